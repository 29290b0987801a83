"""The extract task of both jobs: reads a batch of inputs and fingerprints them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.listen import warm
from tracksieve.catalogue import frames
from tracksieve.catalogue.frames import Frames
from tracksieve.errors import TracksieveError
from tracksieve.fingerprint.registry import get_method
from tracksieve.stages.extract import freshness
from tracksieve.stages.extract.decode import decode, decode_family
from tracksieve.stages.extract.fetch import fetch_all
from tracksieve.stages.extract.give_up import GiveUpRule, Reads
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.extract.parts import Batch, Part, PartWriter, Row
from tracksieve.stages.extract.resume import Earlier, units, unusable
from tracksieve.storage import columns
from tracksieve.storage.faults import CredentialsError


def extract(job: Extraction, name: str, inputs: pa.Table, earlier: Mapping[int, Earlier]) -> Batch:
    """Write a ledger row for every input and member, and a fingerprint for each usable one.

    An input whose `_earlier` is set is copied from that batch, or decoded if the copy fails.
    """
    encode = frames.query_encoder(get_method(job.method)) if job.as_queries else frames.encode
    writer = PartWriter(job.to, name, encode)
    warnings: list[str] = []
    copied = _copy_all(writer, inputs, earlier, warnings)
    fresh = inputs.filter(~columns.among(inputs["uri"], copied))
    seconds, reads, settings = 0.0, Reads(), freshness.settings_of(job.limits)

    def opened(some: pa.Table) -> Iterator[tuple[Row, BinaryIO | None]]:
        nonlocal reads
        for row, file, read in fetch_all(job, some, in_order=not some["_family"].null_count):
            reads += read
            if reads.vanished == reads.tried:  # spares the rest of a batch the same slow failure
                GiveUpRule(job.keep_going).see(reads)
            yield row, file

    for family in pc.unique(fresh["_family"]).to_pylist():
        warm()
        for row, recording in _decode_all(job, fresh, family, opened):
            writer.add(row | {"_settings": settings, "_family": family}, recording)
            seconds += 0.0 if recording is None else row["duration"]
    return replace(
        writer.close(),
        inputs=len(inputs),
        decoded=len(fresh),
        decoded_seconds=seconds,
        reads=reads,
        warnings=tuple(warnings),
    )


def _decode_all(
    job: Extraction,
    inputs: pa.Table,
    family: str | None,
    opened: Callable[[pa.Table], Iterator[tuple[Row, BinaryIO | None]]],
) -> Iterator[tuple[Row, Frames | None]]:
    """Yield the rows of one family's inputs, or of all those that have none."""
    if family is not None:
        members = inputs.filter(pc.equal(inputs["_family"], family)).sort_by("uri")
        yield from decode_family(job, opened(members))
        return
    for row, file in opened(inputs.filter(pc.is_null(inputs["_family"]))):
        yield from [(row, None)] if file is None else decode(job, row, file)


def _copy_all(
    writer: PartWriter, inputs: pa.Table, earlier: Mapping[int, Earlier], warnings: list[str]
) -> list[str]:
    """Copy the inputs that earlier batches have, as far as those can be read. Return their URIs."""
    copied, root = [], None
    for position, source in earlier.items():
        if source.root != root:  # a part's plays are carried over from one report, or not at all
            writer.flush()
        root, uris = source.root, inputs["uri"].filter(pc.equal(inputs["_earlier"], position))
        for part, row, recording in _read_earlier(source, uris, warnings):
            writer.add(row, recording, copied_from=part)
            copied.append(row["uri"])
    writer.flush()
    return copied


def _read_earlier(
    source: Earlier, uris: pa.ChunkedArray, warnings: list[str]
) -> Iterator[tuple[Part, Row, Frames | None]]:
    """Yield these inputs' rows and fingerprints. Damage ends that between two inputs."""
    root, parts = source.root, source.batch.parts
    try:
        ledgers = [part.read_ledger(root) for part in parts]
        for part, (before, rows) in zip(parts[1:], pairwise(ledgers), strict=True):
            edge = pa.concat_tables([before.slice(len(before) - 1), rows.slice(0, 1)])
            if not units(edge).any():  # an archive or a family must not be half copied
                part.read_frames(root)
        for part, ledger in zip(parts, ledgers, strict=True):
            rows = ledger.filter(columns.among(ledger["uri"], uris))
            numbers = rows["_recording"].drop_null().to_pylist()
            recordings = iter(part.read_frames(root, numbers) if numbers else ())
            for row in rows.to_pylist():
                yield part, row, None if row["_recording"] is None else next(recordings)
    except CredentialsError:
        raise
    except (TracksieveError, FileNotFoundError) as error:
        warnings.append(unusable(error))

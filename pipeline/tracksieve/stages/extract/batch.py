"""The extract task of both jobs: reads a batch of inputs and fingerprints them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.listen import warm
from tracksieve.audio.status import Status
from tracksieve.catalogue.frames import Frames
from tracksieve.errors import TracksieveError
from tracksieve.stages.extract import freshness
from tracksieve.stages.extract.decode import decode
from tracksieve.stages.extract.fetch import fetch_all
from tracksieve.stages.extract.give_up import GiveUpRule, Reads
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.extract.parts import PART_LEDGER, Batch, Part, PartWriter, Row
from tracksieve.stages.extract.resume import Earlier, unusable
from tracksieve.storage import columns
from tracksieve.storage.faults import CredentialsError


def extract(job: Extraction, name: str, inputs: pa.Table, earlier: Mapping[int, Earlier]) -> Batch:
    """Write a ledger row for every input and member, and a fingerprint for each usable one.

    An input whose `_earlier` is set is copied from that batch, or decoded if the copy fails.
    """
    writer = PartWriter(job.to, name)
    warnings: list[str] = []
    copied = _copy_all(writer, inputs, earlier, warnings)
    fresh = inputs.filter(~columns.among(inputs["uri"], copied))
    seconds, reads = 0.0, Reads()
    if len(fresh):
        warm()
    for (row, file), failed in zip(fetch_all(job, fresh), fresh["_failed"], strict=True):
        for verdict, recording in [(row, None)] if file is None else decode(job, row, file):
            writer.add(verdict, recording)
            seconds += 0.0 if recording is None else verdict["duration"]
        if file is None and row["status"] == Status.FAILED:
            vanished = row["size"] is not None and not failed.as_py()
            reads += Reads(1, 1, vanished, f"{row['uri']}: {row['detail']}")
        else:
            reads += Reads(1)
        if reads.vanished == reads.tried:  # spares the rest of a batch the same slow failure
            GiveUpRule(job.keep_going).see(reads)
    return replace(
        writer.close(),
        inputs=len(inputs),
        decoded=len(fresh),
        decoded_seconds=seconds,
        limits=freshness.digest_of(job.limits),
        reads=reads,
        warnings=tuple(warnings),
    )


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
        ledgers = [part.read_ledger(root, PART_LEDGER.names) for part in parts]
        for part, (before, rows) in zip(parts[1:], pairwise(ledgers), strict=True):
            if rows["uri"][0] == before["uri"][-1]:  # an archive must not be half copied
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

"""The extract task of both jobs: reads a batch of inputs and fingerprints them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import listen, warm
from tracksieve.audio.status import Refusal, Status
from tracksieve.catalogue import frames
from tracksieve.catalogue.frames import Frames
from tracksieve.catalogue.schemas import LEDGER
from tracksieve.errors import UsageError
from tracksieve.fingerprint.method import Method, Samples
from tracksieve.fingerprint.registry import get_method
from tracksieve.inputs import listing
from tracksieve.inputs.schemas import INPUTS
from tracksieve.stages.extract.parts import Destination, Part, PartWriter
from tracksieve.storage import columns, urls
from tracksieve.storage.documents import Document
from tracksieve.storage.faults import CredentialsError, StorageError
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import HELD_BYTES, prefetch

Row = dict[str, Any]

# With this many reads failing, and more failing than not, the fault is not in the files.
GIVE_UP_READS = 20


@dataclass(frozen=True)
class Extraction:
    """What is the same for all of a job's batches."""

    to: Destination
    method: str
    as_queries: bool
    limits: Limits
    keep_going: bool
    failed_before: int = 0  # on other nights; that these fail again says nothing about storage

    def should_give_up(self, failures_in_a_row: int) -> bool:
        return not self.keep_going and failures_in_a_row >= GIVE_UP_READS + self.failed_before


@dataclass(frozen=True)
class Earlier:
    """Parts that may already hold some of a batch's inputs."""

    root: Location
    parts: Sequence[Part]


def extract(
    job: Extraction, batch: int, inputs: pa.Table, earlier: Earlier | None, retry: bool
) -> Document:
    """Write a row for every input. A `retry` looks again at files that have changed or appeared."""
    carried = [name for name in inputs.column_names if name not in INPUTS.names and name[0] != "_"]
    writer = PartWriter(job.to, batch, inputs.select(["uri", *carried]))
    reusable = inputs["uri"] if retry else inputs["uri"].filter(pc.is_valid(inputs["_earlier"]))
    reused = _copy_earlier(earlier, reusable, writer) if earlier else []
    fresh = inputs.filter(~columns.among(inputs["uri"], reused))
    seconds, unread, vanished, cause = 0.0, 0, 0, None
    for tried, (row, file) in enumerate(_fetch_all(job, fresh, retry), 1):
        for heard, recording in [(row, None)] if file is None else _hear(job, row, file):
            writer.add(heard, recording)
            seconds += 0.0 if recording is None else heard["duration"]
        if file is None and row["status"] == Status.FAILED:
            unread, cause = unread + 1, f"{row['uri']}: {row['detail']}"
            # Unlike a manifest's dead link, this file was there when it was listed.
            vanished += not retry and row["size"] is not None
            if vanished == tried and job.should_give_up(vanished):
                raise giving_up(unread, tried, cause)
    counts = {"inputs": len(inputs), "decoded": len(fresh), "decoded_seconds": seconds}
    return writer.close() | counts | {"unread": unread, "vanished": vanished, "unread_cause": cause}


def giving_up(unread: int, tried: int, cause: str) -> StorageError:
    return StorageError(
        f"gave up, as {unread:,} of {tried:,} files could not be read ({cause}); fix that and "
        "run the same command again, or add --keep-going"
    )


def _copy_earlier(earlier: Earlier, uris: pa.ChunkedArray, writer: PartWriter) -> list[str]:
    """Copy the inputs that were heard with no failure, and return their URIs."""
    tables = [part.read_heard(earlier.root) for part in earlier.parts]
    for table in tables:
        failed = table["uri"].filter(pc.equal(table["status"], Status.FAILED.value))
        uris = uris.filter(~columns.among(uris, failed))
    copied = []
    for part, table in zip(earlier.parts, tables, strict=True):
        rows = table.filter(columns.among(table["uri"], uris))
        recordings = part.read_frames(earlier.root) if len(rows) else []
        for row in rows.select([*LEDGER.names, "_recording"]).to_pylist():
            writer.add(row, None if row["_recording"] is None else recordings[row["_recording"]])
            copied.append(row["uri"])
    return copied


def _fetch_all(
    job: Extraction, inputs: pa.Table, retry: bool
) -> Iterator[tuple[Row, BinaryIO | None]]:
    if len(inputs):
        warm()
    files = [Location(job.to.root.storage, address) for address in listing.addresses(inputs)]
    rows = inputs.select(["uri", "size", "modified", "etag", "problem"]).to_pylist()
    items = zip(files, rows, strict=True)
    # A large file waits on disk and not in memory, so it need not hold up the next.
    return prefetch(
        lambda item: _fetch(*item, job.limits, retry),
        items,
        lambda item: min(item[1]["size"] or 0, HELD_BYTES // 2),
    )


def _fetch(file: Location, row: Row, limits: Limits, retry: bool) -> tuple[Row, BinaryIO | None]:
    """The open file, or else a finished row that says why there is none."""
    if retry:
        entry = listing.input_row(file.address, listing.describe(file))
        row |= {name: entry[name] for name in row if name != "uri"}
    problem = row.pop("problem")
    row |= {"member": None, "archive": False, "scanned_at": datetime.now(UTC)}
    try:
        if problem is None:
            limits.check("max_file_bytes", row["size"] or 0, f"the size of {row['size']} bytes")
            return row, file.open(row["size"])
    except Refusal as refusal:
        return row | {"status": refusal.status, "detail": refusal.detail}, None
    except CredentialsError:
        raise
    except FileNotFoundError:
        problem = "cannot read: no such file"
    except (StorageError, UsageError) as error:
        problem = str(error).replace(f"read {file}:", "read:")
    return row | {"status": Status.FAILED, "detail": problem}, None


def _hear(job: Extraction, row: Row, file: BinaryIO) -> Iterator[tuple[Row, Frames | None]]:
    method = get_method(job.method)
    consume = method.query if job.as_queries else partial(_reference, method)
    try:
        for heard, recording in listen(file, method.rate, consume, job.limits, method.min_seconds):
            found = {name: _clean(value) for name, value in asdict(heard).items()}
            if heard.member is None and heard.size is None:
                found["size"] = row["size"]
            yield row | found, recording
    finally:
        with suppress(OSError):
            file.close()


def _reference(method: Method, chunks: Iterable[Samples]) -> Frames:
    return frames.from_reference(method.reference(chunks))


def _clean(value: object) -> object:
    """A WARC's target URLs may hold credentials."""
    return urls.scrub(value) if isinstance(value, str) and "://" in value else value

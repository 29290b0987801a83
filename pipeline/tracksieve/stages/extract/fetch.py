"""Opening a batch's inputs, several ahead of the one that is being decoded."""

from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from typing import BinaryIO, NamedTuple

import pyarrow as pa

from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Refusal, Status
from tracksieve.errors import UsageError
from tracksieve.inputs import links, listing
from tracksieve.stages.extract.give_up import Reads
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.extract.parts import Row
from tracksieve.storage import columns, urls
from tracksieve.storage.faults import ArchivedError, CredentialsError, StorageError
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import HELD_BYTES, prefetch
from tracksieve.storage.web.messages import Answer, Download, Fault

_LISTED = ["uri", "size", "modified", "etag"]


class Fetched(NamedTuple):
    """The start of an input's ledger row and its open file, or a row that says why it has none."""

    row: Row
    file: BinaryIO | None
    reads: Reads


def fetch_all(job: Extraction, inputs: pa.Table, in_order: bool) -> Iterator[Fetched]:
    """Yield every input. Unless `in_order`, URLs come as their servers answer, after the others."""
    is_link = links.on_the_web(inputs["uri"]) & ~columns.present(inputs["problem"])
    if not is_link.all():
        yield from _from_stores(job, inputs.filter(~is_link))
    if is_link.any():
        yield from _from_the_web(job, inputs.filter(is_link), in_order)


def _from_stores(job: Extraction, inputs: pa.Table) -> Iterator[Fetched]:
    files = [Location(job.to.root.storage, address) for address in listing.addresses(inputs)]
    rows = inputs.select([*_LISTED, "problem", "_failed"]).to_pylist()
    # A large file waits on disk and not in memory, so it need not hold up the next.
    return prefetch(
        lambda item: _open(*item, job.limits),
        zip(files, rows, strict=True),
        lambda item: min(item[1]["size"] or 0, HELD_BYTES // 2),
    )


def _open(file: Location, row: Row, limits: Limits) -> Fetched:
    problem, failed_before = row.pop("problem"), row.pop("_failed")
    row = _begin(row)
    try:
        if problem is None:
            limits.check("max_file_bytes", row["size"] or 0, f"the size of {row['size']} bytes")
            return Fetched(row, file.open(row["size"]), Reads(1))
    except Refusal as refusal:
        return Fetched(row | {"status": refusal.status, "detail": refusal.detail}, None, Reads(1))
    except CredentialsError:
        raise
    except FileNotFoundError:
        problem = listing.MISSING
    except (StorageError, UsageError) as error:
        problem = str(error).replace(f"read {file}:", "read:")
        if isinstance(error, ArchivedError):  # the store is well, and so are our credentials
            return Fetched(row | {"status": Status.FAILED, "detail": problem}, None, Reads(1))
    vanished = row["size"] is not None and not failed_before
    reads = Reads(1, 1, vanished, f"{row['uri']}: {problem}")
    return Fetched(row | {"status": Status.FAILED, "detail": problem}, None, reads)


def _from_the_web(job: Extraction, inputs: pa.Table, in_order: bool) -> Iterator[Fetched]:
    client = job.to.root.storage.web_client(job.run, job.workers)
    requests = [Download(each, job.limits.max_file_bytes) for each in listing.addresses(inputs)]
    rows = inputs.select(_LISTED).to_pylist()
    with closing(client.ask_all(requests, in_order)) as answers:
        for position, answer in answers:
            row = _begin(rows[position])
            if job.as_queries:  # an ingest keeps the version that it listed, as it will list again
                row |= _evidence(answer)
            if answer.fault is Fault.TOO_LARGE:
                row |= {"status": Status.TOO_LARGE, "detail": answer.detail}
            elif answer.fault:
                row |= {"status": Status.FAILED, "detail": f"cannot read: {answer.detail}"}
            yield Fetched(row, answer.file, _weigh(job, row, answer.fault))


def _begin(listed: Row) -> Row:
    return listed | {"member": None, "archive": False, "scanned_at": datetime.now(UTC)}


def _evidence(answer: Answer) -> Row:
    """Return what a scan records of an answer. An error page's version is not the file's."""
    version, is_file = answer.version, answer.fault in (None, Fault.TOO_LARGE)
    facts = {"size": version.size, "modified": version.modified_us, "etag": version.etag}
    return {
        **(facts if is_file else dict.fromkeys(facts)),
        "fetch_url": answer.url,
        "fetch_status": answer.status,
        "fetch_content_type": answer.content_type,
    }


def _weigh(job: Extraction, row: Row, fault: Fault | None) -> Reads:
    """Return what a URL means for stopping early. In a scan, a server's faults are its own."""
    if fault in (None, Fault.TOO_LARGE):
        return Reads(1)
    cause = f"{row['uri']}: {row['detail']}"
    if fault is Fault.OURS or not job.as_queries:
        return Reads(1, 1, cause=cause)
    if fault is Fault.REFUSED:
        return Reads(1)
    witness = row["uri"] if fault is Fault.OFFLINE else urls.host(row["uri"])
    return Reads(1, cause=cause, unanswered=1, witnesses=(witness,))

"""Opening a batch's inputs, several ahead of the one that is being decoded."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import BinaryIO

import pyarrow as pa

from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Refusal, Status
from tracksieve.errors import UsageError
from tracksieve.inputs import listing
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.extract.parts import Row
from tracksieve.storage.faults import CredentialsError, StorageError
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import HELD_BYTES, prefetch


def fetch_all(job: Extraction, inputs: pa.Table) -> Iterator[tuple[Row, BinaryIO | None]]:
    """Yield the start of each input's ledger row and its open file, or a row that says why not."""
    files = [Location(job.to.root.storage, address) for address in listing.addresses(inputs)]
    rows = inputs.select(["uri", "size", "modified", "etag", "problem"]).to_pylist()
    # A large file waits on disk and not in memory, so it need not hold up the next.
    return prefetch(
        lambda item: _fetch(*item, job.limits),
        zip(files, rows, strict=True),
        lambda item: min(item[1]["size"] or 0, HELD_BYTES // 2),
    )


def _fetch(file: Location, row: Row, limits: Limits) -> tuple[Row, BinaryIO | None]:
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
        problem = listing.MISSING
    except (StorageError, UsageError) as error:
        problem = str(error).replace(f"read {file}:", "read:")
    return row | {"status": Status.FAILED, "detail": problem}, None

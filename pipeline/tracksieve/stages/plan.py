"""A job's plan: its listing, cut into batches and stored, so that a resumed run has the same."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tracksieve.inputs import listing
from tracksieve.storage import columns, parquet
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location

T = TypeVar("T")

# A batch takes a minute or less, which is all that a dying worker loses.
MAX_BATCH_BYTES = 256 << 20
# Below this, a task's own requests and scheduling start to show.
MIN_BATCH_BYTES = 4 << 20
# Opening a file costs about as much as decoding this many bytes of it.
FILE_BYTES = 64 << 10
# Batches shrink to this share of each worker's remaining work, so that all finish together.
SHARES_PER_WORKER = 3
# Copying a file's fingerprint from an earlier report, against decoding it.
REUSE_COST = 0.05
SAMPLE_PATHS = 5


def cut(inputs: pa.Table, workers: int) -> pa.Table:
    """The inputs, largest first, with a `_batch` number.

    Those with the same `_earlier`, a batch of an earlier report, stay together.
    """
    if "_earlier" not in inputs.column_names:
        inputs = columns.put(inputs, _earlier=pa.nulls(len(inputs), pa.int64()))
    earlier = np.asarray(pc.fill_null(inputs["_earlier"], -1))
    work = _work(inputs)
    order = np.lexsort((-work, earlier))
    earlier, ends = earlier[order], np.cumsum(work[order])
    batch, start, number = np.empty(len(inputs), np.int64), 0, 0
    while start < len(inputs):
        done = ends[start - 1] if start else 0
        least = min(MIN_BATCH_BYTES, ends[-1] / (2 * SHARES_PER_WORKER * workers))
        target = np.clip((ends[-1] - done) / (SHARES_PER_WORKER * workers), least, MAX_BATCH_BYTES)
        end = max(start + 1, int(ends.searchsorted(done + target, "right")))
        if earlier[end - 1] >= 0:
            end = int(earlier.searchsorted(earlier[end - 1], "right"))
        batch[start:end], start, number = number, end, number + 1
    return columns.put(inputs.take(order), _batch=batch)


def batches(inputs: pa.Table) -> Iterator[tuple[int, pa.Table, float]]:
    """Each batch's number, inputs and amount of work."""
    numbers, starts, counts = np.unique(inputs["_batch"], return_index=True, return_counts=True)
    work = np.add.reduceat(_work(inputs), starts) if len(inputs) else np.zeros(0)
    for number, start, count, amount in zip(numbers, starts, counts, work, strict=True):
        yield int(number), inputs.slice(start, count), float(amount)


def group(items: Iterable[T], size: Callable[[T], float], target: float) -> Iterator[list[T]]:
    """Neighbouring items, in groups that close once they reach the target size."""
    members: list[T] = []
    total = 0.0
    for item in items:
        members.append(item)
        total += size(item)
        if total >= target:
            yield members
            members, total = [], 0.0
    if members:
        yield members


def store_inputs(root: Location, folder: str, inputs: pa.Table) -> Document:
    """An address that may hold credentials is stored as an empty one."""
    addresses = inputs["_address"]
    safe = pc.if_else(pc.starts_with(addresses, "/"), addresses, b"")
    return asdict(parquet.store(root, folder, parquet.encode(columns.put(inputs, _address=safe))))


def load_inputs(root: Location, stored: Document, list_again: Callable[[], pa.Table]) -> pa.Table:
    inputs = parquet.read(root / stored["path"])
    withheld = columns.mask(pc.equal(inputs["_address"], b""))
    if not withheld.any():
        return inputs
    today = columns.lookup(inputs["uri"], list_again().select(["uri", "_address"]))
    return columns.put(inputs, _address=pc.if_else(withheld, today["_address"], inputs["_address"]))


def sample_paths(inputs: pa.Table) -> list[str]:
    """A few local inputs that exist, to ask the workers about."""
    local = np.flatnonzero(columns.mask(pc.starts_with(inputs["uri"], "/")))
    spread = local[:: max(1, len(local) // SAMPLE_PATHS)]
    return list(filter(os.path.exists, listing.addresses(inputs.take(spread))))


def local_paths(*locations: Location) -> list[str]:
    return [location.path for location in locations if location.is_local]


def _work(inputs: pa.Table) -> NDArray[np.float64]:
    size = np.asarray(pc.fill_null(inputs["size"], MIN_BATCH_BYTES))
    share = np.where(columns.present(inputs["_earlier"]), REUSE_COST, 1.0)
    return np.asarray((size + FILE_BYTES) * share)

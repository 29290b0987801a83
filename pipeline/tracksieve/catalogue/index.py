"""Index files: postings sorted by hash, in row groups that can be fetched by hash range."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracksieve.catalogue.schemas import INDEX
from tracksieve.matching.search.postings import BUCKETS
from tracksieve.storage import parquet
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import StoredFile
from tracksieve.storage.prefetch import prefetch

# About 12 MB a file on average; the fullest prefix holds several times that.
FILE_POSTINGS = 1 << 20
MIN_PREFIX_BITS, MAX_PREFIX_BITS = 2, 9
# About 100 kB: what one exact probe costs to fetch.
GROUP_POSTINGS = 1 << 13
# In a numbering: the recording is no longer in the catalogue.
DEAD = np.iinfo(np.uint32).max

Hashes = NDArray[np.uint32]


class Postings(NamedTuple):
    hash: Hashes
    context: NDArray[np.uint64]
    recording: NDArray[np.uint32]
    frame: NDArray[np.uint32]


@dataclass(frozen=True)
class IndexFile(StoredFile):
    """Holds the postings of the buckets from `low` up to, but not including, `high`."""

    low: int
    high: int
    postings: int


class Source(NamedTuple):
    """An index file, and what number each of its recordings takes once loaded."""

    file: IndexFile
    numbering: NDArray[np.uint32] | None = None


def prefix_bits(postings: int) -> int:
    wanted = math.ceil(math.log2(max(1, postings / FILE_POSTINGS)))
    return min(max(wanted, MIN_PREFIX_BITS), MAX_PREFIX_BITS)


def histogram(postings: Postings, bits: int) -> NDArray[np.int64]:
    """How many of these sorted postings each prefix has."""
    firsts = np.arange(1 << bits, dtype=np.uint32) << 32 - bits
    return np.diff(postings.hash.searchsorted(firsts), append=len(postings.hash))


def merge(pieces: Sequence[Postings]) -> Postings:
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    order = _order(columns[0])
    return Postings(*(columns.pop(0).take(order) for _ in Postings._fields))


def _order(hashes: Hashes) -> NDArray[np.intp]:
    """A stable argsort, by halves: numpy has a radix sort for 16 bits and no more."""
    order = np.argsort(hashes.astype(np.uint16), kind="stable")
    return order.take(np.argsort((hashes >> 16).astype(np.uint16).take(order), kind="stable"))


def write(root: Location, folder: str, postings: Postings, low: int, high: int) -> IndexFile:
    # Decompressing is most of a read, so it is kept to the columns where it saves much space.
    packed = ["hash", "recording"] if postings.recording.max(initial=0) < 256 else ["hash"]
    data = parquet.encode(
        pa.table(list(postings), schema=INDEX),
        row_group_size=GROUP_POSTINGS,
        use_dictionary=False,
        write_statistics=["hash"],
        compression={name: "zstd" if name in packed else "none" for name in INDEX.names},
        column_encoding={
            "hash": "DELTA_BINARY_PACKED",
            "recording": "BYTE_STREAM_SPLIT" if "recording" in packed else "DELTA_BINARY_PACKED",
            "frame": "DELTA_BINARY_PACKED",
        },
    )
    stored = parquet.store(root, folder, data)
    return IndexFile(stored.path, stored.size, stored.sha256, low, high, len(postings.hash))


def write_by_prefix(root: Location, segment: str, postings: Postings, bits: int) -> list[IndexFile]:
    """Sorted postings, as a file for each prefix that has any."""
    width = BUCKETS >> bits
    counts = histogram(postings, bits)
    ends = np.cumsum(counts)

    def write_one(prefix: int) -> IndexFile:
        rows = slice(ends[prefix] - counts[prefix], ends[prefix])
        part = Postings(*(column[rows] for column in postings))  # type: ignore[arg-type]
        folder = f"index/{segment}/hash_prefix={prefix:02d}"
        return write(root, folder, part, prefix * width, (prefix + 1) * width)

    return list(prefetch(write_one, np.flatnonzero(counts).tolist()))

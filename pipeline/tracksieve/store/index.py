"""Index files: postings sorted by hash, in row groups that can be fetched by hash range."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracksieve.store import parquet
from tracksieve.store.ahead import ahead
from tracksieve.store.parquet import RowGroups, StoredFile
from tracksieve.store.schemas import INDEX
from tracksieve.store.storage import Location

# Prefixes and slices are whole numbers of buckets, so a probe never spans two of them.
BUCKET_BITS = 12
BUCKETS = 1 << BUCKET_BITS
BUCKET_SHIFT = 32 - BUCKET_BITS
# About 12 MB a file on average; the fullest prefix holds several times that.
FILE_POSTINGS = 1 << 20
MIN_PREFIX_BITS = 2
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
    return min(max(wanted, MIN_PREFIX_BITS), BUCKET_BITS)


def histogram(postings: Postings) -> NDArray[np.int64]:
    return np.bincount(postings.hash >> BUCKET_SHIFT, minlength=BUCKETS)


def merge(pieces: Sequence[Postings]) -> Postings:
    return _sort([np.concatenate(column) for column in zip(*pieces, strict=True)])


def write(root: Location, folder: str, postings: Postings, low: int, high: int) -> IndexFile:
    data = parquet.encode(
        pa.table(list(postings), schema=INDEX),
        row_group_size=GROUP_POSTINGS,
        use_dictionary=False,
        write_statistics=["hash"],
        column_encoding={
            "hash": "DELTA_BINARY_PACKED",
            "recording": "BYTE_STREAM_SPLIT",
            "frame": "BYTE_STREAM_SPLIT",
        },
    )
    stored = parquet.store(root, folder, data)
    return IndexFile(stored.path, stored.size, stored.sha256, low, high, len(postings.hash))


def write_by_prefix(root: Location, segment: str, postings: Postings, bits: int) -> list[IndexFile]:
    """Sorted postings, as a file for each prefix that has any."""
    width = BUCKETS >> bits
    counts = histogram(postings).reshape(-1, width).sum(axis=1)
    ends = np.cumsum(counts)

    def write_one(prefix: int) -> IndexFile:
        rows = slice(ends[prefix] - counts[prefix], ends[prefix])
        part = Postings(*(column[rows] for column in postings))  # type: ignore[arg-type]
        folder = f"index/{segment}/hash_prefix={prefix:02d}"
        return write(root, folder, part, prefix * width, (prefix + 1) * width)

    return list(ahead(write_one, np.flatnonzero(counts).tolist()))


def bucket_range(low: int, high: int) -> tuple[Hashes, Hashes]:
    """These buckets as one inclusive range of hashes."""
    first, last = low << BUCKET_SHIFT, (high << BUCKET_SHIFT) - 1
    return np.array([first], np.uint32), np.array([last], np.uint32)


def load(
    root: Location,
    sources: Sequence[Source],
    low: int,
    high: int,
    wanted: tuple[Hashes, Hashes] | None = None,
) -> Postings:
    """The live postings of the buckets from `low` up to `high`, sorted by hash.

    With `wanted`, row groups that touch none of those inclusive hash ranges are left out.
    """
    sources = [source for source in sources if source.file.low < high and low < source.file.high]
    firsts, lasts = map(np.sort, wanted or bucket_range(low, high))
    files = list(ahead(lambda source: RowGroups(root, source.file), sources))
    groups = [list(_groups_touching(file, firsts, lasts)) for file in files]
    rows = [sum(map(file.rows, chosen)) for file, chosen in zip(files, groups, strict=True)]
    columns = [np.empty(sum(rows), kind) for kind in (np.uint32, np.uint64, np.uint32, np.uint32)]

    def fetch(n: int) -> list[NDArray[np.uint32]]:
        piece = [column.to_numpy() for column in files[n].read(groups[n]).columns]
        start, end = np.searchsorted(piece[0] >> BUCKET_SHIFT, np.array([low, high], np.uint32))
        piece = [column[start:end] for column in piece]
        if (numbering := sources[n].numbering) is None:
            return piece
        piece[2] = numbering[piece[2]]
        live = piece[2] != DEAD
        return piece if live.all() else [column[live] for column in piece]

    filled = 0
    # Fetched bytes, the Arrow table and its numpy copy are all held for a moment.
    for piece in ahead(fetch, np.flatnonzero(rows).tolist(), lambda n: rows[n] * 64):
        for column, values in zip(columns, piece, strict=True):
            column[filled : filled + len(values)] = values
        filled += len(piece[0])
    columns = [column[:filled] for column in columns]
    return _sort(columns)


def _groups_touching(file: RowGroups, firsts: Hashes, lasts: Hashes) -> Iterator[int]:
    for group in range(len(file)):
        hashes = file.metadata.row_group(group).column(0).statistics
        begun = firsts.searchsorted(np.uint32(hashes.max), "right")
        if begun > lasts.searchsorted(np.uint32(hashes.min)):
            yield group


def _sort(columns: list[NDArray[np.uint32]]) -> Postings:
    """Replaces the columns one at a time, so that only one is ever held twice."""
    if (columns[0][1:] < columns[0][:-1]).any():
        order = np.argsort(columns[0], kind="stable")
        for n in range(len(columns)):
            columns[n] = columns[n][order]
    return Postings(*columns)  # type: ignore[arg-type]

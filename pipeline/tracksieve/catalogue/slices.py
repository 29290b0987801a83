"""Loading a slice of the index from any number of segments, in little more than its own size.

The slice is divided into cells by hash. Each file's postings go straight to their cells, and each
cell is then sorted on its own.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracksieve.catalogue.index import DEAD, Hashes, Postings, Source
from tracksieve.matching.search.postings import BUCKET_SHIFT
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import RowGroups
from tracksieve.storage.prefetch import prefetch

# A cell has this many row groups for each file that overlaps it, so it wastes little on those
# that lie across its edges.
CELL_GROUPS = 32
# About 6 MB a request.
READ_GROUPS = 64
# Fetched bytes, the Arrow table and its numpy copy are all held for a moment.
_READ_BYTES_PER_POSTING = 48
_KINDS = (np.uint32, np.uint64, np.uint32, np.uint32)

Ranges = tuple[Hashes, Hashes]


class _Read(NamedTuple):
    """Some row groups of one file, and for each its first hash, last hash and number of rows."""

    source: Source
    file: RowGroups
    groups: list[int]
    extents: NDArray[np.int64]


def load(
    root: Location, sources: Sequence[Source], low: int, high: int, wanted: Ranges | None = None
) -> Postings:
    """The live postings of the buckets from `low` up to `high`, sorted by hash.

    With `wanted`, only those in these inclusive ranges of hashes, as `disjoint` returns them.
    """
    sources = [source for source in sources if source.file.low < high and low < source.file.high]
    span = low << BUCKET_SHIFT, high << BUCKET_SHIFT
    files = prefetch(lambda source: RowGroups(root, source.file), sources)
    reads = [
        read
        for source, file in zip(sources, files, strict=True)
        for read in _plan_reads(source, file, span, wanted)
    ]
    edges, rooms = _cells(reads, span)
    starts = np.cumsum([0, *rooms])
    columns: list[NDArray[Any]] = [np.empty(starts[-1], kind) for kind in _KINDS]
    ends = starts[:-1].copy()
    for piece in prefetch(partial(_fetch, wanted), reads, _held_bytes):
        cuts = [*piece.hash.searchsorted(edges[:-1].astype(np.uint32))]
        cuts.append(piece.hash.searchsorted(np.uint32(span[1] - 1), "right"))
        for cell in np.flatnonzero(np.diff(cuts)):
            first, end = cuts[cell], cuts[cell + 1]
            for column, values in zip(columns, piece, strict=True):
                column[ends[cell] : ends[cell] + end - first] = np.asarray(values)[first:end]
            ends[cell] += end - first
    filled = 0
    for start, end in zip(starts, ends, strict=False):
        order = np.argsort(columns[0][start:end], kind="stable")  # merges the sorted runs
        for column in columns:
            column[filled : filled + end - start] = column[start:end].take(order)
        filled += end - start
    return Postings(*(column[:filled] for column in columns))


def disjoint(lows: Hashes, highs: Hashes) -> Ranges:
    """Return inclusive ranges in order, with those that overlap joined."""
    lows, highs = np.sort(lows), np.sort(highs)
    gaps = np.flatnonzero(lows[1:] > highs[:-1])
    return np.append(lows[:1], lows[gaps + 1]), np.append(highs[gaps], highs[-1:])


def _plan_reads(
    source: Source, file: RowGroups, span: tuple[int, int], wanted: Ranges | None
) -> Iterator[_Read]:
    groups = map(file.metadata.row_group, range(len(file)))
    described = ((group.column(0).statistics, group.num_rows) for group in groups)
    extents = np.array([(hashes.min, hashes.max, rows) for hashes, rows in described], np.int64)
    first, last, _ = extents.reshape(-1, 3).T.astype(np.uint32)
    needed = (first < span[1]) & (last >= span[0])
    if wanted is not None:
        needed &= wanted[0].searchsorted(last, "right") > wanted[1].searchsorted(first)
    numbers = np.flatnonzero(needed)
    for start in range(0, len(numbers), READ_GROUPS):
        some = numbers[start : start + READ_GROUPS]
        yield _Read(source, file, some.tolist(), extents[some])


def _cells(reads: Sequence[_Read], span: tuple[int, int]) -> tuple[NDArray[np.int64], list[int]]:
    """The hashes at which cells meet, and the most postings that each cell can hold."""
    first, last, rows = np.concatenate([np.empty((0, 3), np.int64), *(r.extents for r in reads)]).T
    ordered = np.sort(first)
    depth = np.max(np.arange(len(first)) - np.sort(last).searchsorted(ordered), initial=0) + 1
    edges = np.union1d(ordered[:: CELL_GROUPS * depth].clip(span[0]), span)
    return edges, [rows[(first < end) & (last >= start)].sum() for start, end in pairwise(edges)]


def _held_bytes(read: _Read) -> int:
    return int(read.extents[:, 2].sum()) * _READ_BYTES_PER_POSTING


def _rows_within(hashes: Hashes, wanted: Ranges) -> NDArray[np.intp]:
    lows, highs = wanted
    near = slice(highs.searchsorted(hashes[0]), lows.searchsorted(hashes[-1], "right"))
    starts, ends = hashes.searchsorted(lows[near]), hashes.searchsorted(highs[near], "right")
    counts = ends - starts
    return np.asarray(np.arange(counts.sum()) + np.repeat(ends - counts.cumsum(), counts))


def _fetch(wanted: Ranges | None, read: _Read) -> Postings:
    piece = Postings(*(column.to_numpy() for column in read.file.read(read.groups).columns))
    if wanted is not None:
        rows = _rows_within(piece.hash, wanted)
        piece = Postings._make(column[rows] for column in piece)
    if read.source.numbering is None:
        return piece
    piece = piece._replace(recording=read.source.numbering.take(piece.recording))
    live = piece.recording != DEAD
    return piece if live.all() else Postings(*(column[live] for column in piece))

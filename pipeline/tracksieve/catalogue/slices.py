"""Loading a slice of the index from any number of segments, in little more than its own size.

The files are decoded a few row groups at a time, in the order of those runs' first hashes. All that
lies below the next run's first hash is then complete, and is merged while it is still in the cache.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracksieve.catalogue.index import DEAD, GROUP_POSTINGS, Hashes, Postings, Source
from tracksieve.matching.search.postings import BUCKET_SHIFT, BUCKETS
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import RowGroups
from tracksieve.storage.prefetch import prefetch

# From 3 to 50 MB a request.
READ_GROUPS = (32, 512)
# Each of the files that overlap has a read open. Together they hold this share of the slice.
OPEN_SHARE = 0.25
# About 1 MB is decoded at once.
RUN_GROUPS = 8
_STORED_BYTES_PER_POSTING = 13
_KINDS = (np.uint32, np.uint64, np.uint32, np.uint32)

Ranges = tuple[Hashes, Hashes]
Span = tuple[int, int]  # the first hash and the end
_Run = tuple[int, Callable[[], Postings]]  # its first hash, and what decodes it


class _Read(NamedTuple):
    """One request's worth of a file. None of its hashes lies below `first`."""

    first: int
    postings: int
    fetch: Callable[[], list[_Run]]


def load(
    root: Location, sources: Sequence[Source], low: int, high: int, wanted: Ranges | None = None
) -> Postings:
    """The live postings of the buckets from `low` up to `high`, sorted by hash.

    With `wanted`, only those in these inclusive ranges of hashes, as `disjoint` returns them.
    """
    sources = [source for source in sources if source.file.low < high and low < source.file.high]
    span, (sizes, depths) = (low << BUCKET_SHIFT, high << BUCKET_SHIFT), np.zeros((2, BUCKETS))
    for file, _ in sources:
        sizes[file.low : file.high] += file.postings / (file.high - file.low)
        depths[file.low : file.high] += 1
    most = read_groups(sizes[low:high].sum(), depths.max(initial=1))
    planned = prefetch(partial(_plan_reads, root, span, wanted, most), sources)
    reads = sorted(chain.from_iterable(planned), key=lambda read: read.first)
    # Pages that are never written take no memory.
    columns: list[NDArray[Any]] = [np.empty(sum(r.postings for r in reads), k) for k in _KINDS]
    filled = 0
    for runs in _complete_runs(reads, span):
        end = filled + sum(len(run.hash) for run in runs)
        _merge(runs, [column[filled:end] for column in columns])
        filled = end
    return Postings(*(column[:filled] for column in columns))


def read_groups(postings: float, depth: float) -> int:
    """Return how many row groups a request takes, in a slice where up to `depth` files overlap."""
    return int(np.clip(OPEN_SHARE * postings / depth / GROUP_POSTINGS, *READ_GROUPS))


def disjoint(lows: Hashes, highs: Hashes) -> Ranges:
    """Return inclusive ranges in order, with those that overlap joined."""
    lows, highs = np.sort(lows), np.sort(highs)
    gaps = np.flatnonzero(lows[1:] > highs[:-1])
    return np.append(lows[:1], lows[gaps + 1]), np.append(highs[gaps], highs[-1:])


def _plan_reads(
    root: Location, span: Span, wanted: Ranges | None, most_groups: int, source: Source
) -> list[_Read]:
    """A file that is wanted whole takes one request. Of any other, the footer is fetched now."""
    stored = source.file
    first, end = stored.low << BUCKET_SHIFT, stored.high << BUCKET_SHIFT
    is_inside = wanted is None and span[0] <= first and end <= span[1]

    def runs(file: RowGroups, extents: NDArray[np.int64]) -> list[_Run]:
        groups, firsts, _ = extents.T.tolist()
        decode = file.fetch(groups)

        def run(some: list[int]) -> Postings:
            columns = (column.to_numpy() for column in decode(some).columns)
            return _kept(Postings(*columns), source.numbering, wanted)

        starts = range(0, len(groups), RUN_GROUPS)
        return [(firsts[at], partial(run, groups[at : at + RUN_GROUPS])) for at in starts]

    def whole() -> list[_Run]:
        file = RowGroups(root, stored, whole=True)
        return runs(file, _needed_groups(file, span, wanted))

    if is_inside and stored.postings <= most_groups * GROUP_POSTINGS:
        return [_Read(first, stored.postings, whole)]
    file = RowGroups(root, stored)
    extents = _needed_groups(file, span, wanted)
    shares = (extents[at : at + most_groups] for at in range(0, len(extents), most_groups))
    return [_Read(some[0, 1], some[:, 2].sum(), partial(runs, file, some)) for some in shares]


def _needed_groups(file: RowGroups, span: Span, wanted: Ranges | None) -> NDArray[np.int64]:
    """Return the number, the first hash and the rows of each row group that may be of use."""
    groups = map(file.metadata.row_group, range(len(file)))
    described = ((group.column(0).statistics, group.num_rows) for group in groups)
    extents = np.array([(hashes.min, hashes.max, rows) for hashes, rows in described], np.int64)
    first, last, rows = extents.reshape(-1, 3).T.astype(np.uint32)
    needed = (first < span[1]) & (last >= span[0])
    if wanted is not None:
        needed &= wanted[0].searchsorted(last, "right") > wanted[1].searchsorted(first)
    return np.column_stack([np.flatnonzero(needed), first[needed], rows[needed]])


def _complete_runs(reads: Sequence[_Read], span: Span) -> Iterator[list[Postings]]:
    """Yield, for successive ranges of hashes within the span, the sorted runs that fill each."""
    held: list[Postings] = []
    for first, decode in _in_order(reads):
        parts = [_split(each, first) for each in held]
        yield [below for below, _ in parts]
        held = [rest for _, rest in (*parts, _split(decode(), span[0])) if len(rest.hash)]
    yield [_split(each, span[1])[0] for each in held]


def _in_order(reads: Sequence[_Read]) -> Iterator[_Run]:
    """Yield the runs of sorted reads in the order of their first hashes."""
    waiting: list[tuple[int, int, _Run]] = []
    arrivals = count()
    fetched = prefetch(
        lambda read: read.fetch(), reads, lambda read: read.postings * _STORED_BYTES_PER_POSTING
    )
    for read in reads:
        while waiting and waiting[0][0] <= read.first:
            yield heapq.heappop(waiting)[2]
        for run in next(fetched):
            heapq.heappush(waiting, (run[0], next(arrivals), run))
    while waiting:
        yield heapq.heappop(waiting)[2]


def _split(run: Postings, edge: int) -> tuple[Postings, Postings]:
    """Return the postings whose hashes lie below `edge`, and the rest."""
    at = run.hash.searchsorted(np.uint32(edge - 1), "right") if edge else 0
    return Postings._make(c[:at] for c in run), Postings._make(c[at:] for c in run)


def _merge(runs: Sequence[Postings], into: Sequence[NDArray[Any]]) -> None:
    if not (runs := [run for run in runs if len(run.hash)]):
        return
    if len(runs) == 1:
        for column, values in zip(into, runs[0], strict=True):
            column[:] = values
        return
    joined = [np.concatenate(column) for column in zip(*runs, strict=True)]
    order = np.argsort(joined[0], kind="stable")  # merges the sorted runs
    for column, values in zip(into, joined, strict=True):
        values.take(order, out=column, mode="clip")  # with "raise", numpy makes another copy


def _rows_within(hashes: Hashes, wanted: Ranges) -> NDArray[np.intp]:
    lows, highs = wanted
    near = slice(highs.searchsorted(hashes[0]), lows.searchsorted(hashes[-1], "right"))
    starts, ends = hashes.searchsorted(lows[near]), hashes.searchsorted(highs[near], "right")
    counts = ends - starts
    return np.asarray(np.arange(counts.sum()) + np.repeat(ends - counts.cumsum(), counts))


def _kept(run: Postings, numbering: NDArray[np.uint32] | None, wanted: Ranges | None) -> Postings:
    """Return the wanted postings of live recordings, under their new numbers."""
    if wanted is not None:
        rows = _rows_within(run.hash, wanted)
        run = Postings._make(column.take(rows) for column in run)
    if numbering is None:
        return run
    run = run._replace(recording=numbering.take(run.recording))
    live = run.recording != DEAD
    return run if live.all() else Postings._make(column[live] for column in run)

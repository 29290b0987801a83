"""Loading a slice of the index from any number of segments, in little more than its own size.

The files are decoded a few row groups at a time, in the order of those runs' first hashes. All that
lies below the next run's first hash is then complete, and is merged while it is still in the cache.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracksieve.catalogue.index import DEAD, Hashes, Postings, Source
from tracksieve.matching.search.postings import BUCKET_SHIFT
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import RowGroups
from tracksieve.storage.prefetch import prefetch

# About 6 MB a request,
READ_GROUPS = 64
# and about 1 MB decoded at once.
RUN_GROUPS = 8
_STORED_BYTES_PER_POSTING = 13
_KINDS = (np.uint32, np.uint64, np.uint32, np.uint32)

Ranges = tuple[Hashes, Hashes]


class _Read(NamedTuple):
    """Some row groups of one file, and the first hash of each."""

    source: Source
    file: RowGroups
    groups: list[int]
    firsts: list[int]
    postings: int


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
    # Pages that are never written take no memory.
    columns: list[NDArray[Any]] = [np.empty(sum(r.postings for r in reads), k) for k in _KINDS]
    filled = 0
    for runs in _complete_runs(reads, span, wanted):
        end = filled + sum(len(run.hash) for run in runs)
        _merge(runs, [column[filled:end] for column in columns])
        filled = end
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
    first, last, rows = extents.reshape(-1, 3).T.astype(np.uint32)
    needed = (first < span[1]) & (last >= span[0])
    if wanted is not None:
        needed &= wanted[0].searchsorted(last, "right") > wanted[1].searchsorted(first)
    numbers = np.flatnonzero(needed)
    for start in range(0, len(numbers), READ_GROUPS):
        some = numbers[start : start + READ_GROUPS]
        yield _Read(source, file, some.tolist(), first[some].tolist(), int(rows[some].sum()))


def _complete_runs(
    reads: Sequence[_Read], span: tuple[int, int], wanted: Ranges | None
) -> Iterator[list[Postings]]:
    """Yield, for successive ranges of hashes within the span, the sorted runs that fill each."""
    held: list[Postings] = []
    for first, run in _decode_in_order(reads, wanted):
        parts = [_split(each, min(first, span[1])) for each in held]
        yield [below for below, _ in parts]
        held = [rest for _, rest in (*parts, _split(run, span[0])) if len(rest.hash)]
    yield [_split(each, span[1])[0] for each in held]


def _decode_in_order(
    reads: Sequence[_Read], wanted: Ranges | None
) -> Iterator[tuple[int, Postings]]:
    """Yield each run with its first stored hash, in the order of those."""
    reads = sorted(reads, key=lambda read: read.firsts[0])
    fetched = prefetch(
        lambda read: read.file.fetch(read.groups),
        reads,
        lambda read: read.postings * _STORED_BYTES_PER_POSTING,
    )
    decoders = {}
    for first, number, start in sorted(
        (read.firsts[start], number, start)
        for number, read in enumerate(reads)
        for start in range(0, len(read.groups), RUN_GROUPS)
    ):
        read, end = reads[number], start + RUN_GROUPS
        if not start:
            decoders[number] = next(fetched)
        decode = decoders[number] if end < len(read.groups) else decoders.pop(number)
        run = Postings(*(column.to_numpy() for column in decode(read.groups[start:end]).columns))
        yield first, _kept(run, read.source.numbering, wanted)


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

"""The join's grid: slices of the index against groups of the crawl's parts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.matching.search import Search
from tracksieve.stages import plan
from tracksieve.stages.parts import Part
from tracksieve.store import columns, documents, index
from tracksieve.store.ahead import ahead
from tracksieve.store.reports import WORK
from tracksieve.store.snapshot import Snapshot
from tracksieve.store.storage import Location

# A posting takes 20 bytes, and 36 while segments are merged; a slice gets half of the memory.
MEMORY_PER_POSTING = 80
# A crawled second takes about 2 kB, and its seeds up to as much again; a group gets an eighth.
MEMORY_PER_SECOND = 32_000
# Keeps a task to minutes where memory is plentiful.
MAX_GROUP_SECONDS = 200_000
GROUPS_PER_WORKER = 3
# A seeds task streams up to this many groups past its slice.
MAX_GROUPS_PER_TASK = 8

Slice = tuple[int, int]


@dataclass(frozen=True)
class Join:
    """What is the same for all of a scan's seeds and verify tasks."""

    report: Location
    catalogue: Location
    snapshot: Snapshot
    search: Search
    with_itself: bool = False


@dataclass(frozen=True)
class Group:
    """Parts that are verified together, and in each the recordings that repeat an earlier file."""

    parts: Sequence[Part]
    repeats: Sequence[Sequence[int]]

    @property
    def name(self) -> str:
        return documents.digest(list(map(attrgetter("key"), self.parts)))

    @property
    def seconds(self) -> float:
        return sum(part.seconds for part in self.parts)

    def seeds_path(self, piece: Slice) -> str:
        return f"{WORK}/seeds/{self.name}/{piece[0]:04d}-{piece[1]:04d}.parquet"


def cut_slices(snapshot: Snapshot, max_postings: int) -> list[Slice]:
    """Ranges of buckets with about equally many postings, and no more than will fit."""
    postings = np.zeros(index.BUCKETS)
    for file in (file for segment in snapshot.segments for file in segment.index):
        postings[file.low : file.high] += file.postings / (file.high - file.low)
    count = max(1, math.ceil(postings.sum() / max_postings))
    inner = np.cumsum(postings).searchsorted(np.arange(1, count) * postings.sum() / count)
    return list(pairwise(sorted({0, *inner.tolist(), index.BUCKETS})))


def cut_groups(
    report: Location, parts: Sequence[Part], pending: Sequence[Part], workers: int, memory: int
) -> list[Group]:
    """A resumed run cuts what is left at the same places, and so finds its seeds."""
    share = sum(part.seconds for part in parts) / (GROUPS_PER_WORKER * workers)
    target = max(1, min(share, MAX_GROUP_SECONDS, memory / MEMORY_PER_SECOND))
    repeats = _repeats(report, parts)
    return [
        Group(members, [repeats[part.name] for part in members])
        for members in plan.group(pending, lambda part: part.seconds, target)
    ]


def _repeats(report: Location, parts: Sequence[Part]) -> dict[str, list[int]]:
    """Identical files share their match IDs, so only the first one heard writes the evidence."""

    def read(part: Part) -> pa.Table:
        heard = part.read_heard(report, ["sha256", "scanned_at", "_recording"])
        heard = heard.filter(pc.is_valid(heard["_recording"]))
        return columns.put(heard, sha256=pc.utf8_slice_codeunits(heard["sha256"], 0, 20))

    tables = list(ahead(read, parts))
    heard = pa.concat_tables(tables)
    order = np.asarray(pc.sort_indices(heard["scanned_at"]))
    repeated = np.empty(len(heard), bool)
    repeated[order] = ~columns.is_first(heard["sha256"].take(order))
    by_part = np.split(repeated, np.cumsum(list(map(len, tables))))
    return {part.name: np.flatnonzero(by_part[n]).tolist() for n, part in enumerate(parts)}


def cells(
    slices: Sequence[Slice], groups: Sequence[Group], workers: int
) -> Iterator[tuple[Slice, Sequence[Group]]]:
    """Loading a slice is costly, so each is loaded only as often as keeps the workers busy."""
    wanted = math.ceil(GROUPS_PER_WORKER * workers / len(slices))
    runs = min(len(groups), max(wanted, math.ceil(len(groups) / MAX_GROUPS_PER_TASK)))
    return ((piece, groups[n::runs]) for piece in slices for n in range(runs))

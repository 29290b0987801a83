"""The join's grid: slices of the index against groups of the crawl's parts."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from operator import attrgetter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue.recordings import Pin
from tracksieve.catalogue.snapshot import Snapshot
from tracksieve.matching.search.postings import BUCKETS
from tracksieve.matching.search.settings import Search
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import Part
from tracksieve.stages.scan.reports import WORK
from tracksieve.storage import columns, documents
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

# Python with its libraries takes this much of a worker's memory.
BASE_BYTES = 384 << 20
# A posting takes 22 bytes with its share of the directory. A slice gets half of what is left.
MEMORY_PER_POSTING = 44
# A crawled second takes 1.5 kB, and its packed seeds 1 kB to 12 kB in the largest catalogues.
MEMORY_PER_SECOND = 40_000
# Keeps a verify task to minutes where memory is plentiful.
MAX_GROUP_SECONDS = 1_000_000
# A stage ends with its last task, so each worker gets several.
GROUPS_PER_WORKER = 6
LOADS_PER_WORKER = 3
# A seeds task streams about this much of the crawl past its slice: minutes, for seconds of loading.
TASK_SECONDS = 1_000_000

Slice = tuple[int, int]


@dataclass(frozen=True)
class Join:
    """What is the same for all of a scan's seeds and verify tasks."""

    report: Location
    catalogue: Pin
    method: str
    search: Search
    with_itself: bool = False


@dataclass(frozen=True)
class Group:
    """Parts that are verified together, and in each the recordings that repeat an earlier file."""

    parts: Sequence[Part]
    repeats: Sequence[Sequence[int]]

    @cached_property
    def name(self) -> str:
        return documents.digest(list(map(attrgetter("key"), self.parts)))

    @property
    def seconds(self) -> float:
        return sum(part.seconds for part in self.parts)

    def seeds_path(self, piece: Slice) -> str:
        return f"{WORK}/seeds/{self.name}/{piece[0]:04d}-{piece[1]:04d}.parquet"


def slice_postings(memory_bytes: int) -> int:
    """The most that a slice may hold."""
    return max(memory_bytes - BASE_BYTES, memory_bytes // 4) // MEMORY_PER_POSTING


def count_slices(postings: float, workers: int, memory_bytes: int) -> int:
    """Few, since each means a pass over the crawl; but a third more to share them out evenly."""
    count = max(1, math.ceil(postings / slice_postings(memory_bytes)))
    even = math.ceil(count / workers) * workers
    return even if 3 * even <= 4 * count else count


def cut_slices(snapshot: Snapshot, max_postings: int) -> list[Slice]:
    """Ranges of buckets with about equally many postings, and no more than will fit."""
    postings = np.zeros(BUCKETS)
    for file in (file for segment in snapshot.segments for file in segment.index):
        postings[file.low : file.high] += file.postings / (file.high - file.low)
    count = max(1, math.ceil(postings.sum() / max_postings))
    inner = np.cumsum(postings).searchsorted(np.arange(1, count) * postings.sum() / count)
    return list(pairwise(sorted({0, *inner.tolist(), BUCKETS})))


def group_seconds(seconds: float, workers: int, memory_bytes: int) -> float:
    """A larger group finds more of its candidates in each file that it fetches."""
    share = seconds / (GROUPS_PER_WORKER * workers)
    return max(1, min(share, MAX_GROUP_SECONDS, memory_bytes / MEMORY_PER_SECOND))


def cut_groups(
    report: Location, parts: Sequence[Part], pending: Sequence[Part], workers: int, memory: int
) -> list[Group]:
    """A resumed run cuts what is left at the same places, and so finds its seeds."""
    target = group_seconds(sum(part.seconds for part in parts), workers, memory)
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

    tables = list(prefetch(read, parts))
    heard = pa.concat_tables(tables)
    order = np.asarray(pc.sort_indices(heard["scanned_at"]))
    repeated = np.empty(len(heard), bool)
    repeated[order] = ~columns.is_first(heard["sha256"].take(order))
    by_part = np.split(repeated, np.cumsum(list(map(len, tables))))
    return {part.name: np.flatnonzero(by_part[n]).tolist() for n, part in enumerate(parts)}


def cells(
    slices: Sequence[Slice], groups: Sequence[Group], workers: int
) -> Iterator[tuple[Slice, Sequence[Group]]]:
    """Each seeds task's slice and groups."""
    seconds = sum(group.seconds for group in groups)
    loads = min(len(groups), loads_per_slice(len(slices), seconds, workers))
    shares: list[list[Group]] = [[] for _ in range(loads)]
    lightest = [(0.0, n) for n in range(loads)]
    for group in sorted(groups, key=attrgetter("seconds"), reverse=True):
        taken, n = lightest[0]
        shares[n].append(group)
        heapq.heapreplace(lightest, (taken + group.seconds, n))
    return ((piece, share) for piece in slices for share in shares if share)


def loads_per_slice(slices: int, seconds: float, workers: int) -> int:
    """Loading is costly, so only as often as keeps tasks short and the workers evenly busy."""
    even = workers // math.gcd(workers, slices)
    several = math.ceil(LOADS_PER_WORKER * workers / slices)
    return max(min(even, several), math.ceil(seconds / TASK_SECONDS))

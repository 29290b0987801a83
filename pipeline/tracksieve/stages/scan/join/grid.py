"""The join's grids: slices of the catalogue against groups of the crawl's parts.

Slices and groups depend on the data and the workers' memory alone, so a resumed job finds its
finished cells again. Only the way that cells are dealt out to tasks follows the number of workers.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from tracksieve.catalogue.index import IndexFile
from tracksieve.catalogue.recordings import Pin
from tracksieve.matching.search.postings import BUCKETS
from tracksieve.matching.search.settings import Search
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import Part
from tracksieve.stages.scan.reports import WORK
from tracksieve.storage import documents
from tracksieve.storage.location import Location

SCRATCH = f"{WORK}/scratch"

# About 1,100 hours. A wave's seeds and candidates are deleted before the next wave starts, and each
# wave reads the catalogue once more.
WAVE_SECONDS = 4_000_000
# Python with its libraries takes this much of a worker's memory.
BASE_BYTES = 384 << 20
# A posting takes 22 bytes with its share of the directory. A slice gets half of what is left.
MEMORY_PER_POSTING = 44
# For each crawled second of a group: its packed seeds, up to 12 kB in the largest catalogues.
GROUP_MEMORY_PER_SECOND = 40_000
# For each crawled second of a verify task: its candidates' seeds, up to 1 kB if all of it matches.
TASK_MEMORY_PER_SECOND = 8_000
# About a second of work. Anything smaller would be mostly requests.
MIN_GROUP_SECONDS = 2_000
# A task streams at most this much of the crawl past its slice: minutes, which a lost worker costs.
TASK_SECONDS = 1_000_000
# A task that handles only plays takes this much of the crawl: some 100 MB if it is all short clips.
REPORT_SECONDS = 50_000
# A stage ends with its last task, so each worker gets several.
TASKS_PER_WORKER = 3
# A task that is cut for a worker who may never come spends under a sixth of its time on loading:
# it streams a crawled second for each so many postings, or bytes of fingerprints, that it loads.
POSTINGS_PER_SECOND = 1_000
FINGERPRINT_BYTES_PER_SECOND = 15_000

# From and up to: buckets of the index, or positions among the fingerprint files.
Slice = tuple[int, int]
WHOLE_INDEX = (0, BUCKETS)


@dataclass(frozen=True)
class Join:
    """What is the same for all of a join's tasks."""

    report: Location
    catalogue: Pin
    method: str
    search: Search
    with_itself: bool = False
    since: int = 0  # only the recordings that were added after this snapshot are searched


@dataclass(frozen=True)
class Group:
    """Parts whose seeds, and whose candidates, share a file."""

    name: str
    parts: Sequence[Part]

    @property
    def seconds(self) -> float:
        return sum(part.seconds for part in self.parts)

    @property
    def candidates_path(self) -> str:
        return f"{SCRATCH}/{self.name}/candidates.parquet"

    def cell(self, piece: Slice) -> str:
        """Return the name of the work on this group against one slice."""
        return f"{self.name}/{piece[0]:04d}-{piece[1]:04d}"

    def seeds_path(self, piece: Slice) -> str:
        return f"{SCRATCH}/{self.cell(piece)}.parquet"


def slice_postings(memory_bytes: int) -> int:
    """Return the most postings that a slice of the index may hold."""
    return _spare_bytes(memory_bytes) // MEMORY_PER_POSTING


def slice_bytes(memory_bytes: int) -> int:
    """Return how much memory the fingerprints that a verify task holds may take."""
    return _spare_bytes(memory_bytes) // 2


def cut_index(files: Sequence[IndexFile], max_postings: int) -> list[Slice]:
    """Return as few ranges of buckets as will fit, since each means a pass over the crawl."""
    postings = np.zeros(BUCKETS)
    for file in files:
        postings[file.low : file.high] += file.postings / (file.high - file.low)
    return cut_evenly(postings, math.ceil(postings.sum() / max_postings))


def cut_evenly(sizes: NDArray[np.number], count: int) -> list[Slice]:
    """Return up to `count` ranges that cover all positions and have about equal sums of sizes."""
    inner = np.cumsum(sizes).searchsorted(np.arange(1, count) * sizes.sum() / max(count, 1))
    return list(pairwise(sorted({0, *inner.tolist(), len(sizes)})))


def group_seconds(seconds: float, memory_bytes: int) -> float:
    """Return the size of a group in a wave of this many seconds."""
    share = max(seconds / (TASKS_PER_WORKER * plan.LATE_WORKERS), MIN_GROUP_SECONDS)
    return min(share, memory_bytes / GROUP_MEMORY_PER_SECOND)


def cut_groups(parts: Sequence[Part], since: int, memory_bytes: int) -> list[Group]:
    """Return a wave's parts in groups."""
    target = group_seconds(sum(part.seconds for part in parts), memory_bytes)
    return [
        Group(documents.digest(since, [part.name for part in members]), members)
        for members in plan.group(parts, attrgetter("seconds"), target)
    ]


def count_loads(slices: int, seconds: float, workers: int, least: float, most: float) -> int:
    """Return how many tasks load each slice, to stream a wave of `seconds` past it between them.

    Loading is costly, so there are only as many as keep the present workers evenly busy and each
    task under `most` seconds. For workers that may join there are more, of `least` seconds or over.
    """
    several = math.ceil(TASKS_PER_WORKER * workers / slices)
    present = min(workers // math.gcd(workers, slices), several) if slices < 2 * workers else 1
    least = max(least, MIN_GROUP_SECONDS)
    late = min(TASKS_PER_WORKER * plan.LATE_WORKERS // slices, seconds // least)
    return max(present, int(late), math.ceil(seconds / most))


def deal(groups: Sequence[Group], loads: int) -> Iterator[list[Group]]:
    """Yield the groups in up to `loads` shares of about equal seconds."""
    shares: list[list[Group]] = [[] for _ in range(min(loads, len(groups)))]
    lightest = [(0.0, n) for n in range(len(shares))]
    for group in sorted(groups, key=attrgetter("seconds"), reverse=True):
        taken, n = lightest[0]
        shares[n].append(group)
        heapq.heapreplace(lightest, (taken + group.seconds, n))
    return filter(None, shares)


def _spare_bytes(memory_bytes: int) -> int:
    return max(memory_bytes - BASE_BYTES, memory_bytes // 4)

"""Building a segment: recordings are packed into large files, and indexed by a shuffle.

A pack task copies its recordings, and spills their postings as one sorted run. Each merge task
then takes some hash prefixes from every run. A small segment is one task, with no shuffle.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from tracksieve.catalogue import frames, index, slices
from tracksieve.catalogue.index import IndexFile, Postings
from tracksieve.catalogue.recordings import read_frames
from tracksieve.catalogue.records import FramesFile, Segment
from tracksieve.fingerprint.registry import get_method
from tracksieve.matching.search.postings import BUCKETS, make_postings
from tracksieve.runtime.runner import Runner, Stage, Task
from tracksieve.stages import plan
from tracksieve.storage import documents, parquet
from tracksieve.storage.location import Location

# 20 to 40 MB a file, so that a scan reads a large catalogue's fingerprints in few requests.
FILE_SECONDS = 100_000
# Three to six million postings, or about 100 MB, for one task to sort.
SPILL_SECONDS = 300_000
MERGE_POSTINGS = 3 << 20
# Every merge reads from every run of its round. A larger segment takes several rounds, each with
# its own index files, so that requests and memory per task stop growing with the segment.
ROUND_RUNS = 100


class Stored(NamedTuple):
    """A recording as it lies now: its fingerprint file, its number there, and its length."""

    file: FramesFile
    number: int
    seconds: float


@dataclass(frozen=True)
class Target:
    """The segment that is being built, and the folder for its scratch files."""

    root: Location
    work: str
    method: str
    segment: str


@dataclass(frozen=True)
class Packed:
    """The receipt of a pack task: its files, its run, and the run's postings by hash prefix."""

    fingerprints: tuple[FramesFile, ...]
    run: IndexFile
    prefixes: tuple[int, ...]


@dataclass(frozen=True)
class Indexed:
    """The receipt of a task that wrote some of a segment's files."""

    fingerprints: tuple[FramesFile, ...]
    index: tuple[IndexFile, ...]


def build_segment(
    runner: Runner, root: Location, work: str, method: str, name: str, stored: Sequence[Stored]
) -> Segment:
    """Write the segment `name`, which has these recordings in this order, and return it."""
    target = Target(root, work, method, name)
    shares = list(plan.group(stored, lambda recording: recording.seconds, SPILL_SECONDS))
    packed: list[Packed] = []
    if len(shares) == 1:
        tasks = [Task(name, partial(build_directly, target, stored))]
    else:
        firsts = np.cumsum([0, *map(len, shares)]).tolist()
        packs = [
            Task(f"{name}-{first}", partial(pack, target, share, first))
            for first, share in zip(firsts, shares, strict=False)
        ]
        packed = runner.run(Stage("shuffle", Packed, root / work / "shuffle"), packs)
        rounds = plan.group(packed, lambda _: 1, ROUND_RUNS)
        tasks = [task for runs in rounds for task in _merge_tasks(target, runs)]
    indexed = runner.run(Stage("index", Indexed, root / work / "index"), tasks)
    written: list[Packed | Indexed] = [*packed, *indexed]
    fingerprints = tuple(file for receipt in written for file in receipt.fingerprints)
    return Segment(name, fingerprints, tuple(file for receipt in indexed for file in receipt.index))


def build_directly(target: Target, stored: Sequence[Stored]) -> Indexed:
    """Write all of a small segment's files."""
    files, postings = _copy(target, stored, 0)
    bits = index.prefix_bits(len(postings.hash))
    return Indexed(files, tuple(index.write_by_prefix(target.root, target.segment, postings, bits)))


def pack(target: Target, stored: Sequence[Stored], first: int) -> Packed:
    """Write the recordings that the segment numbers from `first`, and a run of their postings."""
    files, postings = _copy(target, stored, first)
    run = index.write(target.root, f"{target.work}/runs", postings, 0, BUCKETS)
    return Packed(files, run, tuple(index.histogram(postings, index.MAX_PREFIX_BITS).tolist()))


def merge(target: Target, runs: Sequence[IndexFile], bits: int, low: int, high: int) -> Indexed:
    """Write the index files, by a prefix of `bits`, of the buckets from `low` up to `high`."""
    postings = slices.load(target.root, [index.Source(run) for run in runs], low, high)
    return Indexed((), tuple(index.write_by_prefix(target.root, target.segment, postings, bits)))


def _merge_tasks(target: Target, packed: Sequence[Packed]) -> Iterator[Task[Indexed]]:
    runs = [receipt.run for receipt in packed]
    bits = index.prefix_bits(sum(run.postings for run in runs))
    width = BUCKETS >> bits
    counts = np.sum([receipt.prefixes for receipt in packed], axis=0)
    counts = counts.reshape(1 << bits, -1).sum(axis=1)
    for prefixes in plan.group(range(len(counts)), lambda prefix: counts[prefix], MERGE_POSTINGS):
        low, high = prefixes[0] * width, (prefixes[-1] + 1) * width
        name = documents.digest(target.segment, runs[0].sha256, low, high)
        yield Task(name, partial(merge, target, runs, bits, low, high))


def _copy(
    target: Target, stored: Sequence[Stored], first: int
) -> tuple[tuple[FramesFile, ...], Postings]:
    """Write the recordings into the segment. Return the files, and all their postings, sorted."""
    method, files = get_method(target.method), []
    pieces: list[Postings] = []
    for share in plan.group(stored, lambda recording: recording.seconds, FILE_SECONDS):
        by_file = groupby(share, lambda recording: recording.file)
        wanted = [(file, [recording.number for recording in its]) for file, its in by_file]
        recordings = list(read_frames(target.root, wanted))
        for number, recording in enumerate(recordings, first + len(pieces)):
            hashes, context, frame = make_postings(frames.to_reference(recording), method)
            pieces.append(Postings(hashes, context, np.full(len(hashes), number, np.uint32), frame))
        data = frames.encode(recordings)
        file = asdict(parquet.store(target.root, f"fingerprints/{target.segment}", data))
        seconds = sum(recording.seconds for recording in share)
        files.append(FramesFile(**file, recordings=len(share), seconds=seconds))
    return tuple(files), index.merge(pieces)

"""Building a segment's index from its fingerprints, by a shuffle through storage.

Spill tasks write sorted runs of postings. Each merge task takes some prefixes from every run.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from tracksieve.catalogue import frames, index, slices
from tracksieve.catalogue.index import IndexFile, Postings
from tracksieve.catalogue.recordings import read_frames
from tracksieve.catalogue.snapshot import FramesFile, Segment
from tracksieve.fingerprint.registry import get_method
from tracksieve.matching.search.postings import BUCKETS, make_postings
from tracksieve.runtime.runner import Runner, Task
from tracksieve.stages import plan
from tracksieve.storage import documents
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location

# About three million postings, or 60 MB, for one task to sort.
SPILL_SECONDS = 300_000
MERGE_POSTINGS = 3 << 20
# Every merge reads from every run of its wave. A larger segment takes several waves, each with
# its own index files, so that requests and memory per task stop growing with the segment.
WAVE_RUNS = 100


@dataclass(frozen=True)
class Share:
    """A fingerprint file, the segment's number for its first recording, and which to index."""

    file: FramesFile
    first: int
    live: Sequence[int]


def build_segment(
    runner: Runner, root: Location, work: str, method: str, segment: str, shares: Sequence[Share]
) -> Segment:
    if sum(share.file.seconds for share in shares) <= SPILL_SECONDS:
        tasks = [Task(segment, partial(index_directly, root, method, segment, shares))]
    else:
        spills = [
            Task(
                documents.digest(segment, [share.first for share in group]),
                partial(spill, root, work, method, group),
            )
            for group in plan.group(shares, lambda share: share.file.seconds, SPILL_SECONDS)
        ]
        runs = runner.stage("shuffle", root / work / "shuffle", spills)
        waves = plan.group(runs, lambda _: 1, WAVE_RUNS)
        tasks = [task for wave in waves for task in _merge_tasks(root, segment, wave)]
    done = runner.stage("index", root / work / "index", tasks)
    files = tuple(IndexFile(**file) for receipt in done for file in receipt["files"])
    return Segment(segment, tuple(share.file for share in shares), files)


def index_directly(root: Location, method: str, segment: str, shares: Sequence[Share]) -> Document:
    postings = _postings(root, method, shares)
    return _write(root, segment, postings, index.prefix_bits(len(postings.hash)))


def spill(root: Location, work: str, method: str, shares: Sequence[Share]) -> Document:
    postings = _postings(root, method, shares)
    run = index.write(root, f"{work}/runs", postings, 0, BUCKETS)
    return {
        "run": asdict(run),
        "prefixes": index.histogram(postings, index.MAX_PREFIX_BITS).tolist(),
    }


def merge(
    root: Location, segment: str, runs: Sequence[IndexFile], bits: int, low: int, high: int
) -> Document:
    postings = slices.load(root, [index.Source(run) for run in runs], low, high)
    return _write(root, segment, postings, bits)


def _merge_tasks(root: Location, segment: str, spilled: Sequence[Document]) -> Iterator[Task]:
    runs = [IndexFile(**receipt["run"]) for receipt in spilled]
    bits = index.prefix_bits(sum(run.postings for run in runs))
    width = BUCKETS >> bits
    counts = np.sum([receipt["prefixes"] for receipt in spilled], axis=0)
    counts = counts.reshape(1 << bits, -1).sum(axis=1)
    for prefixes in plan.group(range(len(counts)), lambda prefix: counts[prefix], MERGE_POSTINGS):
        low, high = prefixes[0] * width, (prefixes[-1] + 1) * width
        call = partial(merge, root, segment, runs, bits, low, high)
        yield Task(documents.digest(segment, runs[0].sha256, low, high), call)


def _postings(root: Location, method_name: str, shares: Sequence[Share]) -> Postings:
    method = get_method(method_name)
    numbers = (share.first + n for share in shares for n in share.live)
    recordings = read_frames(root, [(share.file, share.live) for share in shares])
    pieces = []
    for number, recording in zip(numbers, recordings, strict=True):
        hashes, context, frame = make_postings(frames.to_reference(recording), method)
        pieces.append(Postings(hashes, context, np.full(len(hashes), number, np.uint32), frame))
    return index.merge(pieces)


def _write(root: Location, segment: str, postings: Postings, bits: int) -> Document:
    return {"files": list(map(asdict, index.write_by_prefix(root, segment, postings, bits)))}

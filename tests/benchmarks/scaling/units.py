"""The join's unit costs, timed one by one in this process, for the model.

A catalogue too large to build is stood in for by one of its slices: as many postings as a slice
holds, with their top bits overwritten so that they lie as densely as they would.
"""

import math
import time
from pathlib import Path

import numpy as np

from tracksieve.catalogue import commits, index, slices
from tracksieve.catalogue.recordings import Recordings
from tracksieve.fingerprint.philips import METHOD
from tracksieve.matching.search.seeds import build_index, find_seeds
from tracksieve.matching.search.settings import plan_search
from tracksieve.runtime.runner import receipts
from tracksieve.stages.extract.parts import parts_of
from tracksieve.stages.scan import grid
from tracksieve.storage.location import Storage

SECONDS = (10**5, 10**6, 10**7, 10**9)
SLICE_POSTINGS = grid.slice_postings(2 << 30)
EVERY_QUERY = 8
PREFIXES = 16  # places in the range of hashes at which a slice is tried
FETCHED = 500


def measure(folder: Path, report_folder: Path) -> dict:
    """Times are in seconds of one core."""
    root, report = Storage().at(folder), Storage().at(report_folder)
    snapshot = commits.open_snapshot(root)
    recordings = Recordings(root, snapshot)
    parts = list(parts_of(receipts(report / "work/extract").values()))
    crawled = sum(part.seconds for part in parts)
    queries, reading = _timed(lambda: [q for part in parts for q in part.read_frames(report)])
    some = recordings.live()[:: snapshot.tracks // FETCHED]
    _, fetching = _timed(lambda: sum(1 for _ in recordings.frames(some)))

    loading, sample = 0.0, []
    for piece in grid.cut_slices(snapshot, SLICE_POSTINGS):
        loaded, spent = _timed(slices.load, root, recordings.index_sources(), *piece)
        loading += spent
        kept = loaded.recording < snapshot.tracks * 1.02 * SLICE_POSTINGS / snapshot.postings
        sample.append([column[kept] for column in loaded])
    sample = index.Postings(*map(np.concatenate, zip(*sample, strict=True)))

    per_second = snapshot.postings / snapshot.seconds
    files = [file for segment in snapshot.segments for file in segment.fingerprints]
    index_files = [file for segment in snapshot.segments for file in segment.index]
    return {
        "load_posting": loading / snapshot.postings,
        "read_second": reading / crawled,
        "fetch_recording": fetching / len(some),
        "look_up": {
            str(seconds): _look_up(sample, seconds * per_second, queries[::EVERY_QUERY])
            for seconds in SECONDS
        },
        "postings": per_second,
        "posting_bytes": sum(file.size for file in index_files) / snapshot.postings,
        "words_bytes": sum(file.size for file in files) / snapshot.seconds,
        "file_seconds": snapshot.seconds / len(files),
        "track_seconds": snapshot.seconds / snapshot.tracks,
        "feature_bytes": sum(part.frames.size for part in parts if part.frames) / crawled,
    }


def _look_up(sample: index.Postings, postings: float, queries: list) -> dict:
    """Per crawled second: the time over all slices, the part that each repeats, and the seeds."""
    search = plan_search(METHOD, "normal", round(postings))
    bits = max(0, math.ceil(math.log2(postings / SLICE_POSTINGS)))
    last = np.quantile(sample.recording[::100], min(1, postings / 2**bits / len(sample.hash)))
    piece = index.Postings(*(column[sample.recording <= last] for column in sample))
    piece = index.merge([piece._replace(hash=piece.hash & np.uint32(2 ** (32 - bits) - 1))])
    seconds = sum(map(len, queries)) * search.step_seconds

    def stream(prefix: int, rows: slice | list[int]) -> tuple[int, float]:
        moved = piece._replace(hash=piece.hash | np.uint32(prefix << 32 - bits))
        built = build_index(*(column[rows] for column in moved), search)
        find_seeds(built, queries[0], search)
        return _timed(lambda: sum(len(find_seeds(built, query, search)) for query in queries))

    prefixes = np.random.default_rng(0).permutation(2**bits)[:PREFIXES].tolist()
    seeds, full = np.mean([stream(prefix, slice(None)) for prefix in prefixes], axis=0) / seconds
    empty = np.mean([stream(prefix, [0])[1] for prefix in prefixes[:4]]) / seconds
    costs = {"all": (full - empty) * 2**bits, "each": empty, "seeds": seeds * 2**bits}
    return {name: float(value) for name, value in costs.items()}


def _timed(action, *arguments):
    started = time.process_time()
    return action(*arguments), time.process_time() - started

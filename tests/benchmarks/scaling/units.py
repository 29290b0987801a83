"""The join's unit costs, timed one by one in this process, for the model.

A catalogue too large to build is stood in for by some of its slices. Each is made of a real slice
of the largest catalogue at hand, with every posting repeated as often as the sizes differ.
"""

import math
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tracksieve.catalogue import frames, index, slices, snapshots
from tracksieve.catalogue.recordings import Recordings
from tracksieve.fingerprint.fine import METHOD
from tracksieve.matching.search.candidates import STRETCH_SECONDS, choose
from tracksieve.matching.search.seeds import Index, build_index, find_all_seeds
from tracksieve.matching.search.settings import Search, plan_search
from tracksieve.matching.verify import find_plays
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import parts_of
from tracksieve.stages.scan import reports
from tracksieve.stages.scan.join import grid, windows
from tracksieve.stages.scan.join.seed_tables import by_recording
from tracksieve.storage.location import Location, Storage

MODELLED_SECONDS = 10**9
SLICE_POSTINGS = grid.slice_postings(2 << 30)
EVERY_QUERY = 8
SAMPLED_SLICES = 12
FEW_POSTINGS = 100  # span a slice's hashes, and take no time to compare
FETCHED = 2000
WARM_UP = 50  # candidates, while the compiled loops are loaded


def measure(folder: Path, report_folder: Path, sizes: Sequence[int]) -> dict:
    """Times are in seconds of one core."""
    root, report = Storage().at(folder), Storage().at(report_folder)
    snapshot = snapshots.open_snapshot(root)
    recordings = Recordings(root, snapshot)
    parts = list(parts_of(reports.destination(report).stage.receipts().values()))
    crawled = sum(part.seconds for part in parts)
    queries, reading = _timed(lambda: [q for part in parts for q in part.read_frames(report)])
    some = recordings.in_stored_order(recordings.added_since(0))[:FETCHED].tolist()
    _, fetching = _timed(
        lambda: [len(frames.to_reference(f).marks) for _, f in recordings.frames(some)]
    )

    sources = recordings.index_sources()
    index_files = [source.file for source in sources]
    piece = grid.cut_index(index_files, SLICE_POSTINGS)[0]
    search = plan_search(METHOD, "normal", snapshot.postings)
    built, loading = _timed(lambda: build_index(*slices.load(root, sources, *piece), search))
    files = [file for segment in snapshot.segments for file in segment.fingerprints]
    sizes_of_files = [file.postings for file in max((s.index for s in snapshot.segments), key=len)]
    return {
        "load_posting": loading / len(built.hashes),
        "read_second": reading / crawled,
        "fetch_recording": fetching / len(some),
        **_verifying(recordings, root, search, queries[::EVERY_QUERY]),
        "held_bytes": sum(query.nbytes for query in queries) / crawled,
        "look_up": {
            str(seconds): _look_up(
                recordings, root, seconds / snapshot.seconds, queries[::EVERY_QUERY]
            )
            for seconds in (*sizes, MODELLED_SECONDS)
        },
        "postings": snapshot.postings / snapshot.seconds,
        "posting_bytes": sum(file.size for file in index_files) / snapshot.postings,
        "file_sizes": (sizes_of_files / np.mean(sizes_of_files)).tolist(),
        "words_bytes": sum(file.size for file in files) / snapshot.seconds,
        "file_seconds": snapshot.seconds / len(files),
        "track_seconds": snapshot.seconds / snapshot.tracks,
        "feature_bytes": sum(part.frames.size for part in parts if part.frames) / crawled,
    }


def _look_up(recordings: Recordings, root: Location, scale: float, queries: list) -> dict:
    """Per crawled second: the time over all slices, the part that each repeats, and the seeds."""
    sources = recordings.index_sources()
    files = [source.file for source in sources]
    search = plan_search(METHOD, "normal", round(scale * sum(file.postings for file in files)))
    pieces = grid.cut_index(files, round(SLICE_POSTINGS / max(scale, 1)))
    sampled = pieces[:: math.ceil(len(pieces) / SAMPLED_SLICES)]

    def stream(postings: Sequence[np.ndarray]) -> tuple[int, float]:
        built = build_index(*postings, search)
        find_all_seeds(built, queries[:1], search)
        return _timed(lambda: sum(map(len, _seeds(built, queries, search))))

    def costs(piece: grid.Slice) -> tuple[float, float, float]:
        postings = _scaled(slices.load(root, sources, *piece), scale)
        seeds, full = stream(postings)
        _, empty = stream([column[:: len(column) // FEW_POSTINGS] for column in postings])
        return (full - empty) * len(pieces), empty, seeds * len(pieces)

    seconds = sum(map(len, queries)) * search.step_seconds
    means = np.mean([costs(piece) for piece in sampled], axis=0) / seconds
    return dict(zip(("all", "each", "seeds"), means.tolist(), strict=True))


def _seeds(built: Index, queries: list, search: Search) -> list:
    """Each query's seeds, sought in batches as long as those of the seeds task."""
    length = windows.WINDOW_STRETCHES * search.frames(STRETCH_SECONDS)
    batches = plan.group(queries, len, length)
    return [seeds for batch in batches for seeds in find_all_seeds(built, batch, search)]


def _verifying(recordings: Recordings, root: Location, search: Search, queries: list) -> dict:
    """The time for a candidate that leads nowhere, and per crawled second for all the others."""
    sources, seeds = recordings.index_sources(), [[] for _ in queries]
    for piece in grid.cut_index([source.file for source in sources], SLICE_POSTINGS):
        built = build_index(*slices.load(root, sources, *piece), search)
        for own, found in zip(seeds, _seeds(built, queries, search), strict=True):
            own.append(found)
    chosen = [choose(np.concatenate(s), q, search) for s, q in zip(seeds, queries, strict=True)]
    wanted = np.unique(np.concatenate(chosen)["recording"]).tolist()
    references = {n: frames.to_reference(each) for n, each in recordings.frames(wanted)}
    timings = [
        _timed(find_plays, query, references[number], own, search)
        for query, its_seeds in zip(queries, chosen, strict=True)
        for number, own in by_recording(its_seeds)
    ][WARM_UP:]
    seconds = sum(map(len, queries)) * search.step_seconds
    return {
        "verify_candidate": float(np.mean([spent for plays, spent in timings if not plays])),
        "verify_second": sum(spent for plays, spent in timings if plays) / seconds,
    }


def _scaled(postings: index.Postings, scale: float) -> list[np.ndarray]:
    """Return the postings of a share of the recordings, or of copies under numbers of their own."""
    numbers = postings.recording.max() + 1
    if scale <= 1:
        return [column[postings.recording < scale * numbers] for column in postings]
    hashes, contexts, copies, places = (column.repeat(round(scale)) for column in postings)
    copies += numbers * (np.arange(len(copies), dtype=np.uint32) % round(scale))
    return [hashes, contexts, copies, places]


def _timed(action, *arguments):
    started = time.process_time()
    return action(*arguments), time.process_time() - started

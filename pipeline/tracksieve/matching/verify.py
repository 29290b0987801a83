"""Turn one recording's seeds into plays."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query, Reference
from tracksieve.fingerprint.packing import DISTINCTIVE
from tracksieve.matching.align.aligned import align
from tracksieve.matching.align.edges import trim
from tracksieve.matching.align.lines import (
    Line,
    follow,
    make_pair,
    prefer_original_tempo,
    screen,
    trace,
)
from tracksieve.matching.align.places import chain, share_out
from tracksieve.matching.align.repeats import join_repeats
from tracksieve.matching.align.tracing import Pair
from tracksieve.matching.plays import Play, make_play
from tracksieve.matching.score.coincidence import doubt_among_near_misses
from tracksieve.matching.score.thresholds import rate
from tracksieve.matching.search.seeds import Seeds
from tracksieve.matching.search.settings import Search

__all__ = ["Play", "find_plays"]

MOST_TRIES = 5  # lines followed through any one moment of a query
TRY_SECONDS = 2.0  # a line uses up a try this far beyond its ends
ON_LINE_SECONDS = 0.05  # a seed this close to a line has nothing new to say
LOCAL_SECONDS = 1.0  # over which a line's agreement is compared with a seed's
_SEEDS_AT_ONCE = 1024


def find_plays(query: Query, reference: Reference, seeds: Seeds, search: Search) -> list[Play]:
    """The plays of one recording, in order. `seeds` are its own, as `choose` returned them."""
    pair = make_pair(query, reference, search)
    if not (lines := list(_promising_lines(pair, seeds, search))):
        return []
    runs = []
    for run in chain(join_repeats(pair, share_out(pair, lines, search), search), search):
        run[0] = trim(pair, run[0], -1, search)
        run[-1] = trim(pair, run[-1], 1, search)
        runs.append([prefer_original_tempo(pair, line, search) for line in run])
    words = [align(pair, run) for run in runs]
    ratings = [rate(pair, aligned, search) for aligned in words]
    ratings = doubt_among_near_misses([run[0] for run in runs], ratings, search)
    return [
        make_play(pair, run, aligned, rating, search)
        for run, aligned, rating in zip(runs, words, ratings, strict=True)
        if rating.accepted
    ]


def _promising_lines(pair: Pair, seeds: Seeds, search: Search) -> Iterator[Line]:
    """Follow the seeds, best first, skipping those that a line has already answered."""
    seeds = seeds[np.argsort(seeds["query_frame"], kind="stable")]
    frames, places = seeds["query_frame"].astype(np.int64), seeds["ref_frame"]
    tries = np.zeros(len(seeds), np.int64)
    margin, local = search.frames(TRY_SECONDS), search.frames(LOCAL_SECONDS)
    near = max(ON_LINE_SECONDS / search.frame_seconds, 1.5)
    order = np.lexsort((-seeds["agreement"].astype(np.int64), -seeds["support"]))
    points, slopes = np.column_stack([frames, places, seeds["hypothesis"]]), np.empty(len(seeds))
    slopes[order] = screen(pair, points[order], search)
    for seed in _with_tries_left(order[slopes[order] >= 0], tries):
        frame, place, hypothesis = points[seed].tolist()
        line = follow(pair, frame, place, hypothesis, search, float(slopes[seed]))
        around = slice(*np.searchsorted(frames, (line.start - margin, line.end + margin)))
        apart = np.abs(line.origin + line.slope * frames[around] - places[around])
        tries[around] += np.where(apart <= near, MOST_TRIES, 1)
        agreements, kinds = trace(pair, line)
        if not _may_pass(agreements[kinds >= DISTINCTIVE], pair, search):
            continue
        inside = slice(*np.searchsorted(frames, (line.start + local, line.end - local)))
        smooth = np.convolve(agreements, np.full(local, 1000 / local), "same")
        beaten = smooth[frames[inside] - line.start] >= seeds["agreement"][inside]
        tries[inside] += MOST_TRIES * beaten
        yield line


def _with_tries_left(order: NDArray[np.intp], tries: NDArray[np.int64]) -> Iterator[int]:
    """`tries` grows between one seed and the next. A good line answers thousands at once."""
    for start in range(0, len(order), _SEEDS_AT_ONCE):
        some = order[start : start + _SEEDS_AT_ONCE]
        while len(some := some[tries[some] < MOST_TRIES]):
            yield int(some[0])
            some = some[1:]


def _may_pass(agreements: NDArray[np.float64], pair: Pair, search: Search) -> bool:
    """Whether a line would reach the least score if all its bits were independent."""
    if len(agreements) < search.frames(search.least_counted_seconds):
        return False
    bits = 32 * pair[1].shape[1] * search.tuning.independent_share
    best_case = agreements.sum() * np.sqrt(bits / len(agreements))
    return search.tuning.biased_bits or bool(best_case >= search.min_score)

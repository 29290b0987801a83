"""Probe one family of postings for a query: set up the compiled loops, and run them."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint import peaks
from tracksieve.fingerprint.method import Query
from tracksieve.fingerprint.packing import WORD_MASK
from tracksieve.matching.kernels.jit import frozen
from tracksieve.matching.search.hypotheses import steps_per_semitone
from tracksieve.matching.search.lookup import HIT_FIELDS, look_up, probed_keys
from tracksieve.matching.search.peak_lookup import (
    ANCHOR_SLACK,
    UNITS_PER_NAT,
    Directory,
    PeakArrays,
    appraise,
    look_up_peaks,
    peak_ranges,
)
from tracksieve.matching.search.postings import hashed_bits
from tracksieve.matching.search.settings import Search

Hits = NDArray[np.int64]  # rows of posting, query frame, hypothesis and agreement

NATS_PER_AGREEMENT = 33  # the slope of the tail of chance seeds
FULLEST_KEY = 256  # a key is over-full past this many postings,
FULLEST_OVER_MEAN = 40  # and past this many times the mean
FRAMES_AT_ONCE = 512  # bounds the hits held before those repeats are dropped
LONGEST_LISTED_SECONDS = 60  # with flipped bits, a longer query probes most of the index


def probe_ranges(query: Query, search: Search) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Return inclusive ranges of hashes, outside which the search finds nothing."""
    if any(search.flips) and len(query) > search.frames(LONGEST_LISTED_SECONDS):
        return np.array([0], np.uint32), np.array([WORD_MASK], np.uint32)
    query, drop = frozen(query, np.uint64), 32 - search.key_bits
    rules = (search.readings, _taps(search)[0], hashed_bits(search.tuning), search.key_bits)
    low, rest = (probed_keys(query, *rules) << drop).astype(np.uint32), np.uint32((1 << drop) - 1)
    if not search.sweeps:
        return low, low | rest
    _, arrays = _peaks(query, search)
    first, last = peak_ranges(arrays, *_sweep_tables(search)).astype(np.uint32).T
    return np.append(low, first), np.append(low | rest, last)


def word_hits(directory: Directory, query: Query, search: Search) -> Iterator[Hits]:
    """Yield the hits on postings of words, a run of frames at a time."""
    taps, readings = _taps(search), search.readings
    fullest = max(FULLEST_KEY, FULLEST_OVER_MEAN * search.postings >> search.key_bits)
    rules = (readings, taps, hashed_bits(search.tuning), *directory, fullest)
    first, end = max(0, -int(taps[:, 0].min())), len(query) - max(0, int(taps[:, 0].max()))
    for hits in _in_runs(lambda frames, hits: look_up(query, frames, *rules, hits), first, end):
        hits[:, 2] = readings[hits[:, 2], 4]
        yield hits


def peak_hits(directory: Directory, query: Query, search: Search) -> Iterator[Hits]:
    """Yield the hits on postings of peaks, a run of frames at a time.

    Their evidence is given as the agreement at which a hit on a word would have as much.
    """
    assert search.tuning.pitch is not None
    frames, arrays = _peaks(query, search)
    rules = (*_sweep_tables(search), directory)
    steps = steps_per_semitone(search.tuning.pitch) / peaks.STEPS_PER_SEMITONE
    original, least = len(search.hypotheses) // 2, 1000 * np.array(search.seed_agreement)

    def run(span: tuple[int, int], hits: Hits) -> int:
        first, end = frames.searchsorted(span).tolist()
        return look_up_peaks(arrays, (first, end), *rules, hits)

    for hits in _in_runs(run, 0, len(query)):
        shifts = np.where(np.abs(hits[:, 2]) > ANCHOR_SLACK, np.rint(hits[:, 2] * steps), 0)
        hits[:, 1], hits[:, 2] = frames[hits[:, 1]], shifts.clip(-original, original) + original
        surplus = hits[:, 3] * (1000 / UNITS_PER_NAT / NATS_PER_AGREEMENT)
        hits[:, 3] = np.minimum(np.ceil(least[hits[:, 2]] + surplus), 1000)
        yield hits


def _in_runs(run: Callable[[tuple[int, int], Hits], int], first: int, end: int) -> Iterator[Hits]:
    """The hits of each run of frames. `run` writes those that fit, and counts them all."""
    hits = np.empty((32 * FRAMES_AT_ONCE, HIT_FIELDS), np.int64)
    for start in range(first, end, FRAMES_AT_ONCE):
        frames = (start, min(start + FRAMES_AT_ONCE, end))
        if (found := run(frames, hits)) > len(hits):
            hits = np.empty((2 * found, HIT_FIELDS), np.int64)
            run(frames, hits)
        yield hits[:found]


def _taps(search: Search) -> NDArray[np.int64]:
    """For each word of a posting: its query frame, its column, and that of its levels or 0."""
    layout = search.tuning.layout
    step, columns = search.tuning.query_step, layout.word_columns
    taps = np.array([(at // step, n * columns, n * columns + 1) for at, n in search.tuning.taps])
    if layout.key_levels is not None:
        taps[:, 2] = layout.key_levels, 0, 0
    return taps


def _peaks(query: Query, search: Search) -> tuple[NDArray[np.int64], PeakArrays]:
    found = peaks.unpack(query[:, -search.tuning.layout.peak_columns :])
    columns = (found.times, found.pitches, found.ranks)
    return found.frames, (*columns, appraise(*columns))


def _sweep_tables(search: Search) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    rows = []
    for sweep in search.sweeps:
        depth, reach = sweep.depth, round(sweep.semitones * peaks.STEPS_PER_SEMITONE)
        evidence = round(depth.least_nats * UNITS_PER_NAT)
        rows.append((reach, depth.anchor_ranks, depth.partner_ranks, depth.cells, evidence))
    return np.array([sweep.tempo for sweep in search.sweeps]), np.array(rows)

"""Probe one family of postings for a query: set up the compiled loops, and run them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint import peaks
from tracksieve.fingerprint.method import Query
from tracksieve.fingerprint.packing import WORD_MASK
from tracksieve.matching.kernels.jit import frozen
from tracksieve.matching.search.hypotheses import steps_per_semitone
from tracksieve.matching.search.lookup import HIT_FIELDS, Directory, look_up, probed_keys
from tracksieve.matching.search.peak_lookup import (
    MOST_HITS_AT_ONCE,
    locate,
    room_for_weighing,
    weigh,
)
from tracksieve.matching.search.peak_probes import (
    ANCHOR_SLACK,
    UNITS_PER_NAT,
    Ints,
    PeakArrays,
    Sweeps,
    Trials,
    aim,
    appraise,
    room_for_trials,
)
from tracksieve.matching.search.postings import hashed_bits
from tracksieve.matching.search.ranking import quick_order
from tracksieve.matching.search.settings import Search

Hits = NDArray[np.int64]  # rows of posting, query frame, hypothesis and agreement

NATS_PER_AGREEMENT = 33  # the slope of the tail of chance seeds
FULLEST_KEY = 256  # a key is over-full past this many postings,
FULLEST_OVER_MEAN = 40  # and past this many times the mean
HITS_AT_ONCE = 1 << 16
# 70 MB and 16 MB. The more that wait, the more of them want the same postings.
WAITING_TRIALS, WAITING_SPANS = 1 << 16, 1 << 19
LONGEST_LISTED_SECONDS = 300  # with flipped bits, a longer query probes most of the index


def probe_ranges(query: Query, search: Search) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Return inclusive ranges of hashes, outside which the search finds nothing."""
    if any(search.flips) and len(query) > search.frames(LONGEST_LISTED_SECONDS):
        return np.array([0], np.uint32), np.array([WORD_MASK], np.uint32)
    query, drop = frozen(query, np.uint64), 32 - search.key_bits
    rules = (search.readings, _taps(search)[0], hashed_bits(search.tuning), search.key_bits)
    low, rest = (probed_keys(query, *rules) << drop).astype(np.uint32), np.uint32((1 << drop) - 1)
    if not search.sweeps:
        return low, low | rest
    (_, arrays), sweeps = _peaks(query, search), _sweep_tables(search)
    trials, anchor, lows, highs = room_for_trials(WAITING_TRIALS, sweeps), 0, [low], [low | rest]
    while anchor < len(arrays[0]):
        probes, anchor, _ = aim(arrays, sweeps, (0, WORD_MASK + 1), trials, anchor, 0)
        lows.append(probes[:, 0].astype(np.uint32))
        highs.append((probes[:, 1] - 1).astype(np.uint32))
    return np.concatenate(lows), np.concatenate(highs)


def word_hits(directory: Directory, query: Query, search: Search) -> Iterator[Hits]:
    """Yield the hits on postings of words, some at a time."""
    taps, readings = _taps(search), search.readings
    fullest = max(FULLEST_KEY, FULLEST_OVER_MEAN * search.postings >> search.key_bits)
    rules = (readings, taps, hashed_bits(search.tuning), directory, fullest)
    frame, end = max(0, -int(taps[:, 0].min())), len(query) - max(0, int(taps[:, 0].max()))
    room = HITS_AT_ONCE
    while frame < end:
        hits = np.empty((room, HIT_FIELDS), np.int64)
        reached, found = look_up(query, (frame, end), *rules, hits)
        if found > room:
            room = 2 * found
            continue
        hits, frame = hits[:found], reached
        hits[:, 2] = readings[hits[:, 2], 4]
        yield hits


def peak_hits(directory: Directory, query: Query, search: Search) -> Iterator[Hits]:
    """Yield the hits on postings of peaks, some at a time.

    Their evidence is given as the agreement at which a hit on a word would have as much.
    """
    assert search.tuning.pitch is not None
    (frames, arrays), sweeps = _peaks(query, search), _sweep_tables(search)
    steps = steps_per_semitone(search.tuning.pitch) / peaks.STEPS_PER_SEMITONE
    original, least = len(search.hypotheses) // 2, 1000 * np.array(search.seed_agreement)
    trials = room_for_trials(min(WAITING_TRIALS, len(frames) * len(search.sweeps)), sweeps)
    for hits in _weigh_all(directory, _spans(directory, arrays, sweeps, trials), trials):
        rises = arrays[1][hits[:, 1]] - hits[:, 2]
        shifts = np.where(np.abs(rises) > ANCHOR_SLACK, np.rint(rises * steps), 0)
        hits[:, 1], hits[:, 2] = frames[hits[:, 1]], shifts.clip(-original, original) + original
        surplus = hits[:, 3] * (1000 / UNITS_PER_NAT / NATS_PER_AGREEMENT)
        hits[:, 3] = np.minimum(np.ceil(least[hits[:, 2]] + surplus), 1000)
        yield hits


def _spans(
    directory: Directory, arrays: PeakArrays, sweeps: Sweeps, trials: Trials
) -> Iterator[Ints]:
    """Yield the spans of postings to weigh. Their trials are overwritten by those that follow.

    Short spans come at once, while their trials are in the cache. Long ones wait and are sorted.
    """
    key_bits, first_key, starts, *_ = directory
    hashes = first_key << 32 - key_bits, first_key + len(starts) - 1 << 32 - key_bits
    anchor, kept, count, waiting = 0, 0, 0, []
    while anchor < len(arrays[0]):
        probes, anchor, written = aim(arrays, sweeps, hashes, trials, anchor, kept)
        short, long = locate(directory, probes, trials)
        yield short
        if len(long):
            waiting.append(long.copy())
            kept, count = written, count + len(long)
        is_full = kept + len(sweeps[0]) > len(trials.worths) or count >= WAITING_SPANS
        if waiting and (is_full or anchor == len(arrays[0])):
            long = np.concatenate(waiting)
            yield long.take(quick_order(long[:, 0] << 15 | long[:, 1] - long[:, 0]), axis=0)
            kept, count, waiting = 0, 0, []


def _weigh_all(directory: Directory, all_spans: Iterator[Ints], trials: Trials) -> Iterator[Hits]:
    hits, held = np.empty((HITS_AT_ONCE + MOST_HITS_AT_ONCE, HIT_FIELDS), np.int64), 0
    room = room_for_weighing()
    for spans in all_spans:
        while len(spans):
            done, found = weigh(directory, spans, trials, room, hits[held:])
            spans, held = spans[done:], held + found
            if held > HITS_AT_ONCE:
                yield hits[:held].copy()
                held = 0
    yield hits[:held].copy()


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


def _sweep_tables(search: Search) -> Sweeps:
    rows = []
    for sweep in search.sweeps:
        depth, reach = sweep.depth, round(sweep.semitones * peaks.STEPS_PER_SEMITONE)
        evidence = round(depth.least_nats * UNITS_PER_NAT)
        rows.append((reach, depth.anchor_ranks, depth.partner_ranks, depth.cells, evidence))
    return np.array([sweep.tempo for sweep in search.sweeps]), np.array(rows)

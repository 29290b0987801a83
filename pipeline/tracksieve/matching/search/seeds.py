"""Join a query with one slice of the index."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint import peaks
from tracksieve.fingerprint.method import Query
from tracksieve.fingerprint.packing import WORD_MASK
from tracksieve.matching.kernels.jit import frozen
from tracksieve.matching.kernels.simd import LANES
from tracksieve.matching.search.constellations import PEAK_FAMILY
from tracksieve.matching.search.hypotheses import steps_per_semitone
from tracksieve.matching.search.lookup import HIT_FIELDS, look_up
from tracksieve.matching.search.peak_lookup import (
    ANCHOR_SLACK,
    UNITS_PER_NAT,
    PeakArrays,
    appraise,
    look_up_peaks,
    peak_ranges,
)
from tracksieve.matching.search.postings import BUCKET_SHIFT, hashed_bits
from tracksieve.matching.search.ranking import best_of_groups
from tracksieve.matching.search.settings import Search

SEED = np.dtype(
    [
        ("recording", np.uint32),
        ("query_frame", np.uint32),
        ("ref_frame", np.uint32),
        ("hypothesis", np.uint16),
        ("agreement", np.uint16),  # 1 - 2 BER over the posting's bits, in thousandths
        ("support", np.float32),  # given by `candidates.choose`
    ]
)
Seeds = NDArray[np.void]
Hits = NDArray[np.int64]  # rows of posting, query frame, hypothesis and agreement

NATS_PER_AGREEMENT = 33  # the slope of the tail of chance seeds
FULLEST_KEY = 256  # a key is over-full past this many postings,
FULLEST_OVER_MEAN = 40  # and past this many times the mean
MOST_REPEATS = 8  # places kept for one word of a query in a track that loops
_FRAMES_AT_ONCE = 512  # bounds the hits held before those repeats are dropped


@dataclass(frozen=True)
class Index:
    """Postings sorted by hash, and where each key's begin."""

    hashes: NDArray[np.uint32]
    contexts: NDArray[np.uint64]
    recordings: NDArray[np.uint32]
    frames: NDArray[np.uint32]
    first_key: int
    starts: NDArray[np.uint32]


def build_index(
    hash: NDArray[np.uint32],
    context: NDArray[np.uint64],
    recording: NDArray[np.uint32],
    frame: NDArray[np.uint32],
    search: Search,
) -> Index:
    """Make postings that are sorted by hash ready for `find_seeds`, without copying them."""
    hashes, drop = frozen(hash, np.uint32), 32 - search.key_bits
    first, last = (int(hashes[0]) >> drop, int(hashes[-1]) >> drop) if len(hashes) else (0, 0)
    starts = np.zeros(last - first + 2, np.uint32)
    for start in range(0, len(hashes), 1 << 20):
        keys = hashes[start : start + (1 << 20)] >> drop
        ends = np.append(np.flatnonzero(keys[1:] != keys[:-1]), len(keys) - 1)
        starts[keys[ends] - first + 1] = start + ends + 1
    np.maximum.accumulate(starts, out=starts)
    if (short := LANES - len(hashes)) > 0:  # the join reads that many at once
        hashes, context = frozen(np.pad(hashes, (0, short)), np.uint32), np.pad(context, (0, short))
    return Index(hashes, frozen(context, np.uint64), recording, frame, first, starts)


def find_seeds(index: Index, query: Query, search: Search) -> Seeds:
    """Return the postings that agree with the query. Their union is the same for any slicing."""
    query = frozen(query, np.uint64)
    lowest, highest = int(index.hashes[0]), int(index.hashes[int(index.starts[-1]) - 1])
    parts = [np.zeros(0, SEED)]
    if lowest <= hashed_bits(search.tuning):
        parts += _word_seeds(index, query, search)
    if search.sweeps and highest >= PEAK_FAMILY:
        parts += _peak_seeds(index, query, search)
    return np.concatenate(parts)


def probe_ranges(query: Query, search: Search) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Return inclusive ranges of hashes, outside which the search finds nothing."""
    if any(search.flips):
        return np.array([0], np.uint32), np.array([WORD_MASK], np.uint32)
    lows, rest = [], (1 << 32 - search.key_bits) - 1
    _, word, levels = _taps(search)[0].tolist()
    for column, shift, *_ in _readings(search).tolist():
        words, strong = (query[:, [column + word, column + levels]] >> shift).astype(np.uint32).T
        lows.append(words[strong != 0] & (hashed_bits(search.tuning) & ~rest))
    low = np.unique(np.concatenate(lows))
    if not search.sweeps:
        return low, low | rest
    _, arrays = _peaks(query, search)
    first, last = peak_ranges(arrays, *_sweep_tables(search)).astype(np.uint32).T
    return np.append(low, first), np.append(low | rest, last)


def _word_seeds(index: Index, query: Query, search: Search) -> Iterator[Seeds]:
    taps, readings = _taps(search), _readings(search)
    fullest = max(FULLEST_KEY, FULLEST_OVER_MEAN * search.postings >> search.key_bits)
    directory = (search.key_bits, index.first_key, index.starts, index.hashes, index.contexts)
    rules = (readings, taps, hashed_bits(search.tuning), *directory, fullest)
    first, end = max(0, -int(taps[:, 0].min())), len(query) - max(0, int(taps[:, 0].max()))
    for hits in _in_runs(lambda frames, hits: look_up(query, frames, *rules, hits), first, end):
        hits[:, 2] = readings[hits[:, 2], 4]
        yield _as_seeds(index, hits)


def _peak_seeds(index: Index, query: Query, search: Search) -> Iterator[Seeds]:
    """Evidence is given as the agreement at which a seed of words would have as much."""
    assert search.tuning.pitch is not None
    frames, arrays = _peaks(query, search)
    directory = (search.key_bits, index.first_key, index.starts, index.hashes, index.contexts)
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
        yield _as_seeds(index, hits)


def _in_runs(run: Callable[[tuple[int, int], Hits], int], first: int, end: int) -> Iterator[Hits]:
    """The hits of each run of frames. `run` writes those that fit, and counts them all."""
    hits = np.empty((32 * _FRAMES_AT_ONCE, HIT_FIELDS), np.int64)
    for start in range(first, end, _FRAMES_AT_ONCE):
        frames = (start, min(start + _FRAMES_AT_ONCE, end))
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


def _readings(search: Search) -> NDArray[np.int64]:
    """The words to look up: rows of column, shift, flips, least agreement and hypothesis."""
    rules = zip(search.hypotheses, search.flips, search.seed_agreement, strict=True)
    return np.array(
        [
            (hypothesis.column + late, hypothesis.shift, flips, round(1000 * agreement), number)
            for number, (hypothesis, flips, agreement) in enumerate(rules)
            for late in sorted({0, hypothesis.late})
        ]
    )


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


def _as_seeds(index: Index, hits: Hits) -> Seeds:
    postings = hits[:, 0]
    seeds = np.zeros(len(hits), SEED)
    seeds["recording"], seeds["ref_frame"] = index.recordings[postings], index.frames[postings]
    seeds["query_frame"], seeds["hypothesis"], seeds["agreement"] = hits[:, 1:].T
    # Most runs of frames hold no loop, and one quick sort shows it.
    same = np.sort((hits[:, 1] % _FRAMES_AT_ONCE << 16 | hits[:, 2]) << 32 | seeds["recording"])
    if not (same[MOST_REPEATS:] == same[:-MOST_REPEATS]).any():
        return seeds
    probes = hits[:, 1] << 32 | hits[:, 2] << 16 | index.hashes[postings] >> BUCKET_SHIFT
    order = (-hits[:, 3], seeds["ref_frame"])
    kept: Seeds = seeds[best_of_groups((probes, seeds["recording"]), order, MOST_REPEATS)]
    return kept

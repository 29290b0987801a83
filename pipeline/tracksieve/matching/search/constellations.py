"""Postings of peaks: an anchor, and the cells in which the strongest peaks around it lie.

A cell is a step in time and an interval in semitones from the anchor, so a change of pitch leaves
it as it is. Compare Sonnleitner and Widmer, "Robust Quad-Based Audio Fingerprinting".

From the top, a hash holds:

    1 bit    set, which keeps peaks apart from words
    3 bits   the anchor's zone of 8 semitones, so that most slices can pass over most anchors
    17 bits  the cells of its two strongest successors, as an unordered pair
    2 bits   the anchor's step of 2 semitones within the zone
    9 bits   the cell of its third strongest successor

So a pair is one range of the index at all pitches of a zone, and the third cell narrows a range
that a large catalogue has made too long. The context holds six more cells, before or after the
anchor, and in its top four bits the rest of the anchor's pitch.
"""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.peaks import STEPS_PER_SEMITONE, Peaks

PEAK_FAMILY = 1 << 31
ANCHOR_RANKS = 10  # about as many postings a second

ROW_FRAMES = 2  # a peak's time is good to about a frame
ROWS = 12  # on each side of the anchor: 1.1 s. The first one after it is centred on it.
INTERVALS = 42  # semitones, half of them below the anchor
LATER_CELLS = ROWS * INTERVALS  # the cells after the anchor, and the number of the first of them

KEY_CELL_BITS, CONTEXT_CELL_BITS, CONTEXT_CELLS = 9, 10, 6
NO_KEY_CELL, NO_CELL = (1 << KEY_CELL_BITS) - 1, (1 << CONTEXT_CELL_BITS) - 1
PAIR_SHIFT, ZONE_SHIFT, REST_SHIFT = 11, 28, CONTEXT_CELLS * CONTEXT_CELL_BITS
PAIR_MASK = (1 << ZONE_SHIFT - PAIR_SHIFT) - 1
PAIR_MIXER = 81_007  # odd, and near the golden ratio of the range: spreads the common pairs out
STEP_PITCHES = 2 * STEPS_PER_SEMITONE
STEP_OFFSET = STEPS_PER_SEMITONE // 2  # steps meet between notes that are in tune
STEPS_PER_ZONE, STEPS = 4, 32  # anchors end at 2.6 kHz

_NEIGHBOURS = 24  # peaks on each side that may lie within the rows
_ANCHORS_AT_ONCE = 2048

Postings = tuple[NDArray[np.uint32], NDArray[np.uint64], NDArray[np.uint32]]


def peak_postings(peaks: Peaks) -> Postings:
    """Return the hash, context and frame of each anchor that has two successors or more."""
    is_low = peaks.pitches + STEP_OFFSET < STEPS * STEP_PITCHES
    anchors = np.flatnonzero((peaks.ranks < ANCHOR_RANKS) & is_low)
    pieces = np.split(anchors, range(_ANCHORS_AT_ONCE, len(anchors), _ANCHORS_AT_ONCE))
    hashes, contexts, frames = zip(*(_postings(peaks, piece) for piece in pieces), strict=True)
    return np.concatenate(hashes), np.concatenate(contexts), np.concatenate(frames)


def _postings(peaks: Peaks, anchors: NDArray[np.intp]) -> Postings:
    ordered = _partners(peaks, anchors)
    cells = ordered & NO_CELL
    later = (cells >= LATER_CELLS) & (cells != NO_CELL)
    in_key = later & (later.cumsum(axis=1, dtype=np.int8) <= 3)
    key = np.sort(np.where(in_key, ordered, _LAST), axis=1)[:, :3] & NO_CELL
    rest = np.sort(np.where(in_key, _LAST, ordered), axis=1)[:, :CONTEXT_CELLS] & NO_CELL
    key = np.where(key == NO_CELL, NO_KEY_CELL, key - LATER_CELLS).astype(np.int64)

    low, high = key[:, :2].min(axis=1), key[:, :2].max(axis=1)
    pairs = (high * (high - 1) // 2 + low) * PAIR_MIXER & PAIR_MASK
    steps, remainders = np.divmod(peaks.pitches[anchors] + STEP_OFFSET, STEP_PITCHES)
    zones, steps = np.divmod(steps, STEPS_PER_ZONE)
    hashes = PEAK_FAMILY | zones << ZONE_SHIFT | pairs << PAIR_SHIFT | steps << KEY_CELL_BITS
    contexts = (rest << CONTEXT_CELL_BITS * np.arange(CONTEXT_CELLS)).sum(axis=1)
    contexts |= remainders << REST_SHIFT
    usable = (low < high) & (high != NO_KEY_CELL)
    return (
        (hashes | key[:, 2])[usable].astype(np.uint32),
        contexts[usable].astype(np.uint64),
        peaks.frames[anchors[usable]].astype(np.uint32),
    )


_LAST = np.iinfo(np.int32).max  # sorts after every partner, and has NO_CELL as its low bits


def _partners(peaks: Peaks, anchors: NDArray[np.intp]) -> NDArray[np.int32]:
    """Each anchor's partners, strongest and then nearest first, with their cells as the low bits.

    The shape is (anchors, 2 * _NEIGHBOURS), and rows are filled up with _LAST.
    """
    offsets = np.delete(np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), _NEIGHBOURS)
    others = anchors[:, None] + offsets
    exists = (others >= 0) & (others < len(peaks.frames))
    quarters, pitches, ranks = (
        column.astype(np.int32) for column in (4 * peaks.times + 1.5, peaks.pitches, peaks.ranks)
    )
    run = quarters.take(others, mode="clip") - quarters[anchors, None]
    rise = pitches.take(others, mode="clip") - pitches[anchors, None]
    rows = (run + 2 * ROW_FRAMES) // (4 * ROW_FRAMES) + ROWS
    intervals = (rise + STEP_OFFSET) // STEPS_PER_SEMITONE + INTERVALS // 2
    inside = exists & (rows >= 0) & (rows < 2 * ROWS) & (intervals >= 0) & (intervals < INTERVALS)
    merit = ranks.take(others, mode="clip") << 8 | np.abs(run)
    ordered = np.where(inside, merit << CONTEXT_CELL_BITS | rows * INTERVALS + intervals, _LAST)
    return np.sort(ordered.astype(np.int32), axis=1)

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
from numpy.lib.stride_tricks import sliding_window_view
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
_KEY_CELLS = 3
_ANCHORS_AT_ONCE = 512
_NOWHERE = -1000  # a time and a pitch out of every anchor's reach
_LAST = np.int32(2**31 - 1)  # sorts after every partner, and has NO_CELL as its low bits

Postings = tuple[NDArray[np.uint32], NDArray[np.uint64], NDArray[np.uint32]]


def peak_postings(peaks: Peaks) -> Postings:
    """Return the hash, context and frame of each anchor that has two successors or more."""
    is_low = peaks.pitches + STEP_OFFSET < STEPS * STEP_PITCHES
    anchors = np.flatnonzero((peaks.ranks < ANCHOR_RANKS) & is_low)
    if not len(anchors):
        return np.zeros(0, np.uint32), np.zeros(0, np.uint64), np.zeros(0, np.uint32)
    columns = np.array([4 * peaks.times + 1.5, peaks.pitches, peaks.ranks], np.int32)
    padded = np.pad(columns, ((0, 0), (_NEIGHBOURS, _NEIGHBOURS)), constant_values=_NOWHERE)
    around = sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=1)
    pieces = np.split(anchors, range(_ANCHORS_AT_ONCE, len(anchors), _ANCHORS_AT_ONCE))
    parts = (_postings(peaks, piece, _partners(around[:, piece])) for piece in pieces)
    hashes, contexts, frames = map(np.concatenate, zip(*parts, strict=True))
    return hashes, contexts, frames


def _postings(peaks: Peaks, anchors: NDArray[np.intp], partners: NDArray[np.int32]) -> Postings:
    successors = partners | _last_unless(partners & NO_CELL >= LATER_CELLS)
    key = np.sort(successors, axis=1)[:, :_KEY_CELLS] & NO_CELL
    key = np.where(key == NO_CELL, NO_KEY_CELL, key - LATER_CELLS).astype(np.int64)
    best = np.sort(partners, axis=1)[:, : _KEY_CELLS + CONTEXT_CELLS]
    is_later = best & NO_CELL >= LATER_CELLS
    in_key = is_later & (is_later.cumsum(axis=1, dtype=np.int8) <= _KEY_CELLS)
    rest = np.sort(best | _last_unless(~in_key), axis=1)[:, :CONTEXT_CELLS] & NO_CELL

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


def _partners(around: NDArray[np.int32]) -> NDArray[np.int32]:
    """Return numbers that sort an anchor's partners by strength, then by nearness.

    Their low bits are the cells. `around` holds the quarter frames, the pitches and the ranks of
    each anchor's neighbours, with the anchor in the middle: shape (3, anchors, 2 _NEIGHBOURS + 1).
    """
    run, rise = around[:2] - around[:2, :, _NEIGHBOURS, None]
    rows = (run + 2 * ROW_FRAMES) // (4 * ROW_FRAMES) + ROWS
    intervals = (rise + STEP_OFFSET) // STEPS_PER_SEMITONE + INTERVALS // 2
    inside = (rows >= 0) & (rows < 2 * ROWS) & (intervals >= 0) & (intervals < INTERVALS)
    inside[:, _NEIGHBOURS] = False
    merit = around[2] << 8 | np.abs(run)
    cells = merit << CONTEXT_CELL_BITS | rows * INTERVALS + intervals
    return np.asarray(cells & _LAST | _last_unless(inside))


def _last_unless(kept: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Return 0 or _LAST, to be ORed in. That is several times as fast as `np.where`."""
    return ~kept * _LAST

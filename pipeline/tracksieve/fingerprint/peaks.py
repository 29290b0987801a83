"""Spectral peaks: the points of a recording that noise and other music cover last.

A peak is packed into 16 bits, and 0 stands for none. From the top, they hold its pitch in sixths
of a semitone above LOWEST_HZ (9 bits), the quarter of its frame that it lies in (2 bits), and half
its rank (5 bits). The rank is the number of stronger peaks within half a second either way, so
keeping the ranks under n keeps about n peaks a second.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

LOWEST_HZ = 440 * 2 ** (-33 / 12)  # a C, so that notes in tune lie on whole semitones
HIGHEST_HZ = 4400
STEPS_PER_SEMITONE = 6
RADIUS = 2  # a peak is the greatest within this many frames and bins
PER_FRAME = 8  # the most that a frame keeps
RANKS = 64
RANK_FRAMES = 10  # on each side
# Power is weighed by frequency to this power. At 1, peaks rank as they stand out of pink noise.
TILT = 0.8

_PITCH_SHIFT, _TIME_SHIFT, _RANK_MASK = 7, 5, 31
_FRAMES_AT_ONCE = 4096

Floats = NDArray[np.float32]
Packed = NDArray[np.uint16]


@dataclass(frozen=True)
class Peaks:
    """Peaks in order of frame. Every array has shape (peaks,)."""

    frames: NDArray[np.int64]
    times: NDArray[np.float64]  # in frames, to a quarter
    pitches: NDArray[np.int64]  # in sixths of a semitone above LOWEST_HZ
    ranks: NDArray[np.int64]


def pick(power: Floats, bin_hz: float, floor: float) -> tuple[Packed, Floats]:
    """Return the strongest peaks above `floor` in spectra of shape (frames + 2 RADIUS, bins).

    The results are the peaks, as yet unranked, and their strengths. Both have the shape
    (frames, PER_FRAME), with the strongest of a frame first.
    """
    low, high = int(LOWEST_HZ / bin_hz) + 2, int(HIGHEST_HZ / bin_hz)
    near = power[:, low - RADIUS : high + RADIUS]
    around = np.maximum(_greatest_of_five(_greatest_of_five(near).T).T, np.float32(floor))
    frames, bins = np.divmod(
        np.flatnonzero(near[RADIUS:-RADIUS, RADIUS:-RADIUS] == around), high - low
    )
    bins += low
    strength = power[frames + RADIUS, bins] * bins.astype(np.float32) ** np.float32(TILT)
    # The bits of a positive float sort as it does.
    order = np.argsort((frames << 32) - strength.view(np.int32))
    slots = np.arange(len(order)) - frames.searchsorted(frames)
    kept, slots = order[slots < PER_FRAME], slots[slots < PER_FRAME]
    frames, bins = frames[kept], bins[kept]

    steps = np.arange(-1, 2)[:, None]
    later = _vertex(power[frames + RADIUS + steps, bins])
    hertz = (bins + _vertex(power[frames + RADIUS, bins + steps])) * bin_hz
    pitches = np.rint(12 * STEPS_PER_SEMITONE * np.log2(hertz / LOWEST_HZ)).astype(np.int64)
    quarters = np.minimum(4 * later + 2, 3).astype(np.int64)
    packed = np.zeros((len(around), PER_FRAME), np.uint16)
    strengths = np.zeros(packed.shape, np.float32)
    packed[frames, slots] = pitches << _PITCH_SHIFT | quarters << _TIME_SHIFT
    strengths[frames, slots] = strength[kept]
    return packed, strengths


def rank(packed: Packed, strengths: Floats, ranks: int) -> Packed:
    """Return all that `pick` found in a file with its ranks, less the peaks of `ranks` or more."""
    padded = np.pad(strengths.T, ((0, 0), (RANK_FRAMES, RANK_FRAMES)))
    result = np.zeros_like(packed)
    for start in range(0, len(packed), _FRAMES_AT_ONCE):
        rows = slice(start, start + _FRAMES_AT_ONCE)
        own = np.ascontiguousarray(strengths[rows].T)
        near = np.ascontiguousarray(padded[:, start : start + own.shape[1] + 2 * RANK_FRAMES])
        stronger = np.zeros((PER_FRAME, *own.shape), np.uint8)
        for offset in range(2 * RANK_FRAMES + 1):
            stronger += (near[:, None, offset : offset + own.shape[1]] > own).view(np.uint8)
        places = stronger.sum(axis=0, dtype=np.uint16).T
        result[rows] = np.where((places < ranks) & (own.T > 0), packed[rows] | places >> 1, 0)
    return result


def unpack(columns: NDArray[Any]) -> Peaks:
    """Return the peaks in unsigned integers of any width, shape (frames,) or (frames, columns)."""
    packed = np.ascontiguousarray(columns).view(np.uint16).ravel()
    places = np.flatnonzero(packed)
    frames, found = places // max(len(packed) // max(len(columns), 1), 1), packed[places]
    return Peaks(
        frames,
        times=frames + ((found >> _TIME_SHIFT & 3) - 1.5) / 4,
        pitches=(found >> _PITCH_SHIFT).astype(np.int64),
        ranks=(found & _RANK_MASK).astype(np.int64) * 2,
    )


def _greatest_of_five(values: Floats) -> Floats:
    """The greatest of each five successive rows."""
    twos = np.maximum(values[:-1], values[1:])
    return np.maximum(np.maximum(twos[:-3], twos[2:-1]), values[4:])


def _vertex(powers: Floats) -> Floats:
    """Where the parabola through three magnitudes peaks, from -0.5 to 0.5; shape (3, n) to (n,)."""
    before, at, after = np.sqrt(np.sqrt(powers))
    bend = np.maximum(2 * at - before - after, np.float32(1e-20))
    return np.asarray(np.clip((after - before) / (2 * bend), -0.5, 0.5))

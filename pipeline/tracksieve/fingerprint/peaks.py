"""Spectral peaks: the points of a recording that noise and other music cover last.

A peak is packed into 16 bits, and 0 stands for none. From the top, they hold its pitch in sixths
of a semitone above LOWEST_HZ (9 bits), the quarter of its frame that it lies in (2 bits), and half
its rank (5 bits). The rank is the number of stronger peaks within half a second either way, so
keeping the ranks under n keeps about n peaks a second.

A track's peaks are ranked by their power. In a crawled file the track may be the quieter sound, so
there a peak also ranks well if its part of the spectrum is quiet just then: in a voice's pauses, or
in a range that the louder music leaves free.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.sliding import Floats

LOWEST_HZ = 440 * 2 ** (-33 / 12)  # a C, so that notes in tune lie on whole semitones
HIGHEST_HZ = 4400
STEPS_PER_SEMITONE = 6
RADIUS = 2  # a peak is the greatest within this many frames and bins
RANK_FRAMES = 10  # on each side

TRACK_RANKS, TRACK_PEAKS_PER_FRAME = 16, 2
QUERY_RANKS, QUERY_PEAKS_PER_FRAME = 64, 8

# Power is weighed by frequency to this power. At 1, peaks would rank as they stand out of pink
# noise; but voices leave the bass alone.
TILT = 0.55
# A zone's excess is its log power over the least within QUIET_FRAMES either way.
ZONE_BINS, QUIET_FRAMES = 16, 20
EXCESS_WEIGHT = 0.75
BY_POWER_HANDICAP = 1.5  # in a query, the rank by power alone counts as this many times as great

_PITCH_SHIFT, _TIME_SHIFT, _RANK_MASK = 7, 5, 31
_FRAMES_AT_ONCE = 4096
_TINY = np.float32(1e-20)

Packed = NDArray[np.uint16]


class Picked(NamedTuple):
    """Each frame's best peaks, as yet unranked. The last axis is the frames'."""

    packed: Packed  # shape (slots, frames)
    strengths: Floats  # shape (measures, slots, frames); minus infinity in an empty slot


@dataclass(frozen=True)
class Peaks:
    """Peaks in order of frame. Every array has shape (peaks,)."""

    frames: NDArray[np.int64]
    times: NDArray[np.float64]  # in frames, to a quarter
    pitches: NDArray[np.int64]  # in sixths of a semitone above LOWEST_HZ
    ranks: NDArray[np.int64]


def pick(power: Floats, bin_hz: float, floor: float, in_query: bool) -> Picked:
    """Return the best peaks above `floor` in spectra of shape (frames + 2 RADIUS, bins)."""
    low, high = int(LOWEST_HZ / bin_hz) + 2, int(HIGHEST_HZ / bin_hz)
    around = _greatest_of_five(_greatest_of_five(power).ravel())  # flat, it is twice as fast
    is_peak = power[RADIUS:-RADIUS].ravel()[RADIUS:-RADIUS] == around
    frames, bins = np.divmod(np.flatnonzero(is_peak) + RADIUS, power.shape[1])
    inside = (bins >= low) & (bins < high) & (power[frames + RADIUS, bins] > floor)
    frames, bins = frames[inside], bins[inside]
    level = np.log(power[frames + RADIUS, bins])
    measures = [level + np.float32(TILT) * np.log(bins.astype(np.float32))]
    if in_query:
        excess = _excess(power[RADIUS:-RADIUS, : high + -high % ZONE_BINS])
        measures.append(level - np.float32(EXCESS_WEIGHT) * excess[frames, bins // ZONE_BINS])

    count = QUERY_PEAKS_PER_FRAME if in_query else TRACK_PEAKS_PER_FRAME
    order = np.argsort(1000.0 * frames - sum(measures))  # by frame, the best first
    slots = np.arange(len(order)) - frames.searchsorted(frames)
    kept, slots = order[slots < count], slots[slots < count]
    packed = np.zeros((count, len(power) - 2 * RADIUS), np.uint16)
    packed[slots, frames[kept]] = _pack(power, frames[kept] + RADIUS, bins[kept], bin_hz)
    strengths = np.full((len(measures), *packed.shape), -np.inf, np.float32)
    strengths[:, slots, frames[kept]] = [measure[kept] for measure in measures]
    return Picked(packed, strengths)


def rank(blocks: Sequence[Picked]) -> Packed:
    """Return a file's ranked peaks, shape (frames, slots), from all that `pick` found in it."""
    packed, strengths = (np.concatenate(each, axis=-1) for each in zip(*blocks, strict=True))
    ranks, kept = _ranks(strengths[0]), TRACK_RANKS
    if len(strengths) > 1:
        handicapped = (ranks * BY_POWER_HANDICAP).astype(np.uint16)
        ranks, kept = np.minimum(handicapped, _ranks(strengths[1])), QUERY_RANKS
    return np.ascontiguousarray(np.where((ranks < kept) & (packed != 0), packed | ranks >> 1, 0).T)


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
    fours = np.maximum(twos[:-3], twos[2:-1])
    return np.maximum(fours, values[4:], out=fours)


def _excess(power: Floats) -> Floats:
    """Shape (frames, bins) to (frames, zones). Every other bin tells a zone's level as well."""
    logs = np.log(power[:, ::2] + _TINY).reshape(-1, ZONE_BINS // 2)
    level = (logs @ np.full(ZONE_BINS // 2, 2 / ZONE_BINS, np.float32)).reshape(len(power), -1)
    least = level[np.arange(-QUIET_FRAMES, len(level) + QUIET_FRAMES).clip(0, len(level) - 1)]
    while (wanted := len(least) - len(level)) > 0:  # each round doubles the window
        step = min(2 * QUIET_FRAMES + 1 - wanted, wanted)
        least = np.minimum(least[:-step], least[step:])
    return np.asarray(level - least)


def _pack(
    power: Floats, frames: NDArray[np.intp], bins: NDArray[np.intp], bin_hz: float
) -> NDArray[np.int64]:
    steps = np.arange(-1, 2)[:, None]
    hertz = (bins + _vertex(power[frames, bins + steps])) * bin_hz
    pitches = np.rint(12 * STEPS_PER_SEMITONE * np.log2(hertz / LOWEST_HZ)).astype(np.int64)
    quarters = np.minimum(4 * _vertex(power[frames + steps, bins]) + 2, 3).astype(np.int64)
    return np.asarray(pitches << _PITCH_SHIFT | quarters << _TIME_SHIFT)


def _vertex(powers: Floats) -> Floats:
    """Where the parabola through three magnitudes peaks, from -0.5 to 0.5; shape (3, n) to (n,)."""
    before, at, after = np.sqrt(np.sqrt(powers))
    bend = np.maximum(2 * at - before - after, _TINY)
    return np.asarray(np.clip((after - before) / (2 * bend), -0.5, 0.5))


def _ranks(strengths: Floats) -> NDArray[np.uint16]:
    """For each of shape (slots, frames), how many are greater within RANK_FRAMES."""
    padded = np.pad(strengths, ((0, 0), (RANK_FRAMES, RANK_FRAMES)), constant_values=-np.inf)
    ranks = np.empty(strengths.shape, np.uint16)
    for start in range(0, strengths.shape[1], _FRAMES_AT_ONCE):
        own = strengths[:, start : start + _FRAMES_AT_ONCE]
        greater = np.zeros((len(own), *own.shape), np.uint8)
        for first in range(start, start + 2 * RANK_FRAMES + 1):
            greater += (padded[:, None, first : first + own.shape[1]] > own).view(np.uint8)
        ranks[:, start : start + _FRAMES_AT_ONCE] = greater.sum(axis=0, dtype=np.uint16)
    return ranks

"""Compiled loops that compare a query with a reference along a straight line.

A line gives query frame t the reference frame `origin + slope * t`. Agreement is 1 - 2 BER, with
a reference's strong bits counted STRONG_WEIGHT times.
"""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query
from tracksieve.fingerprint.packing import DISTINCTIVE, KIND_MASK, PLAIN, PLANES, SILENT
from tracksieve.matching.kernels.jit import kernel, popcount, signed

STRONG_WEIGHT = 3  # finds 6 points more of buried music than equal weights
MOST_FIT_FRAMES = 400  # a longer stretch is sampled when a line is fitted to it
PLAIN_AGREEMENT = 0.4  # an edge moves through plain sound only if that is clearly the same

# The query, the reference's words and marks, and per hypothesis its column, shift and mask.
Pair = tuple[Query, NDArray[np.uint32], NDArray[np.uint32], NDArray[np.int64]]


@kernel
def along(
    pair: Pair, hypothesis: int, origin: float, slope: float, start: int, end: int
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Each frame's agreement and kind. Outside the reference, the kind is -1."""
    query, words, marks, hypotheses = pair
    column, shift, mask = hypotheses[hypothesis]
    agreements, kinds = np.empty(end - start), np.empty(end - start, np.int64)
    for frame in range(start, end):
        place = origin + slope * frame + 0.5
        agreement, kind = 0.0, -1
        if 0 <= place < len(marks):
            mark = signed(marks[int(place)])
            kind = mark & KIND_MASK
            if kind != SILENT and signed(query[frame, column + 1]) >> shift & mask:
                strong = mark & mask & ~KIND_MASK
                errors = 0
                for word in range(words.shape[1]):
                    heard = signed(query[frame, column + PLANES * word]) >> shift
                    wrong = (heard ^ signed(words[int(place), word])) & mask
                    errors += popcount(wrong) + (STRONG_WEIGHT - 1) * popcount(wrong & strong)
                weight = popcount(mask) + (STRONG_WEIGHT - 1) * popcount(strong)
                agreement = 1 - 2 * errors / (weight * words.shape[1])
        agreements[frame - start], kinds[frame - start] = agreement, kind
    return agreements, kinds


@kernel
def merit(pair: Pair, hypothesis: int, origin: float, slope: float, start: int, end: int) -> int:
    """The weight of the bits that agree less that of the others, over a sample of the frames."""
    query, words, marks, hypotheses = pair
    column, shift, mask = hypotheses[hypothesis]
    total = 0
    for frame in range(start, end, (end - start) // MOST_FIT_FRAMES + 1):
        place = origin + slope * frame + 0.5
        if not 0 <= place < len(marks):
            continue
        at, row = np.uint64(place), np.uint64(frame)  # unsigned, so that no index can wrap around
        mark = signed(marks[at])
        if mark & KIND_MASK == SILENT or not signed(query[row, np.uint64(column + 1)]):
            continue
        strong = mark & mask & ~KIND_MASK
        weight = popcount(mask) + (STRONG_WEIGHT - 1) * popcount(strong)
        for word in range(words.shape[1]):
            heard = signed(query[row, np.uint64(column + PLANES * word)]) >> shift
            wrong = (heard ^ signed(words[at, word])) & mask
            total += weight - 2 * (popcount(wrong) + (STRONG_WEIGHT - 1) * popcount(wrong & strong))
    return total


@kernel
def best_slope(
    pair: Pair,
    hypothesis: int,
    frame: int,
    ref_frame: int,
    slopes: NDArray[np.float64],
    start: int,
    end: int,
) -> float:
    """Of the lines through one point, the slope of the best; the first of them on a tie."""
    best, most = slopes[0], -(1 << 62)
    for slope in slopes:
        value = merit(pair, hypothesis, ref_frame - slope * frame, slope, start, end)
        if value > most:
            best, most = slope, value
    return float(best)


@kernel
def polish(
    pair: Pair,
    hypothesis: int,
    origin: float,
    slope: float,
    start: int,
    end: int,
    slopes: tuple[float, float],
) -> tuple[int, float, float]:
    """Climb to the best line nearby, by moving it, tilting it and changing its hypothesis."""
    most = merit(pair, hypothesis, origin, slope, start, end)
    middle, half = (start + end - 1) / 2, max((end - start - 1) / 2, 1.0)
    for frames in (2.0, 1.0, 0.5, 0.25):
        climbing = True
        while climbing:
            climbing = False
            for move in range(6):
                sign, other, lift, tilt = move % 2 * 2 - 1, hypothesis, 0.0, 0.0
                if move < 2:
                    lift = sign * frames
                elif move < 4:
                    tilt = sign * frames / half
                else:
                    other += sign
                if not (0 <= other < len(pair[3]) and slopes[0] <= slope + tilt <= slopes[1]):
                    continue
                moved = origin + lift - tilt * middle
                value = merit(pair, other, moved, slope + tilt, start, end)
                if value > most:
                    most, hypothesis, origin, slope = value, other, moved, slope + tilt
                    climbing = True
    return hypothesis, origin, slope


@kernel
def reach(
    agreements: NDArray[np.float64],
    kinds: NDArray[np.int64],
    floor: float,
    longest_gap: int,
    bridge: float,
) -> tuple[int, bool]:
    """How many frames a play takes from the start of these, and whether it could take more.

    It takes them while their agreement above `floor` adds up. It crosses a gap if a run that is
    worth `bridge` starts in time. Silent and plain frames of the reference make no gap.
    """
    taken = gap = 0
    total = run = plain = 0.0
    for frame in range(len(kinds)):
        if kinds[frame] < 0:
            return taken, False
        if kinds[frame] == PLAIN and gap * 8 <= longest_gap:
            plain += agreements[frame] - PLAIN_AGREEMENT
            if plain > 0:
                taken, plain = frame + 1, 0.0
        if kinds[frame] < DISTINCTIVE:
            continue
        if run <= 0:
            run = 0.0
            if gap > longest_gap:
                return taken, False
        total += agreements[frame] - floor
        run += agreements[frame] - floor
        gap += 1
        if total > 0 or run > bridge:
            taken, gap, total, run, plain = frame + 1, 0, 0.0, 0.0, 0.0
    return taken, True

"""Compiled loops that compare a query with a reference along a straight line.

A line gives query frame t the reference frame `origin + slope * t`. Agreement is 1 - 2 BER, with
a reference's strong bits counted STRONG_WEIGHT times.
"""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query
from tracksieve.fingerprint.packing import DISTINCTIVE, KIND_MASK, PLAIN, SILENT, WORD_MASK
from tracksieve.matching.kernels.jit import inner, kernel, leaf, popcount, signed

STRONG_WEIGHT = 3  # finds 6 points more of buried music than equal weights
MOST_FIT_FRAMES = 400  # a longer stretch is sampled when a line is fitted to it
SCREEN_PASSES, SCREEN_FAILURES = 2, 5  # after as many in one moment, its other seeds go untried
PLAIN_AGREEMENT = 0.4  # an edge moves through plain sound only if that is clearly the same

Words = NDArray[np.uint32]
# The query; the reference's words, marks and strong bits; `Search.hypothesis_table`; and each
# word's column in a view, as a tuple so that loops over words are compiled for their number.
Pair = tuple[Query, Words, Words, Words, NDArray[np.int64], tuple[int, ...]]


@inner
def _nearest(place: float, slope: float, late: int) -> tuple[float, int]:
    """The place to compare a frame at, plus a half, and how many columns on its words then lie.

    Where a frame falls between two of the reference, its words of half a frame later fit better.
    """
    place += 0.5
    if late and abs(place - np.floor(place) - 0.5) > 0.25:
        return place + slope / 2, late
    return place, 0


@inner
def _weigh_word(wrong: int, strong: int, mask: int) -> tuple[int, int]:
    """The weight of a word's wrong bits, and that of all its bits."""
    wrong, strong = wrong & mask, strong & mask
    extra = STRONG_WEIGHT - 1
    return popcount(wrong) + extra * popcount(wrong & strong), popcount(mask) + extra * popcount(
        strong
    )


@kernel
def along(
    pair: Pair, hypothesis: int, origin: float, slope: float, start: int, end: int
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return each frame's agreement and kind. Outside the reference, the kind is -1."""
    query, words, marks, strong, hypotheses, columns = pair
    column, shift = hypotheses[hypothesis, 0], hypotheses[hypothesis, 1] & 63
    mask, late = hypotheses[hypothesis, 2], hypotheses[hypothesis, 3]
    last = len(columns) - 1
    agreements, kinds = np.zeros(end - start), np.full(end - start, -1, np.int64)
    for frame in range(start, end):
        place, further = _nearest(origin + slope * frame, slope, late)
        if not 0 <= place < len(marks):
            continue
        at = int(place)
        kinds[frame - start] = marks[at] & KIND_MASK
        if kinds[frame - start] == SILENT or not signed(query[frame, column + 1]) >> shift & mask:
            continue
        errors = weight = 0
        for word in range(last + 1):
            wrong = signed(query[frame, column + further + columns[word]]) >> shift
            wrong ^= signed(words[at, word])
            some = _weigh_word(wrong, signed(strong[at, word]), mask if word == last else WORD_MASK)
            errors, weight = errors + some[0], weight + some[1]
        agreements[frame - start] = 1 - 2 * errors / weight
    return agreements, kinds


@leaf
def merit(pair: Pair, hypothesis: int, origin: float, slope: float, start: int, end: int) -> int:
    """Return the weight of the bits that agree less that of the others, in a sample of frames."""
    query, words, marks, strong, hypotheses, columns = pair
    column, shift = hypotheses[hypothesis, 0], hypotheses[hypothesis, 1] & 63
    mask, late = hypotheses[hypothesis, 2], hypotheses[hypothesis, 3]
    last, total = len(columns) - 1, 0
    for frame in range(start, end, (end - start) // MOST_FIT_FRAMES + 1):
        place, further = _nearest(origin + slope * frame, slope, late)
        if not 0 <= place < len(marks):
            continue
        at, row = np.uint64(place), np.uint64(frame)  # unsigned, so that no index can wrap around
        if marks[at] & KIND_MASK == SILENT or not signed(query[row, np.uint64(column + 1)]):
            continue
        for word in range(last + 1):
            wrong = signed(query[row, np.uint64(column + further + columns[word])]) >> shift
            wrong ^= signed(words[at, word])
            some = _weigh_word(wrong, signed(strong[at, word]), mask if word == last else WORD_MASK)
            total += some[1] - 2 * some[0]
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
                if not (0 <= other < len(pair[4]) and slopes[0] <= slope + tilt <= slopes[1]):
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


@kernel
def screen(
    pair: Pair,
    seeds: NDArray[np.int64],  # rows of query frame, reference frame and hypothesis, the best first
    likely_slopes: NDArray[np.float64],  # for each hypothesis, besides 1
    slopes: NDArray[np.float64],
    halves: tuple[int, int],
    least: tuple[float, float],
) -> NDArray[np.float64]:
    """Return for each seed a slope to start from, 0 if that is open, or -1 if it leads nowhere.

    A seed is tried at all `slopes` over a short stretch each way, and at the likely ones over a
    long stretch. It leads somewhere if either merit, over the root of its frames, reaches `least`.
    """
    frames = len(pair[0])
    starts = np.zeros(len(seeds))
    passed, failed = np.zeros((2, frames // (2 * halves[0]) + 1), np.int64)
    for seed in range(len(seeds)):
        frame, place, hypothesis = seeds[seed]
        moment = frame // (2 * halves[0])
        if passed[moment] >= SCREEN_PASSES or failed[moment] >= SCREEN_FAILURES:
            starts[seed] = 0 if passed[moment] >= SCREEN_PASSES else -1
            continue
        start, end = max(frame - halves[0], 0), min(frame + halves[0], frames)
        short = long = 0.0
        for slope in slopes:
            value = merit(pair, hypothesis, place - slope * frame, slope, start, end)
            short = max(short, value / np.sqrt(end - start))
        start, end = max(frame - halves[1], 0), min(frame + halves[1], frames)
        for trial in range(3 if likely_slopes[hypothesis] == 1 else 6):
            slope = 1.0 if trial < 3 else likely_slopes[hypothesis]
            origin = place + (trial % 3 - 1) / 2 - slope * frame
            value = merit(pair, hypothesis, origin, slope, start, end)
            if value / np.sqrt(end - start) > max(long, short, least[1]):
                long, starts[seed] = value / np.sqrt(end - start), slope
        if long or short >= least[0]:
            passed[moment] += 1
        else:
            failed[moment], starts[seed] = failed[moment] + 1, -1
    return starts

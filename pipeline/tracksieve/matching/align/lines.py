"""Follow a seed: find its tempo, and grow it both ways for as long as the two recordings agree."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query, Reference
from tracksieve.fingerprint.packing import DISTINCTIVE, strong_bits
from tracksieve.matching.align import tracing
from tracksieve.matching.align.tracing import Pair
from tracksieve.matching.kernels.jit import frozen
from tracksieve.matching.search.settings import Search

FIRST_SECONDS = 3.0  # on each side of a seed, to find the tempo in
DRIFT_FRAMES = 3.0  # between neighbouring tempos at the ends of that stretch
TEMPO_MARGIN = 1.02  # a fitted tempo may leave the searched range by this factor
LONGEST_GAP_SECONDS = 3.4  # a dropout of 3 s, and the frames that straddle its edges
BRIDGE_SECONDS = 0.16  # what follows a gap must be worth this long in full agreement
NEAR_ORIGINAL = 0.01
AS_GOOD = 0.985  # a free tempo gains about this much on the true one by fitting the noise
# On each side of a seed: a short stretch for any tempo, and a long one for the likely tempos.
SCREEN_SECONDS = (1.2, 6.0)
SCREEN_MERITS = (190.0, 135.0)  # over the root of the frames; one deviation of chance is about 32
SCREEN_DRIFT_FRAMES = 1.3
FLOOR_SHARE = 0.4  # of a faint play's own agreement, in place of the method's usual floor


@dataclass(frozen=True)
class Line:
    """Query frames from `start` up to `end`, against reference frames `origin + slope * frame`."""

    hypothesis: int
    origin: float
    slope: float
    start: int
    end: int

    def ref_frame(self, frame: float) -> float:
        return self.origin + self.slope * frame

    def over(self, start: int, end: int) -> "Line":
        return Line(self.hypothesis, self.origin, self.slope, start, end)


def make_pair(query: Query, reference: Reference, search: Search) -> Pair:
    """The arrays that the compiled loops take."""
    return (
        frozen(query, np.uint64),
        frozen(reference.words, np.uint32),
        frozen(reference.marks, np.uint32),
        frozen(strong_bits(reference), np.uint32),
        search.hypothesis_table,
        tuple(word * search.tuning.layout.word_columns for word in range(reference.words.shape[1])),
    )


def trace(pair: Pair, line: Line) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The agreement and the reference's kind at each frame of a line."""
    return tracing.along(pair, line.hypothesis, line.origin, line.slope, line.start, line.end)


def screen(pair: Pair, seeds: NDArray[np.int64], search: Search) -> NDArray[np.float64]:
    """Return for each seed a slope to start from, 0 if that is open, or -1 if it leads nowhere.

    `seeds` are rows of query frame, reference frame and hypothesis, the best first. Peaks line up
    by chance far more often than bits do, and this rules such seeds out in microseconds.
    """
    if not search.sweeps:
        return np.zeros(len(seeds))
    halves = search.frames(SCREEN_SECONDS[0]), search.frames(SCREEN_SECONDS[1])
    slopes = _tempos(search.tempo, SCREEN_DRIFT_FRAMES / halves[0])
    return tracing.screen(pair, seeds, search.likely_tempos, slopes, halves, SCREEN_MERITS)


def follow(
    pair: Pair, frame: int, ref_frame: int, hypothesis: int, search: Search, slope: float = 0
) -> Line:
    """Return the line through a seed, starting from `slope`, or if that is 0 from the best of all.

    It is fitted again each time its length has trebled, so that a long play keeps its lock.
    """
    frames, step = len(pair[0]), search.tuning.query_step
    half = search.frames(SCREEN_SECONDS[1] if slope else max(FIRST_SECONDS, search.min_seconds / 2))
    start, end = max(frame - half, 0), min(frame + half + 1, frames)
    if not slope:
        slopes = _tempos(search.tempo, DRIFT_FRAMES * step / 4 / (half * step)) * step
        slope = tracing.best_slope(pair, hypothesis, frame, ref_frame, slopes, start, end)
    line = polish(pair, Line(hypothesis, ref_frame - slope * frame, slope, start, end), search)
    margin = 2 * half
    while True:
        grown, is_open = _grow(pair, line, frame, margin, search)
        if not is_open and grown.start >= line.start and grown.end <= line.end:
            return polish(pair, grown, search)
        margin = max(2 * margin if is_open else margin, grown.end - grown.start)
        longer = grown.end - grown.start > line.end - line.start
        line = polish(pair, grown, search)
        if not (is_open or longer):
            return line


def polish(pair: Pair, line: Line, search: Search) -> Line:
    """The best line near this one, over the same frames."""
    step = search.tuning.query_step
    limits = (search.tempo[0] * step / TEMPO_MARGIN, search.tempo[1] * step * TEMPO_MARGIN)
    hypothesis, origin, slope = tracing.polish(
        pair, line.hypothesis, line.origin, line.slope, line.start, line.end, limits
    )
    return Line(hypothesis, origin, slope, line.start, line.end)


def prefer_original_tempo(pair: Pair, line: Line, search: Search) -> Line:
    """The line at tempo 1, if that fits about as well."""
    step, middle = float(search.tuning.query_step), (line.start + line.end - 1) / 2
    if line.slope == step or abs(line.slope / step - 1) > NEAR_ORIGINAL:
        return line
    frames, origin = (line.start, line.end), line.ref_frame(middle) - step * middle
    plain = tracing.polish(pair, line.hypothesis, origin, step, *frames, (step, step))
    fitted = tracing.merit(pair, line.hypothesis, line.origin, line.slope, *frames)
    return (
        Line(*plain, *frames) if tracing.merit(pair, *plain, *frames) >= AS_GOOD * fitted else line
    )


@cache
def _tempos(limits: tuple[float, float], spacing: float) -> NDArray[np.float64]:
    """Evenly spaced tempos that include 1, the nearest to it first."""
    steps = np.arange(round((limits[0] - 1) / spacing), round((limits[1] - 1) / spacing) + 1)
    return np.clip(1 + spacing * steps[np.argsort(np.abs(steps), kind="stable")], *limits)


def _grow(pair: Pair, line: Line, frame: int, margin: int, search: Search) -> tuple[Line, bool]:
    """The play around `frame`, up to `margin` past the line, and whether it may go further."""
    start, end = max(line.start - margin, 0), min(line.end + margin, len(pair[0]))
    agreements, kinds = trace(pair, line.over(start, end))
    inside = slice(line.start - start, line.end - start)
    counted = agreements[inside][kinds[inside] >= DISTINCTIVE]
    usual = search.tuning.chance_agreement
    floor = min(max(FLOOR_SHARE * counted.sum() / max(len(counted), 1), usual / 2), usual)
    rules = (floor, search.frames(LONGEST_GAP_SECONDS), BRIDGE_SECONDS / search.step_seconds)
    at = frame - start
    after, open_after = tracing.reach(agreements[at + 1 :], kinds[at + 1 :], *rules)
    before, open_before = tracing.reach(
        agreements[:at][::-1].copy(), kinds[:at][::-1].copy(), *rules
    )
    is_open = (open_before and start > 0) or (open_after and end < len(pair[0]))
    return line.over(frame - before, frame + 1 + after), is_open

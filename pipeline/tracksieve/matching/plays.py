"""A verified play in seconds and factors, with the evidence that a report shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracksieve.matching.align import tracing
from tracksieve.matching.align.aligned import Aligned
from tracksieve.matching.align.lines import Line
from tracksieve.matching.align.tracing import Pair
from tracksieve.matching.score.thresholds import Rating
from tracksieve.matching.search.settings import Search

FILE_EDGE_SECONDS = 0.25  # a play this close to the first or last frame reaches the file's edge
SAME_PITCH = 0.007  # the pitch estimate cannot tell factors closer than this
AS_GOOD = 0.95  # a likely pitch with this share of the best one's agreement is preferred
PEAK_POWER = 8  # notes sit off the middle of their bands, so only a near tie moves the estimate
BER_STEP_SECONDS = 0.5
MOST_BER_STEPS = 600
SHOWN_SECONDS = 6.0  # of both sides' words


@dataclass(frozen=True)
class Evidence:
    """A row of a report's `evidence` table, but for its `match_id`."""

    min_score: float
    max_ber: float  # the error rate at which this play would have had `min_score`
    ber_step: float
    ber_along: list[float]  # unweighted, from the play's start; NaN where no frame counts
    words_start: float  # seconds in the query
    words_step: float
    words_per_frame: int
    query_words: list[int]
    ref_words: list[int]


@dataclass(frozen=True)
class Play:
    """One continuous play. Times are in seconds, and factors are crawled over reference."""

    query_start: float
    query_end: float
    ref_start: float
    ref_end: float
    tempo: float
    pitch: float | None
    ber: float
    score: float
    evidence: Evidence
    lines: tuple[Line, ...]  # the alignment, in frames


def make_play(
    pair: Pair, lines: Sequence[Line], aligned: Aligned, rating: Rating, search: Search
) -> Play:
    """The play that runs along `lines`."""
    query_start, ref_start = _edge(pair, lines[0], -1, search)
    query_end, ref_end = _edge(pair, lines[-1], 1, search)
    lengths = [line.end - line.start for line in lines]
    slope = float(np.average([line.slope for line in lines], weights=lengths))
    tempo = slope / search.tuning.query_step
    pitch = _pitch(pair, lines[int(np.argmax(lengths))], tempo, search)
    evidence = _evidence(aligned, rating, lines[0].start, search)
    times = (query_start, query_end, ref_start, ref_end)
    return Play(*times, tempo, pitch, rating.ber, rating.score, evidence, tuple(lines))


def _edge(pair: Pair, line: Line, side: int, search: Search) -> tuple[float, float]:
    """The start (side -1) or end (side 1) of a line, in query and reference."""
    window, centre = search.tuning.window_seconds, search.tuning.centre
    tempo = line.slope / search.tuning.query_step
    frame = line.start - 0.5 if side < 0 else line.end - 0.5
    delay = search.hypotheses[line.hypothesis].delay_seconds
    query = frame * search.step_seconds + centre + delay
    ref = line.ref_frame(frame) * search.frame_seconds + centre
    query_length = (len(pair[0]) - 1) * search.step_seconds + window
    ref_length = (len(pair[2]) - 1) * search.frame_seconds + window
    left = (query, ref / tempo) if side < 0 else (query_length - query, (ref_length - ref) / tempo)
    unseen = centre if side < 0 else window - centre
    if min(left) <= unseen / min(tempo, 1) + FILE_EDGE_SECONDS:
        query, ref = query + side * min(left), ref + side * min(left) * tempo
    return max(query, 0.0), max(ref, 0.0)


def _pitch(pair: Pair, line: Line, tempo: float, search: Search) -> float | None:
    """The tempo or 1, which are far the likeliest, if either fits; else the best of the rest."""
    pitch, grid = search.hypotheses[line.hypothesis].pitch, search.tuning.pitch
    if pitch is None or grid is None:
        return None
    near = range(max(line.hypothesis - 1, 0), min(line.hypothesis + 2, len(search.hypotheses)))
    merits = {
        number - line.hypothesis: tracing.merit(
            pair, number, line.origin, line.slope, line.start, line.end
        )
        for number in near
    }
    step = math.log(grid.bit_factor) / grid.phases
    peak = 0.0
    if merits[0] > 0:
        below, above = (min(max(merits.get(side, 0) / merits[0], 0), 1) for side in (-1, 1))
        peak = (above**PEAK_POWER - below**PEAK_POWER) / 2
    likely = [(math.log(factor / pitch) / step, factor) for factor in (tempo, 1.0)]
    if abs(math.log(tempo)) > step / 2:  # else the two are one hypothesis, and the tempo says more
        likely.sort(key=lambda each: abs(each[0] - peak))
    for steps, factor in likely:
        fits = merits.get(round(steps), -math.inf) >= AS_GOOD * merits[0]
        if fits or abs(steps - peak) * step <= SAME_PITCH:
            return factor
    return pitch * math.exp(peak * step)


def _evidence(aligned: Aligned, rating: Rating, first_frame: int, search: Search) -> Evidence:
    frames, count = aligned.ref_words.shape
    rates = np.where(aligned.counted, aligned.bit_error_rates, 0)
    step = max(search.frames(BER_STEP_SECONDS), -(-frames // MOST_BER_STEPS))
    starts = np.arange(0, frames, step)
    counts = np.add.reduceat(aligned.counted.astype(float), starts)
    along = np.add.reduceat(rates, starts) / np.where(counts > 0, counts, np.nan)
    counted = np.flatnonzero(aligned.counted)
    width = min(search.frames(SHOWN_SECONDS), frames)
    first = min(max(int(counted[len(counted) // 2]) - width // 2, 0), frames - width)
    return Evidence(
        min_score=rating.min_score,
        max_ber=0.5 - (0.5 - rating.ber) * rating.min_score / rating.score,
        ber_step=step * search.step_seconds,
        ber_along=along.tolist(),
        words_start=(first_frame + first) * search.step_seconds,
        words_step=search.step_seconds,
        words_per_frame=count,
        query_words=aligned.query_words[first : first + width].ravel().tolist(),
        ref_words=aligned.ref_words[first : first + width].ravel().tolist(),
    )

"""A verified play in seconds and factors, with the evidence that a report shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracksieve.matching import tracing
from tracksieve.matching.lines import Line
from tracksieve.matching.scoring import Aligned, Verdict
from tracksieve.matching.search import Search
from tracksieve.matching.tracing import Pair

FILE_EDGE_SECONDS = 0.25  # a play this close to the first or last frame reaches the file's edge
SAME_PITCH = 0.007  # the pitch estimate cannot tell factors closer than this
BER_STEP_SECONDS = 0.5
MOST_BER_STEPS = 600
SHOWN_SECONDS = 6.0  # of both sides' words


@dataclass(frozen=True)
class Evidence:
    """A row of a report's `evidence` table, but for its `match_id`."""

    min_score: float
    max_ber: float  # the error rate at which this play would have had `min_score`
    ber_step: float
    ber_along: list[float]  # unweighted, from the play's start; 0.5 where either side is silent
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


def make_play(
    pair: Pair, lines: Sequence[Line], aligned: Aligned, verdict: Verdict, search: Search
) -> Play:
    """The play that runs along `lines`."""
    lines = [_prefer_original_tempo(line, search) for line in lines]
    query_start, ref_start = _edge(pair, lines[0], -1, search)
    query_end, ref_end = _edge(pair, lines[-1], 1, search)
    lengths = [line.end - line.start for line in lines]
    slope = float(np.average([line.slope for line in lines], weights=lengths))
    tempo = slope / search.tuning.query_step
    pitch = _pitch(pair, lines[int(np.argmax(lengths))], tempo, search)
    evidence = _evidence(aligned, verdict, lines[0].start, search)
    times = (query_start, query_end, ref_start, ref_end)
    return Play(*times, tempo, pitch, verdict.ber, verdict.score, evidence)


def _prefer_original_tempo(line: Line, search: Search) -> Line:
    """A tempo that drifts from 1 by about a frame over the whole line is 1."""
    step, middle = search.tuning.query_step, (line.start + line.end - 1) / 2
    if abs(line.slope - step) * (line.end - line.start) > 1.2:
        return line
    return replace(line, origin=line.ref_frame(middle) - step * middle, slope=float(step))


def _edge(pair: Pair, line: Line, side: int, search: Search) -> tuple[float, float]:
    """The start (side -1) or end (side 1) of a line, in query and reference."""
    window, tempo = search.tuning.window_seconds, line.slope / search.tuning.query_step
    frame = line.start - 0.5 if side < 0 else line.end - 0.5
    delay = search.hypotheses[line.hypothesis].delay_seconds
    query = frame * search.step_seconds + window / 2 + delay
    ref = line.ref_frame(frame) * search.frame_seconds + window / 2
    query_length = (len(pair[0]) - 1) * search.step_seconds + window
    ref_length = (len(pair[2]) - 1) * search.frame_seconds + window
    left = (query, ref / tempo) if side < 0 else (query_length - query, (ref_length - ref) / tempo)
    if min(left) <= window / 2 / min(tempo, 1) + FILE_EDGE_SECONDS:
        query, ref = query + side * min(left), ref + side * min(left) * tempo
    return max(query, 0.0), max(ref, 0.0)


def _pitch(pair: Pair, line: Line, tempo: float, search: Search) -> float | None:
    """The peak between the hypotheses. Near 1 or the tempo, which are far likelier, it is that."""
    pitch, grid = search.hypotheses[line.hypothesis].pitch, search.tuning.pitch
    if pitch is None or grid is None:
        return None
    if 0 < line.hypothesis < len(search.hypotheses) - 1:
        below, at, above = (
            tracing.merit(pair, number, line.origin, line.slope, line.start, line.end)
            for number in range(line.hypothesis - 1, line.hypothesis + 2)
        )
        if at > min(below, above):
            steps = (above - below) / (2 * (at - min(below, above)))  # the apex of a gable
            pitch *= grid.bit_factor ** (min(max(steps, -0.5), 0.5) / grid.phases)
    likely = min((1.0, tempo), key=lambda factor: abs(math.log(factor / pitch)))
    inner = 0 < line.hypothesis < len(search.hypotheses) - 1
    return likely if abs(math.log(likely / pitch)) <= SAME_PITCH * (1 if inner else 1.5) else pitch


def _evidence(aligned: Aligned, verdict: Verdict, first_frame: int, search: Search) -> Evidence:
    frames, count = aligned.ref_words.shape
    errors = np.bitwise_count(aligned.query_words ^ aligned.ref_words).sum(axis=1)
    rates = np.where(aligned.audible, errors / (count * aligned.mask.bit_count()), 0.5)
    step = max(search.frames(BER_STEP_SECONDS), -(-frames // MOST_BER_STEPS))
    starts = np.arange(0, frames, step)
    along = np.add.reduceat(rates, starts) / np.diff(starts, append=frames)
    counted = np.flatnonzero(aligned.counted)
    width = min(search.frames(SHOWN_SECONDS), frames)
    first = min(max(int(counted[len(counted) // 2]) - width // 2, 0), frames - width)
    return Evidence(
        min_score=verdict.min_score,
        max_ber=0.5 - (0.5 - verdict.ber) * verdict.min_score / verdict.score,
        ber_step=step * search.step_seconds,
        ber_along=along.tolist(),
        words_start=(first_frame + first) * search.step_seconds,
        words_step=search.step_seconds,
        words_per_frame=count,
        query_words=aligned.query_words[first : first + width].ravel().tolist(),
        ref_words=aligned.ref_words[first : first + width].ravel().tolist(),
    )

"""The ways to read a query: one for each pitch, or for each of the method's views."""

import math
from dataclasses import dataclass

from tracksieve.fingerprint.method import PitchGrid, Tuning
from tracksieve.fingerprint.packing import PLANES, WORD_MASK


@dataclass(frozen=True)
class Hypothesis:
    """Its first word is `query[:, column] >> shift`. Neighbours in a list are alike."""

    column: int
    shift: int = 0
    mask: int = WORD_MASK  # of a frame's last word: without the bands past the Nyquist limit
    tempo: float = 1.0  # the likeliest tempo if it holds, besides 1
    pitch: float | None = None
    delay_seconds: float = 0.0
    late: int = 0  # columns further on lie the same words half a frame later, unless this is 0


def list_hypotheses(tuning: Tuning, words: int, semitones: float) -> tuple[Hypothesis, ...]:
    """Return the hypotheses of a search that reaches `semitones` either way."""
    columns = tuning.layout.view_columns or words * PLANES
    grid = tuning.pitch
    if grid is None:
        return tuple(
            Hypothesis(number * columns, tempo=view.tempo, delay_seconds=view.delay_seconds)
            for number, view in enumerate(tuning.views)
        )
    most = min(round(semitones * steps_per_semitone(grid)), grid.reach * grid.phases)
    late = tuning.layout.late_view * columns
    return tuple(_shifted(grid, step, columns, late) for step in range(-most, most + 1))


def steps_per_semitone(grid: PitchGrid) -> float:
    """Return how many neighbouring hypotheses span a semitone."""
    return grid.phases / (12 * math.log2(grid.bit_factor))


def _shifted(grid: PitchGrid, step: int, columns: int, late: int) -> Hypothesis:
    bits, phase = divmod(step, grid.phases)
    pitch = grid.bit_factor ** (step / grid.phases)
    mask = WORD_MASK << max(0, bits - grid.headroom) & WORD_MASK
    return Hypothesis(
        phase * columns, grid.reach - bits, mask, pitch, pitch, late=0 if phase else late
    )

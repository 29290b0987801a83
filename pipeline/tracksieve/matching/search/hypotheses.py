"""The ways to read a query: one for each pitch, or for each of the method's views."""

from dataclasses import dataclass

from tracksieve.fingerprint.method import Method, PitchGrid
from tracksieve.fingerprint.packing import PLANES, WORD_MASK


@dataclass(frozen=True)
class Hypothesis:
    """Its words are `query[:, column] >> shift & mask`. Neighbours in a list are alike."""

    column: int
    shift: int = 0
    mask: int = WORD_MASK  # without the bands that lie past the Nyquist limit
    tempo: float = 1.0  # the likeliest tempo if it holds, besides 1
    pitch: float | None = None
    delay_seconds: float = 0.0


def list_hypotheses(method: Method, semitones: float) -> tuple[Hypothesis, ...]:
    """Those of a search that reaches `semitones` either way."""
    columns = method.words_per_frame * PLANES
    grid = method.tuning.pitch
    if grid is None:
        return tuple(
            Hypothesis(number * columns, tempo=view.tempo, delay_seconds=view.delay_seconds)
            for number, view in enumerate(method.tuning.views)
        )
    most = min(round(semitones * grid.phases), grid.reach * grid.phases)
    return tuple(_shifted(grid, step, columns) for step in range(-most, most + 1))


def _shifted(grid: PitchGrid, step: int, columns: int) -> Hypothesis:
    bits, phase = divmod(step, grid.phases)
    pitch = grid.bit_factor ** (step / grid.phases)
    mask = WORD_MASK << max(0, bits - grid.headroom) & WORD_MASK
    return Hypothesis(phase * columns, grid.reach - bits, mask, tempo=pitch, pitch=pitch)

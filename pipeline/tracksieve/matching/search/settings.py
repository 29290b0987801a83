"""Everything that a search needs to know, worked out once from method, effort and catalogue."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tracksieve.errors import UsageError
from tracksieve.fingerprint.method import Method, Tuning
from tracksieve.matching.search.efforts import EFFORTS, Depth, Effort, get_effort, get_growth
from tracksieve.matching.search.hypotheses import Hypothesis, list_hypotheses

__all__ = ["EFFORTS", "SMALL_CATALOGUE", "Search", "plan_search"]

SMALL_CATALOGUE = 300_000  # postings, about 8 hours: the size at which the efforts are stated
LONGEST_KEY_BITS = 30  # a directory spans only its slice, and takes under a byte for each posting
LONGEST_EXACT_KEY_BITS = 24  # the exact pass builds the whole directory for one file
MOST_FLIPS = 12

# For each e-fold growth of the catalogue, seeds and plays need more, by the measured tails.
SEED_AGREEMENT_PER_E = 0.014
SUPPORT_PER_E = 0.2
SCORE_PER_E = 0.15
LONG_SHOTS_PER_E = 0.7  # more chance lines outrank a faint true one

SHIFTED_STRICTNESS = 0.07  # the other pitches are many, and each is less likely
TEMPO_FACTOR = 1.08  # between sweeps: at the end of a constellation, a frame either way
PEAK_NATS_PER_E = 0.6
CHANGED_GRACE = 2.5  # e-folds before a changed copy's peaks need more: it has few that survive
ANCHOR_LOSS_PER_E = 0.12  # the weakest anchors are given up, as chance would drown their hits


@dataclass(frozen=True)
class Sweep:
    """One pass over a query's peaks, at one tempo and up to `semitones` from the original pitch."""

    tempo: float
    semitones: float
    depth: Depth


@dataclass(frozen=True)
class Search:
    """A planned search. It is small and can be pickled."""

    tuning: Tuning
    frame_seconds: float
    min_seconds: float
    postings: int
    tempo: tuple[float, float]
    hypotheses: tuple[Hypothesis, ...]
    key_bits: int
    flips: tuple[int, ...]  # per hypothesis
    seed_agreement: tuple[float, ...]  # per hypothesis
    sweeps: tuple[Sweep, ...]
    least_support: float
    long_shots: int
    min_score: float
    fixed_score: bool  # the user chose `min_score`, so it holds for plays of every length

    @property
    def step_seconds(self) -> float:
        """From one frame of a query to the next."""
        return self.frame_seconds * self.tuning.query_step

    @property
    def least_counted_seconds(self) -> float:
        """Of frames in a play: nearly all that the method's shortest audio has."""
        return 0.9 * (self.min_seconds - self.tuning.window_seconds)

    @cached_property
    def hypothesis_table(self) -> NDArray[np.int64]:
        """For the aligner's compiled loops: rows of column, shift, mask and late."""
        return np.array([(one.column, one.shift, one.mask, one.late) for one in self.hypotheses])

    @cached_property
    def likely_tempos(self) -> NDArray[np.float64]:
        """For each hypothesis, the likeliest tempo besides 1."""
        return np.array([hypothesis.tempo for hypothesis in self.hypotheses], float)

    @cached_property
    def readings(self) -> NDArray[np.int64]:
        """The words to look up: rows of column, shift, flips, least agreement and hypothesis."""
        rules = zip(self.hypotheses, self.flips, self.seed_agreement, strict=True)
        return np.array(
            [
                (hypothesis.column + late, hypothesis.shift, flips, round(1000 * agreement), number)
                for number, (hypothesis, flips, agreement) in enumerate(rules)
                for late in sorted({0, hypothesis.late})
            ]
        )

    def frames(self, seconds: float) -> int:
        """The number of query frames in `seconds`, and at least one."""
        return max(1, round(seconds / self.step_seconds))


def plan_search(
    method: Method, effort: str, postings: int, min_score: float | None = None
) -> Search:
    """Plan the search of a catalogue that has `postings` postings."""
    chosen, tuning = get_effort(effort, method.tuning), method.tuning
    if min_score is not None and not 0 <= min_score < math.inf:
        raise UsageError(f"the least score must be 0 or more, not {min_score}")
    growth = math.log(max(postings / (2 if chosen.original else 1) / SMALL_CATALOGUE, 1))
    longest = LONGEST_KEY_BITS if chosen.flips else LONGEST_EXACT_KEY_BITS
    per_e = get_growth(tuning)
    key_bits = min(chosen.key_bits + round(per_e.key_bits * growth), longest)
    spare = key_bits - chosen.key_bits - round(per_e.unflipped_bits * growth)
    flips = min(max(chosen.flips + spare, 0), MOST_FLIPS) if chosen.flips else 0
    shifted_spare = int(spare // per_e.flips_per_shifted_flip)
    shifted_flips = min(max(chosen.shifted_flips + shifted_spare, 0), flips)
    hypotheses = list_hypotheses(tuning, method.words_per_frame, chosen.semitones)
    shifted = [hypothesis.tempo != 1 for hypothesis in hypotheses]
    agreement = tuning.seed_agreement + chosen.strictness + SEED_AGREEMENT_PER_E * growth
    return Search(
        tuning=tuning,
        frame_seconds=method.frame_seconds,
        min_seconds=method.min_seconds,
        postings=postings,
        tempo=(
            max(chosen.tempo[0], tuning.tempo_range[0]),
            min(chosen.tempo[1], tuning.tempo_range[1]),
        ),
        hypotheses=hypotheses,
        key_bits=key_bits,
        flips=tuple(shifted_flips if each else flips for each in shifted),
        seed_agreement=tuple(agreement + SHIFTED_STRICTNESS * each for each in shifted),
        sweeps=_sweeps(chosen, growth),
        least_support=chosen.least_support + SUPPORT_PER_E * growth,
        long_shots=chosen.long_shots + int(LONG_SHOTS_PER_E * growth),
        min_score=tuning.min_score + SCORE_PER_E * growth if min_score is None else min_score,
        fixed_score=min_score is not None,
    )


def _sweeps(effort: Effort, growth: float) -> tuple[Sweep, ...]:
    def grown(depth: Depth, grace: float) -> Depth:
        anchors = round(depth.anchor_ranks * math.exp(-ANCHOR_LOSS_PER_E * growth))
        nats = depth.least_nats + PEAK_NATS_PER_E * max(growth - grace, 0)
        return replace(depth, anchor_ranks=max(anchors, 1), least_nats=nats)

    sweeps = [Sweep(1.0, 0, grown(effort.original, 0))] if effort.original else []
    if effort.pitched and effort.changed:
        first, last = (round(math.log(tempo, TEMPO_FACTOR)) for tempo in effort.tempo)
        for step in range(first, last + 1):
            depth = grown(effort.changed if step else effort.pitched, CHANGED_GRACE)
            sweeps.append(Sweep(TEMPO_FACTOR**step, effort.semitones, depth))
    return tuple(sweeps)

"""Everything that a search needs to know, worked out once from method, effort and catalogue."""

import math
from dataclasses import dataclass

from tracksieve.errors import UsageError
from tracksieve.fingerprint.method import Method, Tuning
from tracksieve.matching.search.hypotheses import Hypothesis, list_hypotheses

SMALL_CATALOGUE = 300_000  # postings, about 8 hours: the size at which the efforts are stated
LONGEST_KEY_BITS = 30  # a directory spans only its slice, and takes under a byte for each posting
LONGEST_EXACT_KEY_BITS = 24  # the exact pass builds the whole directory for one file
MOST_FLIPS = 12

# For each e-fold growth of the catalogue: a probe meets less of the index, so that the join's cost
# grows as the square root of its size, and seeds and plays need more, by the measured tails.
KEY_BITS_PER_E = 1.2
UNFLIPPED_BITS_PER_E = 0.74
SEED_AGREEMENT_PER_E = 0.014
SUPPORT_PER_E = 0.2
SCORE_PER_E = 0.15
LONG_SHOTS_PER_E = 0.7  # more chance lines outrank a faint true one

SHIFTED_STRICTNESS = 0.07  # the other pitches are many, and each is less likely


@dataclass(frozen=True)
class _Effort:
    tempo: tuple[float, float]
    semitones: float
    key_bits: int  # in a small catalogue; a larger one gets longer keys
    flips: int  # weak bits tried both ways at the original pitch
    shifted_flips: int  # the same at every other pitch
    strictness: float  # added to the agreement that a seed needs
    least_support: float  # nats that a line of seeds needs to be verified
    long_shots: int  # recordings of doubtful support that are verified per stretch of query


_EFFORTS = {
    "exact": _Effort((0.95, 1.05), 0, 22, 0, 0, 0.1, 8, 1),
    "fast": _Effort((0.7, 1.43), 4, 16, 5, 0, 0.08, 7, 1),
    "normal": _Effort((0.7, 1.43), 4, 15, 7, 2, 0.045, 6, 2),
    "thorough": _Effort((0.6, 1.65), 8, 12, 9, 2, 0.02, 4, 16),
}
EFFORTS = ("fast", "normal", "thorough")  # "exact" is the first pass of `identify`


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

    def frames(self, seconds: float) -> int:
        """The number of query frames in `seconds`, and at least one."""
        return max(1, round(seconds / self.step_seconds))


def plan_search(
    method: Method, effort: str, postings: int, min_score: float | None = None
) -> Search:
    """Plan the search of a catalogue that has `postings` postings."""
    if effort not in _EFFORTS:
        raise UsageError(f"{effort!r} is not an effort; choose one of {', '.join(EFFORTS)}")
    if min_score is not None and not 0 <= min_score < math.inf:
        raise UsageError(f"the least score must be 0 or more, not {min_score}")
    chosen, tuning = _EFFORTS[effort], method.tuning
    growth = math.log(max(postings / SMALL_CATALOGUE, 1))
    longest = LONGEST_KEY_BITS if chosen.flips else LONGEST_EXACT_KEY_BITS
    key_bits = min(chosen.key_bits + round(KEY_BITS_PER_E * growth), longest)
    spare = key_bits - chosen.key_bits - round(UNFLIPPED_BITS_PER_E * growth)
    flips = min(max(chosen.flips + spare, 0), MOST_FLIPS) if chosen.flips else 0
    shifted_flips = min(max(chosen.shifted_flips + spare // 4, 0), flips)
    hypotheses = list_hypotheses(method, chosen.semitones)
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
        least_support=chosen.least_support + SUPPORT_PER_E * growth,
        long_shots=chosen.long_shots + int(LONG_SHOTS_PER_E * growth),
        min_score=tuning.min_score + SCORE_PER_E * growth if min_score is None else min_score,
        fixed_score=min_score is not None,
    )

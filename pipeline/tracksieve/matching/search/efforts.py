"""What each effort searches, for a method with words alone and for one with peaks too."""

from dataclasses import dataclass

from tracksieve.errors import UsageError
from tracksieve.fingerprint.method import Tuning

EFFORTS = ("fast", "normal", "thorough")  # "exact" is the first pass of `identify`


@dataclass(frozen=True)
class Depth:
    """How many constellations of a query's peaks are tried, and what makes a seed of one."""

    anchor_ranks: int  # about as many anchors a second
    partner_ranks: int
    cells: int  # the best after each anchor; every pair of them is a probe
    least_nats: float


@dataclass(frozen=True)
class Growth:
    """How a word's look-up narrows for each e-fold growth of the catalogue.

    Keys get longer, and some of the added bits are tried both ways. So a word meets a smaller share
    of the index, and the join's cost grows more slowly than the catalogue.
    """

    key_bits: float
    unflipped_bits: float  # of those
    flips_per_shifted_flip: float  # added at the original pitch, for each one at the others


@dataclass(frozen=True)
class Effort:
    """A search of a small catalogue. `plan_search` adapts it to a larger one."""

    tempo: tuple[float, float]
    semitones: float
    key_bits: int  # the top bits of a word by which it is looked up
    flips: int  # weak bits tried both ways at the original pitch
    shifted_flips: int  # the same at every other pitch
    strictness: float  # added to the agreement that a seed needs
    least_support: float  # nats that a line of seeds needs to be verified
    long_shots: int  # recordings of doubtful support that are verified per stretch of query
    original: Depth | None = None  # for peaks at the original tempo and pitch
    pitched: Depth | None = None  # at the original tempo and every pitch
    changed: Depth | None = None  # at every other tempo


_WORDS = {
    "exact": Effort((0.95, 1.05), 0, 22, 0, 0, 0.1, 8, 1),
    "fast": Effort((0.7, 1.43), 4, 16, 5, 0, 0.08, 7, 1),
    "normal": Effort((0.7, 1.43), 4, 15, 7, 2, 0.045, 6, 2),
    "thorough": Effort((0.6, 1.65), 8, 12, 9, 2, 0.02, 4, 16),
}
_WORDS_AND_PEAKS = {
    "exact": Effort((0.95, 1.05), 0, 22, 0, 0, 0.1, 8, 1, original=Depth(4, 16, 3, 13)),
    "fast": Effort(
        tempo=(0.7, 1.43),
        semitones=6.3,
        key_bits=15,
        flips=4,
        shifted_flips=0,
        strictness=0.12,
        least_support=5,
        long_shots=1,
        original=Depth(14, 32, 7, 14),
        pitched=Depth(6, 16, 4, 17),
        changed=Depth(2, 12, 4, 17),
    ),
    "normal": Effort(
        tempo=(0.66, 1.52),
        semitones=7.2,
        key_bits=14,
        flips=6,
        shifted_flips=1,
        strictness=0.08,
        least_support=2,
        long_shots=7,
        original=Depth(32, 64, 12, 12.5),
        pitched=Depth(14, 32, 7, 15.5),
        changed=Depth(4, 20, 5, 16),
    ),
    "thorough": Effort(
        tempo=(0.6, 1.65),
        semitones=8.7,
        key_bits=12,
        flips=8,
        shifted_flips=3,
        strictness=0.03,
        least_support=2,
        long_shots=16,
        original=Depth(64, 64, 28, 11),
        pitched=Depth(32, 64, 12, 14),
        changed=Depth(16, 48, 9, 15),
    ),
}


def get_effort(name: str, tuning: Tuning) -> Effort:
    """Return the effort called `name` for a method, or raise a UsageError that lists the names."""
    efforts = _WORDS_AND_PEAKS if tuning.layout.peak_columns else _WORDS
    if name not in efforts:
        raise UsageError(f"{name!r} is not an effort; choose one of {', '.join(EFFORTS)}")
    return efforts[name]


def get_growth(tuning: Tuning) -> Growth:
    """Return a method's growth. Where peaks find most plays, words can narrow faster."""
    return Growth(1.73, 1.2, 3) if tuning.layout.peak_columns else Growth(1.2, 0.74, 4)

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
    "exact": Effort((0.95, 1.05), 0, 22, 0, 0, 0.1, 8, 1, Depth(4, 16, 3, 13)),
    "fast": Effort(
        (0.7, 1.43),
        6.3,
        15,
        5,
        0,
        0.12,
        5,
        1,
        Depth(14, 32, 7, 14),
        Depth(6, 16, 4, 17),
        Depth(2, 12, 4, 17),
    ),
    "normal": Effort(
        (0.66, 1.52),
        7.2,
        13,
        6,
        1,
        0.08,
        2,
        5,
        Depth(32, 64, 12, 12.5),
        Depth(14, 32, 7, 15.5),
        Depth(4, 20, 4, 16),
    ),
    "thorough": Effort(
        (0.6, 1.65),
        8.7,
        12,
        8,
        3,
        0.03,
        2,
        16,
        Depth(64, 64, 28, 11),
        Depth(32, 64, 12, 14),
        Depth(16, 48, 9, 15),
    ),
}


def get_effort(name: str, tuning: Tuning) -> Effort:
    """Return the effort called `name` for a method, or raise a UsageError that lists the names."""
    efforts = _WORDS_AND_PEAKS if tuning.layout.peak_columns else _WORDS
    if name not in efforts:
        raise UsageError(f"{name!r} is not an effort; choose one of {', '.join(EFFORTS)}")
    return efforts[name]

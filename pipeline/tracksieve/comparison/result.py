"""What a comparison finds. A is the original and B the suspected copy; times are seconds."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

Span = tuple[float, float]
Kind = Literal["same", "changed", "only_a", "only_b", "jump"]

LABELS = {
    "same": "same",
    "changed": "changed",
    "only_a": "only in A",
    "only_b": "only in B",
    "jump": "jump",
}


@dataclass(frozen=True)
class Stretch:
    """A passage in both files. Where one file lacks it, that file's start and end are equal.

    At a `jump`, B leaves A at `a_start` and takes it up at `a_end`: a repeat or a new order.
    """

    kind: Kind
    a_start: float
    a_end: float
    b_start: float
    b_end: float
    ber: float | None = None


@dataclass(frozen=True)
class Comparison:
    """The verdict and its grounds. What was not measured is None.

    Without a match there is no alignment: `similarity` is then that of the two fingerprints laid
    side by side from their starts or, for `melody`, that of the closest alignment.
    """

    method: str
    match: bool
    similarity: float  # 1 - BER; for `melody`, the share of the shorter tune found in the longer
    a_seconds: float
    b_seconds: float
    ber: float | None = None
    score: float | None = None  # of the strongest play, as in a report
    offset: float | None = None  # the time in A at which B starts; negative if B starts earlier
    tempo: float | None = None  # B over A
    pitch: float | None = None  # B over A
    q: float | None = None  # for `melody`: the paper's Q, from 0 to 1
    min_similarity: float | None = None  # for `melody`: what these two tunes need for a match
    note: str | None = None  # why there can be no match, if that is known
    shared: tuple[Stretch, ...] = ()  # where the two agree, in B's order
    differences: tuple[Stretch, ...] = ()  # within the time that both files cover
    overhangs: tuple[Stretch, ...] = ()  # what one file has beyond the other's start or end

    def to_dict(self) -> dict[str, Any]:
        """The document that `tracksieve compare --json` prints."""
        return {
            key: list(value) if isinstance(value, tuple) else value
            for key, value in asdict(self).items()
        }


def stretch(kind: Kind, a: Span, b: Span, ber: float | None = None) -> Stretch:
    a_start, a_end, b_start, b_end = (round(max(0.0, float(time)), 2) for time in (*a, *b))
    return Stretch(kind, a_start, a_end, b_start, b_end, None if ber is None else round(ber, 4))

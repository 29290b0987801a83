"""What the readers give: blocks of samples, jumps in time between them, and notes on the side."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

from tracksieve.audio.wire import Samples

# A second or two: Python's cost per block vanishes, and a block stays in the CPU's cache.
BLOCK_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Block:
    channels: Sequence[Samples]
    rate: int


@dataclass(frozen=True)
class Jump:
    """The next block starts this much later than the last one ended; earlier if negative."""

    seconds: float
    credible_seconds: float = inf  # any further is a new clock, not missing audio
    is_damage: bool = True


@dataclass
class Notes:
    codec: str | None = None
    streams: int = 1
    tags: dict[str, str] = field(default_factory=dict)
    damage: dict[str, str] = field(default_factory=dict)  # in words, the first of each kind

    def add(self, kind: str, detail: str | None = None) -> None:
        self.damage.setdefault(kind, detail or kind)


class Unreadable(Exception):
    """This reader can make nothing of the bytes; another may."""

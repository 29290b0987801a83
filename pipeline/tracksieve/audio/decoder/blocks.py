"""What the readers yield: blocks of samples and jumps in time, with notes taken on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

from tracksieve.audio.wire import Samples

# A second or two: Python's cost per block vanishes, and a block stays in the CPU's cache.
BLOCK_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Block:
    """Decoded samples at one rate, as an array for each channel."""

    channels: Sequence[Samples]
    rate: int


@dataclass(frozen=True)
class Jump:
    """A gap: the next block starts `seconds` after the last one ended, or before if negative."""

    seconds: float
    credible_seconds: float = inf  # any further is a new clock, not missing audio
    is_damage: bool = True


@dataclass
class Notes:
    """What the readers learn about a file besides its samples."""

    codec: str | None = None
    streams: int = 1
    tags: dict[str, str] = field(default_factory=dict)
    damage: dict[str, str] = field(default_factory=dict)  # in words, the first of each kind

    def add(self, kind: str, detail: str | None = None) -> None:
        """Record damage of this kind, unless some has been recorded already."""
        self.damage.setdefault(kind, detail or kind)


class Unreadable(Exception):
    """This reader can make nothing of the bytes; another may."""

"""What the readers give: blocks of samples and jumps in time, with notes taken on the way."""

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

    streams: int = 1
    tags: dict[str, str] = field(default_factory=dict)
    damage: dict[str, str] = field(default_factory=dict)  # in words, the first of each kind

    remarks: list[str] = field(default_factory=list)  # worth saying, but no damage
    archive_at: int | None = None

    def add(self, kind: str, detail: str | None = None) -> None:
        """Record damage of this kind, unless some has been recorded already."""
        self.damage.setdefault(kind, detail or kind)


@dataclass(frozen=True)
class Reach:
    """How far into its bytes a reader got."""

    end: int  # of the last audio that decoded
    slack_bytes: int = 0  # the true end may be this much earlier
    is_alone: bool = True  # else what follows may be the same file's other streams
    picture_seconds: float = 0.0
    is_mute: bool = False  # it is a video with no audio stream


class Unreadable(Exception):
    """This reader can make nothing of the bytes; another may."""

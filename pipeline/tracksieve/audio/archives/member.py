"""What each archive reader yields."""

from collections.abc import Iterable
from dataclasses import dataclass

from tracksieve.audio.status import Refusal


@dataclass(frozen=True)
class Member:
    """One entry. Its chunks can be read only until the next entry is asked for.

    They raise Broken after the last good byte of a damaged entry. A reader raises it after its
    last entry if the archive itself is damaged.
    """

    name: bytes
    chunks: Iterable[bytes] = ()
    size: int | None = None  # as the archive declares it
    refusal: Refusal | None = None  # why it has no chunks

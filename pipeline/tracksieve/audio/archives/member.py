"""What each archive reader yields."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tracksieve.audio.status import Refusal


@dataclass(frozen=True)
class Span:
    """Which part of a payload a WARC record holds."""

    key: bytes  # the same for all of that payload's records
    is_range: bool  # else it is one of the segments of a record
    position: int  # a range's offset, or a segment's number from 1
    total_bytes: int | None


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
    span: Span | None = None
    payload: Sequence[str] = ()  # the keys by which other WARC records may refer to it
    revisits: Sequence[str] = ()  # the keys of the payload that it refers to

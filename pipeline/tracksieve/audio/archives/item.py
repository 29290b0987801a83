"""What a walk through an input yields."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.wire import Stretch


@dataclass(frozen=True)
class Item:
    """An input or a member. If it has `content`, that is still to be decoded and judged."""

    member: str | None
    status: Status = Status.OK
    detail: str | None = None
    size: int | None = None
    sha256: str | None = None
    archive: bool = False
    content: BinaryIO | None = None  # open until the next item is asked for
    # Walks an archive that the decoder has found at an offset of the content.
    walk_from: Callable[[int], Iterator["Item"]] | None = None
    source: int = 0  # which of the inputs that are read together it is, or lies in
    payload: Sequence[str] = ()  # the keys by which other WARC records may refer to it
    revisits: Sequence[str] = ()  # the keys of the payload that it refers to
    # Of a whole: its other pieces, where it goes on after missing ones, and its volumes' sizes.
    pieces: Sequence["Item"] = ()
    stretches: Sequence[Stretch] = ()
    volumes: Sequence[int] = ()

    def damaged(self, detail: str) -> "Item":
        """Return this item as `partial`. The first damage that was found stays its detail."""
        return replace(self, status=Status.PARTIAL, detail=self.detail or detail)

    def stopped(self, cause: Refusal | OSError) -> "Item":
        """Return this item with the status and the detail of what stopped its reading."""
        if isinstance(cause, Refusal):
            detail = "; ".join(filter(None, (cause.detail, self.detail)))
            return replace(self, status=cause.status, detail=detail)
        return replace(self, status=Status.FAILED, detail=f"read error: {cause.strerror or cause}")

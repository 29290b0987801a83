"""A file that may be part of a larger one, and what several of them make."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tracksieve.audio.archives.item import Item
from tracksieve.audio.archives.member import Span
from tracksieve.audio.status import Refusal
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Stretch


@dataclass(frozen=True, eq=False)
class Piece:
    """An input or a member that waits for the others."""

    name: str  # its path or URL, with nothing hidden
    item: Item
    content: Window
    span: Span | None = None


@dataclass(frozen=True)
class Whole:
    """The bytes that some pieces make. They belong to the first of `pieces`."""

    pieces: Sequence[Piece]
    chunks: Iterable[bytes]
    missing: str | None = None  # in words
    stretches: Sequence[Stretch] = ()
    volumes: Sequence[int] = ()
    refusal: Refusal | None = None


def missing_pieces(count: int, total: int) -> str | None:
    """Return the words for so many missing pieces, or None if there are none."""
    verb = "is" if count == 1 else "are"
    return f"{count:,} of its {total:,} pieces {verb} missing" if count > 0 else None

"""Keep the files that may be pieces until all have come, and then put them together.

Names only order and group files that have been read anyway. None is ever opened.
"""

import re
import tempfile
from collections.abc import Iterator
from typing import BinaryIO

from tracksieve.audio import formats
from tracksieve.audio.archives.budget import Budget
from tracksieve.audio.archives.item import Item
from tracksieve.audio.archives.member import Span
from tracksieve.audio.pieces import fragments, hls, records, volumes
from tracksieve.audio.pieces.piece import Piece, Whole
from tracksieve.audio.window import Window

# These patterns of names are also given to Arrow, whose syntax is RE2's.
SEGMENT_NAME = r"(?i)\.(ts|m4s|m4f|cmf[av]|dash)$"
NUMBERED_NAME = r"\d(\.\w{1,5})?$"
# Ten seconds of video at a high bit rate; and of audio alone, with room to spare.
MAX_SEGMENT_BYTES, MAX_AUDIO_SEGMENT_BYTES = 64 << 20, 2 << 20
# Formats that can be cut anywhere, and what a disguised or encrypted segment looks like.
_BARE = ("MPEG audio", "AAC", "AC-3", formats.UNKNOWN.name)
_PACKED_AUDIO = b"com.apple.streaming.transportStreamTimestamp"


class Shelf:
    """Holds pieces in one temporary file, however many they are."""

    def __init__(self) -> None:
        self._file: BinaryIO | None = None
        self._pieces: list[Piece] = []
        self._listed: set[str] = set()  # by the playlists so far

    def takes(self, name: str, item: Item, content: Window, span: Span | None = None) -> bool:
        """Keep a copy of a file if it may be a piece, and return whether it may."""
        if playlist := hls.parse(content):
            self._listed.update(hls.base_name(segment.uri) for segment in playlist)
        elif not (
            span or self._may_be_segment(name, item, content) or volumes.place(name, content)
        ):
            return False
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        start = self._file.seek(0, 2)
        self._file.writelines(content.chunks())
        self._pieces.append(Piece(name, item, Window.of(self._file).cut(start), span))
        return True

    def assembled(self, budget: Budget) -> Iterator[Whole | Piece]:
        """Yield each whole, and then the files that have turned out to belong to none."""
        left = self._pieces
        for assemble in (records.wholes, volumes.wholes, hls.wholes, fragments.wholes):
            used: set[Piece] = set()
            for whole in assemble(left, budget):
                used.update(whole.pieces)
                yield whole
            left = [piece for piece in left if piece not in used]
        yield from left

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _may_be_segment(self, name: str, item: Item, content: Window) -> bool:
        if not 0 < content.size <= MAX_SEGMENT_BYTES:
            return False
        base = hls.base_name(name)
        if base in self._listed or re.search(SEGMENT_NAME, base) or fragments.role(content):
            return True
        head = content.at(0, formats.HEAD_BYTES)
        if _PACKED_AUDIO in head or formats.by_signature(head).name == "MPEG-TS":
            return True
        is_like_one = content.size <= MAX_AUDIO_SEGMENT_BYTES and re.search(NUMBERED_NAME, base)
        return bool(is_like_one) and not item.detail and formats.identify(content).name in _BARE

"""The packets of an Ogg stream, a page at a time."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from tracksieve.audio.window import Window

MARK = b"OggS\0"
_HEADER = struct.Struct("<5sBqIIIB")
_CONTINUED, _LAST = 1, 4  # flags
_MAX_HEADER_BYTES = _HEADER.size + 255
# Ogg's checksum is zlib's with every byte's bits in the other order.
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class Page:
    """The packets that end on one page, and the page's place in the stream and the file."""

    packets: list[bytes]  # those that end on it
    granule: int  # samples from the stream's start to the end of the last of them
    size: int  # in bytes
    end: int
    follows_junk: bool
    is_last: bool


def pages(window: Window) -> Iterator[Page]:
    """Yield the first logical stream's intact pages, leaving out those on which no packet ends."""
    offset: int | None = 0
    unfinished: list[bytes] = []
    wanted, due, is_after_junk = None, 0, False
    while offset is not None:
        if not (data := intact_page(window, offset)):
            offset, is_after_junk = next(window.find_all(MARK, offset + 1), None), True
            continue
        offset += len(data)
        _, flags, granule, serial, number, _, count = _HEADER.unpack_from(data)
        if wanted is None:
            wanted, due = serial, number
        if serial != wanted:
            continue
        *packets, rest = _split(data, count)
        if flags & _CONTINUED and (number != due or not unfinished):
            packets, rest = packets[1:], rest if packets else b""
            unfinished = []
        elif not flags & _CONTINUED:
            unfinished = []
        elif packets:
            packets[0], unfinished = b"".join([*unfinished, packets[0]]), []
        if rest:
            unfinished.append(rest)
        due = number + 1
        if packets:
            yield Page(packets, granule, len(data), offset, is_after_junk, bool(flags & _LAST))
            is_after_junk = False


def page_bytes(header: bytes) -> int:
    """Return the size of the whole page that starts with this header."""
    count = header[_HEADER.size - 1] if len(header) >= _HEADER.size else 0
    return _HEADER.size + count + sum(header[_HEADER.size : _HEADER.size + count])


def intact_page(window: Window, offset: int) -> bytes | None:
    """Return the page at this offset if it is whole and its checksum is right, or else None."""
    header = window.at(offset, _MAX_HEADER_BYTES)
    if (
        not header.startswith(MARK)
        or len(data := window.at(offset, size := page_bytes(header))) < size
    ):
        return None
    mirrored = data.translate(_REVERSED)
    checksum = zlib.crc32(mirrored[26:], zlib.crc32(mirrored[:22] + bytes(4), 0xFFFF_FFFF))
    return data if checksum ^ 0xFFFF_FFFF == int.from_bytes(mirrored[22:26]) else None


def _split(page: bytes, count: int) -> list[bytes]:
    """Return the packets that end on a page, and then the start of one that does not."""
    parts = []
    start = end = _HEADER.size + count
    for size in page[_HEADER.size : start]:
        end += size
        if size < 255:
            parts.append(page[start:end])
            start = end
    return [*parts, page[start:]]

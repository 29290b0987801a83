"""Where a file ends by its own structure, and where its headers leave audio out."""

import re
from collections import deque
from collections.abc import Iterator
from typing import Literal

from tracksieve.audio import formats
from tracksieve.audio.decoder import broadcast, search
from tracksieve.audio.decoder.readers.ogg_pages import MARK, intact_page, page_bytes
from tracksieve.audio.window import Window

# A demuxer takes whatever follows the declared end of these for more samples.
_UNFRAMED = ("WAV", "AIFF", "AU")
_MAX_OGG_PAGE_BYTES = 65_307
_SEGMENT = re.compile(rb"\x18\x53\x80\x67([^\0].{7})", re.DOTALL)  # and its size
_ASF_PROPERTIES = b"\xa1\xdc\xab\x8c\x47\xa9\xcf\x11"
_MP4_BULK = (b"mdat", b"moov", b"moof")  # any other box that overruns the file is no box
_OGG_LAST_PAGE = 4  # a flag
# What programs that write to a pipe put where a size belongs.
_UNKNOWN_SIZE = range(0x7FFF_0000, 2**32)


def first_file(window: Window, name: str) -> Window:
    """Return the window without any further file that a demuxer would run on into."""
    if name in ("MPEG-TS", "MPEG-PS"):
        return window.cut(0, broadcast.end_of_streams(window, name))
    restarts = _ogg_links(window) if name == "Ogg" else search.headers(window, name, 1)
    if name in ("Ogg", "FLV"):  # these state no size, so their ends are found from behind
        window, restarts = window.cut(0, next(restarts, None)), iter(())
    if (end := declared_end(window, name)) and end <= window.size:
        head = window.at(end, formats.HEAD_BYTES)
        if not head or formats.by_signature(head) is not formats.UNKNOWN:
            return window.cut(0, end)
        if name in _UNFRAMED and (start := next(search.starts(window, end), None)):
            return window.cut(0, start if runs_on(window) else end)
    return window.cut(0, next(restarts, None))


def declared_end(window: Window, name: str) -> int | None:
    """Return where a file's own structure says that it ends, or None if it does not say."""
    if name in ("WAV", "AIFF", "AVI") and window.at(0, 4) in (b"RIFF", b"FORM"):
        end = 0
        while not end or window.at(end + 8, 4) == b"AVIX":  # a long AVI file has several parts
            size = int.from_bytes(window.at(end + 4, 4), _byte_order(window))
            if size in _UNKNOWN_SIZE:
                return None
            end += 8 + size
        return end + (end % 2 and window.at(end, 1) == b"\0")
    if name == "MP4":
        end = 0
        for kind, start, box_end in mp4_boxes(window):
            if start and (kind == b"ftyp" or (box_end > window.size and kind not in _MP4_BULK)):
                break
            end = box_end
        return end
    if name == "AU" and (size := int.from_bytes(window.at(8, 4))) not in _UNKNOWN_SIZE:
        return int.from_bytes(window.at(4, 4)) + size
    if name == "WavPack":
        end = 0
        while (header := window.at(end, 8)).startswith(b"wvpk"):
            end += 8 + int.from_bytes(header[4:], "little")
        return end
    if name == "Ogg":
        for start in (max(0, window.size - _MAX_OGG_PAGE_BYTES), 0):
            for offset in reversed(deque(window.find_all(MARK, start), maxlen=8)):
                if page := intact_page(window, offset):
                    return offset + len(page)
    if name == "FLV":
        end = window.size if _ends_in_flv_tag(window) else 13
        while (tag := window.at(end, 4))[:1] in (b"\x08", b"\x09", b"\x12"):
            size = 11 + int.from_bytes(tag[1:])
            if int.from_bytes(window.at(end + size, 4)) != size:
                break
            end += size + 4
        return end
    if name == "Matroska" and (segment := _SEGMENT.search(window.at(0, 128))):
        width = 9 - segment[1][0].bit_length()
        size, unknown = int.from_bytes(segment[1][:width]) % 128**width, 128**width - 1
        return None if size == unknown else segment.start(1) + width + size
    if name == "ASF" and (at := window.at(0, 1 << 16).find(_ASF_PROPERTIES)) >= 0:
        return int.from_bytes(window.at(at + 40, 8), "little")
    return None


def _ends_in_flv_tag(window: Window) -> bool:
    size = int.from_bytes(window.tail(4))  # each tag is followed by its own size
    return int.from_bytes(window.at(window.size - 3 - size, 3)) == size - 11


def _ogg_links(window: Window) -> Iterator[int]:
    next_page = 0
    for offset in search.headers(window, "Ogg"):
        if offset != next_page:  # the streams of one link open on consecutive pages
            yield offset
        next_page = offset + page_bytes(window.at(offset, 282))


def mp4_boxes(window: Window, offset: int = 0) -> Iterator[tuple[bytes, int, int]]:
    """Yield the type, start and claimed end of each top-level box, until one is damaged."""
    while len(header := window.at(offset, 16)) >= 8 and header[4:8].isalnum():
        size = int.from_bytes(header[:4]) or window.size - offset
        size = int.from_bytes(header[8:]) if size == 1 else size
        yield header[4:8], offset, offset + size
        offset += max(8, size)


def _inside(window: Window, *path: bytes) -> Iterator[Window]:
    """Yield the content of each MP4 box at this path."""
    for kind, start, end in mp4_boxes(window):
        if kind == path[0]:
            content = window.cut(start + 8, end)
            yield from _inside(content, *path[1:]) if path[1:] else [content]


def edited_out_seconds(window: Window) -> float:
    """Return the most that an MP4 file's edit lists leave out of an audio track."""

    def numbers(parent: Window, *path: bytes) -> tuple[int, int]:  # time scale and duration
        data = next((box.at(0, 32) for box in _inside(parent, *path)), b"")
        at, width = (20, 8) if data[:1] == b"\1" else (12, 4)
        return int.from_bytes(data[at : at + 4]) or 1, int.from_bytes(data[at + 4 :][:width])

    most, movie = 0.0, next(_inside(window, b"moov"), window.cut(0, 0))
    for track in _inside(movie, b"trak"):
        edits = next((box.at(0, 1 << 16) for box in _inside(track, b"edts", b"elst")), b"")
        if edits and any(box.at(8, 4) == b"soun" for box in _inside(track, b"mdia", b"hdlr")):
            width = 8 if edits[0] else 4
            entries = range(8, len(edits) - 2 * width, 2 * width + 4)
            shown = sum(
                int.from_bytes(edits[at : at + width]) for at in entries if edits[at + width] < 128
            )
            scale, duration = numbers(track, b"mdia", b"mdhd")
            if shown:  # else the edit lasts to the end, as in a fragmented file
                most = max(most, duration / scale - shown / numbers(movie, b"mvhd")[0])
    return most


def _byte_order(window: Window) -> Literal["big", "little"]:
    return "big" if window.at(0, 4) == b"FORM" else "little"


def samples_chunk(window: Window) -> tuple[int, int] | None:
    """Return the start and the claimed size of the samples in a WAV or AIFF file, or None."""
    offset = 12
    while window.at(0, 4) in (b"RIFF", b"FORM") and len(header := window.at(offset, 8)) == 8:
        kind, size = header[:4], int.from_bytes(header[4:], _byte_order(window))
        if kind in (b"data", b"SSND"):
            return offset + 8, size
        if not any(kind):
            break
        offset += 8 + size + size % 2
    return None


def bare_stream(window: Window) -> Window:
    """Return the MPEG audio inside a WAV file, or else the window itself."""
    is_mpeg = re.match(rb"RIFF....WAVEfmt ....[PU]\0", window.at(0, 22), re.DOTALL)
    return window.cut(found[0]) if is_mpeg and (found := samples_chunk(window)) else window


def runs_on(window: Window) -> bool:
    """Return whether samples follow the claimed end, as when a recorder died while writing."""
    if not (found := samples_chunk(window)):
        return False
    rest = window.cut(sum(found) + found[1] % 2)
    head = rest.at(0, 16)
    is_chunk = head[:3].isalnum() and int.from_bytes(head[4:8], _byte_order(window)) <= rest.size
    is_other = re.match(rb"ID3|TAG|APETAGEX|[\t\n\r -~]{16}", head)
    return not is_chunk and not is_other and rest.skip_zeros() < rest.size - 1


def is_cut_short(window: Window, name: str) -> bool:
    """Return whether the file's own structure says that there should be more of it."""
    if name == "Ogg":
        tail = window.tail(_MAX_OGG_PAGE_BYTES)
        page = tail[max(0, tail.rfind(b"OggS\0")) :]
        if not page.startswith(b"OggS\0"):
            return True
        return page_bytes(page) > len(page) or not page[5] & _OGG_LAST_PAGE
    if name in ("WAV", "AIFF") and (found := samples_chunk(window)):
        return found[1] not in _UNKNOWN_SIZE and sum(found) > window.size
    if name == "MP4":
        kind, _, end = deque(mp4_boxes(window), maxlen=1)[0]
        return kind == b"moof" or end > window.size
    if name == "FLV":
        return not _ends_in_flv_tag(window)
    return name not in ("WAV", "AIFF") and (declared_end(window, name) or 0) > window.size

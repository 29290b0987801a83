"""Where in a file its audio really starts and ends, whatever its headers say."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Literal

from tracksieve.audio.decoder import framing
from tracksieve.audio.decoder.ogg_pages import page_bytes
from tracksieve.audio.window import Window

# How far past leading zeros, junk or a broken tag to look for audio.
_SEARCH_BYTES = 4 << 20
# How a file starts, and how many of its bytes come before that mark.
_STARTS = (
    (b"OggS\0\2", 0),
    (b"fLaC", 0),
    (b"WAVE", 8),
    (b"AVI LIST", 8),
    (b"AIFF", 8),
    (b"ftyp", 4),
    (b"\x1a\x45\xdf\xa3", 0),
    (b"\x30\x26\xb2\x75\x8e\x66\xcf\x11", 0),
)
# With its start lost to a hole, FLAC still decodes from a frame: those of the usual encoders.
_FLAC_FRAME = re.compile(
    rb"\xff\xf8[\x39\x3a\x59\x5a\xc9-\xcb][\x08\x0c\x18\x1c\x88\x8c\x98\x9c\xa8\xac]"
)
_MAX_OGG_PAGE_BYTES = 65_307
_SEGMENT = re.compile(rb"\x18\x53\x80\x67([^\0].{7})", re.DOTALL)  # and its size
_ASF_PROPERTIES = b"\xa1\xdc\xab\x8c\x47\xa9\xcf\x11"
_OGG_LAST_PAGE = 4  # a flag
# What programs that write to a pipe put where a size belongs.
_UNKNOWN_SIZE = range(0x7FFF_0000, 2**32)


def starts(window: Window, claimed: int) -> Iterator[int]:
    """Yield the offsets at which to try decoding, likeliest first. The tags end at `claimed`."""
    tried = set()
    for offset in _candidates(window, claimed):
        if offset not in tried and 0 <= offset < window.size:
            tried.add(offset)
            yield offset


def _candidates(window: Window, claimed: int) -> Iterator[int]:
    if any(window.at(claimed, 64)) and not _tag_overshoots(window, claimed):
        yield claimed
    for base in (0, claimed) if _tag_overshoots(window, claimed) else (claimed, 0):
        base = max(base, window.skip_zeros(base) - 8)
        data = window.at(base, _SEARCH_BYTES)
        found = [data.find(mark) - lead for mark, lead in _STARTS if mark in data]
        found += framing.first_runs(data)
        yield from (base + offset for offset in sorted(found))
        yield window.skip_zeros(base)
        if base > claimed and (frame := _FLAC_FRAME.search(data)):
            yield base + frame.start()


def _tag_overshoots(window: Window, claimed: int) -> bool:
    """Return whether a tag's declared size takes in audio that is no part of it."""
    before = max(0, claimed - framing.RUN_BYTES)
    frames = framing.find(framing.MPEG, window.at(before, claimed - before))
    return claimed >= window.size or frames is not None


def links(window: Window, name: str) -> Iterator[Window]:
    """Yield the files that were joined end to end to make this one. Usually there is one."""
    finders = {
        "Ogg": _ogg_links,
        "FLAC": _flac_links,
        "WAV": _iff_links,
        "AIFF": _iff_links,
        "MP4": _mp4_links,
    }
    later = finders[name](window) if name in finders else ()
    for start, end in pairwise(chain([0], later, [window.size])):
        yield window.cut(start, end)


def _ogg_links(window: Window) -> Iterator[int]:
    next_page = 0
    for offset in window.find_all(b"OggS\0\2"):
        if offset != next_page:  # the streams of one link open on consecutive pages
            yield offset
        next_page = offset + page_bytes(window.at(offset, 282))


def _flac_links(window: Window) -> Iterator[int]:
    for offset in window.find_all(b"fLaC", 1):
        if window.at(offset + 4, 4) in (b"\0\0\0\x22", b"\x80\0\0\x22"):
            yield offset


def _iff_links(window: Window) -> Iterator[int]:
    offset, mark = 0, window.at(0, 4)
    while True:
        offset += 8 + int.from_bytes(window.at(offset + 4, 4), _byte_order(window))
        if window.at(offset, 4) != mark:
            return
        yield offset


def _mp4_links(window: Window) -> Iterator[int]:
    return (offset for kind, offset, _ in mp4_boxes(window) if kind == b"ftyp" and offset)


def mp4_boxes(window: Window, offset: int = 0) -> Iterator[tuple[bytes, int, int]]:
    """Yield the type, start and claimed end of each top-level box, until one is damaged."""
    while len(header := window.at(offset, 16)) >= 8 and header[4:8].isalnum():
        size = int.from_bytes(header[:4]) or window.size - offset
        size = int.from_bytes(header[8:]) if size == 1 else size
        yield header[4:8], offset, offset + size
        offset += max(8, size)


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
    if name == "AVI":
        size = int.from_bytes(window.at(4, 4), "little")
        return size not in _UNKNOWN_SIZE and size > window.size
    if name == "MP4":
        kind, _, end = deque(mp4_boxes(window), maxlen=1)[0]
        return kind == b"moof" or end > window.size
    if name == "Matroska" and (segment := _SEGMENT.search(window.at(0, 128))):
        width = 9 - segment[1][0].bit_length()
        size, unknown = int.from_bytes(segment[1][:width]) % 128**width, 128**width - 1
        return bool(size != unknown and size > window.size)
    if name == "FLV":  # each tag is followed by its own size
        size = int.from_bytes(window.tail(4))
        return int.from_bytes(window.at(window.size - 3 - size, 3)) != size - 11
    if name == "ASF" and (at := window.at(0, 1 << 16).find(_ASF_PROPERTIES)) >= 0:
        return int.from_bytes(window.at(at + 40, 8), "little") > window.size
    return False

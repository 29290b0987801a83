"""A way past damage, for the formats whose demuxers would stop at it."""

import struct
from collections import deque
from collections.abc import Iterator

from tracksieve.audio.decoder.layout import mp4_boxes, runs_on, samples_chunk
from tracksieve.audio.decoder.readers.ogg_pages import MARK, intact_page
from tracksieve.audio.window import Window

# The first audio pages, which FFmpeg must get through to open an Ogg file at all.
_OGG_OPENING_PAGES = 4


def mended(window: Window, name: str) -> Window:
    """Return the file with its structure repaired, so that a demuxer reads on past damage.

    The timestamps then show how much is missing.
    """
    bridge = {"MP4": _fragmented_mp4, "WavPack": _wavpack, "AIFF": _aiff, "Ogg": _ogg}.get(name)
    parts = list(bridge(window)) if bridge else [window.cut()]
    return Window.joined(parts) if len(parts) > 1 else parts[0]


def _fragmented_mp4(window: Window) -> Iterator[Window]:
    """Yield the file in pieces, with each hole made a box to skip so that offsets stay right."""
    start = resume = 0
    while True:
        boxes = deque(mp4_boxes(window, resume), maxlen=1)
        kind, box_start, end = boxes[0] if boxes else (b"", 0, window.size)
        if kind == b"moof":  # no data follows, so the damage starts inside it
            end = box_start
        headers = window.find_all(b"moof\0\0\0\x10mfhd", end + 12)
        if (found := next(headers, None)) is None or found - end >= 2**32:
            yield window.cut(start, end if kind == b"moof" else None)
            return
        start, resume, before = end + 8, found - 4, window.cut(start, end)
        yield from (before, Window.of_bytes(struct.pack(">I4s", resume - end, b"free")))


def _aiff(window: Window) -> Iterator[Window]:
    """Yield the file in pieces, correcting a declared size that leaves samples out."""
    if (found := samples_chunk(window)) and runs_on(window):
        start = found[0]
        form, sound = (
            min(size, 2**31 - 1).to_bytes(4) for size in (window.size - 8, window.size - start)
        )
        yield from (
            Window.of_bytes(b"FORM" + form),
            window.cut(8, start - 4),
            Window.of_bytes(sound),
        )
        window = window.cut(start)
    yield window.cut()


def _ogg(window: Window) -> Iterator[Window]:
    start = offset = audio_pages = 0
    while audio_pages < _OGG_OPENING_PAGES:
        if page := intact_page(window, offset):
            offset += len(page)
            audio_pages += int.from_bytes(page[6:14], "little", signed=True) > 0
        elif resume := next(window.find_all(MARK, offset + 1), None):
            yield window.cut(start, offset)
            start = offset = resume
        else:
            yield window.cut(start, offset)
            return
    yield window.cut(start)


def _wavpack(window: Window) -> Iterator[Window]:
    start = offset = 0
    while True:
        while (header := window.at(offset, 8)).startswith(b"wvpk"):
            offset += 8 + int.from_bytes(header[4:], "little")
        if (resume := next(window.find_all(b"wvpk", offset), None)) is None:
            yield window.cut(start)
            return
        yield window.cut(start, offset)
        start = offset = resume

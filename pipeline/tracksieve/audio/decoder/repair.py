"""A way across holes, for the formats whose demuxers stop at the first."""

import struct
from collections import deque
from collections.abc import Iterator

from tracksieve.audio.decoder.layout import mp4_boxes
from tracksieve.audio.window import Window


def bridge_holes(window: Window, name: str) -> Window:
    """The same file, such that a demuxer reads on. Its timestamps then show what is missing."""
    bridge = {"MP4": _fragmented_mp4, "WavPack": _wavpack}.get(name)
    parts = list(bridge(window)) if bridge else [window.cut()]
    return Window.joined(parts) if len(parts) > 1 else parts[0]


def _fragmented_mp4(window: Window) -> Iterator[Window]:
    """Each hole is made a box to skip, so that every offset in the file stays right."""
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

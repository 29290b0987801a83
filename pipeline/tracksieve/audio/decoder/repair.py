"""A way across holes, for the formats whose demuxers stop at the first."""

import struct
from collections.abc import Iterator

from tracksieve.audio.decoder.layout import mp4_boxes
from tracksieve.audio.window import Window


def bridge_holes(window: Window, name: str) -> Window:
    """The same file, such that a demuxer reads on. Its timestamps then show what is missing."""
    bridge = {"MP4": _fragmented_mp4, "WavPack": _wavpack}.get(name)
    parts = list(bridge(window)) if bridge else []
    return Window.joined(parts) if len(parts) > 1 else window.cut()


def _fragmented_mp4(window: Window) -> Iterator[Window]:
    """Each hole is made a box to skip, so that every offset in the file stays right."""
    start = resume = 0
    while True:
        end = max((end for _, _, end in mp4_boxes(window, resume)), default=window.size)
        headers = window.find_all(b"moof\0\0\0\x10mfhd", end + 12)
        if (found := next(headers, None)) is None or found - end >= 2**32:
            yield window.cut(start)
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

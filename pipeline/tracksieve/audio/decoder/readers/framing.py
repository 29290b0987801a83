"""Find the frames of bare MPEG audio (MP3) and AAC streams among the bytes around them.

FFmpeg's parsers are not used, because they join junk to frames, hold all of it in memory, and do
not say how much they skipped.
"""

import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

from tracksieve.audio.window import CHUNK_BYTES, Window

_HEADER_BYTES = 6
# One place in 5,000 passes for a header by chance, so this many in step never do.
_RUN_FRAMES = 5
# But the tables in a program repeat themselves, so a file of no known format must show more.
_CONVINCING_FRAMES = 40
RUN_BYTES = _RUN_FRAMES * 8192  # of the longest frames

_LOW_KBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_KBITS = {  # by (is MPEG-1, layer)
    (True, 1): (0, 32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    (True, 2): (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (0, 32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): _LOW_KBITS,
    (False, 3): _LOW_KBITS,
}
_MPEG_RATES = (44100, 48000, 32000)
_AAC_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
_MP3_DECODER_DELAY = 529  # samples


@dataclass(frozen=True)
class Syntax:
    """How to recognise one kind of frame, and read its size, duration and codec from its header."""

    header: re.Pattern[bytes]
    frame_bytes: Callable[[bytes], int]  # from a header; 0 if it is not one
    frame_seconds: Callable[[bytes], float]
    codec: Callable[[bytes], str]


@dataclass(frozen=True)
class Summary:
    """What an MP3 encoder wrote into a first frame that holds no audio."""

    frames: int
    size: int
    frame_samples: int = 0
    lead_samples: int = 0  # what decodes before and after the audio itself
    tail_samples: int = 0

    def padding(self, number: int) -> tuple[int, int]:
        """Return how many samples to drop from the start and the end of a frame, counted from 1."""
        tail = self.tail_samples - (self.frames - number) * self.frame_samples
        return self.lead_samples * (number == 1), min(max(0, tail), self.frame_samples)


def _layer(header: bytes) -> int:
    return 4 - (header[1] >> 1 & 3)


def _mpeg_samples(header: bytes) -> int:
    return (384, 1152, 1152 if header[1] & 8 else 576)[_layer(header) - 1]


def _mpeg_rate(header: bytes) -> int:
    return _MPEG_RATES[header[2] >> 2 & 3] // {3: 1, 2: 2, 0: 4}[header[1] >> 3 & 3]


@cache
def _mpeg_frame_bytes(second: int, third: int) -> int:
    header = bytes([0xFF, second, third])
    if not MPEG.header.match(header) or third >> 2 & 3 == 3:
        return 0
    layer = _layer(header)
    kbits = _KBITS[bool(second & 8), layer][third >> 4]
    bits = _mpeg_samples(header) * 1000 * kbits // _mpeg_rate(header)
    slot = 4 if layer == 1 else 1
    return slot * (bits // (8 * slot) + (third >> 1 & 1))


def _adts_frame_bytes(header: bytes) -> int:
    if not ADTS.header.match(header) or header[2] >> 2 & 15 >= len(_AAC_RATES):
        return 0
    size = int.from_bytes(header[3:6]) >> 5 & 0x1FFF
    return size if size > 7 else 0


MPEG: Syntax = Syntax(
    re.compile(rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff][\x10-\xef]"),
    lambda header: _mpeg_frame_bytes(header[1], header[2]) if header[0] == 0xFF else 0,
    lambda header: _mpeg_samples(header) / _mpeg_rate(header),
    lambda header: f"mp{_layer(header)}",
)
ADTS: Syntax = Syntax(
    re.compile(rb"\xff[\xf0\xf1\xf8\xf9]"),
    _adts_frame_bytes,
    lambda header: 1024 / _AAC_RATES[header[2] >> 2 & 15],
    lambda _: "aac",
)


def syntax_of(window: Window) -> Syntax | None:
    """Return the syntax of the frames that a window starts with, or None."""
    head = window.at(0, RUN_BYTES)
    return next((s for s in (MPEG, ADTS) if _is_run(s, head, 0, _RUN_FRAMES, may_end=True)), None)


def find(syntax: Syntax, data: bytes, start: int = 0) -> int | None:
    """Return the offset of the first run of frames from `start`, or None."""
    headers = (match.start() for match in syntax.header.finditer(data, start))
    return next((offset for offset in headers if _is_run(syntax, data, offset, _RUN_FRAMES)), None)


def first_runs(data: bytes) -> Iterator[int]:
    """Yield the offset at which each kind of frame starts, in a file of no known format.

    Layer I is not looked for: nobody shares it, and any table of negative numbers resembles it.
    """
    for syntax in (MPEG, ADTS):
        for match in syntax.header.finditer(data):
            offset = match.start()
            if syntax.codec(match[0]) != "mp1" and _is_run(
                syntax, data, offset, _CONVINCING_FRAMES
            ):
                yield offset
                break


def _is_run(syntax: Syntax, data: bytes, offset: int, count: int, may_end: bool = False) -> bool:
    version = data[offset : offset + 2]
    for found in range(count):
        if len(header := data[offset : offset + _HEADER_BYTES]) < _HEADER_BYTES:
            return may_end and found > 0 and offset == len(data)
        if not header.startswith(version) or not (size := syntax.frame_bytes(header)):
            return False
        offset += size
    return True


def frames(syntax: Syntax, window: Window) -> Iterator[tuple[int, bytes]]:
    """Yield each whole frame with its offset. After junk, only a run of frames is trusted."""
    base, is_in_step, frame_bytes = 0, True, syntax.frame_bytes
    while len(data := window.at(base, CHUNK_BYTES + RUN_BYTES)) >= _HEADER_BYTES:
        offset, end = 0, min(CHUNK_BYTES, len(data) - _HEADER_BYTES + 1)
        while offset < end:
            if is_in_step and (size := frame_bytes(data[offset : offset + _HEADER_BYTES])):
                if offset + size > len(data):
                    return
                yield base + offset, data[offset : offset + size]
                offset += size
            else:
                found = find(syntax, data, offset)
                offset, is_in_step = (end, False) if found is None else (found, True)
        base += offset


def summary(window: Window) -> Summary | None:
    """Return what the Xing or VBRI frame at the start of an MP3 file says, or None."""
    head = window.at(0, 192).ljust(192, b"\0")
    if not MPEG.header.match(head):
        return None
    if head[36:40] == b"VBRI":
        size, count = struct.unpack_from(">II", head, 46)
        return Summary(count, size)
    if not (xing := re.search(rb"(?:Xing|Info)\0\0\0([\0-\x0f])", head[:48])):
        return None
    flags = xing[1][0]
    count, size = struct.unpack_from(">II", head, xing.end()) if flags & 3 == 3 else (0, 0)
    encoder = head[xing.end() + 112 :]
    if flags != 15 or not encoder.startswith((b"LAME", b"Lavf", b"Lavc")):
        return Summary(count, size)
    delay, padding = divmod(int.from_bytes(encoder[21:24]), 1 << 12)
    lead, tail = delay + _MP3_DECODER_DELAY, padding - _MP3_DECODER_DELAY
    return Summary(count, size, _mpeg_samples(head), lead, tail if count else 0)

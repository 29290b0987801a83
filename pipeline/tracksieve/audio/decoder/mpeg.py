"""Just enough of the MPEG audio frame header to tell real frames from chance bytes."""

import re
import struct

from tracksieve.audio.window import Window

HEADER = re.compile(rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff][\x10-\xef]")

_LOW_KBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_KBITS = {  # by (is MPEG-1, layer)
    (True, 1): (0, 32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    (True, 2): (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (0, 32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): _LOW_KBITS,
    (False, 3): _LOW_KBITS,
}
_RATES = (44100, 48000, 32000)
# One place in 5,000 passes for a header by chance, so this many in step never do.
_RUN_FRAMES = 6
RUN_BYTES = _RUN_FRAMES * 2881  # the longest frames


def find(data: bytes) -> int | None:
    """Where the first run of frames starts."""
    return next((m.start() for m in HEADER.finditer(data) if is_run(data, m.start())), None)


def is_run(data: bytes, offset: int = 0) -> bool:
    for _ in range(_RUN_FRAMES):
        if not HEADER.match(data, offset) or not (size := _frame_bytes(data, offset)):
            return False
        offset += size
    return True


def declared(window: Window) -> tuple[int, int] | None:
    """The counts of frames and of bytes that an encoder wrote into the first frame."""
    head = window.at(0, 64).ljust(64, b"\0")
    if found := re.search(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f](.{8})", head, re.DOTALL):
        frames, size = struct.unpack(">II", found[1])
    elif head[36:40] == b"VBRI":
        size, frames = struct.unpack_from(">II", head, 46)
    else:
        return None
    return (frames, size) if frames and size else None


def _frame_bytes(data: bytes, offset: int) -> int:
    second, third = data[offset + 1 : offset + 3]
    version, layer, rate_index = second >> 3 & 3, 4 - (second >> 1 & 3), third >> 2 & 3
    if rate_index == 3:
        return 0
    rate = _RATES[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    bit_rate, padding = 1000 * _KBITS[version == 3, layer][third >> 4], third >> 1 & 1
    if layer == 1:
        return 4 * (12 * bit_rate // rate + padding)
    return (72 if layer == 3 and version != 3 else 144) * bit_rate // rate + padding

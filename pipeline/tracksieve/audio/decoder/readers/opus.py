"""Two ways to decode Opus audio with less work: in fewer packets, and straight to mono."""

from functools import partial
from itertools import chain, groupby, islice
from typing import cast

import av
import numpy as np

from tracksieve.audio.decoder.readers.ogg_pages import pages
from tracksieve.audio.window import Window

# The milliseconds in a frame, by the top five bits of its packet (RFC 6716, section 3.1).
_FRAME_MS = (10, 20, 40, 60) * 3 + (10, 20) * 2 + (2.5, 5, 10, 20) * 4
_CELT_ONLY = 0x80  # and above. FFmpeg shifts speech frames in time if they are merged.
_SEVERAL_FRAMES = 3
_PACKET_MS = 120
_FRAME_BYTES = 1275
_SIZES = [  # how each length is written (section 3.2.1)
    bytes([size] if size < 252 else [252 + size % 4, (size - 252) // 4])
    for size in range(_FRAME_BYTES)
]
# One packet in this many, every two seconds or so, is decoded to see whether its channels cancel.
_PROBE_PACKETS = 100
# So many probes in a row, each with this much more energy in the difference than in the sum.
_CANCELLING_PROBES = 3
_SIDE_OVER_MID = 4
# In a shorter file the saving is small, and the probes are too few.
_MONO_FROM_BYTES = 256 << 10


def merged(packets: list[bytes]) -> list[bytes]:
    """Return the same frames in fewer packets, with up to 120 ms in each."""
    result: list[bytes] = []
    for kind, group in groupby(packets, lambda p: p[0] if 0 < len(p) <= _FRAME_BYTES else 0):
        alike = list(group)
        if kind & _SEVERAL_FRAMES or kind < _CELT_ONLY:
            result += alike
            continue
        step = int(_PACKET_MS // _FRAME_MS[kind >> 3])
        for start in range(0, len(alike), step):
            frames = [packet[1:] for packet in alike[start : start + step]]
            sizes = [_SIZES[len(frame)] for frame in frames[:-1]]
            head = bytes([kind | _SEVERAL_FRAMES, 0x80 | len(frames)])  # of different sizes
            result.append(b"".join([head, *sizes, *frames]))
    return result


def cheapest_decoder(stereo: av.AudioCodecContext, window: Window) -> av.AudioCodecContext:
    """Return a mono decoder, or `stereo` if the two channels cancel somewhere in the file."""
    header = stereo.extradata or b""
    if stereo.channels != 2 or window.size < _MONO_FROM_BYTES:
        return stereo
    packets = chain.from_iterable(page.packets for page in pages(window))
    probes = map(
        partial(_cancels, _open(header, "stereo")), islice(packets, 2, None, _PROBE_PACKETS)
    )
    runs = (len(list(run)) for cancels, run in groupby(probes) if cancels)
    return stereo if max(runs, default=0) >= _CANCELLING_PROBES else _open(header, "mono")


def _open(header: bytes, layout: str) -> av.AudioCodecContext:
    codec = av.CodecContext.create("opus", "r")
    codec.layout = layout
    codec.extradata = header[:9] + bytes([codec.channels]) + header[10:]
    return codec


def _cancels(stereo: av.AudioCodecContext, packet: bytes) -> bool:
    try:
        (frame,) = stereo.decode(av.Packet(packet or b"\0"))
    except (av.FFmpegError, ValueError):  # damaged, or it gave no frame
        return False
    planes = cast(list[bytes], frame.planes)
    left, right = (np.frombuffer(plane, np.float32, frame.samples) for plane in planes)
    side, mid = left - right, left + right
    return bool(side @ side > _SIDE_OVER_MID * (mid @ mid))

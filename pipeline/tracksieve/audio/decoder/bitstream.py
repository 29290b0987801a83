"""Time in bare runs of frames, such as MP3, which have no timestamps.

Bytes that are not frames may have overwritten audio, as a torrent's missing piece does, or may
have been put in between, as a tag is. Only the first kind takes time.
"""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import cache

import av
import numpy as np
from numpy.typing import NDArray

from tracksieve.audio.decoder import mpeg
from tracksieve.audio.decoder.blocks import Jump, Notes
from tracksieve.audio.window import Window

# How a frame starts, by demuxer.
SYNC = {
    "mp3": mpeg.HEADER,
    "aac": re.compile(rb"\xff[\xf0\xf1\xf8\xf9]"),
    "ac3": re.compile(rb"\x0b\x77|\x77\x0b"),
    "eac3": re.compile(rb"\x0b\x77|\x77\x0b"),
    "dts": re.compile(rb"\x7f\xfe\x80\x01|\xfe\x7f\x01\x80|\x1f\xff\xe8|\xff\x1f\0\xe8|dX %"),
}
_TAG = re.compile(rb"\0{0,4096}(ID3|TAG|APETAGEX|LYRICSBEGIN)")
_TAG_END = re.compile(rb"APETAGEX|LYRICS200|LYRICSEND")
_PADDING_BYTES = 4096  # taggers and encoders leave up to this much after the last frame
# So many frames of one size before a hole, and the first after it, mean a constant bit rate.
_STEADY_FRAMES = 200

Packets = Callable[[], Iterable[av.Packet]]


def frames(
    packets: Iterable[av.Packet],
    again: Packets,
    codec: av.AudioCodecContext,
    demuxer: str,
    window: Window,
    notes: Notes,
) -> Iterator[av.AudioFrame | Jump]:
    """The frames, and a jump for each hole. `again` reads the packets anew, to size the holes."""
    lost_frames = cache(lambda: _survey(_real(again(), demuxer), window))
    end = None
    frame = None
    for packet in _real(packets, demuxer):
        position = packet.pos or 0
        if position != end and frame and not _TAG.match(window.at(end or 0, 4200)):
            notes.add("bytes that are not audio were skipped")
            yield Jump(lost_frames().get(position, 0) * frame.samples / frame.rate)
        end = position + packet.size
        try:
            for frame in codec.decode(packet):
                yield frame
        except av.FFmpegError:
            notes.add("some frames do not decode")
            if frame:
                yield Jump(frame.samples / frame.rate)
    if end is not None and _is_junk(window.cut(end)):
        notes.add("it ends with bytes that are not audio")


def _real(packets: Iterable[av.Packet], demuxer: str) -> Iterator[av.Packet]:
    """Packets that start like a frame and, after junk, are followed at once by another."""
    is_frame = SYNC[demuxer].match
    doubtful: list[av.Packet] = []
    end, is_trusted = None, True
    for packet in packets:
        if not packet.size or not is_frame(packet):  # type: ignore[call-overload]
            continue
        if packet.pos != end and end is not None:
            doubtful, is_trusted = [], False
        end = (packet.pos or 0) + packet.size
        if is_trusted:
            yield packet
            continue
        doubtful.append(packet)
        if is_trusted := len(doubtful) == 3:
            yield from doubtful


def _is_junk(rest: Window) -> bool:
    if rest.size <= _PADDING_BYTES and rest.skip_zeros() == rest.size:
        return False
    return not _TAG.match(rest.at(0, 4200)) and not _TAG_END.search(rest.tail(256))


def _survey(packets: Iterable[av.Packet], window: Window) -> dict[int, int]:
    """How many frames are missing before each frame that follows a hole, by its offset."""
    found = array("q")
    for packet in packets:
        found.extend((packet.pos or 0, packet.size))
    starts, sizes = np.array(found).reshape(-1, 2).T
    holes = starts[1:] - starts[:-1] - sizes[:-1]
    frame_bytes = _bytes_per_lost_frame(window, starts, sizes, int(holes.sum()))
    lost = {}
    for index in np.flatnonzero(holes > 0):
        steady = sizes[max(0, index - _STEADY_FRAMES) : index + 2]
        if np.ptp(steady) > 1:
            count = round(holes[index] / frame_bytes)
        else:
            # Overwriting leaves the later frames in step with the earlier; inserting does not.
            count = round(holes[index] / steady.mean())
            if abs(holes[index] - count * steady.mean()) > 2 + 2 * count / len(steady):
                count = 1
        lost[int(starts[index + 1])] = count
    return lost


def _bytes_per_lost_frame(
    window: Window, starts: NDArray[np.int64], sizes: NDArray[np.int64], lost_bytes: int
) -> float:
    """From the encoder's count of frames, if it is this file's; else the mean of those found."""
    frames, size = mpeg.declared(window) or (0, 0)
    end = starts[-1] + sizes[-1]
    if frames >= len(sizes) and end >= size - mpeg.RUN_BYTES / 4:
        return max(1, lost_bytes) / max(1, frames - len(sizes))
    return float(sizes.mean())

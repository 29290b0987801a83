"""Decode a demuxer's packets, and notice where time passes with no audio."""

from collections import deque

import av
from av.container import InputContainer

from tracksieve.audio.decoder.readers.container import Packet
from tracksieve.audio.decoder.samples.blocks import Jump
from tracksieve.audio.decoder.samples.tracks import Track
from tracksieve.audio.window import Window

# Smaller steps in the timestamps are rounding, unless a packet was lost just before.
_SLACK_SECONDS = 0.06
_SLACK_AFTER_LOSS_SECONDS = 0.002
# These stamp whole groups of packets, so that a healthy file is off by this much.
_COARSE_DEMUXERS = ("asf", "rm", "ivr", "xwma", "nsv", "swf")
_COARSE_SLACK_SECONDS = 0.5
# Broadcast streams restart their clocks at will, so their length proves nothing.
_BROADCAST_DEMUXERS = ("mpeg", "mpegts")
# A gap is believed up to this long, plus what the bytes skipped could hold at a quarter of the
# file's bit rate so far, or if it ends within the length that the container declares.
_CREDIBLE_SECONDS = 10
_BIT_RATE_SPREAD = 4
# A parser hands on some packets from after a hole with the times from before it.
_RECENT_PACKETS = 32
# These state the length of each stream, or of the longest; for others FFmpeg estimates it.
_STATE_EACH_LENGTH = ("flac", "ape", "wv", "tta", "tak", "mov")
_STATE_LONGEST = ("matroska", "flv", "asf", "avi", "rm")
_SHORTFALL_SECONDS = 1.0
# In a bare stream, a packet this much above the usual size has junk stuck to it.
_OVERSIZE_BYTES = 8192


class ByTimestamps:
    """Decodes a stream's packets, with a jump wherever one does not start as the last ends."""

    def __init__(
        self, container: InputContainer, stream: av.AudioStream, window: Window, track: Track
    ) -> None:
        self._container, self._stream, self._window, self._track = container, stream, window, track
        demuxer, self._decode = container.format.name, stream.codec_context.decode
        self._is_flac = demuxer == "flac"
        self._tick = 0.0 if _numbers_samples(window) else float(stream.time_base or 0)
        self._usual = _COARSE_SLACK_SECONDS if demuxer in _COARSE_DEMUXERS else _SLACK_SECONDS
        self._origin = 0.0 if self._is_flac else (container.start_time or 0) / av.time_base
        length = 0 if demuxer in _BROADCAST_DEMUXERS else container.duration or 0
        self._end = self._origin + length / av.time_base
        self._due, self._slack = self._origin, self._usual
        self._recent: deque[int] = deque(maxlen=_RECENT_PACKETS)  # offsets

    def add(self, packet: Packet) -> bool:
        """Decode a packet into the track, and return whether it held audio."""
        try:
            decoded = self._decode(packet)
        except av.FFmpegError:
            self._track.notes.add("some frames do not decode")
            self._slack = _SLACK_AFTER_LOSS_SECONDS
            return False
        if not decoded:
            return False
        if offset := packet.pos or self._window.tell():
            self._recent.append(offset)
        pts = decoded[0].pts
        time = pts * self._tick if pts is not None and self._tick else self._due
        if abs(time - self._due) > self._slack:
            self._jump_to(time)
        for frame in decoded:
            time += frame.samples / (frame.rate or 1)
        self._due, self._slack = time, self._usual
        self._track.add_frames(decoded)
        return True

    def finish(self) -> None:
        """Note it if the stream was shorter than its header says."""
        if _ends_early(self._container, self._stream, self._due - self._origin, self._window):
            self._track.notes.add("cut short")

    def _jump_to(self, time: float) -> None:
        recent, due = self._recent, self._due
        offsets = (max(recent) - min(recent), min(recent)) if recent else (0, 1)
        credible = max(self._end - due, credible_seconds(*offsets, due - self._origin))
        self._track.add(Jump(time - due, credible, is_damage=due != self._origin or self._is_flac))


class BySize:
    """Decodes a stream that has no timestamps, timing lost bytes by the mean bit rate."""

    def __init__(self, stream: av.AudioStream, track: Track) -> None:
        self._decode, self._track = stream.codec_context.decode, track
        self._bytes, self._seconds, self._count = 0, 0.0, 0  # of the good packets

    def add(self, packet: Packet) -> bool:
        """Decode a packet into the track, and return whether it held audio."""
        try:
            decoded = self._decode(packet)
        except av.FFmpegError:
            decoded = []
        is_oversize = self._count and packet.size > self._bytes / self._count + _OVERSIZE_BYTES
        if decoded and not is_oversize:
            self._bytes, self._count = self._bytes + packet.size, self._count + 1
            self._seconds += sum(frame.samples / (frame.rate or 1) for frame in decoded)
            self._track.add_frames(decoded)
            return True
        if packet.size and self._bytes:
            if not is_oversize:  # else it may be the next file, and matters only if audio follows
                self._track.notes.add("some frames do not decode")
            self._track.add(Jump(packet.size * self._seconds / self._bytes))
        return False

    def finish(self) -> None:
        """Do nothing, since such a stream does not say how long it is."""


def _numbers_samples(window: Window) -> bool:
    """Return whether this is FLAC whose blocks vary in size without saying so in their headers.

    Early encoders wrote that. FFmpeg takes its sample numbers for frame numbers.
    """
    head = window.at(0, 12)
    if not head.startswith(b"fLaC") or head[8:10] == head[10:12]:
        return False
    offset = 4
    while len(block := window.at(offset, 4)) == 4 and any(block):
        offset += 4 + int.from_bytes(block[1:])
        if block[0] & 0x80:  # the last of the metadata
            break
    return window.at(offset, 2) == b"\xff\xf8"


def credible_seconds(skipped_bytes: int, decoded_bytes: int, decoded_seconds: float) -> float:
    """Return the longest gap that the skipped bytes explain, at the bit rate decoded so far."""
    return _CREDIBLE_SECONDS + _BIT_RATE_SPREAD * decoded_seconds * skipped_bytes / decoded_bytes


def _ends_early(
    container: InputContainer, stream: av.AudioStream, seconds: float, window: Window
) -> bool:
    """Return whether a header promises more audio than these seconds."""
    demuxer = container.format.name.split(",")[0]
    if demuxer in _STATE_EACH_LENGTH:
        return (stream.duration or 0) * (stream.time_base or 0) > seconds + _SHORTFALL_SECONDS
    longest = ((container.duration or 0) - (container.start_time or 0)) / av.time_base
    if demuxer not in _STATE_LONGEST or longest <= seconds + _SHORTFALL_SECONDS:
        return False
    # A picture may go on after its sound has ended, but not in zeros.
    return len(container.streams) == 1 or not any(window.tail(4096))

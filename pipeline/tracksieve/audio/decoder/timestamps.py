"""Decode a demuxer's packets, and notice where time passes with no audio."""

from collections import deque
from collections.abc import Iterable, Iterator

import av
from av.container import InputContainer

from tracksieve.audio.decoder.blocks import Jump, Notes
from tracksieve.audio.decoder.container import Packet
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


def frames(
    packets: Iterable[Packet],
    container: InputContainer,
    stream: av.AudioStream,
    window: Window,
    notes: Notes,
) -> Iterator[list[av.AudioFrame] | Jump]:
    """Yield the decoded frames, and a jump wherever one does not start where the last ended."""
    demuxer, decode = container.format.name, stream.codec_context.decode
    tick = float(stream.time_base or 0)
    usual = _COARSE_SLACK_SECONDS if demuxer in _COARSE_DEMUXERS else _SLACK_SECONDS
    origin = 0.0 if demuxer == "flac" else (container.start_time or 0) / av.time_base
    length = 0.0 if demuxer in _BROADCAST_DEMUXERS else (container.duration or 0) / av.time_base
    due, slack = origin, usual
    recent: deque[int] = deque(maxlen=_RECENT_PACKETS)  # offsets
    for packet in packets:
        try:
            decoded = decode(packet)
        except av.FFmpegError:
            notes.add("some frames do not decode")
            slack = _SLACK_AFTER_LOSS_SECONDS
            continue
        if not decoded:
            continue
        if offset := packet.pos or window.tell():
            recent.append(offset)
        first = decoded[0]
        time = due if (pts := first.pts) is None else pts * tick
        if not -slack <= time - due <= slack:
            offsets = (max(recent) - min(recent), min(recent)) if recent else (0, 1)
            credible = max(origin + length - due, credible_seconds(*offsets, due - origin))
            yield Jump(time - due, credible, is_damage=due != origin or demuxer == "flac")
        due, slack = time, usual
        for frame in decoded:
            due += frame.samples / (frame.rate or 1)
        yield decoded
    if _ends_early(container, stream, due - origin, window):
        notes.add("cut short")


def frames_by_size(
    packets: Iterable[Packet], stream: av.AudioStream, notes: Notes
) -> Iterator[list[av.AudioFrame] | Jump]:
    """Yield the frames of a stream with no timestamps, timing lost bytes by the mean bit rate."""
    good_bytes, good_seconds, count = 0, 0.0, 0
    for packet in packets:
        try:
            decoded = stream.codec_context.decode(packet)
        except av.FFmpegError:
            decoded = []
        is_oversize = count and packet.size > good_bytes / count + _OVERSIZE_BYTES
        if decoded and not is_oversize:
            good_bytes, count = good_bytes + packet.size, count + 1
            good_seconds += sum(frame.samples / (frame.rate or 1) for frame in decoded)
            yield decoded
        elif packet.size and good_bytes:
            notes.add("some frames do not decode")
            yield Jump(packet.size * good_seconds / good_bytes)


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

"""Time in containers whose packets carry timestamps."""

from collections.abc import Iterable, Iterator

import av
from av.container import InputContainer

from tracksieve.audio.decoder.blocks import Jump, Notes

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
# A declared length is believed to have been missed when this much of it is.
_SHORTFALL_SECONDS = 1.0


def frames(
    packets: Iterable[av.Packet], container: InputContainer, stream: av.AudioStream, notes: Notes
) -> Iterator[av.AudioFrame | Jump]:
    """The frames, and a jump wherever one does not start where the last ended."""
    demuxer, decode = container.format.name, stream.codec_context.decode
    tick = float(stream.time_base or 0)
    usual = _COARSE_SLACK_SECONDS if demuxer in _COARSE_DEMUXERS else _SLACK_SECONDS
    origin = 0.0 if demuxer == "flac" else (container.start_time or 0) / av.time_base
    length = 0.0 if demuxer in _BROADCAST_DEMUXERS else (container.duration or 0) / av.time_base
    due, slack, last = origin, usual, None
    for packet in packets:
        try:
            decoded = decode(packet)
        except av.FFmpegError:
            notes.add("some frames do not decode")
            slack = usual if demuxer in _COARSE_DEMUXERS else _SLACK_AFTER_LOSS_SECONDS
            continue
        for frame in decoded:
            time = due if (pts := frame.pts) is None else pts * tick
            if not -slack <= time - due <= slack:
                credible = max(origin + length - due, _could_hold(last, packet, due - origin))
                yield Jump(time - due, credible, is_damage=last is not None)
            due, slack, last = time + frame.samples / (frame.rate or 1), usual, packet
            yield frame
    if due - origin < _promised_seconds(container, stream) - _SHORTFALL_SECONDS:
        notes.add("cut short")


def _could_hold(last: av.Packet | None, packet: av.Packet, seconds: float) -> float:
    if not last or not last.pos or not packet.pos:
        return _CREDIBLE_SECONDS
    return _CREDIBLE_SECONDS + _BIT_RATE_SPREAD * (packet.pos - last.pos) * seconds / last.pos


def _promised_seconds(container: InputContainer, stream: av.AudioStream) -> float:
    """The length of this stream, where a header states it and FFmpeg does not estimate it."""
    demuxer = container.format.name.split(",")[0]
    if demuxer in ("flac", "ape", "wv", "tta", "tak", "mov"):
        return float((stream.duration or 0) * (stream.time_base or 0))
    if demuxer in ("matroska", "flv") and len(container.streams) == 1:
        return ((container.duration or 0) - (container.start_time or 0)) / av.time_base
    return 0.0

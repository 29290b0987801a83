"""Decode a bare MPEG audio or AAC stream, with the right time after each hole."""

import struct
from collections.abc import Iterator
from functools import cache
from typing import cast

import av
from av.packet import PacketSideData, packet_sidedata_type_from_literal

from tracksieve.audio.decoder import framing, holes
from tracksieve.audio.decoder.blocks import Jump, Notes
from tracksieve.audio.decoder.container import Packet
from tracksieve.audio.decoder.duration import check_duration
from tracksieve.audio.limits import Limits
from tracksieve.audio.window import Window

# Some encoders count a tag in the size that they declare.
_TAG_BYTES = 4096


def frames(
    syntax: framing.Syntax, window: Window, limits: Limits, notes: Notes
) -> Iterator[list[av.AudioFrame] | Jump]:
    """The decoded frames, less the encoder's padding, and a jump for each hole."""
    found = framing.frames(syntax, window)
    first = window.at(0, 6)
    summary = framing.summary(window)
    end = len(next(found)[1]) if summary else 0
    codec = _open(syntax, first)
    notes.codec = notes.codec or codec.codec.canonical_name
    _check_duration(syntax, window, limits)
    lost_frames = cache(lambda: holes.lost_frames(syntax, window))
    for count, (offset, data) in enumerate(found, 1):
        if offset != end:
            codec = _open(syntax, data)  # what follows may be another file
            if not holes.is_harmless(window.cut(end, offset)):
                notes.add("bytes that are not audio were skipped")
                yield Jump(lost_frames().get(offset, 0) * syntax.frame_seconds(data))
        end, packet = offset + len(data), av.Packet(data)
        if summary and (count == 1 or 0 <= summary.frames - count <= 1):
            _trim(packet, *summary.padding(count))
        try:
            yield codec.decode(packet)
        except av.FFmpegError:
            notes.add("some frames do not decode")
            yield Jump(syntax.frame_seconds(data))
    rest = window.cut(end)
    if syntax.header.match(rest.at(0, 6)) or (summary and summary.size > end + _TAG_BYTES):
        notes.add("cut short")
    elif not holes.is_harmless_end(rest):
        notes.add("it ends with bytes that are not audio")


def _open(syntax: framing.Syntax, header: bytes) -> av.AudioCodecContext:
    name = syntax.codec(header)
    codec = av.CodecContext.create(f"{name}float" if syntax is framing.MPEG else name, "r")
    return cast(av.AudioCodecContext, codec)


def _trim(packet: Packet, before: int, after: int) -> None:
    """Have the decoder drop so many samples from the packet's start on, and from its end."""
    kind = packet_sidedata_type_from_literal("skip_samples")
    counts = PacketSideData(kind, 10)  # type: ignore[call-arg]
    counts.update(struct.pack("<IIxx", before, after))
    packet.set_sidedata(counts)


def _check_duration(syntax: framing.Syntax, window: Window, limits: Limits) -> None:
    first = window.at(0, 6)
    estimate = window.size / syntax.frame_bytes(first) * syntax.frame_seconds(first)
    steps = ((at, syntax.frame_seconds(data)) for at, data in framing.frames(syntax, window))
    check_duration(estimate, steps, window.size, limits)

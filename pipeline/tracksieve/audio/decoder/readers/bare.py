"""Decode a bare MPEG audio or AAC stream, with the right time after each hole."""

import struct
from collections.abc import Iterator
from functools import cache
from typing import cast

import av
from av.packet import PacketSideData, packet_sidedata_type_from_literal

from tracksieve.audio.decoder import search
from tracksieve.audio.decoder.readers import framing, holes
from tracksieve.audio.decoder.readers.container import Packet
from tracksieve.audio.decoder.readers.duration import check_duration
from tracksieve.audio.decoder.samples.blocks import Jump
from tracksieve.audio.decoder.samples.tracks import Track
from tracksieve.audio.limits import Limits
from tracksieve.audio.window import Window

# Some encoders count a tag in the size that they declare.
_TAG_BYTES = 4096
# Frames in one packet. Packets are costly, but an error may lose the rest of its packet.
_BATCH_FRAMES = 12


def read(syntax: framing.Syntax, window: Window, limits: Limits, track: Track) -> int:
    """Decode the frames without the encoder's padding, and with a jump for each hole.

    Returns the end of the last frame before the window ends or something else starts.
    """
    notes = track.notes
    found = framing.frames(syntax, window)
    first = window.at(0, 6)
    summary = framing.summary(window)
    end = len(next(found)[1]) if summary else 0
    codec = _open(syntax, first)
    track.expect(codec.codec.canonical_name)
    _check_duration(syntax, window, limits)
    lost_frames = cache(lambda: holes.lost_frames(syntax, window))
    padded = {1, summary.frames - 1, summary.frames} if summary else set()
    for number, offset, batch in _batches(found, padded):
        if offset != end:
            if search.finds_any(window.cut(end, offset)):
                return end
            codec = _open(syntax, batch[0])  # what follows may be another file
            if not holes.is_harmless(window.cut(end, offset)):
                notes.add("bytes that are not audio were skipped")
                track.add(Jump(lost_frames().get(offset, 0) * syntax.frame_seconds(batch[0])))
        packet = av.Packet(b"".join(batch))
        end = offset + packet.size
        if summary and number in padded:
            _trim(packet, *summary.padding(number))
        try:
            decoded = codec.decode(packet)
        except av.FFmpegError:
            decoded = []
        track.add_frames(decoded)
        if len(decoded) < len(batch) and number not in padded:
            notes.add("some frames do not decode")
            track.add(Jump((len(batch) - len(decoded)) * syntax.frame_seconds(batch[0])))
    rest = window.cut(end)
    if syntax.header.match(rest.at(0, 6)) or (summary and summary.size > end + _TAG_BYTES):
        notes.add("cut short")
    elif rest.size and not any(rest.tail(16)) and not holes.is_harmless_end(rest):
        notes.add("it ends with bytes that are not audio")
    return end


def _batches(
    found: Iterator[tuple[int, bytes]], alone: set[int]
) -> Iterator[tuple[int, int, list[bytes]]]:
    """Yield runs of adjacent frames, each with its first frame's number (from 1) and offset.

    A frame whose number is in `alone` makes a run by itself.
    """
    batch: list[bytes] = []
    first = start = end = 0
    for number, (offset, frame) in enumerate(found, 1):
        if offset != end or len(batch) == _BATCH_FRAMES or number in alone or first in alone:
            if batch:
                yield first, start, batch
            batch = []
        if not batch:
            first, start = number, offset
        batch.append(frame)
        end = offset + len(frame)
    if batch:
        yield first, start, batch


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

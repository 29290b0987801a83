"""Open bytes with FFmpeg, in such a way that they cannot lead it to another file or address."""

from collections.abc import Iterator
from functools import cache
from typing import Any, TypeAlias

import av
from av.container import InputContainer
from av.stream import Discard, Disposition

from tracksieve.audio.decoder.samples.blocks import Notes, Unreadable
from tracksieve.audio.window import Window

Packet: TypeAlias = "av.Packet[Any]"

# Only demuxers that read nothing but their own input: no hls, dash, concat, sdp, imf or image2.
_DEMUXERS = """
    ac3 ac4 aea aiff amr ape asf au avi bink caf dsf dss dts dtshd dv eac3 flac flv iamf iff
    ircam ivr live_flv loas matroska mlp mmf mov mpc mpc8 mpeg mpegts mxf nistsphere nsv nut
    nuv ogg oma osq qcp qoa rm shn smk sox spdif swf tak truehd tta voc vqf w64 wav wtv wv xwma
"""
_BUFFER_BYTES = 64 << 10
# After so many errors in a row that got no further in the file, the demuxer is stuck.
_MAX_IDLE_ERRORS = 1000


def open_container(window: Window, **options: str) -> InputContainer:
    """Open a window with safe demuxers and audio decoders only, or raise Unreadable."""
    options |= {
        "format_whitelist": ",".join(_DEMUXERS.split()),
        "protocol_whitelist": "none",
        "codec_whitelist": _audio_decoders(),  # else opening decodes video and cover pictures
    }
    try:
        return av.open(
            window,
            "r",
            container_options=options,
            metadata_errors="surrogateescape",
            buffer_size=_BUFFER_BYTES,
        )
    except av.FFmpegError:
        raise Unreadable from None


def audio_streams(container: InputContainer) -> list[av.AudioStream]:
    """Return the audio streams, with the one that a player would choose first."""
    streams = list(container.streams.audio)
    if container.format.name == "mpeg":  # it lists them as their first packets come
        streams.sort(key=lambda stream: stream.id)
    return sorted(streams, key=lambda stream: not stream.disposition & Disposition.default)


def packets(
    container: InputContainer, streams: list[av.AudioStream], window: Window, notes: Notes
) -> Iterator[Packet]:
    """Yield the streams' packets, reading on past damage to the container."""
    wanted = {stream.index for stream in streams}
    for other in container.streams:
        if other.index not in wanted:
            other.discard = Discard.all
    idle = furthest = 0
    while idle < _MAX_IDLE_ERRORS:
        try:
            yield from container.demux(streams)
            return
        except IndexError:  # PyAV, as it ends, tries to flush streams that came after the opening
            return
        except av.FFmpegError:
            notes.add("its container is damaged")
            idle = 0 if window.tell() > furthest else idle + 1
            furthest = max(furthest, window.tell())


@cache
def _audio_decoders() -> str:
    names = []
    for name in av.codecs_available:
        try:
            if av.Codec(name, "r").type == "audio":
                names.append(name)
        except ValueError:  # only an encoder
            continue
    return ",".join(names)

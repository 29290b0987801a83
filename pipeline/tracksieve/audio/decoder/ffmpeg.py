"""FFmpeg's demuxers and decoders, through PyAV."""

from collections.abc import Iterator
from itertools import chain, islice

import av
from av.container import InputContainer
from av.stream import Disposition

from tracksieve.audio.decoder import layout, ogg, repair, timestamps
from tracksieve.audio.decoder.blocks import Jump, Notes, Unreadable
from tracksieve.audio.decoder.container import Packet, audio_streams, open_container, packets
from tracksieve.audio.decoder.duration import check_duration
from tracksieve.audio.decoder.mono import check_shape
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Request

# In these, a stream shows itself only with its first packet, which may come late.
_HEADERLESS_DEMUXERS = ("mpeg", "mpegts", "flv")
# These have no timestamps of their own.
_BARE_DEMUXERS = ("ac3", "eac3", "dts", "loas", "truehd", "mlp")
_LONG_PROBE = {"probesize": str(256 << 20), "analyzeduration": str(3600 * av.time_base)}
_ENCRYPTED_TAGS = ("drms", "enca", "aavd")
_ASF_ENCRYPTION = (b"\xfb\xb3\x11\x22\x23\xbd\xd2\x11", b"\x14\xe6\x8a\x29\x22\x26\x17\x4c")


def frames(
    window: Window, name: str, request: Request, notes: Notes
) -> Iterator[list[av.AudioFrame] | Jump]:
    """Yield the decoded frames of one file in the format `name`, and a jump for each gap."""
    options = _options(window, name)
    original, window = window, repair.mended(window, name)
    container = _open(window, name, options)
    if not container.streams.audio and container.format.name in _HEADERLESS_DEMUXERS:
        container.close()
        container = open_container(window := window.cut(), **(options := _LONG_PROBE))
    with container:
        stream = _choose(container, request, notes)
        steps = _steps(window.cut(), options, request.stream)
        check_duration((container.duration or 0) / av.time_base, steps, window.size, request.limits)
        codec = stream.codec_context
        if (
            name == "Ogg"
            and len(container.streams) == 1 + _pictures(container)
            and codec.name in ogg.HEADER_PACKETS
        ):
            yield from ogg.frames(original, codec, notes)
            return
        found = _unencrypted(packets(container, stream, window, notes))
        if container.format.name in _BARE_DEMUXERS:
            yield from timestamps.frames_by_size(found, stream, notes)
        else:
            yield from timestamps.frames(found, container, stream, window, notes)


def _pictures(container: InputContainer) -> int:
    return sum(bool(stream.disposition & Disposition.attached_pic) for stream in container.streams)


def _open(window: Window, name: str, options: dict[str, str]) -> InputContainer:
    if name == "ASF" and any(mark in window.at(0, 1 << 16) for mark in _ASF_ENCRYPTION):
        raise Refusal(Status.UNSUPPORTED, "it is encrypted (Windows Media DRM)")
    try:
        return open_container(window, **options)
    except Unreadable:
        if name == "MP4" and all(kind != b"moov" for kind, _, _ in layout.mp4_boxes(window)):
            cause = "it is an MP4 file that has lost its index (moov box)"
            raise Refusal(Status.UNSUPPORTED, cause) from None
        raise


def _options(window: Window, name: str) -> dict[str, str]:
    if name == "WAV" and layout.runs_on(window):
        return {"ignore_length": "1"}
    if name == "AVI":  # read by the index, the only thing that knows the time after a hole
        return {"fflags": "+sortdts"}
    return {}


def _choose(container: InputContainer, request: Request, notes: Notes) -> av.AudioStream:
    streams = audio_streams(container)
    if not streams and container.streams.video:
        raise Refusal(Status.NOT_AUDIO, "it is a video with no audio stream")
    if request.stream >= len(streams):
        raise Unreadable
    stream, notes.streams = streams[request.stream], max(notes.streams, len(streams))
    # A stream's title in a video names the track ("Stereo"); in Ogg it is the only one there is.
    own_tags = stream.metadata if container.format.name == "ogg" else {}
    notes.tags |= {k: v for k, v in (own_tags | container.metadata).items() if k not in notes.tags}
    if (codec := stream.codec_context) is None:
        raise Refusal(Status.UNSUPPORTED, "there is no decoder for its audio codec")
    notes.codec = notes.codec or codec.codec.canonical_name
    if _tag(codec) in _ENCRYPTED_TAGS or "enc_key_id" in stream.metadata:
        raise Refusal(Status.UNSUPPORTED, "it is encrypted (DRM)")
    check_shape(codec.channels, codec.sample_rate, request.limits)
    codec.thread_count = 1
    return stream


def _tag(codec: av.AudioCodecContext) -> str:
    try:
        return codec.codec_tag
    except UnicodeDecodeError:
        return ""


def _unencrypted(found: Iterator[Packet]) -> Iterator[Packet]:
    first = list(islice(found, 1))
    if first and first[0].has_sidedata("encryption_info"):
        raise Refusal(Status.UNSUPPORTED, "it is encrypted (Common Encryption)")
    return chain(first, found)


def _steps(
    window: Window, options: dict[str, str], index: int
) -> Iterator[tuple[int | None, float]]:
    with open_container(window, **options) as container:
        stream = audio_streams(container)[index]
        tick = float(stream.time_base or 0)
        for packet in packets(container, stream, window, Notes()):
            yield packet.pos, (packet.duration or 0) * tick

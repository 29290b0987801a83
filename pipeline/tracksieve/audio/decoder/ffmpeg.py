"""FFmpeg's demuxers and decoders, through PyAV."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import av
import numpy as np
from av.container import InputContainer

from tracksieve.audio.decoder import bitstream, layout, mpeg, timestamps
from tracksieve.audio.decoder.blocks import BLOCK_SAMPLES, Block, Jump, Notes, Unreadable
from tracksieve.audio.decoder.container import audio_streams, open_container, packets
from tracksieve.audio.decoder.mono import check_shape
from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Request

# A sample format's type, its zero and its full scale.
_SAMPLE_FORMATS = {
    "u8": (np.uint8, 2**7, 2**7),
    "s16": (np.int16, 0, 2**15),
    "s32": (np.int32, 0, 2**31),
    "s64": (np.int64, 0, 2**63),
    "flt": (np.float32, 0, 1),
    "dbl": (np.float64, 0, 1),
}
# In these, a stream shows itself only with its first packet, which may come late.
_HEADERLESS_DEMUXERS = ("mpeg", "mpegts", "flv")
_LONG_PROBE = {"probesize": str(256 << 20), "analyzeduration": str(3600 * av.time_base)}
_ENCRYPTED_TAGS = ("drms", "enca", "aavd")
_ASF_ENCRYPTION = (b"\xfb\xb3\x11\x22\x23\xbd\xd2\x11", b"\x14\xe6\x8a\x29\x22\x26\x17\x4c")


def read(window: Window, name: str, request: Request, notes: Notes) -> Iterator[Block | Jump]:
    """The audio of one file in the format `name`. Raises Unreadable only if it gave none."""
    window, demuxer, options = _prepare(window, name)
    container = open_container(window, demuxer, **options)
    if not container.streams.audio and container.format.name in _HEADERLESS_DEMUXERS:
        container.close()
        container = open_container(window := window.cut(), demuxer, **_LONG_PROBE)
    with container:
        if container.format.name == "mp3" and name != "MPEG audio":
            raise Unreadable  # a guess from a few bytes; if there are frames, they will be found
        stream = _choose(container, request, notes)

        def again() -> Iterator[av.Packet]:
            with open_container(copy := window.cut(), demuxer, **options) as other:
                yield from packets(other, audio_streams(other)[request.stream], copy, [])

        _check_duration(container, again(), window.size, request.limits)
        errors: list[int] = []
        found = _unencrypted(packets(container, stream, window, errors))
        if (demuxer_name := container.format.name) in bitstream.SYNC:
            codec = stream.codec_context
            frames = bitstream.frames(found, again, codec, demuxer_name, window, notes)
        else:
            frames = timestamps.frames(found, container, stream, notes)
        has_audio = False
        for event in _gather(frames):
            has_audio |= isinstance(event, Block)
            yield event
        if errors:
            notes.add("its container is damaged")
        if not has_audio and (notes.damage or name not in ("WAV", "AIFF", "FLAC")):
            raise Unreadable


def _prepare(window: Window, name: str) -> tuple[Window, str | None, dict[str, str]]:
    """The bytes for FFmpeg, the demuxer if it must not guess, and that demuxer's options."""
    if name == "MPEG audio" and mpeg.is_run(window.at(0, mpeg.RUN_BYTES)):
        return window.cut(), "mp3", {}
    if name == "WAV" and layout.wav_runs_on(window):
        return window.cut(), "wav", {"ignore_length": "1"}
    if name == "MP4" and all(kind != b"moov" for kind, _, _ in layout.mp4_boxes(window)):
        raise Refusal(Status.UNSUPPORTED, "it is an MP4 file that has lost its index (moov box)")
    if name == "ASF" and any(mark in window.at(0, 1 << 16) for mark in _ASF_ENCRYPTION):
        raise Refusal(Status.UNSUPPORTED, "it is encrypted (Windows Media DRM)")
    return window.cut(), None, {}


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


def _unencrypted(found: Iterator[av.Packet]) -> Iterator[av.Packet]:
    first = list(islice(found, 1))
    if first and first[0].has_sidedata("encryption_info"):
        raise Refusal(Status.UNSUPPORTED, "it is encrypted (Common Encryption)")
    return chain(first, found)


def _check_duration(
    container: InputContainer, found: Iterator[av.Packet], size: int, limits: Limits
) -> None:
    """Refuse a file that says it is too long, before decoding, if its packets bear that out."""
    declared = (container.duration or 0) / av.time_base
    if declared <= limits.max_seconds:
        return
    seconds, tick = 0.0, None
    for packet in found:
        tick = tick or float(packet.time_base or 0)
        seconds += (packet.duration or 0) * tick
        if seconds > limits.max_seconds / 20 and packet.pos:
            projected = seconds * size / packet.pos
            if seconds > limits.max_seconds or 0.9 < projected / declared < 1.1:
                limits.check("max_seconds", declared, f"a duration of {declared:.0f} s")


def _gather(frames: Iterable[av.AudioFrame | Jump]) -> Iterator[Block | Jump]:
    """Join frames into blocks inside FFmpeg: an array for each frame would double the cost."""
    fifo = av.AudioFifo()
    for frame in frames:
        if isinstance(frame, Jump):
            yield from _drain(fifo)
            yield frame
            continue
        frame.pts = None
        try:
            fifo.write(frame)
        except ValueError:  # another rate, layout or sample format
            yield from _drain(fifo)
            fifo = av.AudioFifo()
            fifo.write(frame)
        if fifo.samples >= BLOCK_SAMPLES:
            yield from _drain(fifo)
    yield from _drain(fifo)


def _drain(fifo: av.AudioFifo) -> Iterator[Block]:
    while frame := fifo.read(2 * BLOCK_SAMPLES, partial=True):
        kind, zero, scale = _SAMPLE_FORMATS[frame.format.name.removesuffix("p")]
        count = frame.samples
        if frame.format.is_planar:
            channels = [np.frombuffer(plane, kind, count) for plane in frame.planes]
        else:
            packed = np.frombuffer(frame.planes[0], kind, count * frame.layout.nb_channels)
            channels = list(packed.reshape(count, -1).T)
        with np.errstate(all="ignore"):
            channels = [np.ascontiguousarray(channel, np.float32) for channel in channels]
        if scale != 1:
            channels = [(channel - zero if zero else channel) / scale for channel in channels]
        yield Block(channels, frame.rate)

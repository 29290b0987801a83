"""FFmpeg's demuxers and decoders, through PyAV."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import av
from av.container import InputContainer
from av.stream import Disposition

from tracksieve.audio.decoder import layout
from tracksieve.audio.decoder.readers import ogg, repair, timestamps
from tracksieve.audio.decoder.readers.container import (
    Packet,
    audio_streams,
    open_container,
    packets,
)
from tracksieve.audio.decoder.readers.duration import check_duration
from tracksieve.audio.decoder.samples.blocks import Notes, Reach, Unreadable
from tracksieve.audio.decoder.samples.mono import check_shape
from tracksieve.audio.decoder.samples.tracks import MAX_STREAMS, Track, Tracks
from tracksieve.audio.limits import Limits
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window

# In these, a stream shows itself only with its first packet, which may come late.
_HEADERLESS_DEMUXERS = ("mpeg", "mpegts", "flv")
# These have no timestamps of their own.
_BARE_DEMUXERS = ("ac3", "eac3", "dts", "loas", "truehd", "mlp")
_LONG_PROBE = {"probesize": str(256 << 20), "analyzeduration": str(3600 * av.time_base)}
# An edit list that hides less only trims an encoder's padding, or the run-up to a key frame.
_EDITED_OUT_SECONDS = 3.0
_FLAC_FRAME_BYTES = 32 << 10  # few are longer
_ENCRYPTED_TAGS = ("drms", "enca", "aavd")
_ASF_ENCRYPTION = (b"\xfb\xb3\x11\x22\x23\xbd\xd2\x11", b"\x14\xe6\x8a\x29\x22\x26\x17\x4c")


def read(window: Window, name: str, tracks: Tracks) -> Reach:
    """Decode the wanted audio streams of one file in the format `name`, in one pass."""
    options = _options(window, name, tracks.notes)
    original, window = window, repair.mended(window, name)
    container = _open(window, name, options)
    if not container.streams.audio and container.format.name in _HEADERLESS_DEMUXERS:
        container.close()
        container = open_container(window := window.cut(), **(options := _LONG_PROBE))
    with container:
        others = len(container.streams) - _pictures(container)
        seconds = (container.duration or 0) / av.time_base
        has_video = len(container.streams.video) > _pictures(container)
        reach = Reach(0, 0, False, seconds if has_video else 0.0)
        if has_video and not container.streams.audio:
            return replace(reach, is_mute=True)
        chosen = _choose(container, tracks)
        check_duration(seconds, _steps(window.cut(), options), window.size, tracks.request.limits)
        (stream, track), *_ = chosen
        if name == "Ogg" and others == 1 and stream.codec_context.name in ogg.HEADER_PACKETS:
            return Reach(ogg.read(original, stream.codec_context, track))
        end, size = _decode(container, chosen, window, tracks.notes)
        end += original.size - window.size if end else 0
        if container.format.name == "flac":  # its last frame takes in whatever follows
            end, size = end - max(0, size - _FLAC_FRAME_BYTES), min(size, _FLAC_FRAME_BYTES)
        return replace(reach, end=end, slack_bytes=size, is_alone=others == len(chosen))


def _decode(
    container: InputContainer,
    chosen: list[tuple[av.AudioStream, Track]],
    window: Window,
    notes: Notes,
) -> tuple[int, int]:
    """Decode each stream into its track. Return the end and the size of the last good packet."""
    readers = {
        stream.index: timestamps.BySize(stream, track)
        if container.format.name in _BARE_DEMUXERS
        else timestamps.ByTimestamps(container, stream, window, track)
        for stream, track in chosen
    }
    last, found = None, packets(container, [stream for stream, _ in chosen], window, notes)
    offset = 0
    for packet in _unencrypted(found):
        # The empty packets that flush the decoders have no index of their own.
        index = packet.stream_index if packet.size else packet.stream.index
        if readers[index].add(packet) and packet.size:
            last, offset = packet, packet.pos or window.tell()
    for reader in readers.values():
        reader.finish()
    return (min(window.size, offset + last.size), last.size) if last is not None else (0, 0)


def _pictures(container: InputContainer) -> int:
    return sum(bool(stream.disposition & Disposition.attached_pic) for stream in container.streams)


def _open(window: Window, name: str, options: dict[str, str]) -> InputContainer:
    if name == "ASF" and any(mark in window.at(0, 1 << 16) for mark in _ASF_ENCRYPTION):
        raise Refusal(Status.UNSUPPORTED, "it is encrypted (Windows Media DRM)")
    try:
        return open_container(window, **options)
    except Unreadable:
        if name == "MP4" and all(kind != b"moov" for kind, _, _ in layout.mp4_boxes(window)):
            cause = "it is an MP4 file that has lost its index (moov box) or its init segment"
            raise Refusal(Status.UNSUPPORTED, cause) from None
        raise


def _options(window: Window, name: str, notes: Notes) -> dict[str, str]:
    if name == "WAV" and layout.runs_on(window):
        return {"ignore_length": "1"}
    if name == "AVI":  # read by the index, the only thing that knows the time after a hole
        return {"fflags": "+sortdts"}
    if name == "MP4" and (seconds := layout.edited_out_seconds(window)) > _EDITED_OUT_SECONDS:
        notes.remarks.append(f"{seconds:.0f} s that its edit list hides were heard too")
        return {"ignore_editlist": "1"}
    return {}


def _choose(container: InputContainer, tracks: Tracks) -> list[tuple[av.AudioStream, Track]]:
    """Return the wanted streams that can be decoded, each with its track, or raise why none can."""
    notes, request = tracks.notes, tracks.request
    if not (streams := audio_streams(container)):
        raise Unreadable
    notes.streams = max(notes.streams, len(streams))
    # A stream's title in a video names the track ("Stereo"); in Ogg it is the only one there is.
    own_tags = streams[0].metadata if container.format.name == "ogg" else {}
    notes.tags |= {k: v for k, v in (own_tags | container.metadata).items() if k not in notes.tags}
    if request.every_stream and len(streams) > MAX_STREAMS:
        notes.add(f"only the first {MAX_STREAMS} of its {len(streams)} audio streams were heard")
    chosen, refusals = [], []
    for number, stream in enumerate(streams[: MAX_STREAMS if request.every_stream else 1]):
        try:
            _prepare(stream, tracks[number], request.limits)
            chosen.append((stream, tracks[number]))
        except Refusal as refusal:
            refusals.append(refusal)
            notes.add("refused", f"audio stream {number} was not heard: {refusal}")
    if not chosen:
        raise refusals[0]
    return chosen


def _prepare(stream: av.AudioStream, track: Track, limits: Limits) -> None:
    if (codec := stream.codec_context) is None:
        raise Refusal(Status.UNSUPPORTED, "there is no decoder for its audio codec")
    track.expect(codec.codec.canonical_name, may_carry=codec.codec.lossless)
    if _tag(codec) in _ENCRYPTED_TAGS or "enc_key_id" in stream.metadata:
        raise Refusal(Status.UNSUPPORTED, "it is encrypted (DRM)")
    check_shape(codec.channels, codec.sample_rate, limits)
    codec.thread_count = 1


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


def _steps(window: Window, options: dict[str, str]) -> Iterator[tuple[int | None, float]]:
    with open_container(window, **options) as container:
        stream = audio_streams(container)[0]
        tick = float(stream.time_base or 0)
        for packet in packets(container, [stream], window, Notes()):
            yield packet.pos, (packet.duration or 0) * tick

"""Files made from synthesised music, and the means to check what is heard of them."""

import io
import struct
import tempfile
from fractions import Fraction
from functools import cache
from pathlib import Path

import av
import numpy as np
import soundfile
import soxr
from scipy.signal import fftconvolve

from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import listen
from tracksieve.demo import synth

RATE = 5512.5  # what the tests listen at
SECONDS = 12

# A container and a codec, by the usual extension.
FORMATS = {
    "mp3": ("mp3", "libmp3lame"),
    "mp2": ("mp2", "mp2"),
    "aac": ("adts", "aac"),
    "ac3": ("ac3", "ac3"),
    "eac3": ("eac3", "eac3"),
    "flac": ("flac", "flac"),
    "oga": ("ogg", "flac"),
    "opus": ("ogg", "libopus"),
    "m4a": ("mp4", "aac"),
    "alac.m4a": ("ipod", "alac"),
    "webm": ("webm", "libopus"),
    "mka": ("matroska", "flac"),
    "wma": ("asf", "wmav2"),
    "wv": ("wv", "wavpack"),
    "tta": ("tta", "tta"),
    "wav": ("wav", "pcm_s16le"),
    "mp3.wav": ("wav", "libmp3lame"),
    "w64": ("w64", "pcm_s24le"),
    "aiff": ("aiff", "pcm_s16be"),
    "caf": ("caf", "pcm_s16be"),
    "au": ("au", "pcm_s16be"),
    "rm": ("rm", "ac3"),
    "mp4": ("mp4", "aac", "mpeg4"),
    "mov": ("mov", "pcm_s16le", "mpeg4"),
    "3gp": ("3gp", "aac", "mpeg4"),
    "mkv": ("matroska", "ac3", "mpeg4"),
    "avi": ("avi", "libmp3lame", "mpeg4"),
    "flv": ("flv", "aac", "flv"),
    "ts": ("mpegts", "aac", "mpeg2video"),
    "mpg": ("mpeg", "mp2", "mpeg1video"),
    "wmv": ("asf", "wmav2", "wmv2"),
}
_VIDEO_RATE = 25


@cache
def music(seed=1, rate=48000, seconds=SECONDS):
    samples = synth.compose(seed, seconds)
    return soxr.resample(samples, synth.RATE, rate) if rate != synth.RATE else samples


def with_soundfile(samples, rate=48000, format="WAV", subtype=None):
    """`samples` has a column for each channel."""
    file = io.BytesIO()
    with soundfile.SoundFile(
        file, "w", rate, samples[:1].size or 1, subtype, format=format
    ) as sound:
        for start in range(0, len(samples), 10_000):
            sound.write(samples[start : start + 10_000])
    return file.getvalue()


def add_audio(container, codec, rate=48000, layout="stereo", vbr=False):
    stream = container.add_stream(codec, rate=rate, layout=layout)
    if vbr:
        stream.codec_context.qscale = True
        stream.codec_context.options = {"global_quality": "236"}
    else:
        stream.bit_rate = 96_000
    return stream


def mux_audio(container, stream, samples, start=0):
    channels = np.tile(samples, (stream.layout.nb_channels, 1))
    frame = av.AudioFrame.from_ndarray(channels, "fltp", stream.layout)
    frame.rate, frame.time_base = stream.rate, Fraction(1, stream.rate)
    frame.pts = round(start * stream.rate)
    container.mux(stream.encode(frame) + stream.encode(None))


def add_video(container, codec):
    return container.add_stream(codec, rate=_VIDEO_RATE, width=32, height=32)


def mux_video(container, stream, seconds=SECONDS):
    for number in range(seconds * _VIDEO_RATE):
        frame = av.VideoFrame.from_ndarray(np.full((48, 32), number % 200, np.uint8), "yuv420p")
        frame.pts = number
        container.mux(stream.encode(frame))
    container.mux(stream.encode(None))


@cache
def encoded(kind, seed=1, rate=48000, layout="stereo", vbr=False, tags=(), **options):
    """SECONDS of music as a file of one of FORMATS, or "ogg" for Vorbis."""
    if kind == "ogg":
        channels = [music(seed, rate)] * av.AudioLayout(layout).nb_channels
        return with_soundfile(np.stack(channels, axis=1), rate, "OGG")
    muxer, codec, *video = FORMATS[kind]
    file = io.BytesIO()
    options = {"fflags": "+bitexact", "max_interleave_delta": "0", **options}
    with av.open(file, "w", format=muxer, container_options=options) as container:
        container.metadata.update(tags)
        pictures = [add_video(container, name) for name in video]
        mux_audio(container, add_audio(container, codec, rate, layout, vbr), music(seed, rate))
        for stream in pictures:
            mux_video(container, stream)
    return file.getvalue()


def video(*sounds, muxer="matroska", start=0, seconds=SECONDS):
    file = io.BytesIO()
    options = {"max_interleave_delta": "0"}
    with av.open(file, "w", format=muxer, container_options=options) as container:
        picture = add_video(container, "mpeg2video")
        streams = [add_audio(container, "ac3") for _ in sounds]
        for stream, sound in zip(streams, sounds, strict=True):
            mux_audio(container, stream, sound, start)
        mux_video(container, picture, seconds)
    return file.getvalue()


@cache
def segmented(kind, seed=1):
    """SECONDS of music in two-second segments, by name: "dash", or HLS of "mpegts" or "fmp4"."""
    names = {"init_seg_name": "init.mp4", "media_seg_name": "seg$Number$.m4s"}
    muxer, name, options = "dash", "stream.mpd", {"seg_duration": "2", **names}
    if kind != "dash":
        muxer, name = "hls", "index.m3u8"
        options = {"hls_time": "2", "hls_playlist_type": "vod", "hls_segment_type": kind}
    with tempfile.TemporaryDirectory() as folder:
        with av.open(f"{folder}/{name}", "w", format=muxer, container_options=options) as container:
            mux_audio(container, add_audio(container, "aac"), music(seed))
        paths = sorted(Path(folder).iterdir(), key=lambda path: (path.name != name, path))
        return {path.name: path.read_bytes() for path in paths if path.suffix != ".mpd"}


def id3(*frames, version=3, claimed=None):
    """An ID3v2 tag of (name, body) frames."""

    def synchsafe(size):
        return bytes(size >> shift & 0x7F for shift in (21, 14, 7, 0))

    def header(name, size):
        if version == 2:
            return name + size.to_bytes(3)
        return name + (synchsafe(size) if version == 4 else struct.pack(">I", size)) + b"\0\0"

    body = b"".join(header(name, len(data)) + data for name, data in frames)
    return b"ID3" + bytes([version, 0, 0]) + synchsafe(claimed or len(body)) + body


def noise(count, seed=0):
    return np.random.default_rng(seed).bytes(count)


def hear_all(data, every_stream=False, **limits):
    """Each verdict with its samples, for a file's bytes or for a family of files by name."""

    def join(chunks):
        return np.concatenate(list(chunks))

    return list(listen(opened(data), RATE, join, Limits(**limits), 1, every_stream=every_stream))


def opened(data):
    if isinstance(data, dict):
        return [(name, io.BytesIO(content)) for name, content in data.items()]
    return io.BytesIO(data)


def hear(data, **limits):
    (only,) = hear_all(data, **limits)
    return only


def time_of(samples, second, seed=1):
    """Where in `samples` that second of the music is heard. Fails if it is nowhere."""
    wanted = music(seed, RATE)[round(second * RATE) :][: round(RATE)].astype(float)
    energy = fftconvolve(samples.astype(float) ** 2, np.ones(len(wanted)), "valid")
    likeness = np.abs(fftconvolve(samples, wanted[::-1], "valid"))
    likeness /= np.sqrt((energy + 1e-6 * energy.max()) * (wanted @ wanted))
    assert likeness.max() > 0.85, f"second {second} is not there"
    return likeness.argmax() / RATE

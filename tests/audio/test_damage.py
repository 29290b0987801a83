import struct

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.audio.media import FORMATS, RATE, SECONDS, encoded, hear, id3, noise, time_of
from tracksieve.audio.decoder import decode
from tracksieve.audio.decoder.readers import ffmpeg, framing
from tracksieve.audio.decoder.samples.blocks import Block, Jump, Notes, Unreadable
from tracksieve.audio.decoder.samples.timeline import Timeline
from tracksieve.audio.limits import Limits
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Request

FRAGMENTED = {"movflags": "empty_moov", "frag_duration": "1000000"}
SMALL_CLUSTERS = {"cluster_time_limit": "500"}
FILES = {
    **{
        kind: {"kind": kind}
        for kind in [
            "mp3",
            "mp2",
            "mp3.wav",
            "aac",
            "ac3",
            "flac",
            "ogg",
            "opus",
            "oga",
            "m4a",
            "wma",
            "wv",
            "avi",
            "ts",
            "flv",
            "mpg",
        ]
    },
    "mp3 with no header": {"kind": "mp3", "write_xing": "0"},
    "vbr mp3": {"kind": "mp3", "vbr": True},
    "fragmented m4a": {"kind": "m4a", **FRAGMENTED},
    "webm": {"kind": "webm", **SMALL_CLUSTERS},
    "mkv": {"kind": "mkv", **SMALL_CLUSTERS},
}


def overwritten(data, filler, start=0.3, share=0.25):
    at, size = int(start * len(data)) | 1, int(share * len(data))
    return data[:at] + filler(size) + data[at + size :]


@pytest.mark.parametrize("filler", [bytes, noise], ids=["zeros", "noise"])
@pytest.mark.parametrize("name", FILES)
def test_audio_after_a_hole_keeps_its_time(name, filler):
    data = encoded(**FILES[name])
    heard, samples = hear(overwritten(data, filler))
    assert heard.status == "partial"
    slack = 0.1 if name == "aac" else 0.04  # its bit rate varies, and it has no count of frames
    whole = hear(data)[1]
    assert time_of(samples, 1) == pytest.approx(time_of(whole, 1), abs=0.001)
    assert time_of(samples, 10) == pytest.approx(time_of(whole, 10), abs=slack)


@pytest.mark.parametrize("name", ["mp3", "flac", "ogg", "opus", "webm"])
def test_a_long_hole_just_after_the_headers_keeps_the_time(name):
    data = encoded(**FILES[name])
    heard, samples = hear(overwritten(data, bytes, start=9000 / len(data), share=0.6))
    assert heard.status == "partial"
    assert time_of(samples, 10.5) == pytest.approx(10.5, abs=0.03)


@pytest.mark.parametrize("kind", ["mp3", "aac"])
def test_frames_that_do_not_decode_keep_their_time(kind):
    data = bytearray(whole := encoded(kind, **({"id3v2_version": "0"} if kind == "mp3" else {})))
    window = Window.of_bytes(whole)
    for offset, frame in list(framing.frames(framing.syntax_of(window), window))[40:400:40]:
        data[offset + 7 : offset + len(frame)] = b"\xfe" * (len(frame) - 7)
    heard, samples = hear(bytes(data))
    assert heard.status == "partial"
    assert time_of(samples, 10.5) == pytest.approx(time_of(hear(whole)[1], 10.5), abs=0.001)


@pytest.mark.parametrize("name", ["mp3", "vbr mp3", "flac", "ogg", "opus"])
def test_several_holes_add_no_drift(name):
    data = encoded(**FILES[name])
    for start in (0.1, 0.3, 0.5):
        data = overwritten(data, bytes, start, 0.07)
    assert time_of(hear(data)[1], 10) == pytest.approx(10, abs=0.03)


@pytest.mark.parametrize("name", ["mp3", "mp3 with no header", "vbr mp3", "aac", "flac", "ogg"])
def test_inserted_padding_takes_no_time(name):
    data = encoded(**FILES[name])
    at = len(data) // 3 | 1
    _, samples = hear(data[:at] + bytes(300_001) + data[at:])
    assert time_of(samples, 10) == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize("padding", [0, 1], ids=["cut", "preallocated"])
@pytest.mark.parametrize(
    "name", ["mp3", "flac", "ogg", "opus", "fragmented m4a", "webm", "mkv", "wma", "avi", "flv"]
)
def test_half_a_file_is_partial_and_its_half_is_heard(name, padding):
    data = encoded(**FILES[name])
    half = data[: len(data) // 2 + 7]
    heard, samples = hear(half + bytes(len(half) * padding))
    assert heard.status == "partial"
    assert heard.duration == pytest.approx(SECONDS / 2, abs=1.5)
    assert time_of(samples, 3) == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("kind", ["wav", "aiff"])
def test_half_an_uncompressed_file_is_partial(kind):
    heard, _ = hear(encoded(kind)[: len(encoded(kind)) // 2])
    assert (heard.status, heard.detail) == ("partial", "cut short")


@pytest.mark.parametrize("kind", ["mp3", "aac", "flac", "ogg", "wav", "m4a", "webm"])
@pytest.mark.parametrize(
    ("before", "status"),
    [
        (bytes(5_000_000), "ok"),
        (noise(200_000), "partial"),
        (b"<br><b>Warning</b>: headers already sent\n" * 200, "partial"),
    ],
    ids=["zeros", "noise", "warning"],
)
def test_bytes_before_the_audio_take_no_time(kind, before, status):
    heard, samples = hear(before + encoded(kind))
    assert heard.status == status
    assert time_of(samples, 10) == pytest.approx(10, abs=0.03)


@pytest.mark.parametrize("kind", ["mp3", "flac", "ogg", "wav", "m4a"])
@pytest.mark.parametrize("after", [bytes(100_000), b"<html>404</html>" * 500], ids=["0", "page"])
def test_bytes_after_the_audio_add_nothing(kind, after):
    heard, _ = hear(encoded(kind) + after)
    assert heard.status in ("ok", "partial")
    assert heard.duration == hear(encoded(kind))[0].duration


@pytest.mark.parametrize("kind", ["mp3", "flac"])
def test_a_file_whose_first_piece_is_missing_is_still_heard(kind):
    heard, samples = hear(bytes(16384) + encoded(kind, rate=44100)[16384:])
    assert heard.status == "partial"
    assert len(samples) / RATE - time_of(samples, 10) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("size", [0, 36, 100_000, 0x7FFF_FFFF, 0xFFFF_FFFF])
@pytest.mark.parametrize(
    ("kind", "chunk", "order"), [("wav", b"data", "<"), ("aiff", b"SSND", ">")]
)
def test_samples_are_heard_to_their_end_whatever_size_is_claimed(kind, chunk, order, size):
    data = encoded(kind)
    at, claim = data.index(chunk) + 4, struct.pack(f"{order}I", size)
    heard, _ = hear(data[:4] + claim + data[8:at] + claim + data[at + 4 :])
    assert (heard.status, heard.duration) == ("ok", SECONDS)


@pytest.mark.parametrize("claimed_samples", [0, 48000, 2**36 - 1])
def test_a_flac_file_is_heard_whole_whatever_length_it_claims(claimed_samples):
    data = encoded("flac")
    field = int.from_bytes(data[18:26]) >> 36 << 36 | claimed_samples
    assert hear(data[:18] + field.to_bytes(8) + data[26:])[0].duration == SECONDS


@pytest.mark.parametrize("claimed_frames", [10, 2**31])
def test_an_mp3_file_is_heard_whole_whatever_length_it_claims(claimed_frames):
    data = encoded("mp3")
    at = data.index(b"Info") + 8
    heard, _ = hear(data[:at] + claimed_frames.to_bytes(4) + data[at + 4 :])
    assert heard.duration == pytest.approx(SECONDS, abs=0.05)


@pytest.mark.parametrize("claimed", [5, 60_000, 2**28 - 1])
def test_a_tag_that_lies_about_its_size_hides_no_audio(claimed):
    tag = id3((b"APIC", noise(3000)), claimed=claimed)
    heard, _ = hear(tag + encoded("mp3", id3v2_version="0"))
    assert heard.duration == SECONDS


def test_a_file_that_ffmpeg_refuses_is_read_by_libsndfile(monkeypatch):

    def refuse(*_):
        raise Unreadable

    monkeypatch.setattr(ffmpeg, "open_container", refuse)
    chunks = []
    window, request = Window.of_bytes(encoded("ogg")), Request(RATE, Limits())
    (outcome,) = decode.decode(window, request, lambda _, samples: chunks.append(samples))
    assert (outcome.status, outcome.codec, outcome.duration) == ("ok", "vorbis", SECONDS)
    assert time_of(np.concatenate(chunks), 10) == pytest.approx(10, abs=0.001)


BLOCK = Block([], 48000)


@pytest.mark.parametrize(
    ("jumps", "gaps"),
    [
        ([Jump(3)], [3]),
        ([Jump(3), Jump(2)], [3, 2]),
        ([Jump(3600, credible_seconds=10)], []),  # a new clock
        ([Jump(1000), Jump(1000), Jump(1000)], [1000]),  # more than so small a file could hold
        ([Jump(8), Jump(-8)], []),  # one wrong timestamp
        ([Jump(-500), Jump(500)], []),
        ([Jump(-0.25), None, Jump(0.25), None, Jump(-0.25), None, Jump(0.25)], []),  # jitter
        ([Jump(-500), None, Jump(2)], [2]),
    ],
)
def test_only_believable_jumps_become_silence(jumps, gaps):
    events = [BLOCK, *(event for jump in jumps for event in (jump, BLOCK) if event)]
    result = []
    timeline = Timeline(result.append, 100_000, Notes())
    for event in events:
        timeline.add(event)
    timeline.flush()
    assert [event for event in result if event is not BLOCK] == gaps
    assert result.count(BLOCK) == events.count(BLOCK)


@st.composite
def spoilt(draw, data):
    """The bytes cut short, overwritten, added to and robbed, most often in their headers."""
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, 400) | st.integers(0, len(data)))
        at = max(0, len(data) - at) if draw(st.booleans()) else at
        removed = draw(st.sampled_from([0, 1, 4, 3000, len(data)]))
        added = (
            draw(st.sampled_from([0, 1, 4, 3000])) if draw(st.booleans()) else min(removed, 3000)
        )
        filler = draw(st.sampled_from([bytes(added), b"\xff" * added, noise(added, at)]))
        data = data[:at] + filler + data[at + removed :]
    return data


@settings(
    max_examples=120,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.sampled_from(["ogg", *FORMATS]), st.data())
def test_any_damage_gets_a_verdict_and_finite_samples(kind, data):
    heard, samples = hear(data.draw(spoilt(encoded(kind))), max_seconds=600)
    assert heard.status != "failed", heard.detail
    assert heard.status == "ok" or heard.detail
    assert (samples is not None) == (heard.status in ("ok", "partial"))
    if samples is not None:
        assert np.isfinite(samples).all()
        assert len(samples) == pytest.approx(heard.duration * RATE, abs=2)

import hashlib
import io
import struct

import numpy as np
import pytest

from tests.audio.media import (
    RATE,
    SECONDS,
    encoded,
    hear,
    id3,
    music,
    noise,
    time_of,
    with_soundfile,
)
from tests.audio.packing import zipped
from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import listen, read_samples
from tracksieve.errors import TracksieveError


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html><p>Not found</p>" * 50, "web page"),
        (b'{"error": "denied"}', "text"),
        (b"#EXTM3U\na.mp3\n", "playlist"),
        ("Liner notes".encode("utf-16") * 500, "no known"),
        (b"\xff\xd8\xff\xe0" + noise(50_000), "image"),
        (b"%PDF-1.7" + noise(50_000), "PDF"),
        (noise(3_000_000), "no known"),
        (b"\x7fELF" + noise(200_000) + b"\xff\xff\x14\0" * 2500 + noise(9000), "no known"),
        (b"\xff\xfb\x01" * 100_000, "damaged MPEG"),
        (bytes(1_000_000), "only zero"),
        (b"fLaC" + noise(50_000), "damaged FLAC"),
        (b"RIFF\0\0\0\0WAVE" + noise(50_000), "damaged WAV"),
        (id3((b"TIT2", b"\0Song")) + b"<html>Gone</html>", "no known"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_audio_says_what_it_is(data, cause):
    heard, samples = hear(data)
    assert (heard.status, heard.duration, heard.codec, samples) == ("not_audio", None, None, None)
    assert cause in heard.detail
    assert (heard.size, heard.sha256) == (len(data), hashlib.sha256(data).hexdigest())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"Rar!\x1a\x07\x01\0" + noise(1000), "RAR"),
        (lambda: b"7z\xbc\xaf\x27\x1c" + noise(1000), "7z"),
        (lambda: bytes(0x8000) + b"\1CD001" + noise(1000), "ISO"),
        (lambda: b"OFR \x0f\0\0\0" + noise(1000), "OptimFROG"),
        (lambda: b"ADIF\0\x3e" + noise(1000), "ADIF"),
        (lambda: b"MThd\0\0\0\6" + noise(1000), "MIDI"),
        (lambda: encoded("m4a")[:50_000], "lost its index"),
        (lambda: encoded("m4a").replace(b"mp4a", b"drms"), "encrypted"),
        (lambda: encoded("wav")[:20] + b"\x34\x12" + encoded("wav")[22:], "no decoder"),
        (
            lambda: encoded(
                "m4a",
                encryption_scheme="cenc-aes-ctr",
                encryption_key="11" * 16,
                encryption_kid="22" * 16,
            ),
            "encrypted",
        ),
    ],
)
def test_what_cannot_be_opened_is_unsupported_by_name(make, cause):
    heard, _ = hear(make())
    assert heard.status == "unsupported"
    assert cause in heard.detail


@pytest.mark.parametrize("level", [0, 0.01])
def test_dither_and_a_constant_are_silent(level):
    dither = np.random.default_rng(0).integers(-1, 2, 3 * 48000) / 2**15
    heard, samples = hear(with_soundfile(level + dither))
    assert (heard.status, heard.duration, samples) == ("silent", 3, None)


def test_very_quiet_music_is_not_silent():
    assert hear(with_soundfile(music() / 1000, subtype="PCM_24"))[0].status == "ok"


@pytest.mark.parametrize("count", [0, 1, 9600])
def test_audio_too_short_to_match_never_reaches_the_consumer(count):
    file = io.BytesIO(with_soundfile(music()[48000:][:count]))
    ((heard, result),) = listen(file, RATE, pytest.fail, Limits(), min_seconds=1)
    assert (heard.status, result) == ("too_short", None)
    assert heard.duration == pytest.approx(count / 48000, abs=1e-6)


@pytest.mark.parametrize("kind", ["wav", "mp3", "flac", "ogg", "m4a"])
@pytest.mark.parametrize(
    "limit",
    [
        {"max_file_bytes": 1000},
        {"max_seconds": 5},
        {"max_seconds": 11.9},
        {"max_channels": 1},
        {"max_sample_rate": 44100},
    ],
)
def test_past_a_limit_the_answer_names_it(kind, limit):
    heard, samples = hear(encoded(kind), **limit)
    assert (heard.status, samples) == ("too_large", None)
    assert next(iter(limit)) in heard.detail


def test_a_file_at_every_limit_is_heard():
    data = encoded("flac")
    limits = {"max_seconds": SECONDS, "max_channels": 2, "max_sample_rate": 48000}
    assert hear(data, max_file_bytes=len(data), **limits)[0].status == "ok"


@pytest.mark.parametrize("kind", ["mp3", "flac", "wav"])
def test_a_file_that_is_too_long_is_refused_before_it_is_decoded(kind):
    ((heard, _),) = listen(io.BytesIO(encoded(kind)), RATE, pytest.fail, Limits(max_seconds=6), 0)
    assert heard.status == "too_large"
    assert "a duration of about" in heard.detail or "its duration" in heard.detail


@pytest.mark.parametrize(
    ("offset", "field", "status"),
    [
        (22, struct.pack("<H", 60_000), "too_large"),  # channels
        (22, struct.pack("<H", 200), "too_large"),
        (24, struct.pack("<I", 2_000_000_000), "too_large"),  # rate
        (24, struct.pack("<I", 1), "too_large"),
        (24, struct.pack("<I", 200), "unsupported"),
    ],
)
def test_an_absurd_header_gets_a_verdict(offset, field, status):
    data = encoded("wav")
    assert hear(data[:offset] + field + data[offset + len(field) :])[0].status == status


def test_a_read_error_is_failed():
    class Unplugged(io.BytesIO):
        def read(self, count):
            raise OSError(5, "Input/output error")

    ((heard, _),) = listen(Unplugged(encoded("mp3")), RATE, list, Limits(), 1)
    assert (heard.status, heard.detail) == ("failed", "read error: Input/output error")


def test_a_long_file_arrives_in_small_chunks(tmp_path):
    path = tmp_path / "long.flac"
    path.write_bytes(with_soundfile(np.tile(music(rate=8000), 50), 8000, "FLAC"))
    with path.open("rb") as file:
        ((_, sizes),) = listen(file, RATE, lambda chunks: list(map(len, chunks)), Limits(), 1)
    assert sum(sizes) == 50 * SECONDS * RATE
    assert max(sizes) < 60 * RATE


def test_a_consumer_that_stops_early_still_gets_the_whole_files_verdict():
    data = with_soundfile(np.tile(music(rate=8000), 10), 8000)
    ((heard, _),) = listen(io.BytesIO(data), RATE, next, Limits(), 1)
    assert (heard.status, heard.duration) == ("ok", 10 * SECONDS)


def test_read_samples_gives_a_stretch_of_what_listen_heard():
    _, whole = hear(encoded("mp3"))
    archive = io.BytesIO(zipped({"a": encoded("mp3", 2), "b": encoded("mp3")}))
    stretch = read_samples(archive, RATE, Limits(), member="b", start=4, seconds=2)
    assert np.array_equal(stretch, whole[round(4 * RATE) : round(6 * RATE)])
    assert time_of(stretch, 4.5) == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize(
    ("data", "member", "cause"),
    [
        (b"<html></html>", None, "web page"),
        (zipped({"a": b"text"}), None, "archive"),
        (zipped({"a": b"text"}), "b", "no member 'b'"),
    ],
    ids=["page", "archive", "member"],
)
def test_read_samples_raises_the_cause(data, member, cause):
    with pytest.raises(TracksieveError, match=cause):
        read_samples(io.BytesIO(data), RATE, Limits(), member)

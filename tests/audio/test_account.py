"""Audio that lies behind, after or inside something else."""

import bz2
import gzip
import io
import lzma
import re
import struct
import subprocess

import av
import numpy as np
import pytest

from tests.audio import media
from tests.audio.media import RATE, SECONDS, encoded, hear, hear_all, noise, time_of, video
from tests.audio.packing import rarred, seven_zipped, tarred, zipped
from tracksieve.audio.decoder.decode import decode
from tracksieve.audio.limits import Limits
from tracksieve.audio.listen import read_samples
from tracksieve.audio.window import Window
from tracksieve.audio.wire import Request

PICTURE = b"\xff\xd8\xff\xe0" + noise(3000) + b"\xff\xd9"
KINDS = "mp3 ac3 flac opus wav au wv m4a webm wma flv ts mpg aac aiff tta".split()  # noqa: SIM905


@pytest.mark.parametrize("kind", KINDS)
def test_media_behind_a_picture_is_heard(kind):
    heard, samples = hear(PICTURE + encoded(kind))
    assert heard.status == "partial"
    assert re.match(r"3,0\d\d of its", heard.detail)
    assert time_of(samples, 10) == pytest.approx(10, abs=0.06)


@pytest.mark.parametrize(("first", "second"), list(zip(KINDS, KINDS[5:] + KINDS[:5], strict=True)))
def test_files_of_different_formats_follow_each_other(first, second):
    heard, samples = hear(encoded(first) + encoded(second, 2))
    assert (heard.status, heard.detail) == ("ok", None)
    assert time_of(samples, 10, seed=2) == pytest.approx(SECONDS + 10, abs=0.15)


@pytest.mark.parametrize("kind", ["webm", "mka", "flv", "wma", "avi", "ts"])
def test_a_second_take_may_have_other_parameters(kind):
    _, samples = hear(encoded(kind) + encoded(kind, 2, 24000 if kind == "webm" else 32000, "mono"))
    assert time_of(samples, 10, seed=2) == pytest.approx(SECONDS + 10, abs=0.2)


def test_music_behind_a_video_with_no_sound_is_heard():
    _, samples = hear(video() + encoded("mp3"))
    assert time_of(samples, 3) == pytest.approx(SECONDS + 3, abs=0.1)


@pytest.mark.parametrize("pack", [zipped, tarred, rarred, seven_zipped])
@pytest.mark.parametrize("has_sound", [False, True])
def test_an_archive_behind_other_content_is_opened(pack, has_sound):
    data = (encoded("mp4", 2) if has_sound else PICTURE) + pack({"a.mp3": encoded("mp3")})
    (member, samples), (file, _) = hear_all(data)
    assert (member.member, member.status) == ("a.mp3", "ok")
    assert (file.status, file.archive) == ("ok", not has_sound)
    assert np.array_equal(read_samples(io.BytesIO(data), RATE, Limits(), "a.mp3"), samples)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_compressed_archive_behind_a_picture_is_opened(compress):
    heard, _ = hear_all(PICTURE + compress(tarred({"a.mp3": encoded("mp3")})))[0]
    assert (heard.member, heard.status) == ("(appended)!/a.mp3", "ok")


@pytest.mark.parametrize("pack", [zipped, rarred, seven_zipped])
def test_media_behind_an_archive_is_a_member_of_it(pack):
    found = hear_all(pack({"notes": b"ripped"}) + encoded("mp3"))
    assert [(heard.member, heard.status) for heard, _ in found] == [
        ("(appended)", "ok"),
        ("notes", "not_audio"),
        (None, "ok"),
    ]


@pytest.mark.parametrize("kind", ["mp3", "flac", "m4a", "webm", "ts"])
def test_a_large_part_that_nothing_explains_is_counted(kind):
    heard, _ = hear(encoded(kind) + noise(1_000_000))
    assert heard.status == "partial"
    count = heard.detail.rpartition("; ")[2].split()[0]
    assert int(count.replace(",", "")) == pytest.approx(1_000_000, rel=0.05)


@pytest.mark.parametrize("junk", [b"", noise(900)], ids=["bare", "after junk"])
def test_flac_without_its_header_is_heard(junk):
    heard, samples = hear(junk + encoded("flac", metadata_header_padding="0")[1500:])
    assert heard.status == "partial"
    assert time_of(samples, 10) == pytest.approx(10, abs=0.001)


def test_flac_whose_frames_number_samples_without_saying_so_keeps_its_length():
    def crc(data, polynomial, bits):
        value = 0
        for byte in data:
            value ^= byte << bits - 8
            for _ in range(8):
                value = value << 1 ^ (polynomial if value >> bits - 1 else 0)
        return value.to_bytes(bits // 8)

    samples, frames, at = (media.music(rate=8000)[:16384] * 30000).astype(">i2"), b"", 0
    for size in [1024, 3072] * 4:
        header = b"\xff\xf8\x74\x08" + chr(at).encode() + (size - 1).to_bytes(2)
        frame = header + crc(header, 0x107, 8) + b"\2" + samples[at : at + size].tobytes()
        frames, at = frames + frame + crc(frame, 0x18005, 16), at + size
    info = struct.pack(">HH6xQ16x", 1024, 3072, 8000 << 44 | 15 << 36 | at)
    heard, _ = hear(b"fLaC\x80\0\0\x22" + info + frames)
    assert (heard.status, heard.duration) == ("ok", at / 8000)


def test_samples_that_an_edit_list_hides_are_heard():
    data = bytearray(encoded("m4a"))
    for box, offset in ((b"mvhd", 20), (b"tkhd", 24), (b"elst", 12)):
        struct.pack_into(">I", data, data.rindex(box) + offset, 2000)
    heard, samples = hear(bytes(data))
    assert (heard.status, heard.detail) == ("ok", "10 s that its edit list hides were heard too")
    assert time_of(samples, 10) == pytest.approx(10, abs=0.03)


def ac3_in_bursts():
    with av.open(file := io.BytesIO(), "w", format="spdif") as container:
        stream = media.add_audio(container, "ac3", 44100)
        media.mux_audio(container, stream, media.music(rate=44100)[: 4 * 44100])
    return np.frombuffer(file.getvalue(), "<i2")


def dts_in_14_bits():
    command = "ffmpeg -i - -t 4 -ar 44100 -strict -2 -b:a 1234800 -f dts -"
    dts = subprocess.run(command.split(), input=encoded("wav"), capture_output=True, check=True)
    bits = np.unpackbits(np.frombuffer(dts.stdout, np.uint8)).reshape(-1, 14)
    return np.packbits(np.hstack([bits[:, :1], bits[:, :1], bits])).view(">i2").astype(np.int16)


@pytest.mark.parametrize(("format", "lead"), [("WAV", 0), ("FLAC", 88200), ("AIFF", 96)])
@pytest.mark.parametrize(
    ("codec", "words"),
    [("ac3", ac3_in_bursts), pytest.param("dts", dts_in_14_bits, marks=pytest.mark.system)],
)
def test_a_codec_that_poses_as_samples_is_decoded(codec, words, format, lead):
    samples = np.pad(words().reshape(-1, 2), ((lead, 0), (0, 0)))
    heard, samples = hear(media.with_soundfile(samples, 44100, format, "PCM_16"))
    assert (heard.status, heard.codec) == ("ok", codec)
    assert time_of(samples, 2) == pytest.approx(2 + lead / 44100, abs=0.03)


@pytest.mark.parametrize(
    "start",
    [
        b"OggS\0\2",
        b"fLaC\0\0\0\x22",
        b"RIFF\0\0\0\x7fWAVE",
        b"\0\0\0\x10ftypisom",
        b"FLV\1\5\0\0\0\x09",
    ],
)
def test_false_starts_cost_no_more_reading_than_the_files_size_allows(start):
    data, count = (start + noise(200)) * 2000, 0

    def read_at(offset, size):
        nonlocal count
        count += size
        return data[offset : offset + size]

    (outcome,) = decode(Window(read_at, 0, len(data)), Request(RATE, Limits()), pytest.fail)
    assert outcome.status in ("not_audio", "unsupported")
    assert count < 80 * 2**20 + 20 * len(data)  # where trying each start would read half a gigabyte

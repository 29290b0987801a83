from collections import defaultdict

import pyarrow as pa
import pytest

from tracksieve.inputs import pieces


def grouped(names, size=100_000):
    inputs = pa.table({"uri": names, "size": pa.array([size] * len(names), pa.int64())})
    found = defaultdict(list)
    for name, key in zip(names, pieces.families(inputs).to_pylist(), strict=True):
        found[key].append(name)
    return [family for key, family in found.items() if key]


@pytest.mark.parametrize(
    "family",
    [
        "/a/x.part1.rar /a/x.part2.rar",
        "/a/x.RAR /a/x.R00 /a/x.S00",
        "/a/x.zip /a/x.z01",
        "/a/x.7z.001 /a/x.7z.002",
        "/a/index.m3u8 /a/f3a.ts /a/be.ts",
        "/a/index.m3u8 /a/low/0.ts /a/low/1.ts",
        "/a/index.m3u8 /a/s1.aac /a/s2.aac",
        "/a/index.m3u8 /a/s1.png /a/s2.png",
        "/a/init.mp4 /a/s1.m4s",
        "/a/audio_init.webm /a/audio_1.webm /a/audio_2.webm",
        "https://h/a/i.m3u8?token=*** https://h/a/1.ts?token=***",
    ],
)
def test_pieces_are_read_together_and_their_neighbours_apart(family):
    others = ["/a/song.mp3", "/a/cover1.jpg", "/a/y.rar", "/b/1.ts", "/b/2.ts"]
    assert grouped([*family.split(), *others]) == [family.split()]


def test_an_album_with_a_playlist_is_no_family():
    assert not grouped(["/a/list.m3u8", "/a/track1.mp3", "/a/track2.mp3"], size=5_000_000)


def test_no_family_grows_past_what_one_task_should_read(monkeypatch):
    monkeypatch.setattr(pieces, "MAX_FAMILY_FILES", 3)
    assert not grouped(["/a/i.m3u8", "/a/1.ts", "/a/2.ts", "/a/3.ts"])

import pytest

from tests.audio.media import SECONDS, encoded, hear, id3, noise


def untagged(kind="mp3"):
    return encoded(kind, id3v2_version="0") if kind == "mp3" else encoded(kind)


@pytest.mark.parametrize("kind", ["mp3", "flac", "opus", "m4a", "wma", "wav", "webm", "wv"])
def test_title_and_artist_come_from_any_containers_tags(kind):
    heard, _ = hear(encoded(kind, tags=(("title", "Пісня 歌"), ("artist", "Björk"))))
    assert (heard.tag_title, heard.tag_artist) == ("Пісня 歌", "Björk")


@pytest.mark.parametrize(
    ("body", "title"),
    [
        (b"\0" + "Déjà vu".encode("latin-1"), "Déjà vu"),
        (b"\0" + "Déjà vu".encode(), "Déjà vu"),
        (b"\0" + "Пісня про море".encode("cp1251"), "Пісня про море"),
        (b"\0Don\x92t", "Don\u2019t"),
        (b"\1" + "歌\0".encode("utf-16"), "歌"),
        (b"\2" + "歌".encode("utf-16-be"), "歌"),
        (b"\3" + "Déjà vu".encode("latin-1"), "Déjà vu"),
        (b"\3One\0Two", "One; Two"),
        (b"\3a\x1b[31m\nb", "a [31m b"),
        (b"\1\xff\xfea\0\0\xd8", "a"),
        (b"\7???", None),
        (b"\3" + b"x" * 2_000_000, "x" * 1000),
    ],
    ids=range(12),
)
def test_a_misencoded_title_becomes_clean_text(body, title):
    heard, _ = hear(id3((b"TIT2", body)) + untagged())
    assert (heard.status, heard.tag_title) == ("ok", title)


@pytest.mark.parametrize(("version", "name"), [(2, b"TT2"), (3, b"TIT2"), (4, b"TIT2")])
def test_every_id3_version_is_read(version, name):
    tag = id3((b"COMM"[: len(name)], bytes(300)), (name, b"\0Song"), version=version)
    assert hear(tag + untagged())[0].tag_title == "Song"


@pytest.mark.parametrize("kind", ["mp3", "aac", "flac", "wav"])
def test_a_huge_picture_hides_neither_the_title_nor_the_audio(kind):
    tag = id3((b"APIC", noise(8_000_000)), (b"TIT2", b"\0Song"))
    heard, _ = hear(tag + tag[:10] + bytes(len(tag) - 10) + untagged(kind))
    assert (heard.status, heard.tag_title) == ("ok", "Song")
    assert heard.duration == pytest.approx(SECONDS, abs=0.05)


@pytest.mark.parametrize("kind", ["flac", "opus", "m4a", "webm"])
def test_huge_lyrics_hide_neither_the_title_nor_the_audio(kind):
    heard, _ = hear(encoded(kind, tags=(("lyrics", "la " * 1_000_000), ("title", "Song"))))
    assert (heard.status, heard.tag_title) == ("ok", "Song")
    assert heard.duration == pytest.approx(SECONDS, abs=0.05)


def test_tags_at_the_end_are_read_and_are_not_damage():
    ape = b"APETAGEX" + noise(200_000) + b"APETAGEX" + bytes(24)
    old = b"TAG" + b"Song".ljust(30, b"\0") + b"Caf\xe9".ljust(95, b"\0")
    heard, _ = hear(untagged() + ape + old)
    assert (heard.status, heard.duration) == ("ok", SECONDS)
    assert (heard.tag_title, heard.tag_artist) == ("Song", "Café")


def test_a_vorbis_comment_that_is_not_utf8_is_read():
    data = encoded("flac", tags=(("title", "CafX"),)).replace(b"CafX", b"Caf\xe9")
    assert hear(data)[0].tag_title == "Café"

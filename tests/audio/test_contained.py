"""RAR and 7z archives, which a decoder process unpacks."""

import io
import signal
from functools import partial

import pytest

from tests.audio.media import encoded, hear_all, noise, time_of
from tests.audio.packing import rarred, seven_zipped, zipped
from tests.audio.test_containment import decoders
from tracksieve.audio import process
from tracksieve.audio.archives.walk import walk
from tracksieve.audio.limits import Limits

each_format = pytest.mark.parametrize(
    "pack", [partial(rarred, version=4), rarred, seven_zipped], ids=["rar 4", "rar 5", "7z"]
)


def rows(data, **limits):
    return [(heard.member, heard.status) for heard, _ in hear_all(data, **limits)]


@each_format
def test_members_are_heard_at_any_depth(pack):
    inner = pack({"b.mp3": encoded("mp3", 2)})
    found = hear_all(zipped({"x": pack({"a.mp3": encoded("mp3"), "inner": inner})}))
    assert [(heard.member, heard.status) for heard, _ in found] == [
        (name, "ok") for name in ("x!/a.mp3", "x!/inner!/b.mp3", "x!/inner", "x", None)
    ]
    assert time_of(found[1][1], 5, seed=2) == pytest.approx(5, abs=0.001)


@pytest.mark.parametrize("pack", [rarred, seven_zipped])
def test_names_keep_their_letters(pack):
    assert rows(pack({"Альбом/曲.txt": b"text"}))[0] == ("Альбом/曲.txt", "not_audio")


@each_format
@pytest.mark.parametrize("limit", [{"max_members": 1}, {"max_nesting": 1}])
def test_the_limits_hold(pack, limit):
    found = hear_all(pack({"a": b"text", "b": pack({"c": b"text"})}), **limit)
    assert any(h.status == "too_large" and next(iter(limit)) in h.detail for h, _ in found)


def test_a_bomb_is_stopped():
    found = hear_all(seven_zipped({"zeros": bytes(40 << 20)}))
    assert [heard.status for heard, _ in found] == ["too_large"] * 2
    assert "max_expansion" in found[0][0].detail


@pytest.mark.parametrize("version", [4, 5])
def test_a_rar_that_is_cut_short_gives_what_it_has(version):
    data = rarred({"a": encoded("mp3"), "b": encoded("mp3", 2)}, version)
    assert rows(data[:-60_000]) == [("a", "ok"), ("b", "partial"), (None, "partial")]


@each_format
def test_a_damaged_member_is_never_ok(pack):
    data = pack({"a": encoded("mp3")})
    assert rows(data[:100_000] + bytes(100) + data[100_100:])[-1] == (None, "partial")


@pytest.mark.parametrize("hides_names", [False, True])
def test_a_password_is_named_as_the_cause(hides_names):
    data = seven_zipped({"a": b"text"}, filters=None, password="x", header_encryption=hides_names)
    heard, _ = hear_all(data)[0]
    assert heard.status == "unsupported"
    assert "encrypted" in heard.detail


def test_no_path_that_an_archive_names_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    process._close_idle()
    assert len(rows(rarred({"a": b"text", f"{tmp_path}/b": b"text"}))) == 3
    assert not list(tmp_path.iterdir())


def test_a_crash_while_unpacking_fails_the_archive_alone():
    process._close_idle()
    items = walk(io.BytesIO(rarred({"a": b"text", "b": noise(3_000_000)})), Limits())
    assert next(items).member == "a"
    decoders()[0].send_signal(signal.SIGSEGV)
    *_, archive = items
    assert (archive.member, archive.status) == (None, "failed")
    assert rows(encoded("mp3")) == [(None, "ok")]


@each_format
def test_unpacking_many_archives_leaves_no_decoder_with_more_open_files(pack):
    def most_open_after(count):
        for _ in range(count):
            assert rows(pack({"a.txt": b"text"})) == [("a.txt", "not_audio"), (None, "ok")]
        return max((decoder.num_fds() for decoder in decoders()), default=0)

    assert most_open_after(1) + 3 > most_open_after(5)

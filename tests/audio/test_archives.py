import bz2
import gzip
import hashlib
import io
import lzma
import os
import tarfile
import tracemalloc
import zipfile
import zlib
from functools import partial

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.audio.media import encoded, hear, hear_all, noise, time_of
from tests.audio.packing import arc, chunked, compressed, response, tarred, warc_record, zipped
from tests.audio.test_damage import spoilt
from tracksieve.audio.archives.walk import walk
from tracksieve.audio.limits import Limits

MB = 2**20


def warc(members, pack=bytes):
    return b"".join(pack(response(name, data)) for name, data in members.items())


PACKERS = {
    "zip": zipped,
    "stored zip": partial(zipped, method=zipfile.ZIP_STORED),
    "streamed zip": partial(zipped, streamed=True),
    "streamed stored zip": partial(zipped, method=zipfile.ZIP_STORED, streamed=True),
    "lzma zip": partial(zipped, method=zipfile.ZIP_LZMA),
    "tar": tarred,
    "gnu tar": partial(tarred, format=tarfile.GNU_FORMAT),
    "tar.gz": lambda members: gzip.compress(tarred(members), 1, mtime=0),
    "tar.xz": lambda members: lzma.compress(tarred(members), preset=0),
    "warc": warc,
    "warc.gz": partial(warc, pack=partial(gzip.compress, mtime=0)),
    "warc in one gzip stream": lambda members: gzip.compress(warc(members), mtime=0),
}
# These decompress in large blocks, so less is left of a file that is cut short.
BLOCK_PACKERS = {
    "bzip2 zip": partial(zipped, method=zipfile.ZIP_BZIP2),
    "tar.bz2": lambda members: bz2.compress(tarred(members), 1),
    "tar.zst": lambda members: compressed(tarred(members), "zstd"),
    "tar.lz4": lambda members: compressed(tarred(members), "lz4"),
    "warc.zst": partial(warc, pack=partial(compressed, codec="zstd")),
}
ALL_PACKERS = PACKERS | BLOCK_PACKERS


def album():
    return {"a/1.mp3": encoded("mp3"), "a/notes": b"ripped", "a/2.mp3": encoded("mp3", 2)}


def rows(data, **limits):
    return [(heard.member, heard.status) for heard, _ in hear_all(data, **limits)]


@pytest.mark.parametrize("packer", ALL_PACKERS)
def test_each_member_has_a_row_and_then_the_archive(packer):
    data = ALL_PACKERS[packer](album())
    results = hear_all(data)
    assert [(h.member, h.status, h.archive, h.size, h.sha256) for h, _ in results] == [
        (name, status, name is None, len(content), hashlib.sha256(content).hexdigest())
        for (name, content), status in zip(
            [*album().items(), (None, data)], ["ok", "not_audio", "ok", "ok"], strict=True
        )
    ]
    assert time_of(results[2][1], 5, seed=2) == pytest.approx(5, abs=0.001)
    assert results[3][1] is None


@pytest.mark.parametrize("packer", PACKERS)
def test_an_archive_that_breaks_off_keeps_all_that_came_before(packer):
    data = PACKERS[packer](album())
    results = hear_all(data[: len(data) * 3 // 4])
    assert [heard.status for heard, _ in results] == ["ok", "not_audio", "partial", "partial"]
    assert results[2][0].duration == pytest.approx(6, abs=1.5)
    assert "cut short" in results[3][0].detail


@pytest.mark.parametrize("packer", BLOCK_PACKERS)
def test_a_block_compressed_archive_that_breaks_off_keeps_its_first_member(packer):
    data = BLOCK_PACKERS[packer](album() | {"a/3.mp3": encoded("mp3", 3)})
    found = rows(data[: len(data) * 5 // 6])
    assert (found[0], found[-1]) == (("a/1.mp3", "ok"), (None, "partial"))


@pytest.mark.parametrize("packer", ["stored zip", "zip", "tar", "warc", "warc.gz"])
def test_members_after_a_hole_are_heard(packer):
    data = PACKERS[packer](album() | {"a/3.mp3": encoded("mp3", 3)})
    found = rows(data[:100_000] + bytes(100_000) + data[200_000:])
    assert found[-2:] == [("a/3.mp3", "ok"), (None, "partial")]


@pytest.mark.parametrize("packer", ["stored zip", "tar"])
def test_an_archive_whose_first_piece_is_missing_is_read(packer):
    found = rows(bytes(16384) + PACKERS[packer](album())[16384:])
    assert found[-2:] == [("a/2.mp3", "ok"), (None, "partial")]


def test_a_cut_zip_is_not_mistaken_for_the_zip_inside_it():
    inner = zipped({"x.mp3": encoded("mp3")})
    data = zipped({"1.mp3": encoded("mp3"), "inner.zip": inner}, zipfile.ZIP_STORED)
    assert [member for member, _ in rows(data[:-60])] == [
        "1.mp3",
        "inner.zip!/x.mp3",
        "inner.zip",
        None,
    ]


def test_nested_paths_are_joined():
    inner = gzip.compress(tarred({"b/1.mp3": encoded("mp3")}))
    results = hear_all(response("http://example.org/a.zip", zipped({"in.tgz": inner})))
    assert [(heard.member, heard.archive) for heard, _ in results] == [
        ("http://example.org/a.zip!/in.tgz!/b/1.mp3", False),
        ("http://example.org/a.zip!/in.tgz", True),
        ("http://example.org/a.zip", True),
        (None, True),
    ]


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_every_member_gets_a_name_of_its_own(pack):
    names = [member for member, _ in rows(pack([(name, b"x") for name in ("a", "a#2", "a", "a")]))]
    assert names == ["a", "a#2", "a#3", "a#4", None]


def test_names_that_are_not_utf8_are_escaped():
    assert rows(zipped({"cafX": b"x"}).replace(b"cafX", b"caf\xe9"))[0][0] == r"caf\xe9"
    assert rows(tarred({"caf\udce9": b"x"}, tarfile.GNU_FORMAT))[0][0] == r"caf\xe9"
    assert rows(zipped({"cafXX": b"x"}).replace(b"cafXX", "café".encode()))[0][0] == "café"
    assert rows(zipped({"Пісня": b"x"}))[0][0] == "Пісня"


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_nothing_is_written_where_a_member_points(pack, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    names = ["../up.mp3", str(tmp_path / "absolute.mp3"), "plain.mp3"]
    assert rows(pack(dict.fromkeys(names, encoded("mp3"))))[:3] == [(n, "ok") for n in names]
    assert list(tmp_path.rglob("*")) == [tmp_path / "here"]


def test_links_are_not_followed_and_folders_have_no_row(tmp_path):
    (tmp_path / "real.mp3").write_bytes(encoded("mp3"))
    link, folder = tarfile.TarInfo("link.mp3"), tarfile.TarInfo("folder")
    link.type, link.linkname, folder.type = tarfile.SYMTYPE, f"{tmp_path}/real.mp3", tarfile.DIRTYPE
    assert rows(tarred([(link, b""), (folder, b"")])) == [("link.mp3", "not_audio"), (None, "ok")]
    assert rows(zipped({"folder/": b""})) == [(None, "ok")]


def test_tar_files_joined_end_to_end_are_read_through():
    assert rows(tarred({"a": b"x"}) + tarred({"b": b"x"}))[1:] == [("b", "not_audio"), (None, "ok")]


@pytest.mark.parametrize(
    ("offset", "value", "cause"),
    [(8, 1, "encrypted"), (10, 9, "Deflate64")],
    ids=["flag", "method"],
)
def test_a_zip_member_that_cannot_be_opened_is_unsupported_by_name(offset, value, cause):
    data = bytearray(zipped({"locked.mp3": encoded("mp3"), "open.mp3": encoded("mp3")}))
    data[data.index(b"PK\1\2") + offset] = value
    locked, opened, _ = (heard for heard, _ in hear_all(bytes(data)))
    assert (locked.status, opened.status) == ("unsupported", "ok")
    assert cause in locked.detail


def test_a_compressed_file_is_heard_as_the_file_itself():
    data = gzip.compress(encoded("wav"), 1)
    heard, samples = hear(data)
    assert (heard.status, heard.member, heard.archive) == ("ok", None, False)
    assert heard.sha256 == hashlib.sha256(data).hexdigest()
    assert time_of(samples, 5) == pytest.approx(5, abs=0.001)


CHUNKED = "Transfer-Encoding: chunked\r\n"
BODIES = {
    "chunked": (chunked, CHUNKED),
    "gzip": (gzip.compress, "content-encoding: GZIP\r\n"),
    "both": (lambda body: chunked(gzip.compress(body)), CHUNKED + "Content-Encoding: gzip\r\n"),
    "zlib": (zlib.compress, "Content-Encoding: deflate\r\n"),
    "bare deflate": (partial(zlib.compress, wbits=-15), "Content-Encoding: deflate\r\n"),
    "brotli": (partial(compressed, codec="brotli"), "Content-Encoding: br\r\n"),
    "zstd": (partial(compressed, codec="zstd"), "Content-Encoding: zstd\r\n"),
    "already joined": (bytes, CHUNKED),
    "already unzipped": (bytes, "Content-Encoding: gzip\r\n"),
    "already unbrotlied": (bytes, "Content-Encoding: br\r\n"),
}


@pytest.mark.parametrize("content", [lambda: encoded("mp3"), lambda: b"short"], ids=["mp3", "text"])
@pytest.mark.parametrize("how", BODIES)
def test_a_warc_body_is_what_a_browser_would_have_saved(how, content):
    encode, headers = BODIES[how]
    (body, _), (archive, _) = hear_all(response("http://example.org/a", encode(content()), headers))
    assert (body.sha256, archive.status) == (hashlib.sha256(content()).hexdigest(), "ok")


def test_only_warc_records_with_a_payload_are_members():
    records = [warc_record("http://a/", b"x", kind) for kind in ("warcinfo", "request", "metadata")]
    records.append(warc_record("<ftp://example.org/a.mp3>", encoded("mp3"), "resource"))
    assert rows(b"".join(records)) == [("ftp://example.org/a.mp3", "ok"), (None, "ok")]


def test_a_body_that_the_crawler_cut_off_is_partial():
    body = encoded("ac3")
    by_length = response("http://a/", body, f"Content-Length: {2 * len(body)}\r\n")
    by_header = warc_record("http://b/", body, "resource", "WARC-Truncated: length\r\n")
    assert [status for _, status in rows(by_length + by_header)[:2]] == ["partial", "partial"]


def test_past_the_limit_on_members_the_earlier_ones_stay():
    members = {str(number): b"x" for number in range(5)}
    assert rows(tarred(members), max_members=2) == [
        ("0", "not_audio"),
        ("1", "not_audio"),
        (None, "too_large"),
    ]
    assert rows(zipped(members), max_members=2) == [(None, "too_large")]  # its directory says so
    assert rows(zipped(members), max_members=5)[-1] == (None, "ok")


def test_nesting_stops_at_its_limit():
    data = encoded("mp3")
    for _ in range(3):
        data = zipped({"z": data})
    assert rows(data, max_nesting=3)[0] == ("z!/z!/z", "ok")
    assert rows(data, max_nesting=2) == [("z!/z", "too_large"), ("z", "ok"), (None, "ok")]


def test_a_zip_bomb_costs_only_its_own_member():
    found = rows(zipped({"bomb": bytes(64 * MB), "1.mp3": encoded("mp3")}), max_expansion=100)
    assert found == [("bomb", "too_large"), ("1.mp3", "ok"), (None, "ok")]


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(bytes(8 * MB)) * 500,
        lambda: bz2.compress(bytes(8 * MB)) * 500,
        lambda: compressed(bytes(8 * MB), "zstd") * 500,
        lambda: response("http://a/", gzip.compress(bytes(8 * MB)) * 500, BODIES["gzip"][1]),
        lambda: gzip.compress(b"WARC/1.0\r\n") + gzip.compress(b"x" * 8 * MB) * 500,
        lambda: zipped({"bomb": bytes(64 * MB)}, zipfile.ZIP_BZIP2, streamed=True)[:-30],
    ],
    ids=["gzip", "bzip2", "zstd", "body", "endless line", "size not declared"],
)
def test_a_bomb_is_too_large_in_little_memory(make):
    file = io.BytesIO(make())
    tracemalloc.start()
    try:
        *_, last = walk(file, Limits(max_expansion=10))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (last.status, "max_expansion" in last.detail) == ("too_large", True)
    assert peak < 40 * MB


def test_a_large_member_is_spooled_and_leaves_no_file_open():
    before = len(os.listdir("/dev/fd"))
    data = tarred({"big": b"%PDF-" + noise(20 * MB)})
    assert [item.size for item in walk(io.BytesIO(data), Limits())] == [20 * MB + 5, len(data)]
    assert len(os.listdir("/dev/fd")) <= before


@settings(
    max_examples=400,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(st.sampled_from(list(ALL_PACKERS)), st.data())
def test_any_damage_to_an_archive_gets_verdicts(packer, data):
    members = {"a" * 120: b"text", "é": noise(700), "in.zip": zipped({"b": b"more"})}
    items = list(walk(io.BytesIO(data.draw(spoilt(ALL_PACKERS[packer](members)))), Limits()))
    names = [item.member for item in items]
    assert names[-1] is None
    assert len(set(names)) == len(names)
    assert all(item.status != "failed" and (item.status == "ok" or item.detail) for item in items)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_arc_file_is_read_like_a_warc(pack):
    data = pack(arc({"http://example.org/a": b"HTTP/1.0 200 OK\r\n\r\n" + encoded("mp3")}))
    assert rows(data) == [("http://example.org/a", "ok"), (None, "ok")]

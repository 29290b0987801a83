"""What a report says of files with several streams, of pieces, and of revisits."""

import hashlib

import pytest

from tests.audio.media import encoded, music, segmented, video
from tests.audio.packing import rar_volumes, response, warc_record
from tests.library import name, pairs, rows
from tracksieve import Catalogue
from tracksieve.stages.extract import freshness

pytestmark = pytest.mark.usefixtures("filled")


def write(folder, files):
    folder.mkdir(exist_ok=True)
    for file, data in files.items():
        (folder / file).write_bytes(data)
    return folder


def track(seed):
    """The first seconds of one of the catalogue's tracks, or of another piece."""
    return music(seed, seconds=20)[: 12 * 48000]


def test_a_play_names_its_stream_and_dubbed_streams_make_one_row(scan, cat, tmp_path, out):
    crawl = write(tmp_path / "wild", {"a.mkv": video(track(9), track(1), track(1), track(2))})
    assert scan(crawl, out).files == 1
    for plays in (rows(out), Catalogue(cat).identify(crawl / "a.mkv").to_pylist()):
        assert sorted((name(play["ref_uri"]), play["stream"]) for play in plays) == [
            ("track-1.flac", 1),
            ("track-2.flac", 3),
        ]


def test_pieces_name_their_whole_and_count_once(scan, tmp_path, out):
    volumes = rar_volumes({"song": video(track(2))}, 100_000)
    files = {f"a.part{number}.rar": volume for number, volume in enumerate(volumes, 1)}
    crawl = write(tmp_path / "wild", files | segmented("mpegts"))
    assert scan(crawl, out).statuses == {"ok": 3}  # the playlist, the archive and its member
    assert ("a.part1.rar", "track-2.flac") in pairs(out)
    wholes = {name(row["uri"]): row["part_of"] for row in rows(out, "files")}
    assert wholes.pop("index.m3u8") is wholes.pop("a.part1.rar") is None
    assert wholes.pop("a.part2.rar") == str(crawl / "a.part1.rar")
    assert set(wholes.values()) == {str(crawl / "index.m3u8")}


def test_a_piece_that_goes_comes_or_changes_makes_the_whole_new(scan, tmp_path):
    files = segmented("mpegts")
    crawl, nights = write(tmp_path / "wild", files), []

    def night():
        nights.append(tmp_path / f"night-{len(nights)}")
        done = scan(crawl, nights[-1], reuse=nights[-2] if nights[1:] else None)
        whole = rows(nights[-1], "files")[0]
        return done.decoded, whole["status"], whole["sha256"]

    _, _, digest = night()
    assert digest == hashlib.sha256(b"".join(list(files.values())[1:])).hexdigest()
    assert night() == (0, "ok", digest)
    (crawl / "index2.ts").unlink()
    assert night()[:2] == (len(files) - 1, "partial")
    write(crawl, {"index2.ts": files["index2.ts"]})
    assert night() == (len(files), "ok", digest)
    write(crawl, {"index2.ts": segmented("mpegts", 2)["index2.ts"]})
    assert night()[2] != digest


def test_a_revisit_takes_the_matches_of_its_payload_in_another_file(scan, tmp_path, out):
    first = response("http://h/a", video(track(1)))
    fields = f"WARC-Record-ID: <urn:x>\r\nWARC-Payload-Digest: sha1:{'00' * 20}\r\n"
    references = {
        "http://h/by-digest": f"WARC-Payload-Digest: sha1:{'A' * 32}\r\n",
        "http://h/by-id": "WARC-Refers-To: <urn:x>\r\n",
        "http://h/lost": "WARC-Refers-To: <urn:y>\r\n",
    }
    files = {
        "1.warc": first.replace(b"\r\n", b"\r\n" + fields.encode(), 1),
        "2.warc": b"".join(warc_record(url, b"", "revisit", f) for url, f in references.items()),
    }
    scan(write(tmp_path / "wild", files), out)
    heard = ["http://h/a", "http://h/by-digest", "http://h/by-id"]
    assert sorted(row["query_member"] for row in rows(out)) == heard
    statuses = {row["member"]: row["status"] for row in rows(out, "files") if row["member"]}
    assert statuses == dict.fromkeys(heard, "ok") | {"http://h/lost": "unsupported"}


def test_a_newer_decoding_reads_a_reused_report_once_more(scan, tmp_path, out, monkeypatch):
    crawl = write(tmp_path / "wild", {"a.mp3": encoded("mp3")})
    scan(crawl, out)
    assert scan(crawl, tmp_path / "same", reuse=out).decoded == 0
    monkeypatch.setattr(freshness, "DECODING_VERSION", freshness.DECODING_VERSION + 1)
    assert scan(crawl, tmp_path / "newer", reuse=out).decoded == 1

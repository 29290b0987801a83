"""Scans of lists of URLs, served on loopback."""

import hashlib
import time
from email.utils import formatdate

import pytest

from tests.library import name, rows, write_manifest, write_music
from tests.servers import free_port
from tests.web import by_method, file, redirect, status, trickle
from tracksieve import Config, Limits, TracksieveError, UsageError

pytestmark = pytest.mark.usefixtures("filled")


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    path = tmp_path_factory.mktemp("clips") / "clip"
    return {n: write_music(path, n, start=5, seconds=8).read_bytes() for n in (1, 2, 9)}


@pytest.fixture
def scan_urls(scan, tmp_path):
    def run(urls, out, **options):
        manifest = write_manifest(tmp_path / "urls.csv", *urls, columns="uri")
        return scan([], out, manifest=manifest, **options)

    return run


def matched(report):
    return [(name(row["query_uri"]), name(row["ref_uri"])) for row in rows(report)]


def test_dead_links_get_rows_and_are_asked_again_only_the_next_night(
    scan_urls, web, clips, out, tmp_path
):
    urls = [web.add(f"/page{n}", b"<html>") for n in range(40)] + [web.add("/1", clips[1])]
    urls += [f"{web.url}/dead{n}" for n in range(29)] + [web.add("/gone", status(410))]
    done = scan_urls(urls, out)
    assert (done.failed, done.dead_links, done.statuses["failed"], done.matches) == (0, 30, 30, 1)
    assert {row["detail"] for row in rows(out, "files") if row["status"] == "failed"} == {
        "cannot read: HTTP 404 Not Found",
        "cannot read: HTTP 410 Gone",
    }
    web.seen.clear()
    web.add("/gone", clips[2])
    assert scan_urls(urls, out).already_complete
    assert not [seen for seen in web.seen if seen.path.startswith(("/dead", "/gone"))]
    done = scan_urls(urls, tmp_path / "next", reuse=out)
    assert (done.dead_links, done.matches, web.downloads()) == (29, 2, ["/gone"])


def test_a_list_that_is_mostly_dead_counts_as_failed_and_is_retried(scan_urls, web, clips, out):
    urls = [web.add("/1", clips[1]), f"{web.url}/2", f"{web.url}/3"]
    assert scan_urls(urls, out).failed == 2
    web.add("/2", clips[2])
    done = scan_urls(urls, out)
    assert (done.failed, done.dead_links, done.matches) == (0, 1, 2)


def test_a_scan_stops_when_no_host_at_all_answers(scan_urls, out):
    port = free_port()
    with pytest.raises(TracksieveError, match="no server answered for any of"):
        scan_urls([f"http://127.0.0.{n}:{port}/a" for n in range(2, 23)], out)


def test_a_row_says_what_the_server_answered_after_redirects(scan_urls, web, clips, out):
    urls = [web.add("/a", redirect(web.add("/1?token=hunter2", clips[1])))]
    urls.append(web.add("/radio", trickle(bytes(10_000), 0)))
    scan_urls(urls, out, config=Config(limits=Limits(max_file_bytes=1_000_000)))
    names = ("status", "size", "fetch_url", "fetch_status", "fetch_content_type")
    assert [tuple(row[each] for each in names) for row in rows(out, "files")] == [
        ("ok", len(clips[1]), f"{web.url}/1?token=***", 200, "audio/flac"),
        ("too_large", None, urls[1], 200, None),
    ]


def test_a_retry_works_on_servers_that_misdescribe_their_files(scan_urls, web, clips, out):
    def dated_now(exchange):
        now = formatdate(time.time() + 10 * len(web.seen), usegmt=True)
        exchange.reply(200, clips[1], Last_Modified=now, Date=now)

    urls = [
        web.add("/now", dated_now),
        web.add("/empty-head", by_method(file(clips[1], Content_Length=0), file(clips[1]))),
        web.add("/changing", clips[9]),
        web.add("/late", status(403)),
        f"{web.url}/dead",
    ]
    assert scan_urls(urls, out).failed == 1
    web.seen.clear()
    web.add("/late", clips[2]), web.add("/changing", clips[2])
    urls.append(web.add("/new", clips[2]))
    done = scan_urls(urls, out)
    assert (done.failed, done.dead_links, done.matches) == (0, 1, 5)
    assert sorted(web.downloads()) == ["/changing", "/late", "/new"]
    assert "/dead" not in [seen.path for seen in web.seen]

    assert scan_urls(urls, out).already_complete
    web.add("/changing", clips[9])
    with pytest.raises(UsageError, match=r"1 of the inputs are new or have changed .*/changing"):
        scan_urls(urls, out)


def test_a_key_is_shown_and_urls_that_differ_in_a_secret_stay_two(scan_urls, web, clips, out):
    pages = {"key=song1.mp3": 1, "key=song2.mp3": 2, "token=a": 9, "token=b": 1}
    scan_urls([web.add(f"/get?{query}", clips[n]) for query, n in pages.items()], out)
    assert matched(out) == [
        ("get?key=song1.mp3", "track-1.flac"),
        ("get?key=song2.mp3", "track-2.flac"),
        ("get?token=***#2", "track-1.flac"),
    ]


def test_a_url_that_was_only_signed_anew_is_not_downloaded_again(scan_urls, web, clips, tmp_path):
    signed = web.add("/1", clips[1]) + "?X-Amz-Date=2030010{0}T000000Z&X-Amz-Signature=%2F{0}"
    scan_urls([signed.format(1)], tmp_path / "1")
    done = scan_urls([signed.format(2)], tmp_path / "2", reuse=tmp_path / "1")
    assert (done.decoded, done.carried_matches, len(web.downloads())) == (0, 1, 1)


def test_twins_that_look_alike_are_not_taken_for_each_other(scan_urls, web, clips, tmp_path):
    size = max(map(len, clips.values()))
    urls = [web.add(f"/get?token={n}", file(clips[n].ljust(size), ETag=None)) for n in (1, 9)]
    scan_urls(urls, tmp_path / "1")
    scan_urls(urls[::-1], tmp_path / "2", reuse=tmp_path / "1")
    assert matched(tmp_path / "2") == [("get?token=***#2", "track-1.flac")]


def test_records_of_a_warc_that_differ_in_a_secret_stay_two(scan, clips, out, tmp_path):
    record = b"WARC/1.0\r\nWARC-Type: resource\r\nWARC-Target-URI: %s\r\nContent-Length: %d\r\n\r\n"
    (warc := tmp_path / "crawl.warc").write_bytes(
        b"".join(
            record % (b"http://example.org/get?token=%d" % n, len(clips[n])) + clips[n] + b"\r\n"
            for n in (9, 1)
        )
    )
    scan(warc, out)
    assert {row["member"]: row["sha256"] for row in rows(out, "files") if row["member"]} == {
        "http://example.org/get?token=***": hashlib.sha256(clips[9]).hexdigest(),
        "http://example.org/get?token=***#2": hashlib.sha256(clips[1]).hexdigest(),
    }
    assert [row["query_member"] for row in rows(out)] == ["http://example.org/get?token=***#2"]

"""The HTTP client, against servers on loopback."""

import gzip
import os
import threading
import time
import zlib

import brotli
import pytest

from tests.servers import free_port
from tests.web import (
    LONG_AGO,
    by_method,
    file,
    in_turn,
    redirect,
    silence,
    status,
    trickle,
    web_site,
)
from tracksieve import __version__
from tracksieve.storage.location import Storage
from tracksieve.storage.web import targets, visit
from tracksieve.storage.web.messages import Download, Enquiry, Fault
from tracksieve.storage.web.settings import WebSettings

BODY = bytes(range(256)) * 40


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(visit, "WAITS", [0.01] * len(visit.WAITS))


@pytest.fixture
def other():
    with web_site("127.0.0.2") as site:
        yield site


def web_client(options=None, **settings):
    return Storage(options or {}, WebSettings(**settings)).web_client()


def get(url, **settings):
    """The body, or else why there is none."""
    answer = web_client(**settings).ask(Download(url, 1_000_000))
    return answer.file.read() if answer.file else (answer.fault, answer.detail)


@pytest.mark.parametrize(
    ("listed", "sent"),
    [
        ("/a%2Fb/../c//%7e.mp3?sig=a%2Fb%2Bc%3D&x=%7e+[1]|&&y", None),
        ("/caf\u00e9 1.mp3#t=30", "/caf%C3%A9%201.mp3"),
    ],
)
def test_a_url_is_sent_as_listed_as_far_as_http_allows(web, listed, sent):
    web.add(sent or listed, BODY)
    assert get(web.url + listed) == BODY
    assert [seen.path for seen in web.seen] == [sent or listed]


def test_requests_name_the_product_or_whoever_is_set(web):
    get(web.url), get(web.url, user_agent="Acme/2")
    agents = [seen.headers["User-Agent"] for seen in web.seen]
    assert agents == [f"Tracksieve/{__version__}", "Acme/2"]


@pytest.mark.parametrize(
    ("headers", "cap", "least"),
    [
        ({"Retry_After": 1}, 60, 1),
        ({"Retry_After": "Mon, 01 Jan 2024 00:00:01 GMT", "Date": LONG_AGO}, 60, 1),
        ({"Retry_After": 86_400}, 0.2, 0.2),
    ],
    ids=["seconds", "date", "capped"],
)
def test_a_busy_server_is_left_alone_for_as_long_as_it_asks(web, headers, cap, least):
    url, started = web.add("/a", in_turn(status(429, **headers), file(BODY))), time.monotonic()
    assert get(url, max_wait_seconds=cap) == BODY
    assert time.monotonic() - started >= least
    assert len(web.seen) == 2


@pytest.mark.parametrize(("code", "requests"), [(403, 1), (404, 1), (410, 1), (503, 5)])
def test_only_a_fault_that_may_pass_is_tried_again(web, code, requests):
    assert f"HTTP {code}" in get(web.add("/a", status(code)))[1]
    assert len(web.seen) == requests


@pytest.mark.parametrize(
    ("page", "settings", "fault", "cause"),
    [
        (trickle(BODY, 0), {}, Fault.TOO_LARGE, "max_file_bytes = 1000000"),
        (trickle(BODY, 0, 10**9), {}, Fault.TOO_LARGE, "size of 1000000000 bytes"),
        (trickle(BODY, 0.05), {"max_stream_seconds": 0.2}, Fault.TOO_LARGE, "max_stream_seconds"),
        (trickle(b"x", None, 9), {"timeout_seconds": 1}, Fault.REFUSED, "stalled for 1 s"),
        (trickle(b"x", 0.05, 9999), {"timeout_seconds": 1}, Fault.REFUSED, "more slowly than"),
        (silence, {"timeout_seconds": 0.2}, Fault.UNANSWERED, "no answer within 0.2 s"),
        (file(gzip.compress(bytes(10**7)), Content_Encoding="gzip"), {}, Fault.TOO_LARGE, "body"),
        (redirect("/a"), {}, Fault.REFUSED, "more than 20 redirects"),
    ],
    ids=["endless", "declared", "radio", "stalled", "slow", "silent", "bomb", "loop"],
)
def test_what_would_never_end_is_cut_off(web, page, settings, fault, cause):
    found, detail = get(web.add("/a", page), **settings)
    assert found is fault
    assert cause in detail


def test_a_steady_download_of_known_length_outlasts_every_time_limit(web):
    url = web.add("/a", trickle(BODY, 0.1, 15 * len(BODY)))
    assert get(url, timeout_seconds=1, max_stream_seconds=0.1) == 15 * BODY
    assert len(web.seen) == 1


def broken_off(exchange):
    file(BODY[:4000], Content_Length=len(BODY), ETag='"1"')(exchange)
    exchange.hang_up()


@pytest.mark.parametrize(("etag", "sent"), [('"1"', len(BODY) - 4000), ('"2"', len(BODY))])
def test_a_download_that_breaks_off_goes_on_unless_the_file_is_another(web, etag, sent):
    assert get(web.add("/a", in_turn(broken_off, file(BODY, ETag=etag)))) == BODY
    assert [seen.sent for seen in web.seen] == [4000, sent]


def test_a_body_that_is_always_short_is_not_taken_for_the_file(web):
    def ignoring_ranges(exchange):
        exchange.reply(200, BODY[:4000], Content_Length=len(BODY), ETag='"1"')
        exchange.hang_up()

    assert get(web.add("/a", ignoring_ranges))[1].endswith("after 4,000 of 10,240 bytes")


@pytest.mark.parametrize(
    ("name", "pack"), [("gzip", gzip.compress), ("deflate", zlib.compress), ("br", brotli.compress)]
)
def test_a_content_encoding_is_undone(web, name, pack):
    assert get(web.add("/a", file(pack(BODY), Content_Encoding=name))) == BODY


def test_long_headers_are_read(web):
    many = {f"X_{n}": n for n in range(300)}
    assert get(web.add("/a", file(BODY, Content_Security_Policy="x" * 100_000, **many))) == BODY


@pytest.mark.parametrize(
    "head", [status(405), status(403), status(503), status(200), lambda each: each.hang_up()]
)
def test_a_server_that_is_no_good_at_head_still_tells_a_files_version(web, head):
    entry = Storage().at(web.add("/a", by_method(head, file(BODY, ETag='"1"')))).stat()
    assert (entry.size, entry.etag) == (len(BODY), "1")


def test_a_passing_fault_is_tried_again_when_only_a_version_is_wanted(web):
    assert Storage().at(web.add("/a", in_turn(*[status(503)] * 3, file(BODY)))).stat().size


@pytest.mark.parametrize("etag", ['"1"', 'W/"1"'])
def test_a_known_version_is_asked_for_conditionally(web, etag):
    url = web.add("/a", by_method(status(405), file(BODY, ETag=etag)))
    known = web_client().ask(Download(url)).version
    answer = web_client().ask(Enquiry(url, known))
    assert (answer.status, answer.version, web.downloads()) == (304, known, ["/a"])


def test_no_credential_follows_a_redirect_to_another_host(web, other):
    web.add("/a", redirect("/b", Set_Cookie="session=1"))
    web.add("/b", redirect(other.add("/c?token=hunter2", BODY)))
    client = web_client({web.url: {"headers": {"X-Api-Key": "hunter2"}}})
    answer = client.ask(Download(web.url.replace("//", "//me:hunter2@") + "/a"))
    assert (answer.url, answer.file.read()) == (f"{other.url}/c?token=***", BODY)
    personal = {"Authorization", "Cookie", "X-Api-Key"}
    assert personal <= set(web.seen[1].headers)
    assert not personal & set(other.seen[0].headers)


@pytest.mark.parametrize("url", ["file:///nowhere.mp3", "ftp://127.0.0.1:9/a", "s3://bucket/a"])
def test_a_redirect_to_another_scheme_is_refused(web, url):
    assert "neither http nor https" in get(web.add("/a", redirect(url)))[1]


@pytest.mark.parametrize(
    ("address", "kind"),
    [
        ("8.8.8.8", None),
        ("2606:4700::1", None),
        *((each, "private") for each in ("10.0.0.1", "192.168.1.1", "100.64.0.1", "fd00::1")),
        *((each, "loopback") for each in ("127.0.0.1", "0.0.0.0", "::1", "::ffff:127.0.0.1")),
        *((each, "link-local") for each in ("169.254.1.1", "fe80::1%eth0", "64:ff9b::a9fe:101")),
    ],
)
def test_a_public_address_may_lead_only_to_another(address, kind):
    assert targets.forbidden_kind(["1.1.1.1"], ["1.0.0.1", address]) == kind
    assert targets.forbidden_kind([], [address]) == kind
    assert targets.forbidden_kind(["10.0.0.2"], [address]) == (
        kind if kind == "link-local" else None
    )


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "2130706433"])
def test_a_redirect_from_a_public_host_to_loopback_is_not_followed(web, other, monkeypatch, host):
    kind_of = targets.kind_of
    monkeypatch.setattr(targets, "kind_of", lambda a: "public" if a == "127.0.0.2" else kind_of(a))
    url = other.add("/a", redirect(web.add("/b", BODY).replace("127.0.0.1", host)))
    assert get(url)[1].endswith("it leads to a loopback address")
    assert not web.seen


def test_the_proxy_variables_are_honoured(web, other, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HTTP_PROXY", web.url)
    web.add(url := other.add("/a?sig=%2F", b"direct"), b"by proxy")
    assert get(url) == b"by proxy"
    monkeypatch.setenv("HTTP_PROXY", f"http://127.0.0.1:{free_port()}")
    assert get(url) == (Fault.OURS, "cannot connect to the proxy: connection refused")
    monkeypatch.setenv("NO_PROXY", "127.0.0.2")
    assert get(url) == b"direct"


def test_a_host_gets_no_more_requests_at_once_than_is_set(web):
    room, counts, three = threading.Semaphore(3), [], threading.Barrier(3, timeout=30)

    def page(exchange):
        counts.append(room.acquire(blocking=False))
        three.wait()
        room.release()
        exchange.reply(200, BODY)

    requests = [Download(web.add("/a", page))] * 30
    assert all(answer.file for _, answer in web_client(requests_per_host=3).ask_all(requests))
    assert counts == [True] * 30


def test_a_silent_host_holds_up_no_other_and_is_not_asked_for_each_of_its_urls(web, other):
    requests = [Download(other.add("/a", silence))] * 200 + [Download(web.add("/a", BODY))] * 20
    answers = [answer for _, answer in web_client(timeout_seconds=3).ask_all(requests)]
    assert [answer.fault for answer in answers] == [None] * 20 + [Fault.UNANSWERED] * 200
    assert len(other.seen) <= 2 * WebSettings().requests_per_host

"""Web servers on loopback that behave, and misbehave, as those of a crawl do."""

import hashlib
import re
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

LONG_AGO = "Mon, 01 Jan 2024 00:00:00 GMT"


@dataclass
class Seen:
    """A request as it came, and how many bytes of a body it was sent."""

    method: str
    path: str
    headers: object
    sent: int = 0


class Site(ThreadingHTTPServer):
    """`pages` has, for a path with its query or without, a function that answers an Exchange.

    Any other path is a 404. `seen` has the requests.
    """

    request_queue_size = 256

    def __init__(self, host):
        super().__init__((host, 0), Exchange)
        self.url = f"http://{host}:{self.server_port}"
        self.pages, self.seen, self.closing = {}, [], threading.Event()

    def add(self, path, page):
        """Serve a page, or these bytes as a well-kept server would. Return the URL."""
        self.pages[path] = page if callable(page) else file(page)
        return self.url + path

    def downloads(self):
        return [seen.path for seen in self.seen if seen.sent]


@contextmanager
def web_site(host="127.0.0.1"):
    with Site(host) as site:
        threading.Thread(target=site.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield site
        finally:
            site.closing.set()
            site.shutdown()


class Exchange(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_):
        pass

    def serve(self):
        self.seen, pages = Seen(self.command, self.path, self.headers), self.server.pages
        self.server.seen.append(self.seen)
        (pages.get(self.path) or pages.get(self.path.partition("?")[0]) or status(404))(self)

    do_GET = do_HEAD = serve

    def reply(self, code, body=b"", **headers):
        """Answer in full. `Retry_After=1` gives Retry-After, and None leaves a header out."""
        self.send_response_only(code)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.more(body)

    def more(self, body):
        if self.command == "GET":
            self.seen.sent += len(body)
            self.wfile.write(body)

    def pause(self, seconds=None):
        """Wait, for ever by default. Return whether the site is still open."""
        return not self.server.closing.wait(seconds)

    def hang_up(self):
        self.close_connection = True


def file(body, **headers):
    """A file with a date and an ETag, which honours conditions and ranges."""
    usual = {"ETag": f'"{hashlib.md5(body).hexdigest()}"', "Last_Modified": LONG_AGO}
    headers = usual | {"Content_Type": "audio/flac"} | headers

    def page(exchange):
        asked = exchange.headers
        if headers["ETag"] and asked["If-None-Match"] == headers["ETag"]:
            exchange.reply(304, Content_Length=None)
        elif asked["Range"] and asked["If-Range"] == headers["ETag"]:
            start = int(re.search(r"\d+", asked["Range"])[0])
            span = f"bytes {start}-{len(body) - 1}/{len(body)}"
            exchange.reply(206, body[start:], Content_Range=span, **headers)
        else:
            exchange.reply(200, body, **headers)

    return page


def status(code, **headers):
    return lambda exchange: exchange.reply(code, **headers)


def redirect(url, **headers):
    return status(302, Location=url, **headers)


def silence(exchange):
    exchange.pause()
    exchange.hang_up()


def in_turn(*pages):
    """Each of these pages once, and the last for good."""
    left = list(pages)
    return lambda exchange: (left.pop(0) if len(left) > 1 else left[0])(exchange)


def by_method(head, get):
    return lambda exchange: (head if exchange.command == "HEAD" else get)(exchange)


def trickle(piece, seconds, length=None):
    """A body that comes a piece at a time: `length` bytes, or without end."""

    def page(exchange):
        exchange.reply(200, Content_Length=length)
        exchange.hang_up()
        while exchange.command == "GET" and exchange.seen.sent != length:
            exchange.more(piece)
            if not exchange.pause(seconds):
                return

    return page

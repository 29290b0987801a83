"""An HTTP proxy in front of the S3 server, which counts, delays, holds and spoils requests."""

import http.client
import re
import socket
import sys
import threading
import time
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import repeat
from urllib.parse import unquote, urlsplit

from tests.servers import wait_until

DROP = "close the connection without passing the request on"
LOSE_REPLY = "pass the request on, and close the connection without a reply"
CUT_REPLY = "pass the request on, and close the connection halfway through the reply"

_HOP_BY_HOP = {"connection", "expect", "keep-alive", "transfer-encoding"}


@dataclass(frozen=True)
class Refuse:
    """Answer with this S3 error."""

    status: int
    code: str


class Hold:
    """Keeps the requests that fit a pattern waiting, once `after` of them have passed."""

    def __init__(self, pattern, after):
        self.held = []
        self._pattern, self._to_pass = re.compile(pattern), after
        self._lock, self._ended, self._fault = threading.Lock(), threading.Event(), None

    def release(self, fault=None):
        """End the hold. The waiting requests go on, or meet this fault."""
        self._fault = fault
        self._ended.set()

    def __call__(self, request):
        with self._lock:
            if self._ended.is_set() or not self._pattern.search(request):
                return None
            self._to_pass -= 1
            if self._to_pass >= 0:
                return None
            self.held.append(request)
        self._ended.wait()
        return self._fault


class Proxy(ThreadingHTTPServer):
    """Requests are known by lines such as "PUT /bucket/key".

    `requests` has those that came, and `served` those that the S3 server answered with success.
    Each of `rules` is given a request, and returns a fault or None.
    """

    request_queue_size = 256

    def __init__(self, upstream, latency, host):
        super().__init__((host, 0), _Handler)
        self.upstream, self.latency = urlsplit(upstream).netloc, latency
        self.endpoint = f"http://{host}:{self.server_port}"
        self.requests, self.served, self.rules = [], [], []
        self.exclusive = threading.Lock()

    def hold(self, pattern, after=0):
        self.rules.append(hold := Hold(pattern, after))
        return hold

    def spoil(self, pattern, fault, times=sys.maxsize):
        faults = repeat(fault, times)
        self.rules.append(lambda line: next(faults, None) if re.search(pattern, line) else None)

    def wait_for(self, pattern):
        wait_until(lambda: any(re.search(pattern, line) for line in self.requests), pattern)

    def heal(self):
        for rule in self.rules:
            if isinstance(rule, Hold):
                rule.release(DROP)
        self.rules = []


@contextmanager
def s3_proxy(upstream, latency=0.0, host="127.0.0.1"):
    """A proxy for this endpoint, which adds `latency` seconds to every request."""
    with Proxy(upstream, latency, host) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.heal()
            proxy.shutdown()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):  # clients get killed
            super().handle()

    def log_message(self, *_):
        pass

    def serve(self):
        proxy, size = self.server, int(self.headers.get("Content-Length", 0))
        if len(body := self.rfile.read(size)) < size:
            return self._hang_up()
        proxy.requests.append(request := f"{self.command} {unquote(self.path)}")
        time.sleep(proxy.latency)
        fault = next(filter(None, (rule(request) for rule in list(proxy.rules))), None)
        if fault is DROP:
            return self._hang_up()
        if isinstance(fault, Refuse):
            text = f"<Error><Code>{fault.code}</Code><Message>{fault.code}</Message></Error>"
            return self._reply(fault.status, [("Content-Length", len(text))], text.encode())
        status, headers, data = self._forward(body)
        if status < 300:
            proxy.served.append(request)
        if fault is not LOSE_REPLY:
            self._reply(status, headers, data[: len(data) // 2] if fault is CUT_REPLY else data)
        return self._hang_up() if fault else None

    do_DELETE = do_GET = do_HEAD = do_POST = do_PUT = serve

    def _forward(self, body):
        connection = http.client.HTTPConnection(self.server.upstream)
        # S3 checks and writes in one step, and moto in two.
        with self.server.exclusive if "If-None-Match" in self.headers else nullcontext():
            try:
                connection.request(self.command, self.path, body, dict(_kept(self.headers.items())))
                reply = connection.getresponse()
                status, headers, data = reply.status, _kept(reply.getheaders()), reply.read()
            finally:
                connection.close()
        if "Content-Length" not in reply.headers:
            headers.append(("Content-Length", len(data)))
        return status, headers, data

    def _reply(self, status, headers, data):
        self.send_response_only(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(data)

    def _hang_up(self):
        self.close_connection = True
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)


def _kept(headers):
    return [(name, value) for name, value in headers if name.lower() not in _HOP_BY_HOP]

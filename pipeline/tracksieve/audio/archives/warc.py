"""The payloads in a WARC stream, as a browser would have received them.

warcio is not used because it holds whole lines and HTTP chunks in memory, and reports a damaged
body only on standard error.
"""

import re
from collections.abc import Callable, Iterator

from tracksieve.audio.archives.member import Member
from tracksieve.audio.archives.streams import Broken, Stream, decompress
from tracksieve.audio.window import Window

_WITH_PAYLOAD = (b"response", b"resource", b"conversion", b"continuation")
_RECORD_START = re.compile(rb"WARC/[01]\.\d+\r?\n\Z")
_CHUNK_START = re.compile(rb"([0-9a-fA-F]{1,15})[ \t]*(;[^\n]*)?\r?\n")
_MAX_HEADER_LINES = 1000
_TRIAL_BYTES = 4096  # enough for a decompressor to reject what is not its own
_ENCODINGS = {
    b"gzip": ("gzip",),
    b"x-gzip": ("gzip",),
    b"deflate": ("zlib", "deflate"),  # servers send both
    b"br": ("brotli",),
    b"zstd": ("zstd",),
}


def members(stream: Stream) -> Iterator[Member]:
    """Yield the payload of each record, skipping any bytes that are not a record."""
    skipped = False
    while line := stream.readline():
        if not _RECORD_START.search(line):
            skipped |= bool(line.strip())
            continue
        headers = _headers(stream)
        if (length := _length(headers)) is None:
            skipped = True
            continue
        end = stream.tell() + length
        if headers.get(b"warc-type", b"").lower() in _WITH_PAYLOAD:
            name = headers.get(b"warc-target-uri") or headers.get(b"warc-record-id", b"")
            payload = _payload(Stream(stream.take(length)), headers)
            yield Member(name.removeprefix(b"<").removesuffix(b">"), payload)
        stream.seek(end)
    if skipped:
        raise Broken("damaged or missing parts were skipped")


def gzipped_members(window: Window, unpack: Callable[[Window], Stream]) -> Iterator[Member]:
    """Yield the payloads of a gzipped WARC file, reading on past holes.

    That is possible because, as a rule, each record is compressed on its own.
    """
    start, damage = 0, None
    while True:
        try:
            yield from members(unpack(window.cut(start)))
            break
        except Broken as error:
            damage = damage or error
            if error.packed_offset is None:
                break
            marks = window.find_all(b"\x1f\x8b\x08", start + error.packed_offset + 1)
        records = (at for at in marks if _starts_record(window.cut(at, at + _TRIAL_BYTES)))
        if not (start := next(records, 0)):
            break
    if damage:
        raise damage


def _starts_record(packed: Window) -> bool:
    return Stream(decompress(packed.chunks(), "gzip")).peek(5) == b"WARC/"


def _headers(stream: Stream) -> dict[bytes, bytes]:
    headers: dict[bytes, bytes] = {}
    for _ in range(_MAX_HEADER_LINES):
        if not (line := stream.readline().strip()):
            break
        name, _colon, value = line.partition(b":")
        headers[name.strip().lower()] = value.strip()
    return headers


def _length(headers: dict[bytes, bytes]) -> int | None:
    length = headers.get(b"content-length", b"")
    return int(length) if length.isdigit() and len(length) < 20 else None


def _payload(block: Stream, record: dict[bytes, bytes]) -> Iterator[bytes]:
    is_http = record[b"warc-type"].lower() == b"response"
    http: dict[bytes, bytes] = {}
    while is_http and block.peek(5).startswith((b"HTTP/", b"ICY ")):  # "100 Continue" comes first
        http = _headers(block)
    # Some crawlers store the decoded body under the original headers, so each is put to the test.
    transfer = http.get(b"transfer-encoding", b"").lower()
    is_chunked = b"chunked" in transfer and _CHUNK_START.match(block.peek(256))
    body = Stream(_unchunk(block)) if is_chunked else block
    encodings = re.findall(rb"[\w-]+", http.get(b"content-encoding", b"").lower() + b" " + transfer)
    for encoding in reversed(encodings[:4]):
        head = body.peek(_TRIAL_BYTES)
        if method := next((m for m in _ENCODINGS.get(encoding, ()) if _fits(head, m)), None):
            body = Stream(decompress(body.rest(), method))
    yield from body.rest()
    if b"warc-truncated" in record or (not encodings and body.tell() < (_length(http) or 0)):
        raise Broken("the crawler stored only its start")


def _fits(head: bytes, method: str) -> bool:
    """Return whether a body that starts with `head` is compressed with this method."""

    class Exhausted(Broken):
        pass

    def trial() -> Iterator[bytes]:
        yield head
        if len(head) == _TRIAL_BYTES:
            raise Exhausted

    try:
        any(decompress(trial(), method))
    except Broken as error:
        return isinstance(error, Exhausted)
    return True


def _unchunk(block: Stream) -> Iterator[bytes]:
    while start := _CHUNK_START.match(block.readline()):
        if not (size := int(start[1], 16)):
            return
        yield from block.take(size)
        block.readline()
    raise Broken("its chunked body is damaged or cut short")

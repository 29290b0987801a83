"""The payloads in a WARC stream, as a browser would have received them.

warcio is not used because it holds whole lines and HTTP chunks in memory, and reports a damaged
body only on standard error.
"""

import base64
import hashlib
import re
from collections.abc import Callable, Iterator

from tracksieve.audio.archives.member import Member, Span
from tracksieve.audio.archives.streams import Broken, Stream, decompress
from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import Window

_WITH_PAYLOAD = (b"response", b"resource", b"conversion", b"continuation", b"revisit")
_REVISIT = Refusal(Status.UNSUPPORTED, "a revisit record, whose payload is not among the inputs")
_RANGE = re.compile(rb"bytes[ =]+(\d{1,18})-(\d{1,18})/(\d{1,18})?")
_ARC_RECORD = re.compile(rb"(\w+:\S*) \S+ \d{8,14} .* (\d{1,18})\r?\n\Z")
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
        if (length := _number(headers, b"content-length")) is None:
            skipped = True
            continue
        end = stream.tell() + length
        if headers.get(b"warc-type", b"").lower() in _WITH_PAYLOAD:
            yield _member(headers, Stream(stream.take(length)))
        stream.seek(end)
    if skipped:
        raise Broken("damaged or missing parts were skipped")


def arc_members(stream: Stream) -> Iterator[Member]:
    """Yield the payload of each record of an ARC file, the format that came before WARC."""
    skipped = False
    while line := stream.readline():
        if record := _ARC_RECORD.match(line):
            end = stream.tell() + int(record[2])
            if not line.startswith(b"filedesc:"):
                yield Member(record[1], body(Stream(stream.take(int(record[2])))))
            stream.seek(end)
        else:
            skipped |= bool(line.strip())
    if skipped:
        raise Broken("damaged or missing parts were skipped")


def body(block: Stream) -> Iterator[bytes]:
    """Yield the body of an HTTP response, or else the whole block."""
    yield from _payload(block, _http_headers(block))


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


def _number(headers: dict[bytes, bytes], name: bytes) -> int | None:
    value = headers.get(name, b"")
    return int(value) if value.isdigit() and len(value) < 20 else None


def _member(record: dict[bytes, bytes], block: Stream) -> Member:
    def field(name: str) -> bytes:
        return record.get(f"warc-{name}".encode(), b"").removeprefix(b"<").removesuffix(b">")

    kind, name = field("type").lower(), field("target-uri") or field("record-id")
    if kind == b"revisit":
        url = field("refers-to-target-uri") or name
        keys = _keys(field("payload-digest"), field("refers-to"), url, field("refers-to-date"))
        return Member(name, refusal=_REVISIT, revisits=keys)
    keys = _keys(field("payload-digest"), field("record-id"), name, field("date"))
    if number := _number(record, b"warc-segment-number"):
        origin = field("segment-origin-id") or field("record-id") or name
        span = Span(origin, False, number, _number(record, b"warc-segment-total-length"))
        return Member(name, block.rest(), span=span, payload=keys)
    try:
        http = _http_headers(block) if kind == b"response" else {}
    except (Broken, Refusal, OSError):  # the block raises it again, as the member's own fault
        http = {}
    if found := _RANGE.match(http.get(b"content-range", b"")):
        start, last, total = int(found[1]), int(found[2]), int(found[3]) if found[3] else None
        if start or last + 1 != total:
            span = Span(b"%s %a %s" % (name, total, http.get(b"etag", b"")), True, start, total)
            http.pop(b"content-encoding", None)  # the range is of the encoded bytes
            return Member(name, _payload(block, http), span=span, payload=keys)
    return Member(name, _payload(block, http, b"warc-truncated" in record), payload=keys)


def _keys(digest: bytes, record_id: bytes, url: bytes, date: bytes) -> list[str]:
    """Return a short key for each way in which a record names a payload."""
    algorithm, _, value = digest.lower().partition(b":")
    if re.fullmatch(rb"(?:[0-9a-f]{8}){5,}", value):  # some crawlers write hex, and most base 32
        value = base64.b32encode(bytes.fromhex(value.decode())).lower()
    digest = value and algorithm.replace(b"-", b"") + value.rstrip(b"=")
    names = (record_id, date and url + date, digest)
    return [hashlib.blake2b(name, digest_size=10).hexdigest() for name in names if name]


def _http_headers(block: Stream) -> dict[bytes, bytes]:
    http: dict[bytes, bytes] = {}
    while block.peek(5).startswith((b"HTTP/", b"ICY ")):  # "100 Continue" comes first
        http = _headers(block)
    return http


def _payload(block: Stream, http: dict[bytes, bytes], is_cut: bool = False) -> Iterator[bytes]:
    start = block.tell()
    # Some crawlers store the decoded body under the original headers, so each is put to the test.
    transfer = http.get(b"transfer-encoding", b"").lower()
    is_chunked = b"chunked" in transfer and _CHUNK_START.match(block.peek(256))
    data = Stream(_unchunk(block)) if is_chunked else block
    encodings = re.findall(rb"[\w-]+", http.get(b"content-encoding", b"").lower() + b" " + transfer)
    for encoding in reversed(encodings[:4]):
        head = data.peek(_TRIAL_BYTES)
        if method := next((m for m in _ENCODINGS.get(encoding, ()) if _fits(head, m)), None):
            data = Stream(decompress(data.rest(), method))
    yield from data.rest()
    if is_cut or (not encodings and block.tell() - start < (_number(http, b"content-length") or 0)):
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

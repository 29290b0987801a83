"""Bytes that can only be read forwards, and their decompression a chunk at a time."""

import bz2
import lzma
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any

from tracksieve.audio.status import Refusal, Status
from tracksieve.audio.window import CHUNK_BYTES

# Only headers are read in one piece, and no honest one comes near this.
_MAX_READ_BYTES = 16 << 20
_MAX_LINE_BYTES = 64 << 10
# xz -9 needs 65 MiB.
_LZMA_MEMORY_BYTES = 512 << 20
# What the failing step would have given is lost with it, so steps are small.
_STEP_BYTES = 64 << 10


class Broken(Exception):
    """The bytes end early or make no sense from here on. What came before still counts."""

    packed_offset: int | None = None  # of the compressed stream that broke


class Stream:
    """A forward-only file over chunks of bytes.

    An error in the chunks is held back until the bytes before it have been read, so none are lost.
    """

    closed = False

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._buffer = b""
        self._offset = 0  # in the buffer
        self._position = 0
        self._error: Exception | None = None

    def peek(self, count: int) -> bytes:
        """Return up to `count` of the next bytes, and leave them unread."""
        while len(self._buffer) - self._offset < count and self._fill():
            pass
        return self._buffer[self._offset : self._offset + count]

    def read(self, count: int) -> bytes:
        if not 0 <= count <= _MAX_READ_BYTES:
            raise Broken(f"a header claims {count} bytes")
        data = self.peek(count)
        if count and not data and self._error:
            raise self._error
        self._offset += len(data)
        self._position += len(data)
        return data

    def readline(self) -> bytes:
        while (end := self._buffer.find(b"\n", self._offset, self._offset + _MAX_LINE_BYTES)) < 0:
            if len(self._buffer) - self._offset >= _MAX_LINE_BYTES or not self._fill():
                return self.read(_MAX_LINE_BYTES)
        return self.read(end + 1 - self._offset)

    def take(self, count: int) -> Iterator[bytes]:
        """Yield exactly `count` bytes in chunks, or raise Broken where they run out."""
        while count > 0:
            if not (chunk := self.read(min(count, CHUNK_BYTES))):
                raise Broken("cut short")
            count -= len(chunk)
            yield chunk

    def rest(self) -> Iterator[bytes]:
        """Yield all the remaining bytes, in chunks."""
        while chunk := self.read(CHUNK_BYTES):
            yield chunk

    def seek(self, position: int) -> int:
        """Skip forwards to a position. Going back raises Broken."""
        if position < self._position:
            raise Broken("a header points backwards")
        for _ in self.take(position - self._position):
            pass
        return position

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        """Do nothing. There is nothing to free, but pyarrow calls this."""

    def _fill(self) -> bool:
        try:
            chunk = None if self._error else next(self._chunks, None)
        except (Broken, Refusal, OSError) as error:
            self._error, chunk = error, None
        if chunk is not None:
            self._buffer, self._offset = self._buffer[self._offset :] + chunk, 0
        return chunk is not None


_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "gzip": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    "zlib": zlib.decompressobj,
    "deflate": lambda: zlib.decompressobj(-zlib.MAX_WBITS),
    "bzip2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(memlimit=_LZMA_MEMORY_BYTES),
}
# Files of these kinds may be several compressed streams in a row.
_REPEATED = ("gzip", "bzip2", "xz")


def decompress(chunks: Iterable[bytes], method: str) -> Iterator[bytes]:
    """Yield the decompressed data in chunks of bounded size, however far it expands.

    The standard library's file classes are not used, because they drop the bytes before an error.
    """
    stream = Stream(chunks)
    if method not in _DECOMPRESSORS:
        yield from _with_arrow(stream, method)
        return
    unused = b""
    while True:
        offset = stream.tell() - len(unused)
        try:
            unused = yield from _one_stream(unused, stream, method)
        except Broken as error:
            error.packed_offset = offset
            raise
        while not (unused := unused.lstrip(b"\0")) and (more := stream.read(_STEP_BYTES)):
            unused = more
        if not unused or method not in _REPEATED:
            return


def _one_stream(data: bytes, stream: Stream, method: str) -> Generator[bytes, None, bytes]:
    """Decompress `data` and then `stream` to the end mark, and return what was read beyond it."""
    decompressor = _DECOMPRESSORS[method]()
    while True:
        try:
            chunk = decompressor.decompress(data, _STEP_BYTES)
        except (zlib.error, lzma.LZMAError, OSError) as error:
            if "Memory usage limit" in str(error):
                raise Refusal(Status.TOO_LARGE, "its xz dictionary is over 512 MiB") from None
            raise Broken(f"damaged {method} data") from None
        yield chunk
        if decompressor.eof:
            return bytes(decompressor.unused_data)
        data = getattr(decompressor, "unconsumed_tail", b"")
        if not data and not chunk and not (data := stream.read(_STEP_BYTES)):
            raise Broken("cut short")


def _with_arrow(stream: Stream, method: str) -> Iterator[bytes]:
    """Decompress zstd, lz4 or brotli with pyarrow, since Python's own library lacks them."""
    import pyarrow as pa

    with pa.CompressedInputStream(pa.PythonFile(stream, "r"), method) as unpacked:
        try:
            while chunk := unpacked.read(_STEP_BYTES):
                yield chunk
        except (pa.ArrowException, OSError) as error:
            if getattr(error, "errno", None):
                raise
            raise Broken(f"{method} data that is damaged or cut short") from None

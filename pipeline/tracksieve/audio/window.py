"""A stretch of a file, which can be read without disturbing any other reader."""

import io
import os
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import BinaryIO

# Large enough that Python's cost per read vanishes, small enough to stay in the CPU's cache.
CHUNK_BYTES = 256 << 10


class Window:
    """A read-only file made of `size` bytes of a source, from `start`.

    It has no name, so a decoder cannot resolve a path against it.
    """

    def __init__(self, read_at: Callable[[int, int], bytes], start: int, size: int) -> None:
        self._read_at = read_at
        self._position = 0
        self.start = start
        self.size = size

    @classmethod
    def of(cls, file: BinaryIO) -> "Window":
        """Return a window on the whole of a seekable file."""

        def read_at(offset: int, count: int) -> bytes:
            file.seek(offset)
            return file.read(count)

        file.seek(0, os.SEEK_END)
        return cls(read_at, 0, file.tell())

    @classmethod
    def of_bytes(cls, data: bytes) -> "Window":
        """Return a window on bytes in memory."""
        return cls.of(io.BytesIO(data))

    @classmethod
    def of_zeros(cls, size: int) -> "Window":
        """Return a window on so many zero bytes, which take no memory."""
        return cls(lambda _, count: bytes(count), 0, size)

    @classmethod
    def joined(cls, parts: Sequence["Window"]) -> "Window":
        """Return a window that reads the parts one after the other."""
        starts = list(accumulate((part.size for part in parts), initial=0))

        def read_at(offset: int, count: int) -> bytes:
            first, last = bisect_right(starts, offset) - 1, bisect_left(starts, offset + count)
            return b"".join(
                parts[n].cut(max(0, offset - starts[n]), offset + count - starts[n]).read()
                for n in range(first, last)
            )

        return cls(read_at, 0, starts[-1])

    def cut(self, start: int = 0, end: int | None = None) -> "Window":
        """Return a new window on the bytes from `start` up to `end`, with its own position."""
        start, end = max(0, start), self.size if end is None else min(end, self.size)
        return Window(self._read_at, self.start + start, max(0, end - start))

    def at(self, offset: int, count: int) -> bytes:
        """Return up to `count` bytes from `offset`, without moving the position."""
        count = min(count, self.size - offset)
        return self._read_at(self.start + offset, count) if count > 0 and offset >= 0 else b""

    def tail(self, count: int) -> bytes:
        """Return the last `count` bytes, or all if there are fewer."""
        return self.at(max(0, self.size - count), count)

    def chunks(self) -> Iterator[bytes]:
        """Yield all the bytes, CHUNK_BYTES at a time."""
        return (self.at(offset, CHUNK_BYTES) for offset in range(0, self.size, CHUNK_BYTES))

    def find_all(self, needle: bytes, start: int = 0) -> Iterator[int]:
        """Yield each offset from `start` at which the needle occurs."""
        for offset, step in _growing_steps(start, self.size):
            chunk, found = self.at(offset, step + len(needle) - 1), -1
            while (found := chunk.find(needle, found + 1)) >= 0:
                yield offset + found

    def skip_zeros(self, start: int = 0) -> int:
        """Return the offset of the first byte from `start` that is not zero, or else `size`."""
        for offset, step in _growing_steps(start, self.size):
            if (chunk := self.at(offset, step)) != bytes(len(chunk)):
                return offset + len(chunk) - len(chunk.lstrip(b"\0"))
        return self.size

    def read(self, count: int = -1) -> bytes:
        data = self.at(self._position, self.size if count < 0 else count)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Move the position as a file does, and return it.

        A seek before the start returns -1, because the C libraries that call this cannot take an
        exception.
        """
        position = offset + (0, self._position, self.size)[whence]
        if position < 0:
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position


def _growing_steps(start: int, end: int) -> Iterator[tuple[int, int]]:
    """Yield offsets and sizes to read, small at first, so that a search costs what it covers."""
    step = 1024
    while start < end:
        yield start, step
        start, step = start + step, min(4 * step, CHUNK_BYTES)

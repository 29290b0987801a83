"""Parquet files on storage: written whole, read whole or by row group."""

import hashlib
import io
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tracksieve.errors import TracksieveError
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

WRITE_OPTIONS = {"compression": "zstd", "write_page_checksum": True}
# The first request takes this much of a file's end: the footer, or all of a small file.
TAIL_BYTES = 128 << 10
# Reading past a gap of this size takes less time than another request to an object store.
GAP_BYTES = 1 << 20


@dataclass(frozen=True)
class StoredFile:
    """An immutable file, named after its content. `path` is relative to its catalogue or report."""

    path: str
    size: int
    sha256: str


def encode(table: pa.Table, **options: Any) -> bytes:
    """Return a table as the bytes of a Parquet file. The options go to pyarrow's writer."""
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, **WRITE_OPTIONS | options)
    return bytes(sink.getvalue())


def encode_groups(tables: Iterable[pa.Table], schema: pa.Schema, **options: Any) -> bytes:
    """Return the bytes of a Parquet file with a row group for each table, even an empty one.

    Only one table is held at a time.
    """
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, schema, **WRITE_OPTIONS | options) as writer:
        for table in tables:
            writer.write_table(table, row_group_size=max(1, len(table)))
    return bytes(sink.getvalue())


def store(root: Location, folder: str, data: bytes) -> StoredFile:
    """Write Parquet bytes into `folder` below `root`, under a name made from their SHA-256."""
    sha256 = hashlib.sha256(data).hexdigest()
    path = f"{folder}/{sha256[:24]}.parquet"
    (root / path).write_bytes(data)
    return StoredFile(path, len(data), sha256)


def read(file: Location, columns: Sequence[str] | None = None) -> pa.Table:
    """Fetch a whole file, and return its columns, or only those that are named."""
    data = file.read_bytes()
    with _naming_damage(file):
        return _open(data).read(columns, use_threads=False)


def read_groups(file: Location) -> Iterator[pa.Table]:
    """Fetch the file now, and decode its row groups one by one as they are asked for."""
    data = file.read_bytes()

    def decode() -> Iterator[pa.Table]:
        with _naming_damage(file):
            reader = _open(data)
            for group in range(reader.num_row_groups):
                yield reader.read_row_group(group, use_threads=False)

    return decode()


class RowGroups:
    """A stored file, of which only the footer and the row groups asked for are fetched."""

    def __init__(self, root: Location, stored: StoredFile, whole: bool = False) -> None:
        """Fetch the footer. With `whole`, fetch all of the file, for when most will be wanted."""
        self._file, self._size = root / stored.path, stored.size
        start = 0 if whole else max(0, self._size - TAIL_BYTES)
        self._tail = self._file.read_bytes(start, self._size)
        with _naming_damage(self._file):
            footer_bytes = int.from_bytes(self._tail[-8:-4], "little") + 8
            if len(self._tail) < footer_bytes <= self._size:
                self._tail = self._file.read_bytes(self._size - footer_bytes, self._size)
            self.metadata = _open(self._tail).metadata

    def __len__(self) -> int:
        return int(self.metadata.num_row_groups)

    def rows(self, group: int) -> int:
        """Return the number of rows in a row group."""
        return int(self.metadata.row_group(group).num_rows)

    def read(self, groups: Sequence[int], columns: Sequence[str] | None = None) -> pa.Table:
        """Fetch these row groups, and return their columns, or only those that are named."""
        return self.fetch(groups, columns)(groups)

    def fetch(
        self, groups: Sequence[int], columns: Sequence[str] | None = None
    ) -> Callable[[Sequence[int]], pa.Table]:
        """Fetch these row groups, and return a function that decodes any of them."""
        source = pa.BufferReader(self._tail)
        if len(self._tail) < self._size:
            tail_start = self._size - len(self._tail)
            spans = sorted(span for span in self._spans(groups, columns) if span[0] < tail_start)
            spans = list(_coalesce(spans))
            each = prefetch if len(spans) > 1 and not self._file.is_local else map
            pieces = each(lambda span: (span[0], self._file.read_bytes(*span)), spans)
            source = pa.PythonFile(_Pieces([*pieces, (tail_start, self._tail)], self._size), "r")
        with _naming_damage(self._file):
            reader = _open(source, metadata=self.metadata)

        def decode(some: Sequence[int]) -> pa.Table:
            with _naming_damage(self._file):
                return reader.read_row_groups(some, columns, use_threads=False)

        return decode

    def _spans(
        self, groups: Sequence[int], columns: Sequence[str] | None
    ) -> Iterator[tuple[int, int]]:
        for group in map(self.metadata.row_group, groups):
            for chunk in map(group.column, range(group.num_columns)):
                if columns is None or chunk.path_in_schema in columns:
                    start = chunk.dictionary_page_offset or chunk.data_page_offset
                    yield start, start + chunk.total_compressed_size


class _Pieces(io.RawIOBase):
    """A file of which only some pieces were fetched. pyarrow reads those without a copy."""

    def __init__(self, pieces: Sequence[tuple[int, bytes]], size: int) -> None:
        self._pieces, self._size, self._position = pieces, size, 0

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read_buffer(self, count: int) -> memoryview:
        start, data = self._pieces[bisect_right(self._pieces, self._position, key=_start) - 1]
        found = memoryview(data)[self._position - start :][:count]
        self._position += len(found)
        return found


def _start(piece: tuple[int, bytes]) -> int:
    return piece[0]


def _open(source: bytes | pa.NativeFile, **options: Any) -> pq.ParquetFile:
    source = pa.BufferReader(source) if isinstance(source, bytes) else source
    return pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False, **options)


def _coalesce(spans: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """Join sorted byte ranges that lie within GAP_BYTES of each other."""
    current = None
    for start, end in spans:
        if current and start - current[1] > GAP_BYTES:
            yield current
            current = None
        current = (current[0] if current else start, end)
    if current:
        yield current


@contextmanager
def _naming_damage(file: Location) -> Iterator[None]:
    """Turn an error in decoding a file into one that names it as damaged."""
    try:
        yield
    except (FileNotFoundError, MemoryError):
        raise
    except (pa.ArrowException, OSError, IndexError) as error:
        cause = " ".join(str(error).split())
        raise TracksieveError(f"{file} is damaged ({cause}); restore it from a backup") from error

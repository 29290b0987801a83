"""Parquet files on storage: written whole, read whole or by row group."""

import hashlib
import mmap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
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
_HUGE_PAGE_BYTES = 2 << 20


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
        image = self._tail if len(self._tail) == self._size else self._image(groups, columns)
        with _naming_damage(self._file):
            reader = _open(image, metadata=self.metadata)
            return reader.read_row_groups(groups, columns, use_threads=False)

    def _image(self, groups: Sequence[int], columns: Sequence[str] | None) -> mmap.mmap:
        """Return a sparse copy of the file that holds the footer and the wanted columns.

        Pages that are never written take no memory.
        """
        image = mmap.mmap(-1, self._size, flags=mmap.MAP_PRIVATE)
        tail_start = self._size - len(self._tail)
        image[tail_start:] = self._tail
        spans = [(a, min(b, tail_start)) for a, b in self._spans(groups, columns) if a < tail_start]
        spans = list(_coalesce(sorted(spans)))
        fetch = prefetch if len(spans) > 1 and not self._file.is_local else map
        pieces = fetch(lambda span: self._file.read_bytes(*span), spans)
        with _naming_damage(self._file):
            for (start, end), piece in zip(spans, pieces, strict=True):
                if end - start >= _HUGE_PAGE_BYTES:
                    _use_huge_pages(image, start, end)
                image[start:end] = piece
        return image

    def _spans(
        self, groups: Sequence[int], columns: Sequence[str] | None
    ) -> Iterator[tuple[int, int]]:
        for group in map(self.metadata.row_group, groups):
            for chunk in map(group.column, range(group.num_columns)):
                if columns is None or chunk.path_in_schema in columns:
                    start = chunk.dictionary_page_offset or chunk.data_page_offset
                    yield start, start + chunk.total_compressed_size


def _use_huge_pages(image: mmap.mmap, start: int, end: int) -> None:
    """Faulting small pages in one by one would take longer than the copy."""
    with suppress(AttributeError, OSError):  # only Linux has them, and not always
        first = start - start % mmap.PAGESIZE
        image.madvise(mmap.MADV_HUGEPAGE, first, end - first)


def _open(data: bytes | mmap.mmap, **options: Any) -> pq.ParquetFile:
    return pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True, **options)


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

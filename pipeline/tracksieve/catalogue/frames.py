"""Fingerprint files: a row per frame and a row group per recording.

A catalogue stores each value XORed with that of the frame before. Neighbouring frames share most of
their bits, so this halves the file. A crawl is read again for every slice of the catalogue, so from
format 2 on each of its frames is one binary value, which is several times as quick to read.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Method, Reference
from tracksieve.storage import parquet
from tracksieve.storage.parquet import RowGroups

# Shape (frames, columns): a query's features, or a reference's words, marks and any peaks.
Frames = NDArray[Any]
Encoder = Callable[[Sequence[Frames]], bytes]

# Four words, the marks and the peaks. No method without peaks has as many.
_COLUMNS_WITH_PEAKS = 6
_FEATURES = "features"


def from_reference(reference: Reference) -> Frames:
    """Return a reference as one array.

    Peaks are sparse and unlike their neighbours. The array holds their running XOR, so that the
    file holds the peaks themselves.
    """
    peaks = [] if reference.peaks is None else [np.bitwise_xor.accumulate(reference.peaks)]
    return np.column_stack([reference.words, reference.marks, *peaks])


def to_reference(frames: Frames) -> Reference:
    """Return the reference that `from_reference` made this array of."""
    peaks = None
    if frames.shape[1] == _COLUMNS_WITH_PEAKS:
        peaks = frames[:, -1].copy()
        peaks[1:] ^= frames[:-1, -1]
        frames = frames[:, :-1]
    words, marks = np.ascontiguousarray(frames[:, :-1]), np.ascontiguousarray(frames[:, -1])
    return Reference(words, marks, peaks)


def bytes_per_second(method: Method) -> float:
    """Return the memory that a second of a reference takes: its words, marks and any peaks."""
    columns = method.words_per_frame + 1 + bool(method.tuning.layout.peak_columns)
    return 4 * columns / method.frame_seconds


def encode(recordings: Sequence[Frames]) -> bytes:
    """Return the file that holds at least one recording, each of at least one frame."""
    kind = pa.from_numpy_dtype(recordings[0].dtype)
    schema = pa.schema(pa.field(f"xor_{n}", kind, False) for n in range(recordings[0].shape[1]))

    def table(frames: Frames) -> pa.Table:
        changes = np.array(frames.T, order="C")
        changes[:, 1:] ^= frames.T[:, :-1]
        return pa.table(list(changes), schema=schema)

    options = {"use_dictionary": False, "column_encoding": "BYTE_STREAM_SPLIT"}
    return parquet.encode_groups(map(table, recordings), schema, write_statistics=False, **options)


def query_encoder(method: Method) -> Encoder:
    """Return what stands in for `encode` in this method's reports."""
    return encode if method.format == 1 else _encode_features


def read(file: RowGroups, numbers: Sequence[int] | None = None) -> list[Frames]:
    """Return the recordings with these numbers, or all of them."""
    numbers = range(len(file)) if numbers is None else numbers
    if not numbers:
        return []
    table, edges = file.read(numbers), list(accumulate(map(file.rows, numbers), initial=0))
    if table.column_names == [_FEATURES]:
        chunks = table[_FEATURES].chunks
        rows = chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)
        features = np.frombuffer(rows.buffers()[1], "<u8", len(rows) * rows.type.byte_width // 8)
        return np.split(features.reshape(len(rows), -1), edges[1:-1])
    columns, recordings = [column.to_numpy() for column in table.columns], []
    for start, end in pairwise(edges):
        recordings.append(np.empty((end - start, len(columns)), columns[0].dtype))
        for changes, values in zip(columns, recordings[-1].T, strict=True):
            np.bitwise_xor.accumulate(changes[start:end], out=values)
    return recordings


def _encode_features(queries: Sequence[Frames]) -> bytes:
    kind = pa.binary(8 * queries[0].shape[1])
    schema = pa.schema([pa.field(_FEATURES, kind, False)])

    def table(query: Frames) -> pa.Table:
        data = pa.py_buffer(np.ascontiguousarray(query, "<u8"))
        return pa.table([pa.Array.from_buffers(kind, len(query), [None, data])], schema=schema)

    options = {"use_dictionary": False, "compression": "lz4"}
    return parquet.encode_groups(map(table, queries), schema, write_statistics=False, **options)

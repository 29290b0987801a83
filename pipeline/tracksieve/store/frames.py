"""Fingerprint files: a row per frame and a row group per recording.

Each value is stored XORed with that of the frame before. Neighbouring frames share most of their
bits, so this halves the file.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Reference
from tracksieve.store import parquet
from tracksieve.store.parquet import RowGroups

# Shape (frames, columns): a query's features, or a reference's words followed by its marks.
Frames = NDArray[Any]


def from_reference(reference: Reference) -> Frames:
    return np.column_stack([reference.words, reference.marks])


def to_reference(frames: Frames) -> Reference:
    return Reference(np.ascontiguousarray(frames[:, :-1]), np.ascontiguousarray(frames[:, -1]))


def encode(recordings: Sequence[Frames]) -> bytes:
    """At least one recording, each of at least one frame."""
    kind = pa.from_numpy_dtype(recordings[0].dtype)
    schema = pa.schema(pa.field(f"xor_{n}", kind, False) for n in range(recordings[0].shape[1]))
    sink = pa.BufferOutputStream()
    options = {"use_dictionary": False, "column_encoding": "BYTE_STREAM_SPLIT"}
    with pq.ParquetWriter(
        sink, schema, write_statistics=False, **options, **parquet.WRITE_OPTIONS
    ) as writer:
        for frames in recordings:
            changes = np.array(frames.T, order="C")
            changes[:, 1:] ^= frames.T[:, :-1]
            writer.write_table(pa.table(list(changes), schema=schema), row_group_size=len(frames))
    return bytes(sink.getvalue())


def read(file: RowGroups, numbers: Sequence[int] | None = None) -> list[Frames]:
    """The recordings with these numbers, or all of them."""
    numbers = range(len(file)) if numbers is None else numbers
    if not numbers:
        return []
    changes = np.column_stack([column.to_numpy() for column in file.read(numbers).columns])
    edges = np.cumsum([file.rows(number) for number in numbers])[:-1]
    return [np.bitwise_xor.accumulate(part, axis=0) for part in np.split(changes, edges)]

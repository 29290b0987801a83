"""Fingerprint files: a row per frame and a row group per recording.

Each value is stored XORed with that of the frame before. Neighbouring frames share most of their
bits, so this halves the file.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Reference
from tracksieve.storage import parquet
from tracksieve.storage.parquet import RowGroups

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

    def table(frames: Frames) -> pa.Table:
        changes = np.array(frames.T, order="C")
        changes[:, 1:] ^= frames.T[:, :-1]
        return pa.table(list(changes), schema=schema)

    options = {"use_dictionary": False, "column_encoding": "BYTE_STREAM_SPLIT"}
    return parquet.encode_groups(map(table, recordings), schema, write_statistics=False, **options)


def read(file: RowGroups, numbers: Sequence[int] | None = None) -> list[Frames]:
    """The recordings with these numbers, or all of them."""
    numbers = range(len(file)) if numbers is None else numbers
    if not numbers:
        return []
    columns = [column.to_numpy() for column in file.read(numbers).columns]
    recordings = []
    for start, end in pairwise(accumulate(map(file.rows, numbers), initial=0)):
        recordings.append(np.empty((end - start, len(columns)), columns[0].dtype))
        for changes, values in zip(columns, recordings[-1].T, strict=True):
            np.bitwise_xor.accumulate(changes[start:end], out=values)
    return recordings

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

# Shape (frames, columns): a query's features, or a reference's words, marks and any peaks.
Frames = NDArray[Any]

# Four words, the marks and the peaks. No method without peaks has as many.
_COLUMNS_WITH_PEAKS = 6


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


def read(file: RowGroups, numbers: Sequence[int] | None = None) -> list[Frames]:
    """Return the recordings with these numbers, or all of them."""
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

"""Rows of text, gathered into an Arrow table a batch at a time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, islice

import numpy as np
import pyarrow as pa

ROW = "_row"  # the column of row numbers, for messages
INVISIBLE = "\ufeff\u200b"

_BATCH_ROWS = 20_000

Row = tuple[int, dict[str, str | None]]


def plain_name(header: str) -> str:
    """Return a header in lower case with underscores, so that `Page URL ` becomes `page_url`."""
    return re.sub(r"[\s-]+", "_", header.strip(INVISIBLE).strip().lower())


def column_names(headers: Iterable[str], where: str) -> list[str]:
    """Return the headers' plain names. A repeat raises a ValueError that starts with `where`."""
    names = [plain_name(header) or f"column_{n}" for n, header in enumerate(headers, 1)]
    names = [f"manifest{name}" if name == ROW else name for name in names]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"{where} has the column {twice!r} twice; rename one")
    return names


def collect(rows: Iterator[Row]) -> pa.Table:
    """Return the rows as a table of text columns, with their numbers as ROW."""
    tables = [pa.table({ROW: integer_array([])})]
    while batch := list(islice(rows, _BATCH_ROWS)):
        names = dict.fromkeys(chain.from_iterable(cells for _, cells in batch))
        columns = {name: text_array([cells.get(name) for _, cells in batch]) for name in names}
        tables.append(pa.table({ROW: integer_array([number for number, _ in batch]), **columns}))
    return pa.concat_tables(tables, promote_options="default")


def text_array(values: Sequence[str | None]) -> pa.Array:
    """Return the values as Arrow text. `pa.array` would first import pandas, which is slow."""
    encoded = [(value or "").encode(errors="backslashreplace") for value in values]
    offsets = np.fromiter(accumulate(map(len, encoded), initial=0), np.int32)
    present = np.array([value is not None for value in values], bool)
    parts = (np.packbits(present, bitorder="little"), offsets, b"".join(encoded))
    return pa.Array.from_buffers(pa.string(), len(values), [pa.py_buffer(part) for part in parts])


def integer_array(values: Sequence[int]) -> pa.Array:
    """Return the values as Arrow integers, likewise without importing pandas."""
    buffer = pa.py_buffer(np.array(values, np.int64))
    return pa.Array.from_buffers(pa.int64(), len(values), [None, buffer])

"""Joins and filters on Arrow columns, which keep a million files out of Python objects."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

CHUNK_ROWS = 20_000


def from_rows(rows: Iterable[Mapping[str, Any]], schema: pa.Schema) -> pa.Table:
    """Return the rows as a table, holding only CHUNK_ROWS of them as Python objects at a time."""
    remaining, chunks = iter(rows), [schema.empty_table()]
    while chunk := list(islice(remaining, CHUNK_ROWS)):
        chunks.append(pa.Table.from_pylist(chunk, schema))
    return pa.concat_tables(chunks)


def to_python(column: pa.Array | pa.ChunkedArray) -> list[Any]:
    """Return a column's values, with times cut to microseconds. Finer ones would need pandas."""
    if (coarse := _in_microseconds(column.type)) != column.type:
        column = column.cast(coarse, safe=False)
    return list(column.to_pylist())


def _in_microseconds(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_in_microseconds(field.type)) for field in kind])
    if pa.types.is_map(kind):
        return pa.map_(_in_microseconds(kind.key_type), _in_microseconds(kind.item_type))
    if pa.types.is_list(kind):
        return pa.list_(_in_microseconds(kind.value_type))
    if getattr(kind, "unit", None) != "ns":
        return kind
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    return pa.time64("us") if pa.types.is_time(kind) else pa.duration("us")


def mask(column: pa.ChunkedArray) -> Mask:
    """Return a column of booleans as a numpy array, with null as false."""
    return np.asarray(pc.fill_null(column, False), dtype=bool)


def among(column: pa.ChunkedArray, values: pa.ChunkedArray | list[str]) -> Mask:
    """Return which rows hold one of the values. A null is among none."""
    known = pa.array(values, column.type) if isinstance(values, list) else values
    return mask(pc.is_in(column, known, skip_nulls=True))


def present(column: pa.ChunkedArray) -> Mask:
    """Return which rows are not null."""
    return mask(pc.is_valid(column))


def same(left: pa.ChunkedArray, right: pa.ChunkedArray) -> Mask:
    """Return the rows in which the two columns are equal, or both null."""
    return mask(pc.equal(left, right)) | ~(present(left) | present(right))


def lookup(keys: pa.ChunkedArray, table: pa.Table, key: str = "uri") -> pa.Table:
    """Return, for each key, the first row of the table that has it, or else a row of nulls."""
    return table.take(pc.index_in(keys, table[key], skip_nulls=True))


def is_first(column: pa.ChunkedArray) -> Mask:
    """Return which rows are the first with their value."""
    first: Mask = np.asarray(pc.index_in(column, column)) == np.arange(len(column))
    return first


def put(table: pa.Table, **columns: Any) -> pa.Table:
    """Return the table with these columns replaced or added."""
    return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | columns)


def conform(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return a table with exactly the schema's columns. Those that were missing are null."""
    columns = [
        table[field.name] if field.name in table.column_names else pa.nulls(len(table), field.type)
        for field in schema
    ]
    return pa.table(columns, schema=schema)


def joined(table: pa.Table, *names: str) -> pa.ChunkedArray:
    """Return several text columns joined into one, for use as a key."""
    columns = (table[name] for name in names)
    return pc.binary_join_element_wise(*columns, "\0", null_handling="replace")


def tally(column: pa.ChunkedArray) -> dict[str, int]:
    """Return how many times each value occurs."""
    return {row["values"]: row["counts"] for row in pc.value_counts(column).to_pylist()}

"""Write a query's answer as CSV, JSON or Parquet, a batch at a time."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import PurePosixPath
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from tracksieve.errors import UsageError
from tracksieve.storage import columns

# What a spreadsheet would evaluate, including the full-width signs of East Asian keyboards.
_FORMULA = re.compile("[\t\n]|[\\s\ufeff]*[-=+@\uff0d\uff1d\uff0b\uff20]")
# Control characters, except the tabs and line feeds that CSV can quote.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# A large answer would otherwise have a row group for every small batch.
_ROW_GROUP_BYTES = 32 << 20


def rows_of(answer: pa.RecordBatchReader) -> Iterator[list[Any]]:
    """Yield the answer's rows, as lists of values that JSON can hold."""
    for batch in answer:
        try:
            values = [columns.to_python(column) for column in batch.columns]
        except (OverflowError, ValueError) as error:  # such as a date in the year 10000
            raise UsageError(f"cannot show a value: {error}; cast it to VARCHAR") from error
        for row in zip(*values, strict=True):
            yield [_plain(value) for value in row]


def write_csv(
    answer: pa.RecordBatchReader, file: BinaryIO, escape: Callable[[str], str] = str
) -> int:
    """Write the answer as CSV in UTF-8, and return the number of rows.

    All text goes through `escape`, and is then made safe for spreadsheets and terminals, because
    names come from a crawl.
    """

    def cell(value: Any) -> Any:
        if isinstance(value, bool | list | dict):
            value = json.dumps(value, ensure_ascii=False)
        if not isinstance(value, str):
            return value
        text = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], escape(value))
        return f"'{text}" if _FORMULA.match(text) else text

    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    try:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(cell, answer.schema.names))
        count = 0
        for row in rows_of(answer):
            writer.writerow(map(cell, row))
            count += 1
        return count
    finally:
        text.detach()


def write_json(answer: pa.RecordBatchReader, file: BinaryIO) -> int:
    """Write the answer as a JSON array with an object per row, and return the number of rows."""
    names, count = _distinct(answer.schema.names), 0
    for count, row in enumerate(rows_of(answer), 1):
        file.write(b"[" if count == 1 else b",\n ")
        file.write(json.dumps(dict(zip(names, row, strict=True))).encode())
    file.write(b"]\n" if count else b"[]\n")
    return count


def write_parquet(answer: pa.RecordBatchReader, file: BinaryIO) -> int:
    """Write the answer as a Parquet file, and return the number of rows."""
    names = _distinct(answer.schema.names)
    group = answer.schema.empty_table().rename_columns(names)
    count = 0
    with pq.ParquetWriter(file, group.schema, compression="zstd") as writer:
        for batch in answer:
            group = pa.concat_tables([group, pa.table(batch).rename_columns(names)])
            count += len(batch)
            if group.nbytes >= _ROW_GROUP_BYTES:
                writer.write_table(group)
                group = group.schema.empty_table()
        if len(group):
            writer.write_table(group)
    return count


Writer = Callable[[pa.RecordBatchReader, BinaryIO], int]
WRITERS: dict[str, Writer] = {"csv": write_csv, "json": write_json, "parquet": write_parquet}


def writer_for(url: str, name: str | None) -> Writer:
    """Return the writer of the format `name`, or else of the one that the URL ends in."""
    try:
        return WRITERS[name or PurePosixPath(url).suffix.lower().removeprefix(".")]
    except KeyError:
        cause = f"as {name}" if name else "without knowing its format"
        raise UsageError(
            f"cannot write {url} {cause}; end the name in .csv, .json or .parquet, "
            "or give one of these as the format"
        ) from None


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Decimal):  # what DuckDB makes of a sum of integers
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, pa.MonthDayNano):
        rest = timedelta(days=value.days, microseconds=value.nanoseconds // 1000)
        return f"{value.months} months, {rest}" if value.months else str(rest)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.hex() if isinstance(value, bytes) else str(value)


def _distinct(names: list[str]) -> list[str]:
    """Return the names with repeats numbered, since a join may give two columns one name."""
    taken: list[str] = []
    for name in names:
        free, number = name, 0
        while free in taken or (number and free in names):
            number += 1
            free = f"{name}_{number}"
        taken.append(free)
    return taken

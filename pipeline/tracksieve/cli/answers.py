"""Printing a query's answer on stdout."""

import shutil
import sys
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import Any, BinaryIO, cast

import pyarrow as pa
from rich.cells import cell_len

from tracksieve.cli import output
from tracksieve.report import formats

# A table is for reading, and must be held whole to be laid out. The other formats stream.
TABLE_ROWS = 1000
# A long name folded any narrower cannot be read.
_NARROWEST_FOLD = 24
_COLUMN_GAP = 3
# A longer JSON answer waits on disk.
_SPOOL_BYTES = 16 << 20


def print_answer(answer: pa.RecordBatchReader, format: str | None) -> None:
    if format in (None, "table"):
        _print_table(answer)
    elif format == "csv" and sys.stdout.isatty():
        formats.write_csv(answer, sys.stdout.buffer, output.safe)
    elif format == "json":
        # If the query fails midway, the error has to be the only document on stdout.
        with SpooledTemporaryFile(_SPOOL_BYTES) as whole:
            formats.write_json(answer, cast(BinaryIO, whole))
            whole.seek(0)
            shutil.copyfileobj(whole, sys.stdout.buffer)
    else:
        formats.WRITERS[format](answer, sys.stdout.buffer)
    sys.stdout.flush()


def _print_table(answer: pa.RecordBatchReader) -> None:
    rows = list(islice(formats.rows_of(answer), TABLE_ROWS + 1))
    names = [output.safe(name) for name in answer.schema.names]
    columns = [
        _cells([row[at] for row in rows[:TABLE_ROWS]], name) for at, name in enumerate(names)
    ]
    widths = [
        max(map(cell_len, [name, *cells])) for name, cells in zip(names, columns, strict=True)
    ]
    narrowest = sum(min(width, _NARROWEST_FOLD) + _COLUMN_GAP for width in widths) - _COLUMN_GAP
    if rows and sys.stdout.isatty() and narrowest > shutil.get_terminal_size().columns:
        _print_records(names, columns)
    else:
        output.print_table(names, zip(*columns, strict=True))
    if len(rows) > TABLE_ROWS:
        output.warn(f"These are the first {TABLE_ROWS:,} rows; --format csv or --json gives all.")


def _print_records(names: list[str], columns: list[list[str]]) -> None:
    """A line per column, for rows that are too wide for the terminal."""
    width = max(map(len, names))
    for number, row in enumerate(zip(*columns, strict=True), 1):
        output.say(f"-- row {number}")
        for name, cell in zip(names, row, strict=True):
            output.say(f"{name:{width}}  {cell.strip()}".rstrip())


def _cells(values: list[Any], name: str) -> list[str]:
    """A column's text. Numbers line up on the right, with the decimals that they need."""
    known = [value for value in values if value is not None]
    if not known or any(type(value) not in (int, float) for value in known):
        return [_text(value) for value in values]
    decimals = next((n for n in range(3) if all(round(v, n) == round(v, 3) for v in known)), 3)
    cells = [_number(value, decimals) for value in values]
    width = max(map(len, [name, *cells]))
    return [cell.rjust(width) for cell in cells]


def _number(value: float | None, decimals: int) -> str:
    if not isinstance(value, float):
        return _text(value)
    return f"{value:.2g}" if value and not round(value, 3) else f"{value:.{decimals}f}"


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else output.safe(value)

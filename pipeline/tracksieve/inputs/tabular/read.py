"""Tell the formats apart by content, and read any of them into the same kind of table."""

import gzip
import io
import re
import zlib
from itertools import chain, islice

import pyarrow as pa
import pyarrow.parquet as pq

from tracksieve.inputs.tabular import codepages, delimited, json_rows
from tracksieve.inputs.tabular.rows import INVISIBLE, ROW, column_names, integer_array

_SPREADSHEETS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_JSON_START = re.compile(r'\{\s*("|\}|$)|\[\s*(\{|\]|$)')
_DOS_END_OF_FILE = "\x1a"
_REMARK_LINES = 100


def read_table(data: bytes, name: str, encoding: str | None, *, key: str, typed: bool) -> pa.Table:
    """Return a file's columns under their plain names, and its row numbers as ROW.

    Args:
        data: The bytes of the file: CSV, JSON or Parquet, gzipped or not.
        name: What to call it in warnings.
        encoding: Its text encoding, or None to detect that.
        key: The column by which a CSV file's header is recognised.
        typed: Whether JSON's numbers keep their type. Otherwise they stay text, as written.

    Raises:
        ValueError: The file is damaged or ambiguous.
    """
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise ValueError("its gzip data is damaged or cut short; copy it again") from None
    if data.startswith(b"PAR1"):
        return _read_parquet(data)
    if data.startswith(_SPREADSHEETS):
        raise ValueError("it is a spreadsheet or a ZIP file; save it as CSV (UTF-8)")
    text = io.TextIOWrapper(io.BytesIO(data), codepages.detect(data, encoding, name), newline="")
    lines = map(_tidy, text)
    head = list(islice(lines, _REMARK_LINES))
    first = next((line for line in head if not json_rows.is_remark(line)), "").strip()
    if _JSON_START.match(first):
        return json_rows.read(chain(head, lines), is_array=first.startswith("["), typed=typed)
    return delimited.read(chain(head, lines), key)


def _tidy(line: str) -> str:
    """Drop what is no part of the table: marks, the padding of old exports, a pasted code fence."""
    line = line.lstrip(INVISIBLE).rstrip(_DOS_END_OF_FILE).replace("\0", "")
    return "\n" if line.startswith("```") and re.fullmatch(r"```\w*\s*", line) else line


def _read_parquet(data: bytes) -> pa.Table:
    try:
        table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        table.validate(full=True)
        headers = table.column_names
    except (pa.ArrowException, OSError, ValueError):
        raise ValueError("it is a damaged or incomplete Parquet file; write it again") from None
    columns = {
        name: _plain(column)
        for name, column in zip(column_names(headers, "it"), table.columns, strict=True)
        if not name.startswith("__index_level_")  # pandas' own row numbers
    }
    return pa.table({ROW: integer_array(range(1, len(table) + 1)), **columns})


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column with text as Arrow's plain string type, however the writer stored it."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    is_text = column.type in (pa.large_string(), pa.string_view(), pa.null())
    return column.cast(pa.string()) if is_text else column

"""Read CSV with any common delimiter, skipping whatever lies above the header."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest

import pyarrow as pa

from tracksieve.inputs.tabular.rows import ROW, Row, collect, column_names, plain_name

_ONE_COLUMN = "\x1f"  # a delimiter that no text holds, so that a lone path may hold commas
_DELIMITERS = _ONE_COLUMN + ",;\t|"
_TITLE_LINES = 100  # how far down the header may be


def read(lines: Iterator[str], key: str) -> pa.Table:
    """Return the rows as text columns. The header is the first row that has the column `key`.

    A plain list of URLs needs no header, and is taken for that column.
    """
    head = list(islice(lines, _TITLE_LINES))
    if _is_list_of_urls(head):
        head, skipped, delimiter = [key, *head], -1, _ONE_COLUMN
    else:
        skipped, delimiter = _find_header(head, key)
        head = head[skipped:]
    cells = _cells(chain(head, lines), delimiter, skipped + 1)
    number, headers = next(cells)
    names = column_names(headers, f"row {number}")
    table = collect(_rows(cells, headers, names, delimiter))
    if not len(table):
        return table
    named = dict(zip(names, headers, strict=True))
    return table.select([ROW, *(n for n in names if named[n] or table[n].null_count < len(table))])


def _rows(
    rows: Iterator[tuple[int, list[str]]], headers: list[str], names: list[str], delimiter: str
) -> Iterator[Row]:
    for number, cells in rows:
        if not any(cells) or cells == headers:  # the header comes again where files were joined
            continue
        if any(cells[len(names) :]):
            raise ValueError(
                f"row {number} has {len(cells)} values for {len(names)} columns; "
                f"put double quotes around a value that holds {delimiter!r}"
            )
        yield number, {name: cell or None for name, cell in zip_longest(names, cells[: len(names)])}


def _is_list_of_urls(head: list[str]) -> bool:
    """Return whether each line is one URL. With a delimiter in every line, they may be rows."""
    lines = [text for line in head if (text := line.strip())]
    is_table = any(all(delimiter in line for line in lines) for delimiter in _DELIMITERS)
    return not is_table and all(re.match(r"(?i)https?://", line) for line in lines)


def _find_header(head: list[str], key: str) -> tuple[int, str]:
    """Return how many lines come before the header, and the header's delimiter."""
    for index, line in enumerate(head):
        for delimiter in _DELIMITERS:
            try:
                _, cells = next(_cells([line], delimiter, 1))
            except ValueError:
                continue
            if key in map(plain_name, cells):
                return index, delimiter
    for number, line in enumerate(head, 1):
        if text := line.strip():
            raise ValueError(f"it has no {key} column (row {number} is {text[:80]!r}); add one")
    raise ValueError(f"it is empty; give it a {key} column and a row for each file")


def _cells(lines: Iterable[str], delimiter: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's trimmed cells, with the row's number as a spreadsheet shows it."""
    padding = re.compile(rf'(?<![^{re.escape(delimiter)}]) *("(?:[^"]|"")*+") *')
    trimmed = (padding.sub(r"\1", line) if '" ' in line else line for line in lines)
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = first - 1
    try:
        for number, cells in enumerate(reader, first):
            yield number, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise ValueError(
            f"row {number + 1} has a quote that is stray or never closed ({error}); "
            'inside a quoted value, write a quote as ""'
        ) from None

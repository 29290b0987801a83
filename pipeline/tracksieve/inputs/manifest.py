"""Read a manifest, which lists the files of a job and what is known about each."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.errors import UsageError
from tracksieve.inputs.schemas import LABELS, POLICIES
from tracksieve.inputs.tabular.read import read_table
from tracksieve.inputs.tabular.rows import ROW, text_array
from tracksieve.storage import urls

_log = logging.getLogger(__name__)

_EMPTY, _NULL = text_array(["", None])
# What a spreadsheet makes of a long number; its last digits are gone.
_ROUNDED_NUMBER = r"^\d([.,]\d+)?[Ee]\+\d+$"
# How a spreadsheet is told to leave leading zeros alone.
_TEXT_FORMULA = r'^="([^"]*)"$'


def read_manifest(
    data: bytes,
    name: str,
    encoding: str | None = None,
    *,
    ingest: bool,
    reserved: Sequence[str] = (),
) -> pa.Table:
    """Return a manifest's content as a table with one row for each file.

    Args:
        data: The bytes of the manifest: CSV, JSON or Parquet, gzipped or not.
        name: What to call it in messages.
        encoding: Its text encoding, or None to detect that.
        ingest: Whether it lists tracks for an ingest, rather than files for a scan.
        reserved: Column names that a scan's report uses itself. A column with such a name gets the
            prefix `manifest_`.

    Returns:
        The `uri` as it is written, and the row number `_row`. For an ingest, `track_id` and the
        labels follow as text. For a scan, the manifest's other columns follow.

    Raises:
        UsageError: Something is wrong or ambiguous. The message names the row.
    """
    try:
        table = read_table(data, name, encoding, key="uri", typed=not ingest)
        if not len(table):
            raise ValueError("it lists no files; give it a uri column and a row for each file")
        if "uri" not in table.column_names:
            found = ", ".join(map(repr, table.column_names[1:]))
            raise ValueError(f"it has no uri column, only {found}; add or rename one")
        table = _without_blank_rows(table)
        return _tracks(table, name) if ingest else _crawl(table, name, reserved)
    except ValueError as error:
        raise UsageError(f"cannot use the manifest {name}: {urls.scrub(str(error))}") from None


def _without_blank_rows(table: pa.Table) -> pa.Table:
    uris = _as_text(table, "uri")
    unnamed = pc.is_null(_trimmed(uris))
    rest = table.filter(unnamed).drop_columns(["uri"])
    for column in rest.drop_columns([ROW]).columns:
        values = _trimmed(column) if column.type == pa.string() else column
        for row in _rows_where(rest, pc.is_valid(values)):
            raise ValueError(f"row {row[ROW]} has no uri; fill it in, or remove the row")
    table = table.set_column(table.column_names.index("uri"), "uri", uris)
    for row in _rows_where(table, pc.match_substring(uris, "\0")):
        raise ValueError(f"row {row[ROW]} has a NUL character in its uri; remove it")
    return table.filter(pc.invert(unnamed)) if len(rest) else table


def _tracks(table: pa.Table, name: str) -> pa.Table:
    """Return an ingest's rows with their labels, after checking that no two rows disagree."""
    columns = {"uri": table["uri"], ROW: table[ROW]}
    for wanted in LABELS:
        spellings = [c for c in table.column_names if _letters(c) == _letters(wanted)]
        if len(spellings) > 1:
            raise ValueError(f"it has both {' and '.join(spellings)}; remove one")
        absent = pa.nulls(len(table), pa.string())
        text = _trimmed(_as_text(table, spellings[0])) if spellings else absent
        if _any_match(text, _TEXT_FORMULA):
            text = pc.replace_substring_regex(text, _TEXT_FORMULA, r"\1")
        columns[wanted] = text
    columns["policy"] = pc.utf8_lower(columns["policy"])
    tracks = pa.table(columns)
    for row in _rows_where(tracks, pc.match_substring_regex(tracks["track_id"], _ROUNDED_NUMBER)):
        raise ValueError(
            f"row {row[ROW]} has the track_id {row['track_id']}, a number that a spreadsheet has "
            "rounded; format the column as text and enter the IDs again"
        )
    for row, earlier, column in _conflicts(tracks, "uri", LABELS):
        raise ValueError(
            f"row {row[ROW]} lists {row['uri']!r} again, with another {column} than "
            f"row {earlier[ROW]}; list each file once"
        )
    for row, earlier, _ in _conflicts(tracks, "track_id", ["uri"]):
        raise ValueError(
            f"row {row[ROW]} gives the track_id {row['track_id']!r} to {row['uri']!r}, and "
            f"row {earlier[ROW]} gives it to {earlier['uri']!r}; give each file its own ID"
        )
    known = pc.is_in(tracks["policy"], text_array([*POLICIES, None]))
    for row in _rows_where(tracks, pc.invert(known)):
        _log.warning(
            f"{name}, row {row[ROW]}: the policy {row['policy']!r} is none of "
            f"{', '.join(POLICIES)}, so it counts as no policy"
        )
    return _once_each(tracks)


def _crawl(table: pa.Table, name: str, reserved: Sequence[str]) -> pa.Table:
    """Return a scan's rows with all their columns, keeping the first row of each file."""
    columns = {"uri": table["uri"], ROW: table[ROW]}
    for column in table.drop_columns(["uri", ROW]).column_names:
        free = column
        while free in reserved or (free != column and free in table.column_names):
            free = f"manifest_{free}"
        columns[free] = table[column]
    files = _once_each(pa.table(columns))
    if len(files) < len(table):
        row = next(_rows_where(table, pc.invert(pc.is_in(table[ROW], files[ROW]))))
        _log.warning(
            f"{name}, row {row[ROW]}: the file is listed again ({len(table) - len(files)} such "
            "rows in all); each file is scanned once, with the columns of its first row"
        )
    return files


def _letters(name: str) -> str:
    return name.replace("_", "")


def _as_text(table: pa.Table, name: str) -> pa.ChunkedArray:
    column = table[name]
    if pa.types.is_floating(column.type):  # what pandas makes of whole numbers with some missing
        column = pc.if_else(pc.is_nan(column), pa.nulls(1, column.type)[0], column)
        with suppress(pa.ArrowInvalid):
            column = column.cast(pa.int64())
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        raise ValueError(f"its {name} column holds {column.type}; make it text") from None


def _trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not _any_match(column, r"^$|^[\s\pZ]|[\s\pZ]$"):
        return column
    trimmed = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.equal(trimmed, _EMPTY), _NULL, trimmed)


def _any_match(column: pa.ChunkedArray, pattern: str) -> bool:
    """Return whether any value fits the pattern. Asking first saves copying a clean column."""
    return bool(pc.any(pc.match_substring_regex(column, pattern)).as_py())


def _rows_where(table: pa.Table, condition: pa.ChunkedArray) -> Iterator[dict[str, Any]]:
    """Yield the first row that meets the condition, if any does."""
    # Only what a message quotes: without pandas, a time in nanoseconds has no Python value.
    quoted = [name for name in table.column_names if name in (ROW, "uri", *LABELS)]
    yield from table.select(quoted).filter(condition).slice(0, 1).to_pylist()


def _conflicts(
    table: pa.Table, key: str, names: Sequence[str]
) -> Iterator[tuple[dict[str, Any], dict[str, Any], str]]:
    """Yield rows that share their key with an earlier row, but differ in one of these columns.

    Each comes with that earlier row and the column's name.
    """
    firsts = pc.index_in(table[key], table[key], skip_nulls=True)
    repeats = pc.not_equal(table[ROW].take(firsts), table[ROW])
    later, earlier = table.filter(repeats), table.take(firsts.filter(repeats))
    for name in names:
        differs = pc.not_equal(later[name].fill_null(_EMPTY), earlier[name].fill_null(_EMPTY))
        for row, other in zip(
            _rows_where(later, differs), _rows_where(earlier, differs), strict=True
        ):
            yield row, other, name


def _once_each(table: pa.Table) -> pa.Table:
    is_first = pc.equal(table[ROW].take(pc.index_in(table["uri"], table["uri"])), table[ROW])
    return table if pc.all(is_first).as_py() else table.filter(is_first)

"""Read JSON Lines, or one JSON array of objects."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import pyarrow as pa

from tracksieve.inputs.tabular.rows import Row, collect, column_names


class _Decimal(float):
    """A number that remembers how it was written, so that the ID 1.10 keeps its zero."""

    def __init__(self, text: str) -> None:
        self.text = text


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(value := dict(pairs)) < len(pairs):
        raise ValueError("a key comes twice")
    return value


# pandas and Python write NaN for a missing value.
_DECODER = json.JSONDecoder(
    parse_float=_Decimal, parse_constant=lambda _: None, object_pairs_hook=_object, strict=False
)
_TYPES = {
    frozenset({int}): pa.int64(),
    frozenset({_Decimal}): pa.float64(),
    frozenset({int, _Decimal}): pa.float64(),
    frozenset({bool}): pa.bool_(),
}


def is_remark(line: str) -> bool:
    """Return whether a line is blank or a comment."""
    return not line.strip() or line.lstrip().startswith(("#", "//"))


def read(lines: Iterator[str], *, is_array: bool, typed: bool) -> pa.Table:
    """Return the objects as a table of text columns.

    If `typed`, a column that holds only numbers, or only true and false, keeps its type.
    """
    kinds: defaultdict[str, set[type]] = defaultdict(set)
    table = collect(_rows(_items(lines) if is_array else _lines(lines), kinds))
    for index, name in enumerate(table.column_names):
        if typed and (kind := _TYPES.get(frozenset(kinds[name]))):
            with suppress(pa.ArrowInvalid):  # past 64 bits, a number stays text
                table = table.set_column(index, name, table[name].cast(kind))
    return table


def _lines(lines: Iterator[str]) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(lines, 1):
        if not is_remark(line):
            try:
                yield number, _DECODER.decode(line.strip().removesuffix(","))
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", error)
                raise ValueError(
                    f"row {number} is not valid JSON ({cause}); write one object on each line"
                ) from None


def _items(lines: Iterator[str]) -> Iterator[tuple[int, Any]]:
    try:
        return enumerate(_DECODER.decode("".join("\n" if is_remark(x) else x for x in lines)), 1)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON ({error}); correct it") from None


def _rows(values: Iterator[tuple[int, Any]], kinds: defaultdict[str, set[type]]) -> Iterator[Row]:
    names_of = lru_cache(lambda keys: column_names(keys, "it"))
    for number, value in values:
        if not isinstance(value, dict):
            raise ValueError(f'row {number} is not a JSON object; write it as {{"uri": "a.mp3"}}')
        try:
            names = names_of(tuple(value))
        except ValueError as error:
            raise ValueError(f"in row {number}, {error}") from None
        cells: dict[str, str | None] = {}
        for name, cell in zip(names, value.values(), strict=True):
            if cell is not None and cell != "":
                kinds[name].add(type(cell))
            cells[name] = _text(cell)
        if any(cells.values()):
            yield number, cells


def _text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value or None
    return value.text if isinstance(value, _Decimal) else json.dumps(value, ensure_ascii=False)

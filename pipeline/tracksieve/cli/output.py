"""Printing. Names and tags are untrusted, so all text passes through `safe`."""

import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

# Control characters, line separators, and the marks that reorder text.
_UNSAFE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)
# Output that is piped is never folded.
_UNLIMITED_WIDTH = 1_000_000


def safe(value: object) -> str:
    """Text for a terminal, with anything that it would obey written as an escape."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], str(value))


def say(line: str = "") -> None:
    print(safe(line))


def warn(line: str) -> None:
    print(safe(line), file=sys.stderr, flush=True)


def print_json(document: object) -> None:
    print(json.dumps(plain(document), allow_nan=False))


def plain(value: Any) -> Any:
    """A value as JSON can hold it: NaN is null, and times are ISO 8601."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.isoformat() if isinstance(value, date) else str(value)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        table.add_column(Text(safe(header)), overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else safe(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else _UNLIMITED_WIDTH).print(table)


def clock(seconds: float) -> str:
    """1:05, or 2:01:05."""
    minutes, second = divmod(round(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02d}:{second:02d}" if hour else f"{minute}:{second:02d}"


def amount(seconds: float) -> str:
    """A length of audio in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 3600 else f"{seconds / 3600:,.1f} h"


def size(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 1000:
            return f"{count:.{0 if unit == 'bytes' else 1}f} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"

"""Listing files as a stream, since fsspec's own listings hold a dict per file in memory."""

import os
import stat
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from email.utils import parsedate_to_datetime
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

_TIME_KEYS = ("LastModified", "mtime", "last_modified", "updated", "Last-Modified", "created")


class Entry(NamedTuple):
    """A listed file. Its `address` may hold credentials; `problem` says why it cannot be read."""

    address: str
    size: int | None = None
    modified_us: int | None = None
    etag: str | None = None
    problem: str | None = None


def from_info(address: str, info: Mapping[str, Any]) -> Entry:
    """Return an entry from fsspec's `info`, whose keys differ between file systems."""
    when = next((info[key] for key in _TIME_KEYS if info.get(key)), None)
    if isinstance(when, str):
        try:
            when = parsedate_to_datetime(when) if "," in when else datetime.fromisoformat(when)
        except ValueError:
            when = None
    seconds = when.timestamp() if isinstance(when, datetime) else when
    etag = info.get("ETag") or info.get("etag")
    return Entry(
        address,
        info.get("size", info.get("Size")),
        # Whole seconds, because a listing may be more exact than a request for one object.
        None if seconds is None else int(seconds) * 1_000_000,
        str(etag).strip('"') if etag else None,
    )


def on_disk(path: str) -> Entry:
    """Return a local file's entry, or one that says why it cannot be read."""
    try:
        found = os.stat(path)
    except (OSError, ValueError) as error:
        return Entry(path, problem=f"cannot read: {getattr(error, 'strerror', error)}")
    if not stat.S_ISREG(found.st_mode):  # reading a pipe or a device might never end
        return Entry(path, problem="cannot read: not a regular file")
    return Entry(path, found.st_size, found.st_mtime_ns // 1000)


def walk_disk(folder: str) -> Iterator[Entry]:
    """Yield every file below a folder. Links are followed, except those back to a folder above."""
    return glob_disk(folder, ["**"])


def glob_disk(
    folder: str, pattern: Sequence[str], above: frozenset[tuple[int, int]] = frozenset()
) -> Iterator[Entry]:
    """Yield the files below a folder that fit a glob, which is given name by name.

    A folder that fits gives everything in it. Unlike Python's own glob, this yields a problem for
    each folder or dangling link that might have held a fitting file and could not be looked into.
    """
    folders = []
    try:
        found = os.stat(folder)
        if (identity := (found.st_dev, found.st_ino)) in above:
            return
        with os.scandir(folder) as children:
            for child in children:
                if not (rests := _rests(child.name, pattern)):
                    continue
                if os.path.isdir(child.path) if child.is_symlink() else child.is_dir():
                    folders += [(child.path, rest or ["**"]) for rest in rests]
                elif not all(rests) or (child.is_symlink() and not os.path.exists(child.path)):
                    yield on_disk(child.path)
    except (FileNotFoundError, NotADirectoryError):
        return
    except OSError as error:
        yield Entry(folder, problem=f"cannot list the folder: {error.strerror}")
        return
    for path, rest in folders:
        yield from glob_disk(path, rest, above | {identity})


def _rests(name: str, pattern: Sequence[str]) -> list[Sequence[str]]:
    """Return what may be left of a pattern once it has matched this name."""
    if pattern[0] != "**":
        return [pattern[1:]] if fnmatchcase(name, pattern[0]) else []
    if len(pattern) == 1:
        return [()]
    rests = _rests(name, pattern[1:])
    return [pattern, *rests] if all(rests) else [()]

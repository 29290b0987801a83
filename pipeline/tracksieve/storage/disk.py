"""Files on a local disk. A write is whole or absent, even after a crash or a power cut."""

import errno
import fcntl
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

TEMPORARY_SUFFIX = ".tmp"

# How exFAT, SMB and many FUSE file systems say that they have no hard links.
_NO_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS)
_FOLDER_TRIES = 5


def read(path: str, start: int, end: int | None) -> bytes:
    """Return a file's bytes from `start` up to `end`."""
    with open(path, "rb") as file:
        if start:  # a manifest may be a pipe, which cannot seek
            file.seek(start)
        return file.read(-1 if end is None else end - start)


def replace(path: str, data: bytes) -> None:
    """Write a file atomically, in place of any that is there."""
    _publish(path, data, os.replace)


def create(path: str, data: bytes) -> None:
    """Write a new file atomically, or raise FileExistsError if there is one already."""
    _publish(path, data, _link)


def remove_empty_folders(top: str) -> None:
    """Remove every folder that holds no file, from `top` down."""
    for folder, _, _ in os.walk(top, topdown=False):
        with suppress(OSError):
            os.rmdir(folder)


def _publish(path: str, data: bytes, put_in_place: Callable[[str, str], None]) -> None:
    folder = os.path.dirname(path)
    # Parquet readers pass over names that start with a dot.
    temporary = os.path.join(folder, f".{uuid.uuid4().hex}{TEMPORARY_SUFFIX}")
    try:
        with _open_new(temporary) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        put_in_place(temporary, path)
    finally:
        with suppress(OSError):
            os.unlink(temporary)
    with suppress(OSError), _opened(folder) as descriptor:  # some file systems cannot sync a folder
        os.fsync(descriptor)


def _open_new(path: str) -> BinaryIO:
    """Open a file to write, making its folder.

    This may take several tries, because another job's `remove_empty_folders` can remove the folder
    until the file is in it.
    """

    def once() -> BinaryIO:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        return open(path, "wb")

    for _ in range(_FOLDER_TRIES):
        with suppress(FileNotFoundError, FileExistsError):
            return once()
    return once()


def _link(temporary: str, path: str) -> None:
    """Put a file in place unless one is there.

    A hard link does that, where a rename would overwrite. On a file system without links, the
    folder is locked instead.
    """
    try:
        os.link(temporary, path)
    except OSError as error:
        if error.errno not in _NO_LINKS:
            raise
        with _opened(os.path.dirname(path)) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            if os.path.lexists(path):
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), path) from None
            os.replace(temporary, path)


@contextmanager
def _opened(folder: str) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)

"""Writes to a local disk that are whole or absent, even after a crash or a power cut."""

import os
import uuid
from collections.abc import Callable
from contextlib import suppress

TEMPORARY_SUFFIX = ".tmp"


def replace(path: str, data: bytes) -> None:
    _publish(path, data, os.replace)


def create(path: str, data: bytes) -> None:
    """Raises FileExistsError if the file exists: unlike a rename, a link never overwrites."""
    _publish(path, data, os.link)


def remove_empty_folders(top: str) -> None:
    for folder, _, _ in os.walk(top, topdown=False):
        with suppress(OSError):
            os.rmdir(folder)


def _publish(path: str, data: bytes, put_in_place: Callable[[str, str], None]) -> None:
    folder = os.path.dirname(path)
    os.makedirs(folder, exist_ok=True)
    # Parquet readers pass over names that start with a dot.
    temporary = os.path.join(folder, f".{uuid.uuid4().hex}{TEMPORARY_SUFFIX}")
    try:
        with open(temporary, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        put_in_place(temporary, path)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(temporary)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems cannot sync a folder
            os.fsync(descriptor)
    finally:
        os.close(descriptor)

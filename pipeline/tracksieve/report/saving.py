"""Write a file whole or not at all. A local one may be larger than memory."""

import io
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from tracksieve.errors import TracksieveError, UsageError
from tracksieve.storage.location import Location


@contextmanager
def saving(target: Location) -> Iterator[BinaryIO]:
    """Give a file to write to, which replaces the target if the block ends without an error."""
    if not target.is_local:
        buffer = io.BytesIO()
        yield buffer
        target.write_bytes(buffer.getvalue())
        return
    path = Path(target.path)
    if path.is_dir():
        raise UsageError(f"{target} is a folder; give the name of a file to write")
    try:
        # A pipe or a device, such as /dev/stdout, is to be written to and not replaced.
        special = path.exists() and not path.is_file()
        with path.open("wb") if special else _replacing(path.resolve()) as file:
            yield file
    except OSError as error:
        raise TracksieveError(
            f"cannot write {target}: {error.strerror or error}; choose another place"
        ) from error


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("wb") as file:
            yield file
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)

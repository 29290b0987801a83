"""The small JSON files: snapshots, plans, receipts and run.json."""

import hashlib
import json
from datetime import UTC, datetime
from typing import Any

from tracksieve.errors import TracksieveError
from tracksieve.storage.location import Location

Document = dict[str, Any]


def encode(document: Document) -> bytes:
    return json.dumps(document, indent=1).encode() + b"\n"


def read(file: Location) -> Document:
    return _decode(file.read_bytes(), file)


def create(file: Location, document: Document) -> Document:
    """Write the document unless the file exists, and return whichever stands."""
    return _decode(file.create(encode(document)), file)


def digest(*parts: object) -> str:
    """A short name that depends on these values alone."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def check_format(found: object, known: int, what: str) -> None:
    if isinstance(found, int) and found > known:
        raise TracksieveError(
            f"{what} has format {found}, which is newer than this Tracksieve reads "
            f"(format {known}); upgrade Tracksieve"
        )


def _decode(data: bytes, file: Location) -> Document:
    try:
        document = json.loads(data)
    except ValueError:
        document = None
    if not isinstance(document, dict):
        raise TracksieveError(f"{file} is damaged (not a JSON object); restore it from a backup")
    return document

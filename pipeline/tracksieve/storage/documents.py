"""The small JSON files: snapshots, plans, receipts and run.json.

Each holds one frozen record, which is checked against its type when it is read. Keys that the type
lacks are passed over, so that a release can add some without raising the format.
"""

import hashlib
import json
from datetime import UTC, datetime
from typing import Any, TypeVar

import msgspec

from tracksieve.errors import TracksieveError
from tracksieve.storage.location import Location

Record = TypeVar("Record")


def encode(record: object) -> bytes:
    """Return a record as JSON."""
    return json.dumps(msgspec.to_builtins(record), indent=1).encode() + b"\n"


def read(file: Location, kind: type[Record]) -> Record:
    """Return the record in a file. One that does not fit `kind` is reported as damaged."""
    return parse(read_object(file), kind, file)


def create(file: Location, record: Record) -> Record:
    """Write the record unless the file exists, and return whichever stands."""
    return parse(_decode(file.create(encode(record)), file), type(record), file)


def read_object(file: Location) -> dict[str, Any]:
    """Return a file's JSON object unchecked, for a reader that must look at its format first."""
    return _decode(file.read_bytes(), file)


def parse(found: dict[str, Any], kind: type[Record], file: Location) -> Record:
    """Return the JSON object `found`, which came from `file`, as a record of this kind."""
    try:
        return msgspec.convert(found, kind)
    except msgspec.ValidationError as error:
        raise TracksieveError(f"{file} is damaged ({error}); restore it from a backup") from None


def digest(*parts: object) -> str:
    """Return a short name that depends on these values alone."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def now() -> str:
    """Return the time in UTC, as records spell it."""
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def check_format(found: object, known: int, what: str) -> None:
    """Refuse `what` by name if its format is newer than the one that this release knows."""
    if isinstance(found, int) and found > known:
        raise TracksieveError(
            f"{what} has format {found}, which is newer than this Tracksieve reads "
            f"(format {known}); upgrade Tracksieve"
        )


def _decode(data: bytes, file: Location) -> dict[str, Any]:
    try:
        found = json.loads(data)
    except ValueError:
        found = None
    if not isinstance(found, dict):
        raise TracksieveError(f"{file} is damaged (not a JSON object); restore it from a backup")
    return found

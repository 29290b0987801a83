"""A catalogue's folder: finding and reading its snapshots."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from tracksieve.catalogue.records import Snapshot
from tracksieve.catalogue.schemas import CATALOGUE_FORMAT
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint.method import Method
from tracksieve.fingerprint.registry import get_method
from tracksieve.storage import documents, parquet
from tracksieve.storage.location import Location

# Every name that a job writes. Nothing else in the folder is ever deleted.
OWN_FILE = re.compile(
    r"(snapshots|tracks|origins|removals|fingerprints|index|ledger|work)/([\w=-]+/)*"
    r"([0-9a-f-]{7,}\.(json|parquet)|\.[0-9a-f]{32}\.tmp)"
)


def snapshot_file(root: Location, number: int) -> Location:
    """Return where the snapshot with this number lies."""
    return root / f"snapshots/{number:08d}.json"


def snapshot_numbers(root: Location) -> list[int]:
    """Return the numbers of the snapshots that the catalogue keeps, in order."""
    names = (root / "snapshots").files()
    return [int(name[:8]) for name in names if re.fullmatch(r"\d{8}\.json", name)]


def read_snapshot(root: Location, number: int) -> Snapshot:
    """Return the snapshot with this number. A newer format is refused by name."""
    file = snapshot_file(root, number)
    found = documents.read_object(file)
    documents.check_format(found.get("format"), CATALOGUE_FORMAT, f"the catalogue {root}")
    return documents.parse(found, Snapshot, file)


def find_latest(root: Location) -> Snapshot | None:
    """Return the latest snapshot, or None before the first commit."""
    numbers = snapshot_numbers(root)
    return read_snapshot(root, numbers[-1]) if numbers else None


def open_snapshot(root: Location, number: int | None = None) -> Snapshot:
    """Return the latest snapshot or the one with this number, or raise a UsageError."""
    numbers = snapshot_numbers(root.impatient)
    if not numbers:
        raise UsageError(
            f"{root} is not a catalogue (no snapshot found); create it with tracksieve ingest"
        )
    if number is not None and number not in numbers:
        raise UsageError(
            f"{root} has no snapshot {number}; it keeps those from {numbers[0]} to {numbers[-1]}"
        )
    return read_snapshot(root, number or numbers[-1])


def open_for_ingest(root: Location) -> Snapshot | None:
    """Return the latest snapshot, or None where a new catalogue may be made."""
    if numbers := snapshot_numbers(root.impatient):
        return read_snapshot(root, numbers[-1])
    if (stranger := root.find_stranger(OWN_FILE)) is not None:
        raise UsageError(
            f"{root} is not a catalogue (no snapshot found, and {stranger} is there); "
            "give a new or empty folder"
        )
    return None


def method_of(root: Location, snapshot: Snapshot) -> Method:
    """Return a snapshot's fingerprint method, if this release has that very version of it."""
    try:
        method = get_method(snapshot.method)
    except UsageError:
        raise TracksieveError(
            f"{root} uses the method {snapshot.method}, which is unknown here; upgrade Tracksieve"
        ) from None
    if method.version != snapshot.method_version:
        raise TracksieveError(
            f"{root} uses version {snapshot.method_version} of {method.name}, but this Tracksieve "
            f"has version {method.version}; upgrade Tracksieve"
        )
    return method


def read_tracks(root: Location, snapshot: Snapshot) -> pa.Table:
    """Return a snapshot's tracks table."""
    return parquet.read(root / snapshot.tracks_file.path).replace_schema_metadata()


@contextmanager
def explaining_races(root: Location) -> Iterator[None]:
    """Turn a missing file within the block into an error that says what to do."""
    try:
        yield
    except FileNotFoundError as error:
        raise TracksieveError(
            f"{error.filename} is missing. If another job was changing {root}, retry the same "
            "command; otherwise run tracksieve catalogue verify"
        ) from error

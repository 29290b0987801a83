"""A catalogue's folder: reading its snapshots, and committing the next one."""

import random
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue.schemas import CATALOGUE_FORMAT, CATALOGUE_TRACKS
from tracksieve.catalogue.snapshot import Segment, Snapshot
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint.method import Method
from tracksieve.fingerprint.registry import get_method
from tracksieve.storage import columns, documents, parquet
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

# Every name that a job writes. Nothing else in the folder is ever deleted.
OWN_FILE = re.compile(
    r"(snapshots|tracks|fingerprints|index|ledger|work)/([\w=-]+/)*"
    r"([0-9a-f-]{7,}\.(json|parquet)|\.[0-9a-f]{32}\.tmp)"
)
TRACK_GROUP_ROWS = 4096
COMMIT_TRIES = 10


@dataclass(frozen=True)
class State:
    """What a commit replaces and what it writes: the tracks, and the segments that they use."""

    tracks: pa.Table
    segments: Sequence[Segment]


def snapshot_file(root: Location, number: int) -> Location:
    return root / f"snapshots/{number:08d}.json"


def snapshot_numbers(root: Location) -> list[int]:
    names = (root / "snapshots").files()
    return [int(name[:8]) for name in names if re.fullmatch(r"\d{8}\.json", name)]


def read_snapshot(root: Location, number: int) -> Snapshot:
    file = snapshot_file(root, number)
    document = documents.read(file)
    documents.check_format(document.get("format"), CATALOGUE_FORMAT, f"the catalogue {root}")
    try:
        return Snapshot.from_document(document)
    except (KeyError, TypeError) as error:
        raise TracksieveError(f"{file} is damaged ({error!r}); restore it from a backup") from None


def find_latest(root: Location) -> Snapshot | None:
    numbers = snapshot_numbers(root)
    return read_snapshot(root, numbers[-1]) if numbers else None


def open_snapshot(root: Location, number: int | None = None) -> Snapshot:
    """The latest snapshot, or the one with this number."""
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
    """The latest snapshot, or None where a new catalogue may be made."""
    if numbers := snapshot_numbers(root.impatient):
        return read_snapshot(root, numbers[-1])
    if (stranger := root.find_stranger(OWN_FILE)) is not None:
        raise UsageError(
            f"{root} is not a catalogue (no snapshot found, and {stranger} is there); "
            "give a new or empty folder"
        )
    return None


def method_of(root: Location, snapshot: Snapshot) -> Method:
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


def read_state(root: Location, snapshot: Snapshot | None) -> State:
    if snapshot is None:
        return State(CATALOGUE_TRACKS.empty_table(), ())
    tracks = parquet.read(root / snapshot.tracks_file.path).replace_schema_metadata()
    return State(tracks, snapshot.segments)


def commit(
    root: Location, operation: str, method: Method, change: Callable[[State], State]
) -> tuple[Snapshot, bool]:
    """Apply a change to the latest state, again if another job commits first.

    Returns the snapshot that has the change, and whether it is a new one.
    """
    for tries in range(COMMIT_TRIES):
        latest = find_latest(root)
        if latest and latest.method != method.name:
            raise UsageError(f"{root} uses the method {latest.method}; give another catalogue")
        before = read_state(root, latest)
        after = _tidy(change(before))
        if latest and after.tracks.equals(before.tracks):
            return latest, False
        _check_files(root, [new for new in after.segments if new not in before.segments])
        snapshot = _describe(root, after, latest.number + 1 if latest else 1, operation, method)
        data = documents.encode(snapshot.to_document())
        if snapshot_file(root, snapshot.number).create(data) == data:
            return snapshot, True
        time.sleep(random.uniform(0, 0.1 * tries))
    raise TracksieveError(f"other jobs keep changing {root}; retry the same command")


@contextmanager
def explaining_races(root: Location) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise TracksieveError(
            f"{error.filename} is missing. If another job was changing {root}, retry the same "
            "command; otherwise run tracksieve catalogue verify"
        ) from error


def clear_work(root: Location, work: str) -> None:
    """Delete a finished job's own folder."""
    list(prefetch(Location.delete, (root / work).list()))
    (root / work).remove_empty_folders()


def _tidy(state: State) -> State:
    """Tracks in their stored order, and only the segments that they use."""
    order = [(name, "ascending") for name in ("sha256", "track_id", "uri", "member")]
    tracks = columns.conform(state.tracks, CATALOGUE_TRACKS).sort_by(order)
    used = set(pc.unique(tracks["segment"]).to_pylist())
    segments = {segment.id: segment for segment in state.segments if segment.id in used}
    return State(tracks, tuple(segments.values()))


def _check_files(root: Location, segments: Sequence[Segment]) -> None:
    """A job resumed after the retention period may find that a vacuum took its files."""
    files = [file for segment in segments for file in (*segment.fingerprints, *segment.index)]
    for folder in {"/".join(file.path.split("/")[:2]) for file in files}:
        found = (root / folder).files()
        for file in files:
            if file.path.startswith(folder) and file.path[len(folder) + 1 :] not in found:
                raise FileNotFoundError(2, "No such file or directory", (root / file.path).url)


def _describe(
    root: Location, state: State, number: int, operation: str, method: Method
) -> Snapshot:
    # Stamped, so that it never takes the name of an old file that a vacuum is about to delete.
    stamped = state.tracks.replace_schema_metadata({"created_at": (now := documents.now())})
    data = parquet.encode(stamped, row_group_size=TRACK_GROUP_ROWS)
    distinct = state.tracks["duration"].filter(columns.is_first(state.tracks["track_id"]))
    return Snapshot(
        number=number,
        created_at=now,
        operation=operation,
        method=method.name,
        method_version=method.version,
        tracks=len(distinct),
        seconds=round(pc.sum(distinct, min_count=0).as_py(), 3),
        tracks_file=parquet.store(root, "tracks", data),
        segments=tuple(state.segments),
    )

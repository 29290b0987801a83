"""Changing a catalogue: reading its state, and committing the next snapshot."""

import logging
import random
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue import ledger, snapshots
from tracksieve.catalogue.records import Segment, Snapshot
from tracksieve.catalogue.schemas import CATALOGUE_TRACKS, ORIGINS, REMOVALS, TRACKS_WITH_ORIGINS
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint.method import Method
from tracksieve.storage import columns, documents, parquet
from tracksieve.storage.faults import StorageError
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import StoredFile

log = logging.getLogger("tracksieve")

# About 1 MB: what a task fetches to learn one track's name.
TRACK_GROUP_ROWS = 4096
COMMIT_TRIES = 10
# Years of nightly commits. A report of an older snapshot than these is joined again in full.
MOST_ANCESTORS = 1000


@dataclass(frozen=True)
class State:
    """What a commit replaces and what it writes. The default is an empty catalogue."""

    tracks: pa.Table = field(default_factory=TRACKS_WITH_ORIGINS.empty_table)
    segments: Sequence[Segment] = ()
    removals: pa.Table = field(default_factory=REMOVALS.empty_table)
    converted_from: str | None = None


def contents(table: pa.Table) -> pa.ChunkedArray:
    """Return a key for each row's recording: the file's hash, and how much of it was heard.

    A later release may hear more of a damaged file, and that makes another recording.
    """
    return pc.binary_join_element_wise(table["sha256"], table["duration"].cast(pa.string()), " ")


def read_state(root: Location, snapshot: Snapshot | None) -> State:
    """Return a snapshot's tracks with their origins, its segments and its removals."""
    if snapshot is None:
        return State()
    tracks = snapshots.read_tracks(root, snapshot)
    if snapshot.origins_file:
        origins = parquet.read(root / snapshot.origins_file.path)
    else:  # Tracksieve 0.1 kept the manifests in the ledger alone
        origins = columns.lookup(tracks["uri"], ledger.read(root).select(["uri", "manifest"]))
        origins = columns.put(origins, added=pa.repeat(snapshot.number, len(tracks)))
    tracks = columns.put(tracks, **{name: origins[name] for name in ORIGINS.names})
    return State(tracks, snapshot.segments, read_removals(root, snapshot), snapshot.converted_from)


def read_removals(root: Location, snapshot: Snapshot) -> pa.Table:
    """Return the removals that stand in a snapshot."""
    if snapshot.removals_file is None:
        return REMOVALS.empty_table()
    return parquet.read(root / snapshot.removals_file.path).replace_schema_metadata()


def check_store(root: Location, is_new: bool) -> None:
    """Try whether the catalogue's store honours conditional writes, on which a commit rests.

    If it does not, a new catalogue is refused with a UsageError, and an old one gets a warning.
    """
    if root.is_local or (root.store.creates_in_one_step and _keeps_the_first_write(root)):
        return
    danger = (
        f"the store of {root} does not honour conditional writes, so two jobs at once could "
        "overwrite each other's commit"
    )
    if is_new:
        raise UsageError(f"{danger}; keep the catalogue on a disk, or on a store that does")
    log.warning("%s; run one job at a time, or move the catalogue", danger.replace("the", "The", 1))


def _keeps_the_first_write(root: Location) -> bool:
    probe = root / f"work/{uuid.uuid4().hex}.json"
    first = probe.create(b"1")
    try:
        return probe.create(b"2") == first
    finally:
        with suppress(StorageError):  # a vacuum takes what is left
            probe.delete()


def commit(
    root: Location, operation: str, method: Method, change: Callable[[State], State]
) -> tuple[Snapshot, bool]:
    """Apply a change to the latest state, and again if another job commits first.

    Returns the snapshot that has the change, and whether it is a new one.
    """
    for tries in range(COMMIT_TRIES):
        latest = snapshots.find_latest(root)
        if latest and latest.method != method.name:
            raise UsageError(f"{root} uses the method {latest.method}; give another catalogue")
        before = read_state(root, latest)
        after = _tidy(change(before), before, latest.number + 1 if latest else 1)
        if latest and (after.tracks, after.removals) == (before.tracks, before.removals):
            return latest, False
        _check_files(root, [new for new in after.segments if new not in before.segments])
        snapshot = _store(root, after, latest, operation, method)
        data = documents.encode(snapshot)
        if snapshots.snapshot_file(root, snapshot.number).create(data) == data:
            return snapshot, True
        time.sleep(random.uniform(0, 0.1 * tries))
    raise TracksieveError(f"other jobs keep changing {root}; retry the same command")


def _tidy(state: State, before: State, number: int) -> State:
    """Return the state as snapshot `number` stores it: in order, and with no unused segment."""
    order = [(name, "ascending") for name in ("sha256", "track_id", "uri", "member")]
    tracks = columns.conform(state.tracks, TRACKS_WITH_ORIGINS).sort_by(order)
    added = before.tracks["added"].take(pc.index_in(contents(tracks), contents(before.tracks)))
    tracks = columns.put(tracks, added=pc.fill_null(added, number))
    used = set(pc.unique(tracks["segment"]).to_pylist())
    segments = {segment.id: segment for segment in state.segments if segment.id in used}
    return replace(state, tracks=tracks, segments=tuple(segments.values()))


def _check_files(root: Location, segments: Sequence[Segment]) -> None:
    """Raise FileNotFoundError if a vacuum has taken a file, as from a job that was resumed late."""
    files = [file for segment in segments for file in (*segment.fingerprints, *segment.index)]
    for folder in {"/".join(file.path.split("/")[:2]) for file in files}:
        found = (root / folder).files()
        for file in files:
            if file.path.startswith(folder) and file.path[len(folder) + 1 :] not in found:
                raise FileNotFoundError(2, "No such file or directory", (root / file.path).url)


def _store(
    root: Location, state: State, parent: Snapshot | None, operation: str, method: Method
) -> Snapshot:
    """Write the state's tables, and return the snapshot that names them."""
    now = documents.now()

    def store(folder: str, table: pa.Table, **options: int) -> StoredFile:
        # Stamped, so that it never takes the name of an old file that a vacuum is about to delete.
        stamped = table.replace_schema_metadata({"created_at": now})
        return parquet.store(root, folder, parquet.encode(stamped, **options))

    tracks = columns.conform(state.tracks, CATALOGUE_TRACKS)
    durations = tracks["duration"].filter(columns.is_first(tracks["track_id"]))
    return Snapshot(
        format=method.format,
        number=parent.number + 1 if parent else 1,
        created_at=now,
        operation=operation,
        method=method.name,
        method_version=method.version,
        tracks=len(durations),
        seconds=round(pc.sum(durations, min_count=0).as_py(), 3),
        tracks_file=store("tracks", tracks, row_group_size=TRACK_GROUP_ROWS),
        segments=tuple(state.segments),
        origins_file=store("origins", columns.conform(state.tracks, ORIGINS)),
        removals_file=store("removals", state.removals) if len(state.removals) else None,
        ancestors=(*parent.ancestors, parent.id)[-MOST_ANCESTORS:] if parent else (),
        converted_from=state.converted_from,
    )

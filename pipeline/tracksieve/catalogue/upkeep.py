"""Looking after a catalogue's files: deleting those that nothing needs, and checking the rest."""

import hashlib
import time
from dataclasses import dataclass
from datetime import datetime, timedelta

from tracksieve.catalogue import ledger, snapshots
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.storage.faults import StorageError
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import StoredFile
from tracksieve.storage.prefetch import prefetch


@dataclass(frozen=True)
class VacuumSummary:
    """What a vacuum deleted or, in a dry run, would delete."""

    catalogue: str
    dry_run: bool
    retention_hours: float
    deleted_files: int
    deleted_bytes: int
    deleted_snapshots: list[int]
    kept_snapshots: list[int]


@dataclass(frozen=True)
class Problem:
    """A file of the catalogue, and what is wrong with it."""

    file: str
    problem: str


@dataclass(frozen=True)
class VerifySummary:
    """How many of a snapshot's files were checked, and which are missing or altered."""

    catalogue: str
    snapshot: int
    ok: bool
    files: int
    bytes: int
    problems: list[Problem]


def vacuum(root: Location, retention: timedelta, dry_run: bool) -> VacuumSummary:
    """Delete the files that nothing needs, or with `dry_run` only count them.

    Each snapshot that was the latest at some time in the period stays, as does every newer file.
    """
    if retention < timedelta(0):
        raise UsageError("the retention period is negative; give 0 or more hours")
    cutoff = time.time() - retention.total_seconds()
    snapshots.open_snapshot(root)
    # Listed first, so that whatever a commit adds meanwhile is either absent here or named below.
    found = {name: e for name, e in root.files().items() if snapshots.OWN_FILE.fullmatch(name)}
    numbers, kept, needed = snapshots.snapshot_numbers(root), [], set[str]()
    for number in reversed(numbers):
        snapshot = snapshots.read_snapshot(root, number)
        kept.append(number)
        needed.update(file.path for file in snapshot.files())
        if datetime.fromisoformat(snapshot.created_at).timestamp() <= cutoff:
            break
    expired = [f"snapshots/{number:08d}.json" for number in numbers if number not in kept]
    young = {name for name, e in found.items() if (e.modified_us or time.time_ns()) / 1e6 > cutoff}
    # A job that was at work in the period keeps the older files that it made, too.
    active = {_job_of(name) for name in young if name.startswith("work/")}
    unused = [
        name
        for name in found.keys() - needed - young
        if _job_of(name) not in active
        and (name.endswith(".tmp") or not name.startswith(("snapshots/", "ledger/")))
    ]
    if not dry_run:
        for name in expired:  # first, so that no snapshot ever names a missing file
            (root / name).delete()
        list(prefetch(lambda name: (root / name).delete(), unused))
        for name in {"/".join(name.split("/")[:2]) for name in unused if name.count("/") > 1}:
            (root / name).remove_empty_folders()
        ledger.fold(root)
    return VacuumSummary(
        catalogue=root.url,
        dry_run=dry_run,
        retention_hours=retention / timedelta(hours=1),
        deleted_files=len(expired) + len(unused),
        deleted_bytes=sum(found[name].size or 0 for name in (*expired, *unused) if name in found),
        deleted_snapshots=[number for number in numbers if number not in kept],
        kept_snapshots=kept[::-1],
    )


def verify(root: Location, number: int | None, quick: bool) -> VerifySummary:
    """Compare a snapshot's files with their recorded sizes and, unless `quick`, hashes."""
    snapshot = snapshots.open_snapshot(root, number)
    files = list(snapshot.files())
    found = prefetch(
        lambda file: _check(root, file, quick), files, lambda f: 0 if quick else f.size
    )
    problems = [Problem((root / f.path).url, p) for f, p in zip(files, found, strict=True) if p]
    try:
        ledger.read(root)
    except StorageError:
        raise
    except TracksieveError as error:
        problems.append(Problem((root / "ledger").url, str(error)))
    size = sum(file.size for file in files)
    return VerifySummary(root.url, snapshot.number, not problems, len(files), size, problems)


def _job_of(name: str) -> str:
    return name.split("/")[1]


def _check(root: Location, file: StoredFile, quick: bool) -> str | None:
    try:
        data = b"" if quick else (root / file.path).read_bytes()
        size = (root / file.path).stat().size if quick else len(data)
    except FileNotFoundError:
        return "missing"
    if size != file.size:
        return f"altered: {size} bytes, not {file.size}"
    if not quick and hashlib.sha256(data).hexdigest() != file.sha256:
        return "altered: its SHA-256 differs"
    return None

"""The ingest job: list, extract, index, commit."""

import logging
import os
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint.method import Method
from tracksieve.fingerprint.registry import DEFAULT_METHOD, get_method
from tracksieve.stages import changes, plan
from tracksieve.stages.extract import Extraction
from tracksieve.stages.extraction import count_statuses, extract_all
from tracksieve.stages.indexing import Share, build_segment
from tracksieve.stages.parts import HEARD, Destination, Part, parts_of
from tracksieve.stages.runner import OnProgress, Runner
from tracksieve.store import catalogue as store
from tracksieve.store import columns, documents, ledger
from tracksieve.store.ahead import ahead
from tracksieve.store.config import Config
from tracksieve.store.documents import Document
from tracksieve.store.inputs import list_inputs
from tracksieve.store.listing import Locations, Sources
from tracksieve.store.schemas import CATALOGUE_FORMAT, CATALOGUE_LEDGER, INPUTS
from tracksieve.store.snapshot import Segment, Snapshot
from tracksieve.store.storage import Location

if TYPE_CHECKING:
    from tracksieve.stages.cluster import Client

log = logging.getLogger("tracksieve")

_NOTHING = pa.chunked_array([], pa.string())


@dataclass(frozen=True)
class IngestSummary:
    """What an ingest did or, in a dry run, would do. docs/api.md explains the fields."""

    catalogue: str
    snapshot: int | None
    tracks: int
    seconds: float
    committed: bool
    dry_run: bool
    inputs: int
    unchanged: int
    decoded: int
    decoded_seconds: float
    statuses: dict[str, int]
    failed: int
    added: int
    replaced: int
    relabelled: int
    removed: int
    timings: dict[str, float]
    costs: dict[str, dict[str, int]]


def ingest(
    sources: Locations = (),
    catalogue: str | os.PathLike[str] = "",
    *,
    manifest: str | os.PathLike[str] | None = None,
    manifest_encoding: str | None = None,
    method: str | None = None,
    prune: bool = False,
    force: bool = False,
    dry_run: bool = False,
    keep_going: bool = False,
    config: Config | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    progress: OnProgress | None = None,
) -> IngestSummary:
    """Bring a catalogue up to date with its sources, creating it if need be.

    Only new and changed files are read. An interrupted ingest is finished by the same call.
    The arguments are those of `tracksieve ingest`; see docs/api.md.
    """
    config = config or Config()
    given = Sources.of(config.storage, sources, manifest, manifest_encoding)
    root = config.storage.at(catalogue)
    with Runner(config, client, workers, memory_limit, scheduler, progress) as runner:
        chosen = _choose_method(root, store.open_for_ingest(root), method)
        with runner.timed("list"):
            inputs = list_inputs(given, [root], ingest=True)
        job = _Ingest(runner, root, given, inputs, chosen, keep_going)
        with explaining_races(root):
            return job.preview(prune, force) if dry_run else job.run(prune, force)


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
    list(ahead(Location.delete, (root / work).list()))
    (root / work).remove_empty_folders()


def _choose_method(root: Location, latest: Snapshot | None, name: str | None) -> Method:
    if latest is None:
        return get_method(name or DEFAULT_METHOD)
    if name is not None and get_method(name).name != latest.method:
        raise UsageError(
            f"{root} uses the method {latest.method}, not {name}; "
            "leave out --method or give another catalogue"
        )
    return store.method_of(root, latest)


@dataclass
class _Ingest:
    runner: Runner
    root: Location
    sources: Sources
    inputs: pa.Table
    method: Method
    keep_going: bool
    receipts: list[Document] = field(default_factory=list)
    difference: Counter[str] = field(default_factory=Counter)
    committed: bool = False

    @property
    def limits(self) -> str:
        return documents.digest(asdict(self.runner.config.limits))

    @property
    def plan_file(self) -> Location:
        key = documents.digest(self.sources.settings(), self.method.name, self.method.version)
        return self.root / f"work/{key}.json"

    def preview(self, prune: bool, force: bool) -> IngestSummary:
        latest, tracks, todo, gone = self._compare(prune, force)
        after = changes.apply(tracks, self._heard([]), self.inputs, gone)
        self.difference.update(asdict(changes.difference(tracks, after)))
        known = int(columns.among(todo["uri"], tracks["uri"]).sum())
        self.difference.update(added=len(todo) - known, replaced=known)
        return self._summary(latest, len(todo), dry_run=True)

    def run(self, prune: bool, force: bool) -> IngestSummary:
        _, _, todo, gone = self._compare(prune, force)
        if self.plan_file.exists():
            log.info("Finishing an interrupted ingest first")
            stored = documents.read(self.plan_file)
            done = plan.load_inputs(self.root, stored["inputs"], lambda: self.inputs)
            self._carry_out(stored, done, _NOTHING)
            _, _, todo, gone = self._compare(prune, force)
            # What failed just now is for the next run to try again.
            same = changes.same_file(todo, columns.put(done, member=pa.nulls(len(done))))
            todo = todo.filter(~same)
        log.info("%s inputs, %s of them to read", f"{len(self.inputs):,}", f"{len(todo):,}")
        if len(todo):
            latest = self._carry_out(*self._plan(todo), gone)
        else:
            latest = self._commit(self._heard([]), None, gone)
        return self._summary(latest, sum(receipt["inputs"] for receipt in self.receipts))

    def _compare(
        self, prune: bool, force: bool
    ) -> tuple[Snapshot | None, pa.Table, pa.Table, pa.ChunkedArray]:
        """The latest snapshot and its tracks, the inputs to read, and the URIs to prune."""
        with self.runner.timed("list"):
            latest = store.find_latest(self.root)
            tracks, heard = store.read_state(self.root, latest).tracks, ledger.read(self.root)
            todo = self.inputs.filter(
                changes.needs_reading(self.inputs, heard, tracks, self.limits)
            )
            gone = _NOTHING
            if prune:
                gone = changes.departed(self.sources, self.inputs, heard, tracks, force)
        return latest, tracks, todo.select(INPUTS.names), gone

    def _plan(self, todo: pa.Table) -> tuple[Document, pa.Table]:
        self.runner.cluster.require(plan.sample_paths(todo))
        name = uuid.uuid4().hex[:16]
        todo = plan.cut(todo, self.runner.cluster.slots)
        ours = {"format": CATALOGUE_FORMAT, "id": name, "started_at": documents.now()}
        ours["inputs"] = plan.store_inputs(self.root, f"work/{name}", todo)
        stored = documents.create(self.plan_file, ours)
        if stored["id"] == name:
            return stored, todo
        clear_work(self.root, f"work/{name}")
        raise TracksieveError(f"the same ingest is already running on {self.root}; retry later")

    def _carry_out(self, stored: Document, todo: pa.Table, gone: pa.ChunkedArray) -> Snapshot:
        work = f"work/{stored['id']}"
        self.runner.cluster.require(plan.sample_paths(todo), plan.local_paths(self.root / "work"))
        to = Destination(self.root, work, f"fingerprints/{stored['id']}")
        job = Extraction(to, self.method.name, False, self.runner.config.limits, self.keep_going)
        try:
            unchanged = max(0, len(self.inputs) - len(todo))
            receipts = extract_all(self.runner, job, todo, unchanged=unchanged)
            heard, segment = self._index(work, list(parts_of(receipts)), gone)
            latest = self._commit(heard, segment, gone)
        except FileNotFoundError:  # the plan's files are gone, so the next run must start afresh
            self._forget(stored)
            raise
        self.receipts += receipts
        self._forget(stored)
        clear_work(self.root, work)
        return latest

    def _forget(self, stored: Document) -> None:
        if self.plan_file.exists() and documents.read(self.plan_file) == stored:
            self.plan_file.delete()

    def _heard(self, parts: Sequence[Part]) -> pa.Table:
        """The parts' rows, with their recordings numbered through the parts in order."""
        tables = [HEARD.empty_table(), *ahead(lambda part: part.read_heard(self.root), parts)]
        counts = [part.frames.recordings if part.frames else 0 for part in parts]
        firsts = np.repeat(np.cumsum([0, 0, *counts])[:-1], list(map(len, tables)))
        heard = pa.concat_tables(tables)
        recording = pc.add(heard["_recording"], firsts).cast(pa.uint32())
        return columns.put(heard, recording=recording, segment=pa.repeat("", len(heard)))

    def _index(
        self, work: str, parts: Sequence[Part], gone: pa.ChunkedArray
    ) -> tuple[pa.Table, Segment | None]:
        """Make a segment of the recordings that the catalogue lacks, and point the rows at it."""
        heard = self._heard(parts)
        tracks = store.read_state(self.root, store.find_latest(self.root)).tracks
        after = changes.apply(tracks, heard, self.inputs, gone)
        live = np.unique(after["recording"].filter(pc.equal(after["segment"], "")))
        numbers = np.full(len(heard), -1)
        shares: list[Share] = []
        start = kept = 0
        for file in (part.frames for part in parts if part.frames):
            low, high = live.searchsorted([start, start + file.recordings])
            if high > low:
                shares.append(Share(file, kept, (live[low:high] - start).tolist()))
                numbers[live[low:high]] = live[low:high] - start + kept
                kept += file.recordings
            start += file.recordings
        if not shares:
            return heard, None
        name = documents.digest(work, [(share.file.sha256, share.live) for share in shares])
        segment = build_segment(self.runner, self.root, work, self.method.name, name, shares)
        number = pa.array(numbers).take(heard["recording"])
        indexed = columns.mask(pc.greater_equal(number, 0))
        heard = columns.put(
            heard,
            recording=pc.if_else(indexed, number, heard["recording"]).cast(pa.uint32()),
            segment=pc.if_else(indexed, name, ""),
        )
        return heard.take(np.argsort(~indexed, kind="stable")), segment

    def _commit(self, heard: pa.Table, segment: Segment | None, gone: pa.ChunkedArray) -> Snapshot:
        found = []

        def change(state: store.State) -> store.State:
            tracks = changes.apply(state.tracks, heard, self.inputs, gone)
            if columns.among(tracks["segment"], [""]).any():  # its content was removed meanwhile
                raise TracksieveError(f"another job changed {self.root}; retry the same command")
            found.append(changes.difference(state.tracks, tracks))
            return store.State(tracks, [*state.segments, *filter(None, [segment])])

        with self.runner.timed("commit"):
            latest, committed = store.commit(self.root, "ingest", self.method, change)
            ledger.append(self.root, self._ledger_rows(heard, gone))
        self.committed |= committed
        self.difference.update(asdict(found[-1]))
        return latest

    def _ledger_rows(self, heard: pa.Table, gone: pa.ChunkedArray) -> pa.Table:
        rows = columns.put(heard, limits=pa.repeat(self.limits, len(heard)))
        rows = columns.conform(rows, CATALOGUE_LEDGER)
        if manifest := self.sources.manifest:
            # Pruning by manifest must know which files are that manifest's.
            listed = self.inputs["uri"].filter(columns.present(self.inputs["_row"]))
            old = ledger.read(self.root)
            claimed = columns.among(old["uri"], listed) & ~columns.among(old["uri"], rows["uri"])
            claimed &= ~columns.among(old["manifest"], [manifest.url])
            rows = pa.concat_tables([rows, old.filter(claimed)])
            named = pc.if_else(columns.among(rows["uri"], listed), manifest.url, rows["manifest"])
            rows = columns.conform(columns.put(rows, manifest=named), CATALOGUE_LEDGER)
        return pa.concat_tables([rows, columns.conform(pa.table({"uri": gone}), CATALOGUE_LEDGER)])

    def _summary(self, latest: Snapshot | None, read: int, dry_run: bool = False) -> IngestSummary:
        statuses = count_statuses(self.receipts)
        return IngestSummary(
            catalogue=self.root.url,
            snapshot=latest and latest.number,
            tracks=latest.tracks if latest else 0,
            seconds=latest.seconds if latest else 0.0,
            committed=self.committed,
            dry_run=dry_run,
            inputs=len(self.inputs),
            unchanged=max(0, len(self.inputs) - read),
            decoded=read,
            decoded_seconds=round(sum(receipt["decoded_seconds"] for receipt in self.receipts), 3),
            statuses=statuses,
            failed=statuses.get("failed", 0),
            **{name: self.difference[name] for name in asdict(changes.Difference())},
            timings=self.runner.timings | {"total": self.runner.elapsed},
            costs=self.runner.spent(),
        )

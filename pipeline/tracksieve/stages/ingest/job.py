"""The course of an ingest: compare, plan, extract, index, commit."""

import logging
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue import commits, ledger
from tracksieve.catalogue.schemas import CATALOGUE_FORMAT, CATALOGUE_LEDGER
from tracksieve.catalogue.snapshot import Segment, Snapshot
from tracksieve.errors import TracksieveError
from tracksieve.fingerprint.method import Method
from tracksieve.inputs.listing import Sources
from tracksieve.inputs.schemas import INPUTS
from tracksieve.runtime.runner import Runner
from tracksieve.stages import plan
from tracksieve.stages.extract.batch import Extraction
from tracksieve.stages.extract.job import count_statuses, extract_all
from tracksieve.stages.extract.parts import Destination, parts_of
from tracksieve.stages.ingest import changes
from tracksieve.stages.ingest.new_segment import UNINDEXED, index_new, read_heard
from tracksieve.storage import columns, documents
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location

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


@dataclass
class IngestJob:
    """One run over one listing."""

    runner: Runner
    root: Location
    sources: Sources
    inputs: pa.Table
    method: Method
    keep_going: bool
    receipts: list[Document] = field(default_factory=list)
    difference: Counter[str] = field(default_factory=Counter)
    committed: bool = False
    failed_before: int = 0

    @property
    def limits(self) -> str:
        return documents.digest(asdict(self.runner.config.limits))

    @property
    def plan_file(self) -> Location:
        key = documents.digest(self.sources.settings(), self.method.name, self.method.version)
        return self.root / f"work/{key}.json"

    def preview(self, prune: bool, force: bool) -> IngestSummary:
        latest, tracks, todo, gone = self._compare(prune, force)
        after = changes.apply(tracks, read_heard(self.root, []), self.inputs, gone)
        self.difference.update(asdict(changes.difference(tracks, after)))
        known = int(columns.among(todo["uri"], tracks["uri"]).sum())
        self.difference.update(added=len(todo) - known, replaced=known)
        return self._summary(latest, len(todo), dry_run=True)

    def run(self, prune: bool, force: bool) -> IngestSummary:
        _, _, todo, gone = self._compare(prune, force)
        if self.plan_file.exists():
            self.runner.cluster.require([])
            log.info("Finishing an interrupted ingest first")
            stored = documents.read(self.plan_file)
            documents.check_format(stored.get("format"), CATALOGUE_FORMAT, f"{self.plan_file}")
            with self._dropping_if_lost(stored):
                done = plan.load_inputs(self.root, stored["inputs"], lambda: self.inputs)
            self._carry_out(stored, done, _NOTHING)
            _, _, todo, gone = self._compare(prune, force)
            # What failed just now is for the next run to try again.
            same = changes.same_file(todo, columns.put(done, member=pa.nulls(len(done))))
            todo = todo.filter(~same)
        if len(todo):
            latest = self._carry_out(*self._plan(todo), gone)
        else:
            latest = self._commit(read_heard(self.root, []), None, gone)
        return self._summary(latest, sum(receipt["inputs"] for receipt in self.receipts))

    def _compare(
        self, prune: bool, force: bool
    ) -> tuple[Snapshot | None, pa.Table, pa.Table, pa.ChunkedArray]:
        """The latest snapshot and its tracks, the inputs to read, and the URIs to prune."""
        with self.runner.timed("list"):
            latest = commits.find_latest(self.root)
            tracks, heard = commits.read_state(self.root, latest).tracks, ledger.read(self.root)
            todo = self.inputs.select(INPUTS.names).filter(
                changes.needs_reading(self.inputs, heard, tracks, self.limits)
            )
            failed = heard["uri"].filter(columns.among(heard["status"], ["failed"]))
            self.failed_before = int(columns.among(todo["uri"], failed).sum())
            gone = _NOTHING
            if prune:
                gone = changes.departed(self.sources, self.inputs, heard, tracks, force)
        return latest, tracks, todo, gone

    def _plan(self, todo: pa.Table) -> tuple[Document, pa.Table]:
        self.runner.cluster.require(plan.sample_paths(todo))
        log.info("%s inputs, %s of them to read", f"{len(self.inputs):,}", f"{len(todo):,}")
        name = uuid.uuid4().hex[:16]
        todo = plan.cut(todo, self.runner.cluster.slots)
        ours = {"format": CATALOGUE_FORMAT, "id": name, "started_at": documents.now()}
        ours["inputs"] = plan.store_inputs(self.root, f"work/{name}", todo)
        stored = documents.create(self.plan_file, ours)
        if stored["id"] == name:
            return stored, todo
        commits.clear_work(self.root, f"work/{name}")
        raise TracksieveError(f"the same ingest is already running on {self.root}; retry later")

    def _carry_out(self, stored: Document, todo: pa.Table, gone: pa.ChunkedArray) -> Snapshot:
        work = f"work/{stored['id']}"
        self.runner.cluster.require(plan.sample_paths(todo), plan.local_paths(self.root / "work"))
        to = Destination(self.root, work, f"fingerprints/{stored['id']}")
        limits = self.runner.config.limits
        job = Extraction(to, self.method.name, False, limits, self.keep_going, self.failed_before)
        with self._dropping_if_lost(stored):
            unchanged = max(0, len(self.inputs) - len(todo))
            receipts = extract_all(self.runner, job, todo, unchanged=unchanged)
            parts = list(parts_of(receipts))
            heard = read_heard(self.root, parts)
            tracks = commits.read_state(self.root, commits.find_latest(self.root)).tracks
            after = changes.apply(tracks, heard, self.inputs, gone)
            heard, segment = index_new(self.runner, job, parts, heard, after)
            latest = self._commit(heard, segment, gone)
        self.receipts += receipts
        self._forget(stored)
        commits.clear_work(self.root, work)
        return latest

    @contextmanager
    def _dropping_if_lost(self, stored: Document) -> Iterator[None]:
        """If a plan's files are gone, the next run must start afresh."""
        try:
            yield
        except FileNotFoundError:
            self._forget(stored)
            raise

    def _forget(self, stored: Document) -> None:
        if self.plan_file.exists() and documents.read(self.plan_file) == stored:
            self.plan_file.delete()

    def _commit(self, heard: pa.Table, segment: Segment | None, gone: pa.ChunkedArray) -> Snapshot:
        found = []

        def change(state: commits.State) -> commits.State:
            tracks = changes.apply(state.tracks, heard, self.inputs, gone)
            if columns.among(
                tracks["segment"], [UNINDEXED]
            ).any():  # its content was removed meanwhile
                raise TracksieveError(f"another job changed {self.root}; retry the same command")
            found.append(changes.difference(state.tracks, tracks))
            return commits.State(tracks, [*state.segments, *filter(None, [segment])])

        with self.runner.timed("commit"):
            latest, committed = commits.commit(self.root, "ingest", self.method, change)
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
            snapshot=latest.number if latest else None,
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

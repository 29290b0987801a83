"""Taking a report's folder from empty to run.json, for a scan and for duplicates alike.

Each step is one exclusive write, so two jobs on one folder write one report. The plan claims the
folder for some settings and a snapshot. An edition fixes which batches the report is made of.
run.json names that edition's files, and only then are those of the one before deleted.
"""

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace

import pyarrow as pa

from tracksieve import __version__
from tracksieve.audio.limits import Limits
from tracksieve.catalogue import snapshots
from tracksieve.catalogue.recordings import Pin
from tracksieve.catalogue.records import Snapshot
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.matching.search.settings import plan_search
from tracksieve.runtime.runner import Runner
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import Batch, parts_of
from tracksieve.stages.scan import editions, reports, tables
from tracksieve.stages.scan.join.carry import Precedent
from tracksieve.stages.scan.join.grid import Join
from tracksieve.stages.scan.join.job import clear_scratch, join_all
from tracksieve.stages.scan.records import Edition, Plan, Run, Searched, Settings
from tracksieve.stages.scan.reports import PLAN, RUN
from tracksieve.stages.scan.schemas import REPORT_FORMAT
from tracksieve.stages.scan.summary import ScanSummary, summarise
from tracksieve.storage import documents
from tracksieve.storage.location import Location

log = logging.getLogger("tracksieve")

# What a job leaves if it dies before its plan stands.
_BEFORE_THE_PLAN = re.compile(r"work/([0-9a-f]{24}\.parquet|\.[0-9a-f]{32}\.tmp|plan\.json)")


@dataclass(frozen=True)
class ReportOptions:
    """Where a report goes, and what it is to be of."""

    kind: str
    out: Location
    catalogue: Location
    settings: Settings
    snapshot: int | None  # None for the latest, or the one that the folder was begun with
    keep_fingerprints: bool = False
    limits: Limits | None = None


class ReportWriter:
    """A folder that is empty, or holds this very job's report, finished or not.

    `run` and `plan` are its run.json and its plan, as far as it has them. Opening changes nothing.
    """

    def __init__(self, runner: Runner, options: ReportOptions) -> None:
        self._runner, self._options, self._out = runner, options, options.out
        out = self._out.impatient
        self.run, self.plan = reports.find_run(out), _find_plan(out)
        if standing := self.run or self.plan:
            self._check_same_job(standing)
        elif (stranger := out.find_stranger(_BEFORE_THE_PLAN)) is not None:
            raise UsageError(
                f"{out} holds something other than a report ({stranger}); "
                "give a new or empty folder as --out"
            )
        self._last_edition = editions.find_last(self._out) if standing else None

    @property
    def last_batches(self) -> tuple[str, ...]:
        """The names of the batches in the last edition that was claimed."""
        return self._last_edition.batches if self._last_edition else ()

    def snapshot(self) -> Snapshot:
        """Return the snapshot to search, having checked that the settings can work with it."""
        root, settings = self._options.catalogue, self._options.settings
        number = self.plan.catalogue.snapshot if self.plan else self._options.snapshot
        snapshot = snapshots.open_snapshot(root, number)
        if self.plan and self.plan.catalogue.created_at != snapshot.created_at:
            raise UsageError(
                f"{root} was made anew after {self._out} was begun; give another --out"
            )
        plan_search(snapshots.method_of(root, snapshot), settings.effort, 0, settings.min_score)
        return snapshot

    def claim(self, snapshot: Snapshot, reuse: Location | None = None) -> Snapshot:
        """Store a plan unless one stands, and return its snapshot: another job may come first."""
        options, root = self._options, self._options.catalogue
        self._runner.cluster.require(plan.local_paths(root / "snapshots"))
        if self.plan is None:
            facts = ("method", "method_version", "tracks", "seconds", "created_at", "id")
            searched = {name: getattr(snapshot, name) for name in facts}
            ours = Plan(
                format=snapshot.format,
                kind=options.kind,
                tracksieve=__version__,
                settings=options.settings,
                catalogue=Searched(root.url, snapshot.number, **searched),
                started_at=documents.now(),
                reuse=reuse.url if reuse else None,
            )
            self.plan = documents.create(self._out / PLAN, ours)
            self._check_same_job(self.plan)
            snapshot = snapshot if self.plan == ours else self.snapshot()
        self._runner.cluster.require(plan.local_paths(self._out / PLAN))
        if self.run and self.run.parts is None:  # else its readers would take in the next edition
            found = (reports.list_parts(self._out, self.run, table) for table in reports.TABLES)
            self.run = replace(self.run, parts=tuple(sorted(set[str]().union(*found))))
            (self._out / RUN).write_bytes(documents.encode(self.run))
        if not snapshot.tracks:
            log.warning("The catalogue has no tracks, so nothing can match")
        return snapshot

    def complete(
        self,
        snapshot: Snapshot,
        extract: Callable[[], Mapping[str, Batch]],
        extra: pa.Table,
        precedents: Mapping[str, Precedent],
    ) -> ScanSummary:
        """Run the stages of a claimed report. `extract` runs the first, and returns its batches.

        `extra` has the columns to add to `files`, by URI, and `precedents` the plays to carry over.
        """
        try:
            edition, batches = editions.claim(self._out, self._last_edition, extract())
            run = self._finished() or self._write(snapshot, edition, batches, extra, precedents)
        except FileNotFoundError as error:
            # Another job on the same folder may have finished and tidied up.
            if not (finished := self._finished()):
                clear_scratch(self._out, receipts_only=True)
                raise TracksieveError(
                    f"{error.filename} is missing. If it is the catalogue's, run tracksieve "
                    "catalogue verify; otherwise retry the same command"
                ) from error
            run = finished
        with self._runner.timed("report"):
            editions.tidy(self._out, run)
        return summarise(self._runner, self._out, run.catalogue.snapshot, run.counts)

    def already_complete(self, run: Run) -> ScanSummary:
        """Return a finished report's summary, after tidying up if its job died while doing that."""
        editions.tidy(self._out, run)
        return summarise(self._runner, self._out, run.catalogue.snapshot, run.counts, True)

    def _finished(self) -> Run | None:
        """Return the run.json that another job has written since this one started, if any."""
        run = reports.find_run(self._out)
        return run if run and (self.run is None or run.edition > self.run.edition) else None

    def _write(
        self,
        snapshot: Snapshot,
        edition: Edition,
        batches: Mapping[str, Batch],
        extra: pa.Table,
        precedents: Mapping[str, Precedent],
    ) -> Run:
        runner, options, root = self._runner, self._options, self._options.catalogue
        method, settings = snapshots.method_of(root, snapshot), options.settings
        search = plan_search(method, settings.effort, snapshot.postings, settings.min_score)
        pin = Pin(root, snapshot.number, snapshot.tracks_file)
        join = Join(self._out, pin, method.name, search, options.kind == "duplicates")
        parts = list(parts_of(batches.values()))
        joined = dict(zip(parts, join_all(runner, join, parts, precedents).values(), strict=True))
        if run := self._finished():
            return run
        names, counts = tables.write_tables(runner, join, edition.number, joined, extra)
        counts = replace(
            counts,
            inputs=sum(batch.inputs for batch in batches.values()),
            seconds=round(sum(part.seconds for part in parts), 3),
            decoded=sum(batch.decoded for batch in batches.values()),
            decoded_seconds=round(sum(batch.decoded_seconds for batch in batches.values()), 3),
            joined_seconds=round(sum(part.seconds for part in parts if joined[part].in_full), 3),
        )
        run = Run(
            **vars(self.plan),
            limits=asdict(options.limits) if options.limits else None,
            keeps_fingerprints=options.keep_fingerprints,
            finished_at=documents.now(),
            counts=counts,
            timings=runner.timings(),
            costs=runner.spent(),
            edition=edition.number,
            parts=names,
        )
        return editions.publish(self._out, run)

    def _check_same_job(self, standing: Plan) -> None:
        options, searched = self._options, standing.catalogue
        theirs = {"kind": standing.kind, "catalogue": searched.url, **asdict(standing.settings)}
        ours = {
            "kind": options.kind,
            "catalogue": options.catalogue.url,
            **asdict(options.settings),
        }
        theirs["snapshot"], ours["snapshot"] = (
            searched.snapshot,
            options.snapshot or searched.snapshot,
        )
        for name, value in ours.items():
            if theirs[name] != value:
                raise UsageError(
                    f"{self._out} holds a report with other settings ({name} is "
                    f"{_spelt(theirs[name])}, not {_spelt(value)}); give another --out"
                )


def _find_plan(out: Location) -> Plan | None:
    try:
        found = documents.read_object(out / PLAN)
    except FileNotFoundError:
        return None
    documents.check_format(found.get("format"), REPORT_FORMAT, f"the report {out}")
    if "settings" not in found:
        raise UsageError(f"{out} holds something other than a report; give another --out")
    return documents.parse(found, Plan, out / PLAN)


def _spelt(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(str, value[:3])) + (" and more" if len(value) > 3 else "") or "none"
    return "not set" if value is None else str(value)

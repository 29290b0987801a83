"""Taking a report from an empty folder to run.json, for both kinds of report."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tracksieve import __version__
from tracksieve.catalogue import commits
from tracksieve.catalogue.recordings import Pin, Recordings
from tracksieve.catalogue.schemas import TRACKS
from tracksieve.catalogue.snapshot import Snapshot
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.matching.search.settings import plan_search
from tracksieve.runtime.runner import Runner
from tracksieve.stages import plan
from tracksieve.stages.extract.job import count_statuses, latest_attempts
from tracksieve.stages.extract.parts import Destination, Part, parts_of
from tracksieve.stages.scan import reports
from tracksieve.stages.scan.grid import Join
from tracksieve.stages.scan.join import join_all
from tracksieve.stages.scan.reports import FINGERPRINTS, PLAN, RUN, WORK
from tracksieve.stages.scan.schemas import REPORT_FORMAT
from tracksieve.storage import columns, documents, parquet
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

log = logging.getLogger("tracksieve")

# What a job leaves if it dies before its plan stands.
_BEFORE_THE_PLAN = re.compile(r"work/([0-9a-f]{24}\.parquet|\.[0-9a-f]{32}\.tmp|plan\.json)")


@dataclass(frozen=True)
class ScanSummary:
    """What a report holds, and what this call did for it. docs/api.md explains the fields."""

    report: str
    snapshot: int
    already_complete: bool
    inputs: int
    files: int
    seconds: float
    decoded: int
    decoded_seconds: float
    statuses: dict[str, int]
    failed: int
    matches: int
    matched_files: int
    matched_tracks: int
    timings: dict[str, float]
    costs: dict[str, dict[str, int]]


@dataclass
class ReportJob:
    """`settings` are those that decide the result: a folder serves one set of them, for good."""

    runner: Runner
    out: Location
    root: Location
    kind: str
    settings: dict[str, Any]
    wanted_snapshot: int | None

    @property
    def destination(self) -> Destination:
        return Destination(self.out, WORK, FINGERPRINTS)

    def open(self) -> tuple[Document | None, Document | None]:
        """The folder's run.json and its plan, as far as it has them. Changes nothing."""
        out = self.out.impatient
        run = reports.find_run(out)
        try:
            planned = documents.read(out / PLAN)
        except FileNotFoundError:
            planned = None
        if standing := run or planned:
            self._check_same_job(standing)
        elif (stranger := out.find_stranger(_BEFORE_THE_PLAN)) is not None:
            raise UsageError(
                f"{out} holds something other than a report ({stranger}); "
                "give a new or empty folder as --out"
            )
        return run, planned

    def snapshot(self, planned: Document | None) -> Snapshot:
        number = planned["catalogue"]["snapshot"] if planned else self.wanted_snapshot
        snapshot = commits.open_snapshot(self.root, number)
        if planned and planned["catalogue"]["created_at"] != snapshot.created_at:
            raise UsageError(
                f"{self.root} was made anew after {self.out} was begun; give another --out"
            )
        method = commits.method_of(self.root, snapshot)
        plan_search(method, self.settings["effort"], 0, self.settings["min_score"])
        if not snapshot.tracks:
            log.warning("The catalogue has no tracks, so nothing can match")
        return snapshot

    def claim(self, snapshot: Snapshot, inputs: Document | None, **more: object) -> Document:
        """Store a plan, and return the one that stands: another job's, if that came first."""
        facts = ("method", "method_version", "tracks", "seconds", "created_at")
        ours = {
            "format": REPORT_FORMAT,
            "kind": self.kind,
            "tracksieve": __version__,
            "settings": self.settings,
            "catalogue": {"url": self.root.url, "snapshot": snapshot.number}
            | {name: getattr(snapshot, name) for name in facts},
            "started_at": documents.now(),
            "workers": self.runner.cluster.slots,
            "inputs": inputs,
            **more,
        }
        planned = documents.create(self.out / PLAN, ours)
        self._check_same_job(planned)
        return planned

    def complete(
        self, planned: Document, hear: Callable[[], list[Document]], keep_fingerprints: bool
    ) -> ScanSummary:
        """Run the stages. `hear` runs the first and gives its receipts."""
        snapshot = self.snapshot(planned)
        self.runner.cluster.require([], plan.local_paths(self.out / PLAN, self.root / "snapshots"))
        method = commits.method_of(self.root, snapshot)
        effort, min_score = self.settings["effort"], self.settings["min_score"]
        search = plan_search(method, effort, snapshot.postings, min_score)
        pin = Pin(self.root, snapshot.number, snapshot.tracks_file)
        join = Join(self.out, pin, method.name, search, self.kind == "duplicates")
        try:
            heard = hear()
            parts = list(parts_of(heard))
            if not (run := reports.find_run(self.out)):
                verified = join_all(self.runner, join, snapshot, parts, planned["workers"])
                with self.runner.timed("report"):
                    facts = planned | {"keeps_fingerprints": keep_fingerprints}
                    run = self._finish(facts, snapshot, heard, verified)
                    self._tidy(heard, run["keeps_fingerprints"])
        except FileNotFoundError as error:
            # Another job on the same folder may have finished and tidied up.
            if not (run := reports.find_run(self.out)):
                raise TracksieveError(
                    f"{error.filename} is missing; if it is the catalogue's, run tracksieve "
                    "catalogue verify, and otherwise scan again into another --out"
                ) from error
        return self._summary(run, already_complete=False)

    def already_complete(self, run: Document) -> ScanSummary:
        """Nothing is left to do, unless the job that finished it died while tidying up."""
        if (self.out / WORK / "seeds").files():
            attempts = latest_attempts(self.out / WORK / "extract").values()
            self._tidy([receipt for _, receipt in attempts], run["keeps_fingerprints"])
        return self._summary(run, already_complete=True)

    def _summary(self, run: Document, already_complete: bool) -> ScanSummary:
        counts = run["counts"] | (
            {"decoded": 0, "decoded_seconds": 0.0} if already_complete else {}
        )
        return ScanSummary(
            report=self.out.url,
            snapshot=run["catalogue"]["snapshot"],
            already_complete=already_complete,
            failed=counts["statuses"].get("failed", 0),
            timings=self.runner.timings | {"total": self.runner.elapsed},
            costs=self.runner.spent(),
            **counts,
        )

    def _check_same_job(self, standing: Document) -> None:
        documents.check_format(standing.get("format"), REPORT_FORMAT, f"the report {self.out}")
        if "settings" not in standing:
            raise UsageError(f"{self.out} holds something other than a report; give another --out")
        theirs = {"kind": standing["kind"], "catalogue": standing["catalogue"]["url"]}
        theirs |= {"snapshot": standing["catalogue"]["snapshot"], **standing["settings"]}
        ours = {"kind": self.kind, "catalogue": self.root.url, **self.settings}
        ours["snapshot"] = self.wanted_snapshot or theirs["snapshot"]
        for name, value in ours.items():
            if theirs.get(name) != value:
                raise UsageError(
                    f"{self.out} holds a report with other settings ({name} is "
                    f"{_spelt(theirs.get(name))}, not {_spelt(value)}); give another --out"
                )

    def _finish(
        self,
        planned: Document,
        snapshot: Snapshot,
        heard: Sequence[Document],
        verified: Sequence[Document],
    ) -> Document:
        parts = list(parts_of(heard))
        latest = latest_attempts(self.out / WORK / "extract")
        if list(parts_of(receipt for _, receipt in latest.values())) != parts:
            raise TracksieveError(f"another scan is at work on {self.out}; retry when it has ended")
        if run := reports.find_run(self.out):
            return run
        rows = sorted({row for counts in verified for row in counts["track_rows"]})
        tracks = Recordings(self.root, snapshot).rows(rows)
        tracks = columns.conform(tracks.filter(columns.is_first(tracks["track_id"])), TRACKS)
        data = parquet.encode(tracks.sort_by("track_id"))
        (self.out / reports.part_path("tracks", "00000")).write_bytes(data)
        for table in ("files", "matches", "evidence"):
            self._keep_only(table, {reports.part_path(table, part.name) for part in parts})
        statuses = count_statuses(heard)
        counts = {
            "inputs": sum(receipt["inputs"] for receipt in heard),
            "files": sum(statuses.values()),
            "seconds": round(sum(part.seconds for part in parts), 3),
            "decoded": sum(receipt["decoded"] for receipt in heard),
            "decoded_seconds": round(sum(receipt["decoded_seconds"] for receipt in heard), 3),
            "statuses": statuses,
            "matches": sum(counts["matches"] for counts in verified),
            "matched_files": sum(counts["matched_files"] for counts in verified),
            "matched_tracks": len(tracks),
        }
        run = {name: value for name, value in planned.items() if name not in ("inputs", "workers")}
        run |= {"finished_at": documents.now(), "counts": counts}
        run |= {"timings": self.runner.timings | {"total": self.runner.elapsed}}
        return documents.create(self.out / RUN, run | {"costs": self.runner.spent()})

    def _tidy(self, heard: Sequence[Document], keep_fingerprints: bool) -> None:
        """A batch with failed files keeps its fingerprints, for the run that retries those."""
        kept: list[Part] = list(
            parts_of(r for r in heard if keep_fingerprints or r["statuses"].get("failed"))
        )
        self._keep_only(FINGERPRINTS, {part.frames.path for part in kept if part.frames})
        self._keep_only(f"{WORK}/seeds", set())

    def _keep_only(self, folder: str, paths: set[str]) -> None:
        found = (f"{folder}/{name}" for name in (self.out / folder).files())
        # A temporary file may be another job's, half written.
        stale = (path for path in found if path not in paths and not path.endswith(".tmp"))
        list(prefetch(lambda path: (self.out / path).delete(), stale))
        (self.out / folder).remove_empty_folders()


def _spelt(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value[:3])) + (" and more" if len(value) > 3 else "") or "none"
    return "not set" if value is None else str(value)

"""The driver of a scan: list, extract, join, report."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property, partial

import pyarrow as pa

from tracksieve.audio.limits import Limits
from tracksieve.catalogue import snapshots
from tracksieve.catalogue.records import Snapshot
from tracksieve.inputs.listing import Sources
from tracksieve.inputs.pieces import families
from tracksieve.inputs.schemas import INPUTS
from tracksieve.inputs.table import list_inputs
from tracksieve.runtime.runner import Runner
from tracksieve.stages import plan
from tracksieve.stages.extract import resume
from tracksieve.stages.extract.job import extract_all
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.scan import reports, rerun, reuse
from tracksieve.stages.scan.forecast import forecast
from tracksieve.stages.scan.records import Counts, Plan, Run
from tracksieve.stages.scan.reuse import Savings
from tracksieve.stages.scan.schemas import FILES
from tracksieve.stages.scan.summary import Forecast, ScanSummary, summarise
from tracksieve.stages.scan.writer import ReportOptions, ReportWriter
from tracksieve.storage import columns
from tracksieve.storage.location import Location

log = logging.getLogger("tracksieve")


@dataclass(frozen=True)
class ScanOptions:
    """The arguments of `tracksieve.scan`, resolved."""

    report: ReportOptions
    sources: Sources
    limits: Limits
    reuse: Location | None = None
    keep_going: bool = False


class ScanJob:
    """Today's listing, set against what the report's folder holds already."""

    def __init__(self, runner: Runner, options: ScanOptions) -> None:
        self._runner, self._options, self._out = runner, options, options.report.out
        self._writer = ReportWriter(runner, options.report)
        if begun := self._writer.run or self._writer.plan:
            self._note_newer_snapshot(begun)

    def preview(self) -> ScanSummary:
        """Return a summary with the forecast of `run`. Reads no audio, and writes nothing."""
        if run := self._final_run():
            done = summarise(self._runner, self._out, run.catalogue.snapshot, run.counts, True)
            return replace(done, forecast=Forecast(reused_files=done.inputs))
        snapshot, root = self._writer.snapshot(), self._options.report.catalogue
        savings = self._savings(snapshot, self._reused(snapshot))
        expected = forecast(root, snapshot, self._sort_out(savings), savings)
        nothing = summarise(self._runner, self._out, snapshot.number, Counts(len(self._inputs)))
        return replace(nothing, forecast=expected)

    def run(self) -> ScanSummary:
        """Write the report, finish it, or retry its failed files."""
        runner, options, writer = self._runner, self._options, self._writer
        if run := self._final_run():
            return writer.already_complete(run)
        wanted, inputs = writer.snapshot(), self._inputs
        reused = self._reused(wanted)
        runner.cluster.require(plan.sample_paths(inputs))
        if (snapshot := writer.claim(wanted, options.reuse)) != wanted:
            reused = self._reused(snapshot)
        if writer.run:
            log.info("Retrying %s failed files", f"{writer.run.counts.failed:,}")
        log.info("Inputs: %s, against snapshot %d", f"{len(inputs):,}", snapshot.number)
        savings = self._savings(snapshot, reused)
        to = reports.destination(self._out)
        job = Extraction(to, snapshot.method, True, options.limits, options.keep_going)
        extract = partial(extract_all, runner, job, self._sort_out(savings), len(inputs))
        return writer.complete(snapshot, extract, _manifest_columns(inputs), savings.precedents)

    def _final_run(self) -> Run | None:
        """Return the run.json of a report that is complete, and has nothing that can be retried."""
        run = self._writer.run
        if run is None or (run.counts.failed and self._writer.plan):
            return None
        rerun.check_nothing_is_new(self._out, run, self._list(), self._options.limits)
        return run

    @cached_property
    def _inputs(self) -> pa.Table:
        run = self._writer.run
        return rerun.inputs_to_retry(self._out, run, self._list()) if run else self._list()

    def _list(self) -> pa.Table:
        options = self._options
        spare = [options.report.catalogue, self._out, *filter(None, [options.reuse])]
        with self._runner.timed("list"):
            return list_inputs(options.sources, spare, ingest=False, reserved=FILES.names)

    def _reused(self, snapshot: Snapshot) -> Savings:
        """Return the savings of the report to reuse: the one given, or the one in the plan."""
        begun, old = self._writer.plan, self._options.reuse
        if old is None and begun and begun.reuse:
            old = self._out.storage.at(begun.reuse)
        if old is None or old == self._out:
            return Savings()
        with self._runner.timed("list"):
            return reuse.of_report(old, snapshot, self._options.report.settings, begun is not None)

    def _savings(self, snapshot: Snapshot, reused: Savings) -> Savings:
        with self._runner.timed("list"):
            own = reuse.of_own_folder(self._out, snapshot, self._writer.last_batches)
        return Savings([*own.earlier, *reused.earlier], {**reused.precedents, **own.precedents})

    def _sort_out(self, savings: Savings) -> resume.Remainder:
        inputs, limits = self._inputs, self._options.limits
        with self._runner.timed("list"):
            inputs = columns.put(inputs, _family=families(inputs))
            return resume.sort_out(inputs, savings.earlier, limits, savings.precedents)

    def _note_newer_snapshot(self, begun: Plan) -> None:
        numbers = snapshots.snapshot_numbers(self._options.report.catalogue.impatient)
        if (
            self._options.report.snapshot is None
            and max(numbers, default=0) > begun.catalogue.snapshot
        ):
            log.warning(
                "The report is of snapshot %d, and the catalogue is now at %d; to scan against "
                "that, give another --out, with --reuse %s",
                *(begun.catalogue.snapshot, numbers[-1], self._out),
            )


def _manifest_columns(inputs: pa.Table) -> pa.Table:
    """Return `uri` and the columns that pass through to `files`; no rows if there are none."""
    names = [name for name in inputs.column_names if name not in INPUTS.names]
    return inputs.select(["uri", *names]).slice(0, None if names else 0)

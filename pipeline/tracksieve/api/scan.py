"""The scan job: list, extract, seeds, verify, report."""

import logging
import os
from dataclasses import asdict
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from tracksieve.audio.status import Status
from tracksieve.catalogue import commits
from tracksieve.config import Config
from tracksieve.errors import UsageError
from tracksieve.inputs.listing import Locations, Sources
from tracksieve.inputs.table import list_inputs
from tracksieve.matching.search.settings import EFFORTS
from tracksieve.runtime.runner import OnProgress, Runner
from tracksieve.stages import plan
from tracksieve.stages.extract.batch import Extraction
from tracksieve.stages.extract.job import extract_all
from tracksieve.stages.ingest import changes
from tracksieve.stages.scan import reports
from tracksieve.stages.scan import reuse as reusing
from tracksieve.stages.scan.job import ReportJob, ScanSummary
from tracksieve.stages.scan.schemas import FILES
from tracksieve.storage import columns
from tracksieve.storage.documents import Document

if TYPE_CHECKING:
    from tracksieve.runtime.cluster import Client

log = logging.getLogger("tracksieve")


def scan(
    sources: Locations = (),
    catalogue: str | os.PathLike[str] = "",
    out: str | os.PathLike[str] = "",
    *,
    manifest: str | os.PathLike[str] | None = None,
    manifest_encoding: str | None = None,
    effort: str = "normal",
    min_score: float | None = None,
    snapshot: int | None = None,
    reuse: str | os.PathLike[str] | None = None,
    drop_fingerprints: bool = False,
    keep_going: bool = False,
    config: Config | None = None,
    client: "Client | None" = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    scheduler: str | None = None,
    progress: OnProgress | None = None,
) -> ScanSummary:
    """Find a catalogue's tracks in a crawl, and write a report to `out`.

    The same call finishes an interrupted report, and retries a complete one's failed files.
    The arguments are those of `tracksieve scan`; see docs/api.md.
    """
    config = config or Config()
    given = Sources.of(config.storage, sources, manifest, manifest_encoding)
    root, report = config.storage.at(catalogue), config.storage.at(out)
    old = None if reuse is None else config.storage.at(reuse)
    settings = given.settings() | search_settings(effort, min_score)
    with Runner(config, client, workers, memory_limit, scheduler, progress) as runner:
        job = ReportJob(runner, report, root, "scan", settings, snapshot)

        @cache
        def listed() -> pa.Table:
            with runner.timed("list"):
                return list_inputs(
                    given, [root, report, *filter(None, [old])], ingest=False, reserved=FILES.names
                )

        run, planned = job.open()
        if run:
            _check_same_inputs(job, listed())
            if not (planned and run["counts"]["statuses"].get(Status.FAILED)):
                _note_newer_snapshot(job, run)
                return job.already_complete(run)
        chosen = job.snapshot(planned)
        if planned is None:
            inputs = reusing.mark(listed(), old, chosen, config.limits) if old else listed()
            runner.cluster.require(plan.sample_paths(inputs), plan.local_paths(root / "snapshots"))
            stored = plan.store_inputs(report, reports.WORK, plan.cut(inputs, runner.cluster.slots))
            planned = job.claim(chosen, stored, limits=asdict(config.limits), reuse=old and old.url)
        inputs = plan.load_inputs(report, planned["inputs"], listed)
        listed.cache_clear()
        runner.cluster.require(plan.sample_paths(inputs))
        if run:
            log.info("Retrying %s failed files", f"{run['counts']['statuses'][Status.FAILED]:,}")
            (report / reports.RUN).delete()
        log.info("%s inputs, against snapshot %d", f"{len(inputs):,}", chosen.number)
        if planned["reuse"] and not (old and old.url == planned["reuse"]):
            old = config.storage.at(planned["reuse"])
        earlier = (old, reusing.usable_receipts(old)) if old and planned["reuse"] else None
        extraction = Extraction(job.destination, chosen.method, True, config.limits, keep_going)
        hear = partial(extract_all, runner, extraction, inputs, reuse=earlier)
        return job.complete(planned, hear, keep_fingerprints=not drop_fingerprints)


def search_settings(effort: str, min_score: float | None) -> Document:
    if effort not in EFFORTS:
        raise UsageError(f"{effort!r} is not an effort; choose one of {', '.join(EFFORTS)}")
    return {"effort": str(effort), "min_score": min_score}


def _check_same_inputs(job: ReportJob, inputs: pa.Table) -> None:
    """Doing nothing about a file that the report has not heard would be skipping it silently."""
    heard = reports.read_table(job.out, "files", reusing.IDENTITY)
    failed = heard["uri"].filter(columns.among(heard["status"], [Status.FAILED.value]))
    known = changes.same_file(inputs, heard) | columns.among(inputs["uri"], failed)
    known |= columns.present(inputs["problem"]) & columns.among(inputs["uri"], heard["uri"])
    if len(unheard := np.flatnonzero(~known)):
        raise UsageError(
            f"{job.out} is a complete report, and {len(unheard):,} of the inputs are new or have "
            f"changed since ({inputs['uri'][unheard[0]]}); "
            f"give another --out, with --reuse {job.out}"
        )


def _note_newer_snapshot(job: ReportJob, run: Document) -> None:
    numbers = commits.snapshot_numbers(job.root.impatient)
    if job.wanted_snapshot is None and numbers and numbers[-1] > run["catalogue"]["snapshot"]:
        log.warning(
            "The report is of snapshot %d, and the catalogue is now at %d; to scan against that, "
            "give another --out, with --reuse %s",
            *(run["catalogue"]["snapshot"], numbers[-1], job.out),
        )

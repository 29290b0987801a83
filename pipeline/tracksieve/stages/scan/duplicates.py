"""The driver of `catalogue duplicates`: a catalogue's stored words stand in for a crawl."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pyarrow as pa

from tracksieve.audio.status import Status
from tracksieve.catalogue import frames, snapshots
from tracksieve.catalogue.recordings import Pin
from tracksieve.catalogue.records import Snapshot
from tracksieve.errors import UsageError
from tracksieve.fingerprint.registry import get_method
from tracksieve.runtime.runner import Runner, Task
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import Batch, Destination, PartWriter
from tracksieve.stages.scan import reports
from tracksieve.stages.scan.join import grid
from tracksieve.stages.scan.join.seeds import BEFORE
from tracksieve.stages.scan.summary import ScanSummary
from tracksieve.stages.scan.writer import ReportOptions, ReportWriter
from tracksieve.storage import columns

# A few seconds of work, and about as much as one file of the catalogue's fingerprints holds.
MAX_BATCH_SECONDS = 100_000


def find_duplicates(runner: Runner, options: ReportOptions) -> ScanSummary:
    """Write a report of the tracks that share audio, or finish an interrupted one."""
    writer = ReportWriter(runner, options)
    if writer.run:
        return writer.already_complete(writer.run)
    snapshot = writer.snapshot()
    if not snapshot.tracks:
        raise UsageError(f"{options.catalogue} has no tracks; add some with tracksieve ingest")
    snapshot = writer.claim(snapshot)
    no_columns = pa.table({"uri": pa.array([], pa.string())})
    return writer.complete(
        snapshot, partial(_restate_all, runner, options, snapshot), no_columns, {}
    )


def restate(to: Destination, catalogue: Pin, method: str, name: str, tracks: pa.Table) -> Batch:
    """Write these tracks as the parts that a scan's extract task would."""
    writer, rows = PartWriter(to, name, frames.query_encoder(get_method(method))), defaultdict(list)
    for row in tracks.to_pylist():
        rows[row.pop("_number")].append(row)
    verdict = {"status": Status.OK, "archive": False, "scanned_at": datetime.now(UTC)}
    for number, stored in catalogue.open().frames(rows):
        query = get_method(method).as_query(frames.to_reference(stored))
        for row in rows[number]:
            writer.add(row | verdict, query)
    return writer.close()


def _restate_all(runner: Runner, options: ReportOptions, snapshot: Snapshot) -> dict[str, Batch]:
    tracks = snapshots.read_tracks(options.catalogue, snapshot)
    first = np.flatnonzero(columns.is_first(tracks["sha256"]))
    number = np.repeat(first, np.diff(first, append=len(tracks)))
    tracks = columns.put(tracks, _number=number, **{BEFORE: np.arange(len(tracks))})
    tracks = tracks.sort_by([("segment", "ascending"), ("recording", "ascending")])
    names = ["uri", "member", "sha256", "duration", "tag_title", "tag_artist", "_number", BEFORE]
    seconds = tracks["duration"].to_numpy()
    target = np.clip(seconds.sum() / plan.LATE_WORKERS, grid.MIN_GROUP_SECONDS, MAX_BATCH_SECONDS)
    to, tasks = reports.destination(options.out), []
    pin = Pin(options.catalogue, snapshot.number, snapshot.tracks_file)
    for rows in plan.group(range(len(tracks)), seconds.item, target):
        name, table = f"{rows[0]:09d}-{len(rows)}", tracks.select(names).slice(rows[0], len(rows))
        tasks.append(
            Task(name, partial(restate, to, pin, snapshot.method, name, table), files=len(rows))
        )
    batches = runner.run(replace(to.stage, name="queries"), tasks)
    return {task.name: batch for task, batch in zip(tasks, batches, strict=True)}

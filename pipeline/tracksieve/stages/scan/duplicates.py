"""Joining a catalogue with itself: its stored words stand in for a crawl."""

from collections import defaultdict
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pyarrow as pa

from tracksieve.audio.status import Status
from tracksieve.catalogue import commits, frames
from tracksieve.catalogue.recordings import Recordings
from tracksieve.catalogue.snapshot import Snapshot
from tracksieve.errors import UsageError
from tracksieve.fingerprint.registry import get_method
from tracksieve.runtime.runner import Task
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import Destination, PartWriter
from tracksieve.stages.scan.job import ReportJob, ScanSummary
from tracksieve.stages.scan.reports import WORK
from tracksieve.stages.scan.seeds import BEFORE
from tracksieve.storage import columns
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location

MAX_BATCH_SECONDS = 100_000


def find_duplicates(job: ReportJob) -> ScanSummary:
    run, planned = job.open()
    if run:
        return job.already_complete(run)
    snapshot = job.snapshot(planned)
    if not snapshot.tracks:
        raise UsageError(f"{job.root} has no tracks; add some with tracksieve ingest")
    planned = planned or job.claim(snapshot, None)
    return job.complete(planned, partial(_restate_all, job, planned), keep_fingerprints=False)


def restate(
    to: Destination, root: Location, snapshot: Snapshot, batch: int, tracks: pa.Table
) -> Document:
    """Write these tracks as the parts that a scan's extract task would."""
    method, writer = get_method(snapshot.method), PartWriter(to, batch)
    rows = defaultdict(list)
    for row in tracks.to_pylist():
        rows[row.pop("_number")].append(row)
    heard = {"status": Status.OK, "archive": False, "scanned_at": datetime.now(UTC)}
    for number, stored in Recordings(root, snapshot).frames(rows):
        query = method.as_query(frames.to_reference(stored))
        for row in rows[number]:
            writer.add(row | heard, query)
    return writer.close() | {"inputs": len(tracks), "decoded": 0, "decoded_seconds": 0}


def _restate_all(job: ReportJob, planned: Document) -> list[Document]:
    snapshot = job.snapshot(planned)
    tracks = commits.read_state(job.root, snapshot).tracks
    first = np.flatnonzero(columns.is_first(tracks["sha256"]))
    number = np.repeat(first, np.diff(first, append=len(tracks)))
    tracks = columns.put(tracks, _number=number, **{BEFORE: np.arange(len(tracks))})
    tracks = tracks.sort_by([("segment", "ascending"), ("recording", "ascending")])
    names = ["uri", "member", "sha256", "duration", "tag_title", "tag_artist", "_number", BEFORE]
    seconds = tracks["duration"].to_numpy()
    target = min(MAX_BATCH_SECONDS, seconds.sum() / (plan.SHARES_PER_WORKER * planned["workers"]))
    tasks = []
    for batch, rows in enumerate(plan.group(range(len(tracks)), seconds.item, target)):
        table = tracks.select(names).slice(rows[0], len(rows))
        call = partial(restate, job.destination, job.root, snapshot, batch, table)
        tasks.append(Task(f"{batch:07d}-0", call, files=len(rows)))
    return job.runner.stage("queries", job.out / WORK / "extract", tasks)

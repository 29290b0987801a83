"""Compaction: copies the live recordings of several segments into one, and indexes it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue import commits, frames
from tracksieve.catalogue.recordings import read_frames
from tracksieve.catalogue.snapshot import FramesFile, Segment, Snapshot
from tracksieve.errors import TracksieveError
from tracksieve.runtime.runner import Runner, Task
from tracksieve.stages import plan
from tracksieve.stages.ingest.indexing import Share, build_segment
from tracksieve.storage import columns, documents, parquet
from tracksieve.storage.documents import Document
from tracksieve.storage.location import Location

# About 10 MB a file.
FILE_SECONDS = 36_000
# A segment this large is left alone until this share of it is dead, so that a compaction's cost
# follows what has been added and not what the catalogue holds.
SETTLED_SECONDS = 30_000_000
DEAD_SHARE = 0.1
# Each further segment adds to the cost of loading every slice.
DUE_SEGMENTS = 8


@dataclass(frozen=True)
class CompactSummary:
    catalogue: str
    snapshot: int
    committed: bool
    segments_before: int
    segments_after: int
    dropped_recordings: int


def compact(runner: Runner, root: Location, only_if_due: bool) -> CompactSummary:
    before = commits.open_snapshot(root)
    method = commits.method_of(root, before)
    live = _live(commits.read_state(root, before).tracks)
    counts = columns.tally(live["segment"])
    dead = {s.id: s.recordings - counts[s.id] for s in before.segments}
    worn = [s for s in before.segments if dead[s.id] >= DEAD_SHARE * s.recordings]
    chosen = [s for s in before.segments if s in worn or s.seconds < SETTLED_SECONDS]
    dropped = sum(dead[segment.id] for segment in chosen)
    if not (worn or len(chosen) >= DUE_SEGMENTS if only_if_due else dropped or len(chosen) > 1):
        count = len(before.segments)
        return CompactSummary(root.url, before.number, False, count, count, 0)
    live = live.filter(columns.among(live["segment"], [segment.id for segment in chosen]))
    name = documents.digest(before.tracks_file.sha256, before.created_at)
    with commits.explaining_races(root):
        try:
            segment = _rewrite(runner, root, before, name, live)
            change = partial(_move, root, live, chosen, segment)
            after, committed = commits.commit(root, "compact", method, change)
        except FileNotFoundError:  # receipts that name missing files are of no use to a retry
            commits.clear_work(root, f"work/{name}")
            raise
    commits.clear_work(root, f"work/{name}")
    sizes = len(before.segments), len(after.segments)
    return CompactSummary(root.url, after.number, committed, *sizes, dropped)


def repack(
    root: Location, folder: str, wanted: Sequence[tuple[FramesFile, list[int]]], seconds: float
) -> Document:
    recordings = list(read_frames(root, wanted))
    stored = parquet.store(root, folder, frames.encode(recordings))
    return asdict(FramesFile(**asdict(stored), recordings=len(recordings), seconds=seconds))


def _live(tracks: pa.Table) -> pa.Table:
    """A row for each recording in use, in stored order."""
    live = tracks.select(["segment", "recording", "duration", "sha256"])
    live = live.filter(columns.is_first(live["sha256"]))
    return live.sort_by([("segment", "ascending"), ("recording", "ascending")])


def _rewrite(
    runner: Runner, root: Location, snapshot: Snapshot, name: str, live: pa.Table
) -> Segment:
    runner.cluster.require([], plan.local_paths(root / "snapshots"))
    seconds, tasks = live["duration"].to_numpy(), []
    files = {s.id: s.fingerprints for s in snapshot.segments}
    starts = {id: np.cumsum([0, *(file.recordings for file in files[id])]) for id in files}
    for n, rows in enumerate(plan.group(range(len(live)), seconds.item, FILE_SECONDS)):
        wanted: dict[tuple[str, int], list[int]] = {}
        for row in live.slice(rows[0], len(rows)).to_pylist():
            edges = starts[row["segment"]]
            file = int(edges.searchsorted(row["recording"], "right")) - 1
            wanted.setdefault((row["segment"], file), []).append(
                int(row["recording"] - edges[file])
            )
        pieces = [(files[id][file], numbers) for (id, file), numbers in wanted.items()]
        call = partial(repack, root, f"fingerprints/{name}", pieces, float(seconds[rows].sum()))
        tasks.append(Task(f"{n:07d}", call))
    packed = [FramesFile(**r) for r in runner.stage("repack", root / f"work/{name}/repack", tasks)]
    firsts = np.cumsum([0, *(file.recordings for file in packed)]).tolist()
    shares = [Share(file, firsts[n], range(file.recordings)) for n, file in enumerate(packed)]
    return build_segment(runner, root, f"work/{name}", snapshot.method, name, shares)


def _move(
    root: Location, live: pa.Table, old: Sequence[Segment], new: Segment, state: commits.State
) -> commits.State:
    """Point the old segments' tracks at the new one. Tracks added meanwhile stay as they are."""
    tracks = state.tracks
    moving = columns.among(tracks["segment"], [segment.id for segment in old])
    number = pc.index_in(tracks["sha256"], live["sha256"]).cast(pa.uint32())
    if (moving & ~columns.present(number)).any():
        raise TracksieveError(f"another job changed {root}; retry the same command")
    tracks = columns.put(
        tracks,
        segment=pc.if_else(moving, new.id, tracks["segment"]),
        recording=pc.if_else(moving, number, tracks["recording"]),
    )
    return commits.State(tracks, [*state.segments, new])

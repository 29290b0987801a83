"""The driver of a compaction: copies the live recordings of several segments into one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue import commits, snapshots
from tracksieve.catalogue.commits import State
from tracksieve.catalogue.records import Segment
from tracksieve.errors import TracksieveError
from tracksieve.runtime.runner import Runner
from tracksieve.stages import plan
from tracksieve.stages.ingest.new_audio import working_in
from tracksieve.stages.ingest.segments import Stored, build_segment
from tracksieve.storage import columns, documents
from tracksieve.storage.location import Location

# A segment this large is left alone until this share of it is dead, so that a compaction's cost
# follows what has been added and not what the catalogue holds.
SETTLED_SECONDS = 30_000_000
DEAD_SHARE = 0.1
# Each further segment adds to the cost of loading every slice.
DUE_SEGMENTS = 8


@dataclass(frozen=True)
class CompactSummary:
    """What a compaction did. `committed` is false if there was nothing to do."""

    catalogue: str
    snapshot: int
    committed: bool
    segments_before: int
    segments_after: int
    dropped_recordings: int


def compact(runner: Runner, root: Location, only_if_due: bool) -> CompactSummary:
    """Merge the small and the worn segments; with `only_if_due`, only once that pays."""
    before = snapshots.open_snapshot(root)
    method = snapshots.method_of(root, before)
    live = _live(snapshots.read_tracks(root, before))
    counts = columns.tally(live["segment"])
    dead = {s.id: s.recordings - counts[s.id] for s in before.segments}
    worn = [s for s in before.segments if dead[s.id] >= DEAD_SHARE * s.recordings]
    chosen = [s for s in before.segments if s in worn or s.seconds < SETTLED_SECONDS]
    dropped = sum(dead[segment.id] for segment in chosen)
    if not (worn or len(chosen) >= DUE_SEGMENTS if only_if_due else dropped or len(chosen) > 1):
        count = len(before.segments)
        return CompactSummary(root.url, before.number, False, count, count, 0)
    live = live.filter(columns.among(live["segment"], [segment.id for segment in chosen]))
    name = documents.digest("compact", before.id)
    runner.cluster.require(plan.local_paths(root / "snapshots"))
    commits.check_store(root, is_new=False)
    with working_in(root, work := f"work/{name}"):
        segment = build_segment(runner, root, work, method.name, name, _locate(live, chosen))
        change = partial(_move, root, live, chosen, segment)
        after, committed = commits.commit(root, "compact", method, change)
    sizes = len(before.segments), len(after.segments)
    return CompactSummary(root.url, after.number, committed, *sizes, dropped)


def _live(tracks: pa.Table) -> pa.Table:
    """Return a row for each recording in use, in stored order."""
    live = tracks.select(["segment", "recording", "duration", "sha256"])
    live = live.filter(columns.is_first(live["sha256"]))
    return live.sort_by([("segment", "ascending"), ("recording", "ascending")])


def _locate(live: pa.Table, segments: Sequence[Segment]) -> list[Stored]:
    """Return where each of these recordings lies, in their order."""
    stored = []
    for segment in sorted(segments, key=lambda segment: segment.id):
        rows = live.filter(pc.equal(live["segment"], segment.id))
        starts = np.cumsum([0, *(file.recordings for file in segment.fingerprints)])
        files = starts.searchsorted(rows["recording"], "right") - 1
        numbers = np.asarray(rows["recording"]) - starts[files]
        found = zip(files.tolist(), numbers.tolist(), rows["duration"].to_pylist(), strict=True)
        stored += [Stored(segment.fingerprints[file], *rest) for file, *rest in found]
    return stored


def _move(
    root: Location, live: pa.Table, old: Sequence[Segment], new: Segment, state: State
) -> State:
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
    return replace(state, tracks=tracks, segments=[*state.segments, new])

"""What a scan would cost, judged from its listing alone."""

import math
from collections import defaultdict

import pyarrow.compute as pc

from tracksieve.catalogue.recordings import Recordings
from tracksieve.catalogue.records import Snapshot
from tracksieve.stages.extract.parts import parts_of
from tracksieve.stages.extract.resume import Remainder
from tracksieve.stages.scan.join import grid
from tracksieve.stages.scan.join.carry import count_carried
from tracksieve.stages.scan.reuse import Savings
from tracksieve.stages.scan.summary import Forecast
from tracksieve.storage import columns
from tracksieve.storage.location import Location

# New files are taken for audio at 128 kbit/s,
BYTES_PER_SECOND = 16_000
# and one whose size is not known for a song.
UNKNOWN_SECONDS = 240

# Core seconds for each crawled second, rounded from docs/performance.md.
DECODE_COST = 0.0035
COPY_COST = 0.0002
# Searching costs this much in a small catalogue, and grows by this power of its size.
SEARCH_COST, SMALL_SECONDS, SEARCH_GROWTH = 0.0026, 100_000, 0.22
# Core seconds to load one posting, which each wave does for all of them.
LOAD_COST = 1.5e-7
# Scratch bytes for each crawled second, in a small catalogue. They grow as the search does.
SCRATCH_BYTES = 2_400


def forecast(root: Location, snapshot: Snapshot, left: Remainder, savings: Savings) -> Forecast:
    """Return the forecast for a scan of the catalogue at `root` that has this left to do."""
    recordings, todo = Recordings(root, snapshot), left.inputs
    is_new = ~columns.present(todo["_earlier"])
    sizes = todo["size"].filter(is_new & ~columns.present(todo["problem"]))
    new_bytes = pc.sum(sizes, min_count=0).as_py()
    new_seconds = new_bytes / BYTES_PER_SECOND + sizes.null_count * UNKNOWN_SECONDS
    kept = [part for part in parts_of(left.kept.values()) if part.name not in savings.precedents]
    # The crawled seconds to search, by the snapshot after which their recordings were added.
    searches = defaultdict(float, {0: new_seconds + sum(part.seconds for part in kept)})
    copied_seconds, carried = 0.0, 0
    for position, count in columns.tally(todo["_earlier"].drop_null()).items():
        batch = left.earlier[int(position)].batch
        uris = todo["uri"].filter(pc.equal(todo["_earlier"], position))
        for part in batch.parts:
            seconds, old = part.seconds * count / batch.inputs, savings.precedents.get(part.name)
            copied_seconds += seconds
            searches[old.since if old else 0] += seconds
            carried += count_carried(old, uris, recordings) if old else 0
    core_seconds, scratch_bytes = DECODE_COST * new_seconds + COPY_COST * copied_seconds, 0.0
    for since, seconds in searches.items():
        if share := len(recordings.added_since(since)) / max(len(recordings.added_since(0)), 1):
            growth = max(share * snapshot.seconds / SMALL_SECONDS, 1) ** SEARCH_GROWTH
            loads = math.ceil(seconds / grid.TASK_SECONDS)
            core_seconds += seconds * SEARCH_COST * growth
            core_seconds += loads * share * snapshot.postings * LOAD_COST
            wave_bytes = min(seconds, grid.WAVE_SECONDS) * SCRATCH_BYTES * growth
            scratch_bytes = max(scratch_bytes, wave_bytes)
    inputs = len(todo) + sum(batch.inputs for batch in left.kept.values())
    return Forecast(
        new_files=int(is_new.sum()),
        new_bytes=new_bytes,
        reused_files=inputs - int(is_new.sum()),
        carried_matches=carried,
        joined_seconds=round(searches[0]),
        core_hours=float(f"{core_seconds / 3600:.2g}"),
        scratch_bytes=round(scratch_bytes),
    )

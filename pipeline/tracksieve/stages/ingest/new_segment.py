"""An ingest's segment: of the recordings just extracted, those that the catalogue lacks."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue.snapshot import Segment
from tracksieve.runtime.runner import Runner
from tracksieve.stages.extract.batch import Extraction
from tracksieve.stages.extract.parts import HEARD, Part
from tracksieve.stages.ingest.indexing import Share, build_segment
from tracksieve.storage import columns, documents
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

# In place of a segment's ID. No committed track may have it.
UNINDEXED = ""


def read_heard(root: Location, parts: Sequence[Part]) -> pa.Table:
    """The parts' rows, with their recordings numbered through the parts in order."""
    tables = [HEARD.empty_table(), *prefetch(lambda part: part.read_heard(root), parts)]
    counts = [part.frames.recordings if part.frames else 0 for part in parts]
    firsts = np.repeat(np.cumsum([0, 0, *counts])[:-1], list(map(len, tables)))
    heard = pa.concat_tables(tables)
    recording = pc.add(heard["_recording"], firsts).cast(pa.uint32())
    return columns.put(heard, recording=recording, segment=pa.repeat(UNINDEXED, len(heard)))


def index_new(
    runner: Runner, job: Extraction, parts: Sequence[Part], heard: pa.Table, tracks: pa.Table
) -> tuple[pa.Table, Segment | None]:
    """Index the recordings that the coming tracks table needs, and point their rows at them."""
    needed = np.unique(tracks["recording"].filter(pc.equal(tracks["segment"], UNINDEXED)))
    in_segment = np.full(len(heard), -1)
    shares: list[Share] = []
    start = kept = 0
    for file in (part.frames for part in parts if part.frames):
        low, high = needed.searchsorted([start, start + file.recordings])
        if len(live := needed[low:high] - start):
            shares.append(Share(file, kept, live.tolist()))
            in_segment[start + live] = kept + live
            kept += file.recordings
        start += file.recordings
    if not shares:
        return heard, None
    name = documents.digest(job.to.work, [(share.file.sha256, share.live) for share in shares])
    segment = build_segment(runner, job.to.root, job.to.work, job.method, name, shares)
    number = pa.array(in_segment).take(heard["recording"])
    indexed = columns.mask(pc.greater_equal(number, 0))
    heard = columns.put(
        heard,
        recording=pc.if_else(indexed, number, heard["recording"]).cast(pa.uint32()),
        segment=pc.if_else(indexed, name, UNINDEXED),
    )
    # Of identical files, the first row gives the recording for all.
    return heard.take(np.argsort(~indexed, kind="stable")), segment

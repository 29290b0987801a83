"""The audio that a job adds to a catalogue: from input files to an indexed segment."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from tracksieve.catalogue.commits import State
from tracksieve.catalogue.records import Segment
from tracksieve.catalogue.schemas import CATALOGUE_LEDGER
from tracksieve.errors import TracksieveError
from tracksieve.runtime.runner import Runner
from tracksieve.stages import plan
from tracksieve.stages.extract import freshness, resume
from tracksieve.stages.extract.job import extract_all
from tracksieve.stages.extract.options import Extraction
from tracksieve.stages.extract.parts import PART_LEDGER, Batch, Destination, parts_of
from tracksieve.stages.ingest.segments import Stored, build_segment
from tracksieve.storage import columns, documents
from tracksieve.storage.columns import Mask
from tracksieve.storage.location import Location
from tracksieve.storage.prefetch import prefetch

# An empty record, under a name that a vacuum knows for a job's.
_MARKER = "0000000.json"


def workplace(root: Location, *job: object) -> Destination:
    """Return the folder in which the job that these values describe keeps its unfinished work."""
    work = f"work/{documents.digest(*job)}"
    return Destination(root, work, f"{work}/fingerprints")


@contextmanager
def working_in(root: Location, work: str) -> Iterator[None]:
    """Clear a job's folder once the block has committed its result."""
    try:
        yield
    except FileNotFoundError:  # receipts that name missing files are of no use to the next run
        for stage in ("shuffle", "index"):
            plan.clear(root, f"{work}/{stage}")
        raise
    plan.clear(root, work)


@dataclass
class NewAudio:
    """A job's finished batches, and the segment that it makes of them."""

    runner: Runner
    extraction: Extraction
    batches: Sequence[Batch]
    segment: Segment | None = None
    # The SHA-256 of each of the segment's recordings.
    _hashes: pa.ChunkedArray = field(default_factory=lambda: pa.chunked_array([], pa.string()))

    @classmethod
    def extract(cls, runner: Runner, job: Extraction, todo: pa.Table, inputs: int) -> "NewAudio":
        """Read the files in `todo`, of a listing of `inputs`, keeping an earlier run's batches."""
        if not len(todo):
            return cls(runner, job, [])
        runner.cluster.require(plan.sample_paths(todo))
        # A worker without the catalogue's mount would write into a folder of its own.
        (marker := job.to.root / job.to.work / _MARKER).write_bytes(documents.encode({}))
        runner.cluster.require(plan.local_paths(marker))
        left = resume.sort_out(todo, resume.find_earlier(job.to, is_own=True), job.limits)
        return cls(runner, job, list(extract_all(runner, job, left, inputs).values()))

    @cached_property
    def _rows(self) -> pa.Table:
        """The parts' rows, each with the position of its part as `_part`."""
        parts = list(parts_of(self.batches))
        tables = list(prefetch(lambda part: part.read_ledger(self.extraction.to.root), parts))
        rows = pa.concat_tables([PART_LEDGER.empty_table(), *tables])
        sizes = np.fromiter(map(len, tables), int)
        return columns.put(rows, _part=np.repeat(np.arange(len(tables)), sizes))

    def ledger(self) -> pa.Table:
        """Return the verdicts on the files that were read, as rows of the catalogue's ledger."""
        limits = pa.repeat(freshness.digest_of(self.extraction.limits), len(self._rows))
        return columns.conform(columns.put(self._rows, limits=limits), CATALOGUE_LEDGER)

    def index(self, wanted: pa.Table, state: State) -> None:
        """Build a segment of those recordings that the `wanted` tracks need and `state` lacks."""
        rows = self._rows.filter(columns.present(self._rows["_recording"]))
        needed = columns.among(rows["sha256"], wanted["sha256"]) & columns.is_first(rows["sha256"])
        rows = rows.filter(needed & ~columns.among(rows["sha256"], state.tracks["sha256"]))
        if not len(rows):
            return
        parts, to = list(parts_of(self.batches)), self.extraction.to
        places = zip(
            *(rows[n].to_pylist() for n in ("_part", "_recording", "duration")), strict=True
        )
        stored = [Stored(file, *rest) for n, *rest in places if (file := parts[n].frames)]
        name = documents.digest([part.name for part in parts], rows["sha256"].to_pylist())
        method = self.extraction.method
        self.segment = build_segment(self.runner, to.root, to.work, method, name, stored)
        self._hashes = rows["sha256"]

    def has(self, hashes: pa.ChunkedArray, state: State) -> Mask:
        """Return which of these contents have a recording, in `state` or in the new segment."""
        return columns.among(hashes, state.tracks["sha256"]) | columns.among(hashes, self._hashes)

    def attach(self, tracks: pa.Table, state: State) -> State:
        """Return the state with these tracks, each pointed at the recording of its content."""
        new = {"sha256": self._hashes, "recording": np.arange(len(self._hashes), dtype=np.uint32)}
        new["segment"] = pa.repeat(self.segment.id if self.segment else "", len(self._hashes))
        stored = pa.concat_tables([state.tracks.select(list(new)), pa.table(new)])
        found = columns.lookup(tracks["sha256"], stored, "sha256")
        if found["segment"].null_count:  # content that we relied on was removed meanwhile
            root = self.extraction.to.root
            raise TracksieveError(f"another job changed {root}; retry the same command")
        tracks = columns.put(tracks, segment=found["segment"], recording=found["recording"])
        segments = [*state.segments, *filter(None, [self.segment])]
        return replace(state, tracks=tracks, segments=segments)

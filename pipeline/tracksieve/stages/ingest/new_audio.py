"""The audio that a job adds to a catalogue: from input files to an indexed segment."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracksieve.catalogue.commits import State, contents
from tracksieve.catalogue.records import Segment
from tracksieve.catalogue.schemas import CATALOGUE_LEDGER
from tracksieve.errors import TracksieveError
from tracksieve.runtime.runner import Runner
from tracksieve.stages import plan
from tracksieve.stages.extract import resume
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
# What a track knows of its recording.
_RECORDING = ("sha256", "duration", "segment", "recording")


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
    _new: pa.Table = field(default_factory=lambda: State().tracks.select(_RECORDING))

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
        rows = self._rows
        # A piece is no track, any more than an archive is: its whole has the audio.
        archive = pc.or_(rows["archive"], pc.is_valid(rows["part_of"]))
        rows = columns.put(rows, limits=rows["_settings"], archive=archive)
        return columns.conform(rows, CATALOGUE_LEDGER)

    def index(self, wanted: pa.Table, state: State) -> None:
        """Build a segment of those recordings that the `wanted` tracks need and `state` lacks."""
        rows = self._rows.filter(columns.present(self._rows["_recording"]))
        needed = columns.among(rows["sha256"], wanted["sha256"]) & columns.is_first(rows["sha256"])
        rows = rows.filter(needed & ~columns.among(contents(rows), contents(state.tracks)))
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
        numbers, segment = np.arange(len(rows), dtype=np.uint32), pa.repeat(name, len(rows))
        self._new = columns.put(rows, segment=segment, recording=numbers).select(_RECORDING)

    def has(self, hashes: pa.ChunkedArray, state: State) -> Mask:
        """Return which of these contents have a recording, in `state` or in the new segment."""
        stored = state.tracks["sha256"], self._new["sha256"]
        return columns.among(hashes, stored[0]) | columns.among(hashes, stored[1])

    def attach(self, tracks: pa.Table, state: State) -> State:
        """Return the state with these tracks, each pointed at the recording of its content."""
        new = self._new.filter(~columns.among(contents(self._new), contents(state.tracks)))
        stored = pa.concat_tables([new, state.tracks.select(_RECORDING)])
        found = columns.lookup(tracks["sha256"], stored, "sha256")
        if found["segment"].null_count:  # content that we relied on was removed meanwhile
            root = self.extraction.to.root
            raise TracksieveError(f"another job changed {root}; retry the same command")
        tracks = columns.put(tracks, **{name: found[name] for name in _RECORDING})
        segments = [*state.segments, *filter(None, [self.segment])]
        return replace(state, tracks=tracks, segments=segments)

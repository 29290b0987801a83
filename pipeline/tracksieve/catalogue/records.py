"""What a snapshot's JSON holds: the immutable record that names a catalogue's live files."""

from collections.abc import Iterator
from dataclasses import dataclass

from tracksieve.catalogue.index import IndexFile
from tracksieve.storage.parquet import StoredFile


@dataclass(frozen=True)
class FramesFile(StoredFile):
    """A fingerprint file."""

    recordings: int
    seconds: float


@dataclass(frozen=True)
class Segment:
    """Recordings added together, numbered from 0 through `fingerprints` in order."""

    id: str
    fingerprints: tuple[FramesFile, ...]
    index: tuple[IndexFile, ...]

    @property
    def recordings(self) -> int:
        return sum(file.recordings for file in self.fingerprints)

    @property
    def seconds(self) -> float:
        return sum(file.seconds for file in self.fingerprints)


@dataclass(frozen=True)
class Snapshot:
    """One state of a catalogue. docs/formats.md explains the fields."""

    format: int
    number: int
    created_at: str
    operation: str
    method: str
    method_version: int
    tracks: int
    seconds: float
    tracks_file: StoredFile
    segments: tuple[Segment, ...]
    origins_file: StoredFile | None = None
    removals_file: StoredFile | None = None
    ancestors: tuple[str, ...] = ()  # the IDs of the latest snapshots before it
    converted_from: str | None = None

    @property
    def id(self) -> str:
        """A name for this very state. A catalogue that is made anew uses its numbers again."""
        return self.tracks_file.sha256[:16]

    @property
    def postings(self) -> int:
        return sum(file.postings for segment in self.segments for file in segment.index)

    def files(self) -> Iterator[StoredFile]:
        """Yield every file that the snapshot needs."""
        yield from filter(None, (self.tracks_file, self.origins_file, self.removals_file))
        for segment in self.segments:
            yield from segment.fingerprints
            yield from segment.index

"""A snapshot: the immutable value that names a catalogue's live files."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from tracksieve.catalogue.index import IndexFile
from tracksieve.catalogue.schemas import CATALOGUE_FORMAT
from tracksieve.storage.documents import Document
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
    number: int
    created_at: str
    operation: str
    method: str
    method_version: int
    tracks: int
    seconds: float
    tracks_file: StoredFile
    segments: tuple[Segment, ...]

    @property
    def postings(self) -> int:
        return sum(file.postings for segment in self.segments for file in segment.index)

    def files(self) -> Iterator[StoredFile]:
        yield self.tracks_file
        for segment in self.segments:
            yield from segment.fingerprints
            yield from segment.index

    def to_document(self) -> Document:
        return {"format": CATALOGUE_FORMAT, **asdict(self)}

    @classmethod
    def from_document(cls, document: Document) -> "Snapshot":
        plain = ("number", "created_at", "operation", "method", "method_version")
        return cls(
            **{name: document[name] for name in (*plain, "tracks", "seconds")},
            tracks_file=StoredFile(**document["tracks_file"]),
            segments=tuple(
                Segment(
                    segment["id"],
                    tuple(FramesFile(**file) for file in segment["fingerprints"]),
                    tuple(IndexFile(**file) for file in segment["index"]),
                )
                for segment in document["segments"]
            ),
        )

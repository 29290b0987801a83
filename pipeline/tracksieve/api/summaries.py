"""What the methods of `Catalogue` return, where no job has a summary of its own."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Commit:
    """One snapshot in a catalogue's history."""

    snapshot: int
    created_at: str
    operation: str
    tracks: int
    seconds: float


@dataclass(frozen=True)
class CatalogueInfo:
    """The size of one snapshot, and the history of those that are retained."""

    catalogue: str
    format: int
    snapshot: int
    method: str
    tracks: int
    seconds: float
    bytes: int
    segments: int
    history: list[Commit]


@dataclass(frozen=True)
class RemoveSummary:
    """How many files were `removed`, and how many `tracks` are left."""

    catalogue: str
    snapshot: int
    removed: int
    tracks: int


@dataclass(frozen=True)
class RestoreSummary:
    """How many removed files the next ingest may add again."""

    catalogue: str
    snapshot: int
    restored: int

"""What a report's JSON files hold. docs/formats.md explains the keys of run.json.

A field has a default where Tracksieve 0.1 did not write it, or where a reader can do without it.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Settings:
    """The arguments that decide a report's result. A folder serves one set of them, for good."""

    sources: tuple[str, ...] = ()
    manifest: str | None = None
    effort: str = "normal"
    min_score: float | None = None


@dataclass(frozen=True)
class Searched:
    """The snapshot that a report is of."""

    url: str
    snapshot: int
    method: str
    method_version: int
    tracks: int = 0
    seconds: float = 0.0
    created_at: str | None = None
    id: str | None = None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """work/plan.json: what a folder has been claimed for. A resumed job keeps to it."""

    format: int
    kind: str
    tracksieve: str | None = None
    settings: Settings
    catalogue: Searched
    started_at: str | None = None
    reuse: str | None = None


@dataclass(frozen=True)
class Edition:
    """The batches that make up a report. Each retry of failed files makes another edition."""

    number: int
    batches: tuple[str, ...]


@dataclass(frozen=True)
class TopTrack:
    """One of the tracks that the most files hold. Without a title, it has its file's name."""

    track_id: str
    title: str
    artist: str | None
    files: int


@dataclass(frozen=True)
class Counts:
    """What a report holds, as in `ScanSummary`."""

    inputs: int = 0
    files: int = 0
    seconds: float = 0.0
    decoded: int = 0
    decoded_seconds: float = 0.0
    statuses: dict[str, int] = field(default_factory=dict)
    matches: int = 0
    matched_files: int = 0
    matched_tracks: int = 0
    joined_seconds: float = 0.0
    carried_matches: int = 0
    links: int = 0  # inputs on the web
    dead_links: int = 0
    explained_matches: int = 0
    top_tracks: tuple[TopTrack, ...] = ()

    @property
    def failed(self) -> int:
        """The files to try again. Dead links count only if most are dead, as after a fault."""
        excused = self.dead_links if 2 * self.dead_links <= self.links else 0
        return self.statuses.get("failed", 0) - excused


@dataclass(frozen=True, kw_only=True)
class Run(Plan):
    """run.json, which makes a report complete."""

    limits: dict[str, int | float] | None = None
    keeps_fingerprints: bool = False
    finished_at: str | None = None
    counts: Counts
    timings: dict[str, float] = field(default_factory=dict)
    costs: dict[str, dict[str, int]] = field(default_factory=dict)
    edition: int = 0
    parts: tuple[str, ...] | None = (
        None  # the tables' files that count; None for all that there are
    )

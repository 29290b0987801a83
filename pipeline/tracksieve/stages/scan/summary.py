"""What a scan tells its caller."""

from dataclasses import dataclass, field, replace

from tracksieve.runtime.runner import Runner
from tracksieve.stages.scan.records import Counts, TopTrack
from tracksieve.storage.location import Location


@dataclass(frozen=True)
class Forecast:
    """What a scan would do. docs/api.md explains the fields, of which the last three are rough."""

    new_files: int = 0
    new_bytes: int = 0
    reused_files: int = 0
    carried_matches: int = 0
    joined_seconds: float = 0.0
    core_hours: float = 0.0
    scratch_bytes: int = 0


@dataclass(frozen=True)
class ScanSummary:
    """What a report holds, and what this call did for it. docs/api.md explains the fields."""

    report: str
    snapshot: int
    already_complete: bool
    inputs: int
    files: int
    seconds: float
    decoded: int
    decoded_seconds: float
    statuses: dict[str, int]
    failed: int
    matches: int
    matched_files: int
    matched_tracks: int
    timings: dict[str, float]
    costs: dict[str, dict[str, int]]
    joined_seconds: float = 0.0
    carried_matches: int = 0
    dead_links: int = 0
    forecast: Forecast | None = None
    explained_matches: int = 0
    top_tracks: list[TopTrack] = field(default_factory=list)


def summarise(
    runner: Runner, report: Location, snapshot: int, counts: Counts, already_complete: bool = False
) -> ScanSummary:
    """Return the summary of a report with these counts."""
    if already_complete:
        counts = replace(counts, decoded=0, decoded_seconds=0.0, joined_seconds=0.0)
    return ScanSummary(
        report=report.url,
        snapshot=snapshot,
        already_complete=already_complete,
        failed=counts.failed,
        timings=runner.timings(),
        costs=runner.spent(),
        top_tracks=list(counts.top_tracks),
        **{k: v for k, v in vars(counts).items() if k not in ("links", "top_tracks")},
    )

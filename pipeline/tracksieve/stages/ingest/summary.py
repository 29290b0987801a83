"""What an ingest tells its operator: a summary, and warnings about what needs mending."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from tracksieve.catalogue.ledger import shown
from tracksieve.stages.extract import freshness
from tracksieve.stages.ingest.changes import Outcome

log = logging.getLogger("tracksieve")

# Enough to show a pattern. `catalogue files` has the rest.
NAMED_FILES = 10


@dataclass(frozen=True)
class IngestSummary:
    """What an ingest did or, in a dry run, would do. docs/api.md explains the fields."""

    catalogue: str
    snapshot: int | None
    tracks: int
    seconds: float
    committed: bool
    dry_run: bool
    inputs: int
    unchanged: int
    decoded: int
    decoded_seconds: float
    statuses: dict[str, int]
    failed: int
    added: int
    replaced: int
    relabelled: int
    removed: int
    timings: dict[str, float]
    costs: dict[str, dict[str, int]]
    barred: int = 0
    stale: int = 0


def warn_about(outcome: Outcome) -> None:
    """Log the files whose ID belongs to another, and the tracks whose files give no audio."""
    conflicts = outcome.refused.filter(freshness.has_failed(outcome.refused))
    _warn(conflicts["detail"][:NAMED_FILES].to_pylist(), len(conflicts))
    some = outcome.stale.slice(0, NAMED_FILES)
    lines = [
        f"{file} gives no audio now, so the track {track_id} keeps its old audio and labels"
        for file, track_id in zip(shown(some), some["track_id"], strict=True)
    ]
    _warn(lines, len(outcome.stale))


def _warn(lines: Sequence[str], total: int) -> None:
    for line in lines:
        log.warning("%s", line)
    if more := total - len(lines):
        log.warning("and %s more like that; tracksieve catalogue files lists them", f"{more:,}")

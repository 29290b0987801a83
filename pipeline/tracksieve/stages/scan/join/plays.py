"""Verified plays as a report keeps them, so that a later night can carry them over.

A stored play names its recording by content and knows no track, so it outlasts a compaction and a
change of labels. It stays stored even while a larger catalogue's threshold keeps it unreported.
"""

import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pyarrow as pa

from tracksieve.matching.search.settings import Search
from tracksieve.runtime.runner import Stage
from tracksieve.stages import plan
from tracksieve.stages.extract.parts import Row
from tracksieve.stages.scan.reports import WORK
from tracksieve.stages.scan.schemas import EVIDENCE, MEASURES
from tracksieve.storage import documents, parquet
from tracksieve.storage.location import Location
from tracksieve.storage.parquet import StoredFile

if TYPE_CHECKING:
    from tracksieve.matching.verify import Play

FOLDER = f"{WORK}/plays"
PLAYS = pa.schema(
    [
        ("part", pa.string()),
        ("query", pa.int64()),  # its number in the part's fingerprint file
        ("content", pa.uint64()),  # the recording's content key
        ("carried", pa.bool_()),
        ("base_score", pa.float64()),  # the search's `min_score`, of which its own is a multiple
        *((name, pa.float64()) for name in MEASURES),
        *(field for field in EVIDENCE if field.name != "match_id"),
    ]
)


@dataclass(frozen=True)
class Joined:
    """The files that hold all of one part's plays, among those of other parts."""

    files: tuple[StoredFile, ...]
    in_full: bool  # false if some were carried over, and only new recordings were searched


@dataclass(frozen=True)
class Wave:
    """The receipt of a finished wave: its parts, by name."""

    parts: Mapping[str, Joined]


def as_row(play: "Play", search: Search) -> Row:
    """Return a play's measures and evidence."""
    measures = {name: getattr(play, name) for name in MEASURES}
    return measures | vars(play.evidence) | {"base_score": search.min_score, "carried": False}


def under_threshold_of(play: Row, search: Search) -> Row | None:
    """Return the play as this search judges it, or None if it falls short."""
    if play["base_score"] == search.min_score:
        return play
    scale = search.min_score / play["base_score"]
    limits = {
        "min_score": scale * play["min_score"],
        "max_ber": 0.5 - scale * (0.5 - play["max_ber"]),
    }
    return play | limits if play["score"] >= limits["min_score"] else None


def store(report: Location, plays: pa.Table) -> StoredFile:
    """Write some plays into a report's folder."""
    return parquet.store(report, FOLDER, parquet.encode(plays))


def record(report: Location, wave: Wave) -> None:
    """Note that a wave's parts have been joined."""
    file = report / WORK / "waves" / f"{uuid.uuid4().hex[:16]}.json"
    file.write_bytes(documents.encode(wave))


def find_joined(report: Location) -> dict[str, Joined]:
    """Return the parts of a report that have been joined, and whose plays are still there."""
    if not (waves := Stage("waves", Wave, report / WORK / "waves").receipts()):
        return {}
    sizes = {f"{FOLDER}/{name}": entry.size for name, entry in (report / FOLDER).files().items()}
    return {
        name: joined
        for wave in waves.values()
        for name, joined in wave.parts.items()
        if all(sizes.get(file.path) == file.size for file in joined.files)
    }


def keep_only(report: Location, kept: Iterable[Joined]) -> None:
    """Delete every file of plays that these parts do not need."""
    plan.clear(report, FOLDER, {file.path for joined in kept for file in joined.files})

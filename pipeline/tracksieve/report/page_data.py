"""What the HTML page shows: totals over the whole report, and as many plays as a browser holds."""

import base64
import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from tracksieve.errors import UsageError
from tracksieve.report.database import Database, read_resource
from tracksieve.stages.scan.schemas import FILES

Row = dict[str, Any]

# Together these keep the page under about 15 MB, which can still be mailed.
MAX_PLAYS = 25_000
MAX_EVIDENCE = 2_000

_CAUSES = 30
_FILES_PER_CAUSE = 100
# Enough for a URL. A manifest may also carry whole descriptions.
_MANIFEST_LETTERS = 300
# About one for every other pixel of the chart.
_BER_POINTS = 300
# Control characters, and the marks that reorder text, with which a name could pose as another.
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


@dataclass(frozen=True)
class PageSummary:
    """How much of a report a page holds.

    Attributes:
        plays: The plays in the whole report.
        plays_shown: Those that the page's table lists.
        plays_with_evidence: Those of the listed ones that have their pictures.
        plays_with_audio: Those that can be heard in the page.
    """

    plays: int
    plays_shown: int
    plays_with_evidence: int
    plays_with_audio: int = 0


def visible(value: Any) -> Any:
    """Return text with its invisible characters as escapes, and other values as they are."""
    if isinstance(value, str):
        return _INVISIBLE.sub(lambda found: ascii(found[0])[1:-1], value)
    return value


def overview(database: Database) -> Row:
    """Return the data for the parts above the table, which count every row of the report."""
    verdicts = _rows(database, "totals")
    totals = {
        name: sum(row[name] or 0 for row in verdicts)
        for name in ("files", "archives", "audio_seconds", "matched", "altered", "plays")
    }
    return {
        "totals": totals,
        "explained": database.rows("SELECT count(explained_by) AS n FROM matches")[0]["n"],
        "verdicts": [row for row in verdicts if row["files"]],
        "top_tracks": _rows(database, "top_tracks"),
        "causes": _rows(database, "causes", causes=_CAUSES, files=_FILES_PER_CAUSE),
    }


def table(database: Database, first: list[str], reviewed: list[str]) -> Row:
    """Return the data that the page's script reads: files with their plays, tracks and evidence.

    A play refers to its track by its place in `tracks`. The match IDs in `first` come first, and
    those in `reviewed` are sure of a place.
    """
    files: dict[int, Row] = {}
    tracks: dict[tuple[Any, ...], int] = {}
    plays = _rows(database, "plays", max_plays=MAX_PLAYS, first=first, reviewed=reviewed)
    plays.sort(key=lambda play: (play["place"], play["nth"]))
    if missing := set(first) - {play["play"]["id"] for play in plays}:
        raise UsageError(f"the report has no match {min(missing)}; the matches view lists them")
    for play in plays:
        file = files.setdefault(play["place"], play["file"] | {"plays": []})
        track = tracks.setdefault(tuple(play["track"].items()), len(tracks))
        file["plays"].append(play["play"] | {"track": track})
    _add_manifest_columns(database, list(files.values()))
    # Every file's leading plays come before any file's others.
    plays.sort(key=lambda play: (not play["is_wanted"], play["nth"] // 10))
    wanted = list(dict.fromkeys(play["play"]["id"] for play in plays))[:MAX_EVIDENCE]
    return {
        "files": [_compact(file) for file in files.values()],
        "tracks": [_compact(dict(track)) for track in tracks],
        "evidence": _evidence(database, wanted) if wanted else {},
    }


def _rows(database: Database, name: str, **variables: object) -> list[Row]:
    return database.rows(read_resource(f"page/{name}.sql"), **variables)


def manifest_columns(database: Database, uris: list[str]) -> dict[str, dict[str, str]]:
    """Return what the crawl's manifest says of each input, such as the page that linked to it."""
    columns = database.stream("FROM files LIMIT 0", {}).read_all().schema.names
    names = [name for name in columns if name not in (*FILES.names, "report")]
    if not names or not uris:
        return {}
    query = "FROM files WHERE member IS NULL AND uri IN (SELECT unnest(getvariable('uris')))"
    return {
        row["uri"]: {name: str(row[name]) for name in names if row[name] is not None}
        for row in database.rows(query, uris=uris)
    }


def _add_manifest_columns(database: Database, files: list[Row]) -> None:
    inputs = manifest_columns(database, [file["uri"] for file in files])
    for file in files:
        if values := inputs.get(file["uri"]):
            file["manifest"] = [[name, _shortened(value)] for name, value in values.items()]


def _shortened(text: str) -> str:
    return text if len(text) <= _MANIFEST_LETTERS else f"{text[:_MANIFEST_LETTERS]}…"


def _evidence(database: Database, match_ids: list[str]) -> dict[str, Row]:
    query = "FROM stored.evidence WHERE match_id IN (SELECT unnest(getvariable('ids')))"
    found = {}
    for batch in database.stream(query, {"ids": match_ids}):
        for row in batch.to_pylist():
            found[row["match_id"]] = _compact(
                {
                    "minScore": row["min_score"],
                    "maxBer": row["max_ber"],
                    **_thinned(row["ber_along"] or [], row["ber_step"] or 0),
                    "wordsStart": row["words_start"],
                    "wordsStep": row["words_step"],
                    "wordsPerFrame": row["words_per_frame"],
                    "queryWords": _base64(row["query_words"]),
                    "refWords": _base64(row["ref_words"]),
                }
            )
    return found


def _thinned(along: list[float | None], step: float) -> Row:
    """Return a play's BERs, averaged in equal runs if there are more than the chart can show."""
    run = max(1, math.ceil(len(along) / _BER_POINTS))
    padded = np.array(along + [None] * (-len(along) % run), float)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a silent run
        means = np.nanmean(padded.reshape(-1, run), axis=1)
    return {"bers": means.round(3).tolist(), "berStep": step * run}


def _base64(words: list[int] | None) -> str:
    return base64.b64encode(np.array(words or [], ">u4").tobytes()).decode()


def _compact(value: Any) -> Any:
    """Drop nulls, false flags and needless digits, which would double the size of the page."""
    if isinstance(value, float):
        return float(f"{value:.7g}") if math.isfinite(value) else None
    if isinstance(value, list):
        return [_compact(item) for item in value]
    if isinstance(value, dict):
        return {k: _compact(v) for k, v in value.items() if v is not None and v is not False}
    return visible(value)

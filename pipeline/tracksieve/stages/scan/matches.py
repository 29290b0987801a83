"""From verified plays to the rows of `matches` and `evidence`."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter

from tracksieve.stages.extract.parts import Row
from tracksieve.stages.scan.schemas import MEASURES
from tracksieve.storage import documents

# A match ID names the stretch of this length, in each file, that the play's middle falls in, so it
# survives edges that move a little. The odd length keeps round clips' middles off the boundaries.
PLACE_SECONDS = 23.3


def match_rows(
    query: Row,
    plays: Mapping[int, Sequence[Row]],
    tracks: Mapping[int, Sequence[Row]],
    method: str,
    by_file: bool = False,
) -> list[Row]:
    """Return a row of `matches` for each play and track, with the whole `play` and `track` too.

    Both mappings go by recording. Identical files share their match IDs, unless these go `by_file`.
    """
    content = (query["sha256"], query["uri"], query["member"]) if by_file else query["sha256"]
    rows = []
    for recording, its_plays in plays.items():
        # Identical files under one ID are one track; the first stands for them.
        for track in {track["track_id"]: track for track in reversed(tracks[recording])}.values():
            places: Counter[tuple[int, int]] = Counter()
            for play in sorted(its_plays, key=itemgetter("query_start", "ref_start")):
                places[place := _place(play)] += 1
                identity = (content, track["track_id"], place, places[place])
                row = {
                    "match_id": documents.digest(*identity),
                    "query_uri": query["uri"],
                    "query_member": query["member"],
                    "track_id": track["track_id"],
                    "ref_uri": track["uri"],
                    **_measures(play, query["duration"], track["duration"]),
                    "method": method,
                }
                rows.append(row | {"play": play, "track": track})
    return sorted(rows, key=lambda row: (row["query_start"], row["track_id"], row["ref_start"]))


def matched_seconds(rows: Iterable[Row]) -> float:
    """Return the time that rows in order of their start cover, overlaps counted once."""
    total = reached = 0.0
    for row in rows:
        total += max(0.0, row["query_end"] - max(reached, row["query_start"]))
        reached = max(reached, row["query_end"])
    return round(total, 3)


def _place(play: Row) -> tuple[int, int]:
    in_query, in_track = (play[f"{side}_start"] + play[f"{side}_end"] for side in ("query", "ref"))
    return int(in_query / 2 // PLACE_SECONDS), int(in_track / 2 // PLACE_SECONDS)


def _measures(play: Row, query_seconds: float, track_seconds: float) -> Row:
    row = {n: play[n] and round(float(play[n]), digits) for n, digits in MEASURES.items()}
    return row | {
        "query_end": min(row["query_end"], query_seconds),
        "ref_end": min(row["ref_end"], track_seconds),
    }

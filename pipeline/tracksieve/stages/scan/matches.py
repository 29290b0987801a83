"""From verified plays to the rows of `matches` and `evidence`."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter

from tracksieve.stages.extract.parts import Row
from tracksieve.stages.scan.schemas import MEASURES
from tracksieve.storage import documents

# A match ID names the stretch of this length, in each file, that the play's middle falls in, so it
# survives edges that move a little. The odd length keeps round clips' middles off the boundaries.
PLACE_SECONDS = 23.3
# Dubbed streams of one video may be this far out of step.
SAME_PLAY_SECONDS = 1.0


def match_rows(
    query: Row,
    plays: Mapping[int, Sequence[Row]],
    tracks: Mapping[int, Sequence[Row]],
    method: str,
    by_file: bool = False,
) -> list[Row]:
    """Return a row of `matches` for each play and track, with `play`, `track` and `recording`.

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
                    "stream": play.get("stream") or 0,
                }
                rows.append(row | {"play": play, "track": track, "recording": recording})
    return sorted(rows, key=lambda row: (row["query_start"], row["track_id"], row["ref_start"]))


def across_streams(by_stream: Mapping[int, Mapping[int, Sequence[Row]]]) -> dict[int, list[Row]]:
    """Return a file's plays by recording, each with its `stream`.

    Of a play that several streams have, as dubbed versions do, only the best is kept.
    """
    merged: dict[int, list[Row]] = defaultdict(list)
    for stream, plays in sorted(by_stream.items()):
        for recording, its_plays in plays.items():
            merged[recording] += (play | {"stream": stream} for play in its_plays)
    for candidates in merged.values() if len(by_stream) > 1 else ():
        kept: list[Row] = []
        for play in sorted(candidates, key=lambda play: -play["score"]):
            if not any(_is_same_play(play, better) for better in kept):
                kept.append(play)
        candidates[:] = kept
    return merged


def matched_seconds(rows: Iterable[Row]) -> float:
    """Return the time that rows in order of their start cover, overlaps counted once."""
    total = reached = 0.0
    for row in rows:
        total += max(0.0, row["query_end"] - max(reached, row["query_start"]))
        reached = max(reached, row["query_end"])
    return round(total, 3)


def _is_same_play(play: Row, other: Row) -> bool:
    """Return whether most of a play is in step with one of another stream."""
    start = max(play["query_start"], other["query_start"])
    shared = min(play["query_end"], other["query_end"]) - start
    here, there = (p["ref_start"] + (start - p["query_start"]) * p["tempo"] for p in (play, other))
    in_step = abs(here - there) <= SAME_PLAY_SECONDS and play["stream"] != other["stream"]
    return bool(in_step and 2 * shared >= play["query_end"] - play["query_start"])


def _place(play: Row) -> tuple[int, int]:
    in_query, in_track = (play[f"{side}_start"] + play[f"{side}_end"] for side in ("query", "ref"))
    return int(in_query / 2 // PLACE_SECONDS), int(in_track / 2 // PLACE_SECONDS)


def _measures(play: Row, query_seconds: float, track_seconds: float) -> Row:
    row = {n: play[n] and round(float(play[n]), digits) for n, digits in MEASURES.items()}
    return row | {
        "query_end": min(row["query_end"], query_seconds),
        "ref_end": min(row["ref_end"], track_seconds),
    }

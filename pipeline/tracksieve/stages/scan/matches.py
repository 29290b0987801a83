"""From verified plays to the rows of `matches` and `evidence`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tracksieve.storage import documents

if TYPE_CHECKING:
    from tracksieve.matching.verify import Play

Row = dict[str, Any]

# A match ID names the stretch of this length, in each file, that the play's middle falls in, so it
# survives edges that move a little. The odd length keeps round clips' middles off the boundaries.
PLACE_SECONDS = 23.3

_DIGITS = {
    **dict.fromkeys(("query_start", "query_end", "ref_start", "ref_end"), 3),
    "tempo": 5,
    "pitch": 5,
    "ber": 4,
    "score": 2,
}


def by_recording(seeds: NDArray[Any]) -> Iterator[tuple[int, NDArray[Any]]]:
    """Split seeds that are sorted by recording."""
    numbers, starts = np.unique(seeds["recording"], return_index=True)
    return zip(numbers.tolist(), np.split(seeds, starts[1:]), strict=False)


def match_rows(
    query: Row,
    plays: Mapping[int, Sequence["Play"]],
    tracks: Mapping[int, Sequence[Row]],
    method: str,
    by_file: bool = False,
) -> list[Row]:
    """A row for each play and track, with `evidence` and the whole `track` besides its columns.

    Identical files share their match IDs, unless these go `by_file`.
    """
    content = (query["sha256"], query["uri"], query["member"]) if by_file else query["sha256"]
    rows = []
    for recording, its_plays in plays.items():
        # Identical files under one ID are one track; the first stands for them.
        for track in {track["track_id"]: track for track in reversed(tracks[recording])}.values():
            places: Counter[tuple[int, int]] = Counter()
            for play in sorted(its_plays, key=lambda play: (play.query_start, play.ref_start)):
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
                rows.append(row | {"evidence": vars(play.evidence), "track": track})
    return sorted(rows, key=lambda row: (row["query_start"], row["track_id"], row["ref_start"]))


def matched_seconds(rows: Iterable[Row]) -> float:
    """The time that rows in order of their start cover, overlaps counted once."""
    total = reached = 0.0
    for row in rows:
        total += max(0.0, row["query_end"] - max(reached, row["query_start"]))
        reached = max(reached, row["query_end"])
    return round(total, 3)


def _place(play: "Play") -> tuple[int, int]:
    in_query, in_track = play.query_start + play.query_end, play.ref_start + play.ref_end
    return int(in_query / 2 // PLACE_SECONDS), int(in_track / 2 // PLACE_SECONDS)


def _measures(play: "Play", query_seconds: float, track_seconds: float) -> Row:
    values = {name: getattr(play, name) for name in _DIGITS}
    row = {n: None if v is None else round(float(v), _DIGITS[n]) for n, v in values.items()}
    return row | {
        "query_end": min(round(play.query_end, 3), query_seconds),
        "ref_end": min(round(play.ref_end, 3), track_seconds),
    }

"""What the page needs for a review by ear: the plays in turn, their clips, and the allow list."""

import base64
import logging
from collections.abc import Mapping

from tracksieve.config import Config
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.report.database import Database, read_resource
from tracksieve.report.page_data import Row, visible
from tracksieve.storage import documents

# Enough to know a recording by, at 160 kB a play.
CLIP_SECONDS, CLIP_RATE, CLIP_BITS_PER_SECOND = 12.0, 22050, 40_000
# A browser cannot hold a much larger page than these make.
MAX_PLAYS = 1000

_log = logging.getLogger(__name__)


def choose(database: Database, plays: int, first: list[str]) -> dict[str, bool]:
    """Return the IDs of the plays to hear, in order, and whether each waits for a dismissal."""
    if not 0 <= plays <= MAX_PLAYS:
        raise UsageError(f"a page cannot hold the audio of {plays} plays; ask for 0 to {MAX_PLAYS}")
    if not plays:
        return {}
    rows = database.rows(read_resource("page/queue.sql"), plays=plays, first=first)
    return {row["match_id"]: row["waiting"] for row in rows}


def gather(
    database: Database, config: Config, chosen: Mapping[str, bool], evidence: Mapping[str, Row]
) -> Row:
    """Return the data that the page's review reads. `evidence` is the page's own, by match ID."""
    allow_list = _base64(database.allow_list.source)
    finished = [run.get("finished_at") for run in database.runs.values()]
    return {
        "queue": [visible(each) for each, waiting in chosen.items() if not waiting],
        "clips": {
            visible(each): _clip(database, config, each, evidence.get(each, {})) for each in chosen
        },
        "allowList": allow_list,
        # Decisions belong to one report and one list. A page with the exported list starts afresh.
        "key": documents.digest(list(database.runs), finished, allow_list),
    }


def _clip(database: Database, config: Config, match_id: str, evidence: Row) -> Row:
    """Return a play's two sides, or else the `problem` for which it has none."""
    # A page without audio should not wait for the decoders to load.
    from tracksieve.report import clips, sources

    bers, step = evidence.get("bers", []), evidence.get("berStep", 0.0)
    try:
        clip = clips.read_clip(
            sources.find_sides(database, match_id), config, CLIP_SECONDS, bers, step
        )
    except TracksieveError as error:
        _log.warning("The page has no audio for %s: %s", match_id, error)
        return {"problem": visible(str(error))}
    sides = [_base64(clips.as_mp3(side, CLIP_RATE, CLIP_BITS_PER_SECOND)) for side in clip.stereo.T]
    return {"start": round(clip.start, 3), "seconds": round(clip.seconds, 3), "sides": sides}


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()

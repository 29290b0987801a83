"""A match as a stereo WAV: the crawled audio on the left, the reference in step on the right."""

import io
from contextlib import closing
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import soundfile

from tracksieve.audio.archives.walk import walk
from tracksieve.audio.listen import read_samples
from tracksieve.config import Config
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint.method import Samples
from tracksieve.report.database import Database
from tracksieve.report.in_step import MARGIN_SECONDS, side_by_side
from tracksieve.storage.faults import StorageError

RATE = 44100
# Longer than nearly every song, and it bounds the memory that a play of hours would take.
MAX_SECONDS = 600.0
# Identical files share a match_id. If this many are gone, the others will be too.
_COPIES_TRIED = 5

_FIND = """
SELECT m.*, f.sha256, t.member AS ref_member, t.sha256 AS ref_sha256
FROM stored.matches m
LEFT JOIN files f
    ON f.report = m.report AND f.uri = m.query_uri AND f.member IS NOT DISTINCT FROM m.query_member
LEFT JOIN tracks t ON t.report = m.report AND t.track_id = m.track_id AND t.uri = m.ref_uri
WHERE m.match_id = getvariable('match_id')
ORDER BY m.query_member IS NOT NULL, m.query_uri, m.query_member
LIMIT getvariable('copies')
"""


@dataclass(frozen=True)
class Excerpt:
    """What an excerpt holds.

    Attributes:
        left: The crawled file, or `archive!/member`.
        right: The track's file.
        seconds: The length of the excerpt.
        play_seconds: The length of the whole play.
        changed: Those of the two files whose SHA-256 is no longer the one in the report.
    """

    left: str
    right: str
    seconds: float
    play_seconds: float
    changed: tuple[str, ...]


class _Source(NamedTuple):
    uri: str
    member: str | None
    sha256: str | None

    def __str__(self) -> str:
        return self.uri if self.member is None else f"{self.uri}!/{self.member}"


def make_excerpt(
    database: Database, config: Config, match_id: str, seconds: float | None, force: bool
) -> tuple[bytes, Excerpt]:
    """Return a match as the bytes of a WAV file, and what they hold. See `Report.write_excerpt`."""
    if seconds is not None and not seconds >= 1:
        raise UsageError(f"an excerpt cannot last {seconds} s; ask for 1 s or more")
    copies = find_copies(database, match_id)
    stereo, excerpt = read_in_step(copies, config, seconds or MAX_SECONDS, force=force)
    wav = io.BytesIO()
    soundfile.write(wav, stereo, RATE, "PCM_16", format="WAV")
    return wav.getvalue(), excerpt


def find_copies(database: Database, match_id: str) -> list[dict[str, Any]]:
    """Return a match's rows in the first few of the identical files that have it."""
    copies = database.rows(_FIND, match_id=match_id, copies=_COPIES_TRIED)
    if not copies:
        raise UsageError(f"the report has no match {match_id}; the matches view lists them")
    return copies


def read_in_step(
    copies: list[dict[str, Any]],
    config: Config,
    seconds: float,
    *,
    offset: float = 0.0,
    force: bool = False,
) -> tuple[Samples, Excerpt]:
    """Return up to `seconds` of a play, from `offset` seconds into it, as two columns at RATE."""
    play = copies[0]
    length = play["query_end"] - play["query_start"]
    seconds = min(length - offset, seconds)
    tempo = play["tempo"] or (play["ref_end"] - play["ref_start"]) / length

    crawled, left, left_changed = _read_any(copies, offset, seconds, config, force)
    track = _Source(play["ref_uri"], play["ref_member"], play["ref_sha256"])
    start = play["ref_start"] + (offset - MARGIN_SECONDS) * tempo
    right, right_changed = _read(
        track, start, (seconds + 2 * MARGIN_SECONDS) * tempo, config, force
    )

    stereo = side_by_side(left, right, RATE, tempo, play["pitch"] or 1.0)
    changed = (str(crawled),) * left_changed + (str(track),) * right_changed
    return stereo, Excerpt(str(crawled), str(track), seconds, length, changed)


def _read_any(
    copies: list[dict[str, Any]], offset: float, seconds: float, config: Config, force: bool
) -> tuple[_Source, Samples, bool]:
    """Read the play from the first of these identical files that can still be read."""
    errors = []
    for play in copies:
        source = _Source(play["query_uri"], play["query_member"], play["sha256"])
        try:
            return source, *_read(source, play["query_start"] + offset, seconds, config, force)
        except TracksieveError as error:
            errors.append(error)
    raise errors[0]


def _read(
    source: _Source, start: float, seconds: float, config: Config, force: bool
) -> tuple[Samples, bool]:
    """Return a stretch of a file's samples, and whether the file has changed since the scan.

    Silence stands for any time before the file's start.
    """
    try:
        with config.storage.at(source.uri).open() as file:
            changed = source.sha256 not in (None, _sha256(file, source.member, config))
            if changed and not force:
                raise TracksieveError(
                    "it has changed since it was heard (its SHA-256 differs); "
                    "scan it again, or add --force to hear it as it is now"
                )
            file.seek(0)
            lead = max(0.0, -start)
            samples = read_samples(
                file, RATE, config.limits, source.member, start + lead, seconds - lead
            )
            if not len(samples):
                raise TracksieveError("it now ends before the play starts; scan it again")
    except FileNotFoundError:
        raise TracksieveError(f"{source} is gone; put it back to hear this match") from None
    except (StorageError, UsageError):
        raise
    except TracksieveError as error:
        raise TracksieveError(f"cannot use {source}: {error}") from error
    return np.pad(samples, (round(lead * RATE), 0)), changed


def _sha256(file: BinaryIO, member: str | None, config: Config) -> str | None:
    with closing(walk(file, config.limits)) as items:
        return next((item.sha256 for item in items if item.member == member), None)

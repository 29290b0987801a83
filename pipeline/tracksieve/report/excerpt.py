"""A match as a stereo WAV: the crawled audio on the left, the reference in step on the right."""

import io
from dataclasses import dataclass

import soundfile

from tracksieve.config import Config
from tracksieve.errors import TracksieveError, UsageError
from tracksieve.fingerprint.method import Samples
from tracksieve.report.database import Database
from tracksieve.report.in_step import MARGIN_SECONDS, side_by_side
from tracksieve.report.sources import ChangedError, Sides, find_sides, open_any

RATE = 44100
# Longer than nearly every song, and it bounds the memory that a play of hours would take.
MAX_SECONDS = 600.0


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


def make_excerpt(
    database: Database, config: Config, match_id: str, seconds: float | None, force: bool
) -> tuple[bytes, Excerpt]:
    """Return a match as the bytes of a WAV file, and what they hold. See `Report.write_excerpt`."""
    if seconds is not None and not seconds >= 1:
        raise UsageError(f"an excerpt cannot last {seconds} s; ask for 1 s or more")
    sides = find_sides(database, match_id)
    try:
        stereo, excerpt = read_in_step(sides, config, seconds or MAX_SECONDS, force=force)
    except ChangedError as error:
        way_out = "scan it again, or add --force to hear it as it is now"
        raise TracksieveError(f"{error}; {way_out}") from None
    wav = io.BytesIO()
    soundfile.write(wav, stereo, RATE, "PCM_16", format="WAV")
    return wav.getvalue(), excerpt


def read_in_step(
    sides: Sides, config: Config, seconds: float, *, offset: float = 0.0, force: bool = False
) -> tuple[Samples, Excerpt]:
    """Return up to `seconds` of a play, from `offset` seconds into it, as two columns at RATE."""
    play = sides.play
    length = play["query_end"] - play["query_start"]
    seconds = min(length - offset, seconds)
    tempo = play["tempo"] or (play["ref_end"] - play["ref_start"]) / length

    with open_any(sides.uploads, config, force) as upload:
        left = upload.read(RATE, play["query_start"] + offset, seconds)
    with open_any([sides.recording], config, force) as recording:
        start = play["ref_start"] + (offset - MARGIN_SECONDS) * tempo
        right = recording.read(RATE, start, (seconds + 2 * MARGIN_SECONDS) * tempo)

    stereo = side_by_side(left, right, RATE, tempo, play["pitch"] or 1.0)
    changed = tuple(str(each.source) for each in (upload, recording) if each.has_changed)
    return stereo, Excerpt(str(upload.source), str(recording.source), seconds, length, changed)

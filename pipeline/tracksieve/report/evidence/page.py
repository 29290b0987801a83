"""The folder's index.html, which explains the evidence to a reader who is no engineer."""

import math

from tracksieve.report.evidence.records import Claim, Evidence
from tracksieve.report.html import template

# As `is_altered` in the views.
_LEAST_CHANGE = 0.015


def render(evidence: Evidence, has_files: bool) -> str:
    """Return the page's HTML. It has no script, and loads only its own folder's files."""
    return template("evidence/index.html").render(
        vars(evidence), has_files=has_files, clock=_clock, changes=_changes
    )


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02d}:{second:02d}" if hour else f"{minute}:{second:02d}"


def _changes(claim: Claim) -> str:
    """Return how the upload differs from the recording, as in "25% faster", or an empty text."""
    words = []
    if claim.tempo and abs(claim.tempo - 1) >= _LEAST_CHANGE:
        words.append(f"{abs(claim.tempo - 1):.0%} {'faster' if claim.tempo > 1 else 'slower'}")
    if claim.pitch and abs(claim.pitch - 1) >= _LEAST_CHANGE:
        semitones = abs(12 * math.log2(claim.pitch))
        words.append(f"{semitones:.1f} semitones {'higher' if claim.pitch > 1 else 'lower'}")
    return " and ".join(words)

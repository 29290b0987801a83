"""Measuring a claimed play again, from its two audio files alone."""

import math
from dataclasses import replace

import numpy as np

from tracksieve.comparison.recordings import frame_time, seeds_between
from tracksieve.fingerprint.method import Method, Query, Reference
from tracksieve.matching.search.candidates import choose
from tracksieve.matching.verify import Play, find_plays
from tracksieve.report.evidence.records import Claim
from tracksieve.report.sources import Opened

# Of the upload, this much more is read on each side, so that frames are weighted as in the scan.
CONTEXT_SECONDS = 10.0
# The reading starts at a multiple of this many frames, so that they fall where the scan's did.
GRID_FRAMES = 64
# A seed this far from where the claim puts it belongs to another passage, such as a repeat.
OFF_LINE_SECONDS = 1.0
# Edges are not exact, so this share of the claimed seconds has to be found.
LEAST_SHARE = 0.75
# A search with other seeds ends at other edges. A score may fall to this share for that.
LEAST_SCORE_SHARE = 0.75


def measure(
    claim: Claim, upload: Opened, recording: Opened, method: Method, effort: str
) -> tuple[float | None, str | None]:
    """Return the play's score as it is measured now, and what is wrong with the claim, if any.

    The threshold is the method's own, whatever the folder says: a folder proves nothing by
    choosing a low one.
    """
    grid = GRID_FRAMES * method.frame_seconds
    start = max(0, math.floor((claim.query_start - CONTEXT_SECONDS) / grid)) * grid
    query = method.query(
        [upload.read(method.rate, start, claim.query_end + CONTEXT_SECONDS - start)]
    )
    reference = method.reference([recording.read(method.rate)])
    claim = replace(claim, query_start=claim.query_start - start, query_end=claim.query_end - start)
    for each in dict.fromkeys((effort, "thorough")):
        score, problem = _judge(claim, _plays_along(claim, query, reference, method, each))
        if problem is None:
            break
    return score, problem


def _plays_along(
    claim: Claim, query: Query, reference: Reference, method: Method, effort: str
) -> list[Play]:
    """Return the plays that grow from seeds at the claimed places in both files."""
    seeds, search = seeds_between(reference, query, method, effort)
    in_query = frame_time(0, search) + seeds["query_frame"] * search.step_seconds
    in_track = frame_time(0, search) + seeds["ref_frame"] * search.frame_seconds
    ends = (claim.query_start, claim.query_end), (claim.ref_start, claim.ref_end)
    is_near = np.abs(np.interp(in_query, *ends) - in_track) <= OFF_LINE_SECONDS
    seeds = choose(seeds[is_near], query, search)
    return find_plays(query, reference, seeds, search) if len(seeds) else []


def _judge(claim: Claim, plays: list[Play]) -> tuple[float | None, str | None]:
    overlaps = [
        (
            min(play.query_end, claim.query_end) - max(play.query_start, claim.query_start),
            play.score,
        )
        for play in plays
    ]
    if not (overlaps := [each for each in overlaps if each[0] > 0]):
        return None, "the two files do not match at those times"
    found, claimed = sum(seconds for seconds, _ in overlaps), claim.query_end - claim.query_start
    # Scores of separate stretches add as independent evidence does.
    score = round(math.hypot(*(score for _, score in overlaps)), 2)
    if found < LEAST_SHARE * claimed:
        return score, f"only {found:.0f} s of the stated {claimed:.0f} s match"
    if score < LEAST_SCORE_SHARE * claim.score:
        return score, f"it scores {score:.1f}, well under the stated {claim.score:.1f}"
    return score, None

"""Ask more of a play when the same two recordings nearly match in other places too.

Unrelated music all but never comes near a match. Two pieces made with one instrument, scale and
beat do so everywhere, and the best of their coincidences could pass for a play.
"""

from collections.abc import Sequence
from dataclasses import replace

from tracksieve.matching.align.lines import Line
from tracksieve.matching.score.thresholds import Rating
from tracksieve.matching.search.settings import Search

NEAR_MISS_SHARE = 0.6  # of the least score
AROUND_SECONDS = 30.0
OTHER_PLACE_SECONDS = 0.2  # a near miss closer than this to a play's line is more of that play
PENALTIES = (1.0, 1.3, 1.55, 1.75)  # factors on the needed score, by the number of near misses


def doubt_among_near_misses(
    lines: Sequence[Line], ratings: Sequence[Rating], search: Search
) -> list[Rating]:
    """The ratings on lines that do not overlap, with the needed scores raised where due."""
    misses = [
        line
        for line, rating in zip(lines, ratings, strict=True)
        if not rating.accepted and rating.score >= NEAR_MISS_SHARE * search.min_score
    ]
    result = []
    for line, rating in zip(lines, ratings, strict=True):
        if rating.accepted and rating.score < search.tuning.sure_score and not search.fixed_score:
            count = sum(_is_elsewhere_nearby(miss, line, search) for miss in misses)
            raised = rating.min_score * PENALTIES[min(count, len(PENALTIES) - 1)]
            rating = replace(rating, min_score=raised)
        result.append(rating)
    return result


def _is_elsewhere_nearby(miss: Line, line: Line, search: Search) -> bool:
    if max(miss.start - line.end, line.start - miss.end) > search.frames(AROUND_SECONDS):
        return False
    apart = abs(miss.ref_frame(miss.start) - line.ref_frame(miss.start))
    return apart * search.frame_seconds > OTHER_PLACE_SECONDS

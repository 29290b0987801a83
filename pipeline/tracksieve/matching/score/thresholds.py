"""How far below chance a play's bit error rate lies, and how far it must."""

import math
from dataclasses import dataclass

from tracksieve.matching.align.agreement import weigh
from tracksieve.matching.align.aligned import Aligned
from tracksieve.matching.align.tracing import Pair
from tracksieve.matching.score.rivals import rival_discount
from tracksieve.matching.search.settings import Search

FULL_SECONDS = 8.0  # a shorter play needs a higher score,
SHORT_PENALTY = 0.35  # by this share for each halving: a few notes in common are not rare
CLIP_PENALTY = 0.1  # in its place for a play that fills its query, and so was not picked out of it
FILLED_SHARE = 0.8


@dataclass(frozen=True)
class Rating:
    ber: float
    score: float
    min_score: float

    @property
    def accepted(self) -> bool:
        return self.score > 0 and self.score >= self.min_score


def rate(pair: Pair, aligned: Aligned, search: Search) -> Rating:
    """The weighted bit error rate of the counted frames, its score, and the score it needs."""
    seconds = int(aligned.counted.sum()) * search.step_seconds
    if not seconds or seconds < search.least_counted_seconds:
        return Rating(0.5, 0.0, math.inf)
    agreement, score, deviation = weigh(aligned, search)
    if min(search.min_score, search.tuning.min_score) <= score < search.tuning.sure_score:
        score *= rival_discount(pair, aligned, agreement, deviation, search)
    fills_query = len(aligned.counted) >= FILLED_SHARE * len(pair[0])
    return Rating((1 - agreement) / 2, score, needed_score(seconds, fills_query, search))


def needed_score(seconds: float, fills_query: bool, search: Search) -> float:
    """The least score of a play with `seconds` of counted frames."""
    if search.fixed_score:
        return search.min_score
    penalty = CLIP_PENALTY if fills_query else SHORT_PENALTY
    return search.min_score * (1 + penalty * math.log2(max(FULL_SECONDS / seconds, 1)))

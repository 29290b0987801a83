"""Weigh a doubtful play against the other places in its track.

Take from the query what the play explains. In a damaged copy the rest is noise, which fits nowhere.
In another piece made from the same samples it is more of the same notes, which fit many places;
then a good fit at one of them is no surprise.
"""

import math

import numpy as np

from tracksieve.matching.align.aligned import Aligned
from tracksieve.matching.align.shifts import merits_around
from tracksieve.matching.align.tracing import Pair
from tracksieve.matching.search.settings import Search

AROUND_SECONDS = 60.0  # on each side of the play
USUAL_BEST = 4.0  # standard deviations that the best of a few thousand places stays under
LEAST_REST = 0.25  # of the variance: a smaller rest is rounding, not sound
DEEPEST_DISCOUNT = 0.6
REPEAT_SHARE = 0.6  # a place this like the play's own is the track repeating itself
ECHO_SECONDS = 0.5  # reverb and echo make a copy fit this near to the play and to its repeats


def rival_discount(
    pair: Pair, aligned: Aligned, agreement: float, deviation: float, search: Search
) -> float:
    """The factor, at most 1, on the score of a play whose merit has this chance `deviation`."""
    places = aligned.ref_frames[aligned.counted]
    shifts = round(AROUND_SECONDS / search.frame_seconds)
    crawled, stored = (
        merits_around(pair, words[aligned.counted], places, aligned.masks, shifts)
        for words in (aligned.query_words, aligned.ref_words)
    )
    echo = np.ones(2 * round(ECHO_SECONDS / search.frame_seconds) + 1)
    elsewhere = np.convolve(stored >= REPEAT_SHARE * stored[shifts], echo, "same") == 0
    best = np.max(crawled - agreement * stored, where=elsewhere, initial=1)
    usual = USUAL_BEST * deviation * math.sqrt(max(1 - agreement**2, LEAST_REST))
    return min(max(usual / float(best), DEEPEST_DISCOUNT), 1.0)

"""Whose play is it? Weighs the plays of tracks that share sound against each other.

A sample, an edit or a remaster makes one stretch of a file match several tracks. The file tells
them apart in two ways: it goes on into sound that only one of them has, or it is clearly closer to
one of them where both play. If it does neither, they are tied.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from tracksieve.catalogue import frames
from tracksieve.catalogue.recordings import Recordings
from tracksieve.fingerprint.method import Reference
from tracksieve.matching.search.settings import Search
from tracksieve.stages.extract.parts import Row
from tracksieve.stages.scan import likeness
from tracksieve.stages.scan.likeness import STEP_SECONDS, Floats, Placed

# Plays that overlap by less of the shorter one are neighbours, as in a crossfade.
LEAST_OVERLAP = 0.5
# A play is covered even if this much of it sticks out, since edges are not exact.
EDGE_SECONDS = 3.0
# The likeness, in standard deviations of chance, from which two tracks hold the same sound.
SAME_SOUND_SCORE = 6.0
# This much of a track's own sound in the file speaks for it. It is looked for this far around.
OWN_SECONDS, AROUND_SECONDS = 1.5, 18.0
# A track is further from the file if it has under this share of the other's agreement, beyond
# doubt. Where a file's frames happen to fall between a track's can cost a quarter.
FURTHER_SHARE, FURTHER_DEVIATIONS = 0.7, 3.0
# Of a longer overlap, evenly spaced runs are compared.
MOST_RUNS = 8
# Fingerprints that a task keeps, about 100 kB each: the same tracks meet in file after file.
KEPT_REFERENCES = 256

# Returns the fingerprint of the recording with a number.
References = Callable[[int], Reference]


class Standing(Enum):
    """How a play stands to a stronger one."""

    APART = auto()
    TIED = auto()
    EXPLAINED = auto()
    OVERTAKES = auto()  # it covers the stronger one, and goes on into sound of its own


def references_in(recordings: Recordings) -> References:
    """Return a function that reads a fingerprint when it is first needed, and keeps it."""

    @lru_cache(KEPT_REFERENCES)
    def read(number: int) -> Reference:
        ((_, stored),) = recordings.frames([number])
        return frames.to_reference(stored)

    return read


def weigh(rows: Sequence[Row], references: References, search: Search) -> None:
    """Set `explained_by` and `tie_id` in one file's rows, as `match_rows` returns them.

    Each play meets only the stronger ones that stand by themselves or lead a tie, so twenty
    versions of a track cost nineteen comparisons. If it overtakes one, that play and its followers
    are weighed again after it.
    """
    waiting = deque(sorted(rows, key=lambda row: (-_strength(row), row["match_id"])))
    leaders: dict[str, list[Row]] = {}  # by ID, each leader and then those that it ties or explains
    met: set[str] = set()  # a play overtakes only on its first turn, so the turns come to an end
    while waiting:
        row, rivals = waiting.popleft(), None
        for leader_id, group in list(leaders.items()):
            standing = _standing(row, group[0], references, search)
            if standing is Standing.EXPLAINED:
                row["explained_by"] = leader_id
                group.append(row)
                break
            if standing is Standing.TIED:
                rivals = rivals or group
            elif standing is Standing.OVERTAKES and row["match_id"] not in met:
                waiting.extendleft(map(_unweighed, reversed(leaders.pop(leader_id))))
        else:
            if rivals:
                row["tie_id"] = rivals[0]["tie_id"] = rivals[0]["match_id"]
                rivals.append(row)
            else:
                leaders[row["match_id"]] = [row]
        met.add(row["match_id"])


def _unweighed(row: Row) -> Row:
    row.pop("explained_by", None)
    row.pop("tie_id", None)
    return row


def _strength(row: Row) -> float:
    return float((row["query_end"] - row["query_start"]) * (0.5 - row["ber"]))


def _standing(row: Row, leader: Row, references: References, search: Search) -> Standing:
    """Return how a row stands to that of a stronger play."""
    start = max(row["query_start"], leader["query_start"])
    end = min(row["query_end"], leader["query_end"])
    seconds = [each["query_end"] - each["query_start"] for each in (row, leader)]
    if row["track_id"] == leader["track_id"] or end - start <= LEAST_OVERLAP * min(seconds):
        return Standing.APART
    if row["play"] is leader["play"]:  # one recording under two IDs
        return Standing.TIED
    weaker, stronger = (Placed(r["play"], references(r["recording"])) for r in (row, leader))
    steps = _sampled(np.arange(start, end - STEP_SECONDS / 2, STEP_SECONDS))
    shared = likeness.measure(weaker, stronger, steps, search)
    if shared.score < SAME_SOUND_SCORE:
        return Standing.APART
    alike = float(shared.along.mean())
    if _has_own_sound(weaker, stronger, alike, search):
        covers = seconds[1] - (end - start) <= EDGE_SECONDS
        return Standing.OVERTAKES if covers else Standing.APART
    if seconds[0] - (end - start) > EDGE_SECONDS or _is_further(stronger, weaker, steps):
        return Standing.TIED
    if _is_further(weaker, stronger, steps) or _has_own_sound(stronger, weaker, alike, search):
        return Standing.EXPLAINED
    return Standing.TIED


def _sampled(steps: Floats) -> Floats:
    """Return the steps of at most MOST_RUNS runs."""
    runs = np.arange(len(steps)) // likeness.RUN_STEPS
    return np.asarray(
        steps[runs % max(1, math.ceil(len(steps) / likeness.RUN_STEPS / MOST_RUNS)) == 0]
    )


def _has_own_sound(placed: Placed, other: Placed, alike: float, search: Search) -> bool:
    """Return whether a play goes on, beyond the other, into sound that the other's track lacks.

    That it is longer proves nothing, for noise may have cut the other short. `alike` is the two
    tracks' likeness where both play.
    """
    play, offsets = placed.play, np.arange(0, AROUND_SECONDS, STEP_SECONDS)
    usual = 1 - 2 * np.nanmean(np.array(play["ber_along"], float))
    own = 0
    for steps in (
        other.play["query_start"] - STEP_SECONDS - offsets,
        other.play["query_end"] + offsets,
    ):
        middles = steps + STEP_SECONDS / 2
        steps = np.sort(steps[(play["query_start"] < middles) & (middles < play["query_end"])])
        differs = likeness.measure(placed, other, steps, search).along < alike / 2
        own += int(np.sum(differs & (_agreement(play, steps) > usual / 2)))
    return bool(own * STEP_SECONDS >= OWN_SECONDS)


def _is_further(placed: Placed, other: Placed, steps: Floats) -> bool:
    """Return whether the file is clearly less like one track than like the other in these steps."""
    both = np.array([_agreement(each.play, steps) for each in (placed, other)])
    own, others = both[:, np.isfinite(both).all(axis=0)]
    if len(own) < 3 or placed.play.get("stream") != other.play.get("stream"):
        return False
    lead = others - own
    sure = lead.mean() * math.sqrt(len(lead)) > FURTHER_DEVIATIONS * lead.std(ddof=1)
    return bool(sure and own.mean() < FURTHER_SHARE * others.mean())


def _agreement(play: Row, steps: Floats) -> Floats:
    """Return 1 - 2 BER between the file and the track in each step, or NaN if none was counted."""
    bers = np.array(play["ber_along"], float)
    at = (steps + STEP_SECONDS / 2 - play["query_start"]) // play["ber_step"]
    return np.asarray(1 - 2 * bers[at.astype(int).clip(0, len(bers) - 1)])

"""Find one place for a play that the seeds spread over several repeats of a looping track."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracksieve.matching.align.aligned import align
from tracksieve.matching.align.lines import LONGEST_GAP_SECONDS, Line, polish, trace
from tracksieve.matching.align.shifts import merits_around
from tracksieve.matching.align.tracing import Pair
from tracksieve.matching.search.settings import Search

SAME_TEMPO = 0.005
FURTHEST_SECONDS = 600.0  # from where the seeds put the play
SAMPLE_FRAMES = 200
AS_GOOD = 0.85  # repeats differ by up to this much just by where their frames fall


def join_repeats(pair: Pair, parts: Sequence[Line], search: Search) -> list[Line]:
    """The parts, in order, with neighbours made one wherever one line explains both as well."""
    joined: list[Line] = []
    for part in parts:
        both = _one_line(pair, joined[-1], part, search) if joined else None
        if both is None:
            joined.append(part)
        else:
            joined[-1] = both
    return joined


def _one_line(pair: Pair, first: Line, second: Line, search: Search) -> Line | None:
    if second.start - first.end > search.frames(LONGEST_GAP_SECONDS):
        return None
    if abs(first.slope / second.slope - 1) > SAME_TEMPO:
        return None
    longer = max(first, second, key=lambda line: line.end - line.start)
    line = longer.over(first.start, second.end)
    aligned = align(pair, [line])
    sample = np.arange(0, line.end - line.start, (line.end - line.start) // SAMPLE_FRAMES + 1)
    places = np.round(line.origin + line.slope * (line.start + sample)).astype(np.intp)
    shifts = min(round(FURTHEST_SECONDS / search.frame_seconds), len(pair[2]))
    merits = merits_around(pair, aligned.query_words[sample], places, aligned.masks, shifts)
    line = polish(pair, replace(line, origin=line.origin + int(merits.argmax()) - shifts), search)
    agreements, kinds = trace(pair, line)
    for part in (first, second):
        frames = slice(part.start - line.start, part.end - line.start)
        if agreements[frames].sum() < AS_GOOD * trace(pair, part)[0].sum():
            return None
    inside = np.flatnonzero(kinds >= 0)
    if len(kinds) - len(inside) > search.frames(search.min_seconds / 2):
        return None
    return line.over(line.start + int(inside[0]), line.start + int(inside[-1]) + 1)

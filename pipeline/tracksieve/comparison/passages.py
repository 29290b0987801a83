"""Where two fingerprints agree, frame by frame.

A scan's play runs through a damaged passage. Here it is cut at each one.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query, Reference
from tracksieve.fingerprint.packing import DISTINCTIVE, KIND_MASK
from tracksieve.matching.align.aligned import align
from tracksieve.matching.align.lines import Line, make_pair
from tracksieve.matching.align.places import best_owners
from tracksieve.matching.align.tracing import Pair, Words
from tracksieve.matching.search.settings import Search

# A frame differs if its BER passes twice the play's median by this much, or is halfway to chance.
DAMAGE_BER = 0.15
# A difference must amount to this many seconds of excess BER. Half a second of other sound does.
DAMAGE_SECONDS = 0.08
LEAST_SECONDS = 1.0  # of agreement beyond a play, for a method with a shorter window
EDGE_SECONDS = 2.0  # a line may take this much from its neighbour


@dataclass(frozen=True)
class Overlay:
    """Both sides' words for a run of B's frames, shape (frames, words_per_frame)."""

    a_words: Words
    b_words: Words
    ber: NDArray[np.float64]  # NaN where both sides hold only silence, tones or noise


@dataclass(frozen=True)
class Sides:
    """A's stored words, and B as a query. B's own marks say where it holds plain sound."""

    a: Reference
    b: Reference
    query: Query
    search: Search

    def within_a(self, line: Line, start: int, end: int) -> Line:
        """The line over those frames from `start` to `end` at which both files exist."""
        first = np.ceil((-0.5 - line.origin) / line.slope)
        stop = np.ceil((len(self.a.marks) - 0.5 - line.origin) / line.slope)
        return replace(
            line, start=int(max(start, first, 0)), end=int(min(end, stop, len(self.query)))
        )

    def overlay(self, line: Line) -> Overlay:
        aligned = align(self._pair, [line])
        in_b = np.arange(line.start, line.end) * self.search.tuning.query_step
        marks = self.a.marks[aligned.ref_frames], self.b.marks.take(in_b, mode="clip")
        compared = np.maximum(marks[0] & KIND_MASK, marks[1] & KIND_MASK) >= DISTINCTIVE
        rates = np.where(compared, aligned.bit_error_rates, np.nan)
        return Overlay(aligned.ref_words, aligned.query_words, rates)

    @cached_property
    def _pair(self) -> Pair:
        return make_pair(self.query, self.a, self.search)

    def ber(self, *lines: Line) -> float | None:
        rates = np.concatenate([self.overlay(line).ber for line in lines])
        return None if np.isnan(rates).all() else float(np.nanmean(rates))


def agreeing(sides: Sides, lines: list[Line]) -> list[Line]:
    """The passages that agree, along the lines of the plays and as far beyond as they hold."""
    edge = sides.search.frames(EDGE_SECONDS)
    starts = [0, *(line.end - edge for line in lines[:-1])]
    ends = [*(line.start + edge for line in lines[1:]), len(sides.query)]
    reaches = [
        (line, sides.within_a(line, start, end))
        for line, start, end in zip(lines, starts, ends, strict=True)
    ]
    reaches.sort(key=lambda pair: pair[1].start)
    gains = [_gains(sides, line, reach) for line, reach in reaches]
    price = DAMAGE_SECONDS / sides.search.step_seconds
    # Leaving out a file's end must cost as much as a gap, or a lossy fade-out would be listed.
    gains[0][0] += 0.9 * price
    gains[-1][-1] += 0.9 * price
    firsts = np.array([reach.start for _, reach in reaches])
    owners = best_owners(np.concatenate(gains), firsts, np.cumsum([0, *map(len, gains)]), price)
    edges = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
    found = [
        replace(reaches[owners[start]][1], start=int(firsts[0] + start), end=int(firsts[0] + end))
        for start, end in pairwise(edges)
        if owners[start] >= 0
    ]
    # Outside the plays, a moment of agreement proves nothing.
    least = sides.search.frames(max(sides.search.tuning.window_seconds, LEAST_SECONDS))
    return [
        line for line in found if line.end - line.start >= least or _meets(line, lines)
    ] or lines


def _gains(sides: Sides, line: Line, reach: Line) -> NDArray[np.float64]:
    """For each frame of `reach`, how far its BER lies under the limit that `line` sets."""
    own = sides.overlay(line).ber
    usual = 0.0 if np.isnan(own).all() else float(np.nanmedian(own))
    limit = min(2 * usual + DAMAGE_BER, (usual + 0.5) / 2)
    # Silence on both sides is agreement, but too faint to carry a passage over a difference.
    return np.nan_to_num(limit - sides.overlay(reach).ber, nan=1e-6)


def _meets(line: Line, others: list[Line]) -> bool:
    return any(line.start < other.end and other.start < line.end for other in others)

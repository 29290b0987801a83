"""Seeds are found and chosen a window at a time, so that a long file's are never all held."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tracksieve.fingerprint.method import Query
from tracksieve.matching.search.settings import Search
from tracksieve.stages import plan

# Half an hour: about a million seeds against a large catalogue.
WINDOW_STRETCHES = 180
# The choice of a seed depends on no others than those within this many stretches of its own.
MARGIN_STRETCHES = 2


class Window(NamedTuple):
    """A query's frames from `start` up to `end`. Its seeds are sought `margin` beyond those."""

    query: int
    start: int
    end: int
    margin: int

    @property
    def sought(self) -> slice:
        return slice(max(0, self.start - self.margin), self.end + self.margin)


def batches(queries: Sequence[Query], search: Search) -> Iterator[list[Window]]:
    """Yield the windows of a part's queries, short ones gathered to about a full one's length."""
    from tracksieve.matching.search.candidates import STRETCH_SECONDS  # the driver needs no numba

    stretch = search.frames(STRETCH_SECONDS)
    length = WINDOW_STRETCHES * stretch
    windows = (
        Window(number, start, min(start + length, len(query)), MARGIN_STRETCHES * stretch)
        for number, query in enumerate(queries)
        for start in range(0, len(query), length)
    )
    return plan.group(windows, lambda window: window.end - window.start, length)

"""Set a play's edges. Growing is generous, so that faint plays stay whole; this takes it back."""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.packing import SILENT
from tracksieve.matching.align.agreement import weigh
from tracksieve.matching.align.aligned import align
from tracksieve.matching.align.lines import Line, trace
from tracksieve.matching.align.tracing import Pair
from tracksieve.matching.search.settings import Search

FADE_SECONDS = 1.0
TAIL_SECONDS = 10.0  # chance does not carry a play further than this
TAIL_SHARE, TAIL_SCORE = 0.5, 4.0  # a tail so much fainter than its play must reach this by itself


def trim(pair: Pair, line: Line, side: int, search: Search) -> Line:
    """Move the start (side -1) or end (side 1) in, to where its fade has lost most agreement."""
    fade = search.frames(FADE_SECONDS)
    if line.end - line.start < 3 * fade:
        return line
    agreements, kinds = trace(pair, line)
    agreements, audible = agreements[::-side], kinds[::-side] > SILENT  # from the edge inwards
    longest = min(search.frames(TAIL_SECONDS), len(audible) - 2 * fade)
    cut = _faint(agreements, audible, longest, 0, TAIL_SHARE)
    tail = _without(line, -side, len(audible) - cut + fade // 2)
    if cut <= fade or weigh(align(pair, [tail]), search)[1] >= TAIL_SCORE:
        cut = 0
    edge = slice(cut, cut + 3 * fade)
    faded = _faint(agreements[edge], audible[edge], fade, fade, search.tuning.edge_share)
    return _without(line, side, cut + faded)


def _faint(
    agreements: NDArray[np.float64], audible: NDArray[np.bool_], most: int, skip: int, share: float
) -> int:
    """How many leading frames, up to `most`, fall under a share of the level past `skip`."""
    level = agreements[skip:].sum() / max(audible[skip:].sum(), 1)
    surplus = np.cumsum((agreements[:most] - share * level) * audible[:most])
    return int(np.argmin(surplus)) + 1 if surplus.min() < 0 else 0


def _without(line: Line, side: int, frames: int) -> Line:
    if side < 0:
        return line.over(line.start + frames, line.end)
    return line.over(line.start, line.end - frames)

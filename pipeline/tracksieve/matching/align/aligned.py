"""Both sides' words along a play, frame against frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.packing import DISTINCTIVE, KIND_MASK, PLANES
from tracksieve.matching.align.lines import Line
from tracksieve.matching.align.tracing import Pair


@dataclass(frozen=True)
class Aligned:
    """One row for each query frame of a play."""

    query_words: NDArray[np.uint32]  # shape (frames, words_per_frame)
    ref_words: NDArray[np.uint32]
    strong: NDArray[np.uint32]  # shape (frames,)
    ref_frames: NDArray[np.intp]
    counted: NDArray[np.bool_]  # distinctive in the reference, and not silent in the query
    mask: int  # the bits in use


def align(pair: Pair, lines: Sequence[Line]) -> Aligned:
    """The words along successive lines. Each line runs on to where the next starts."""
    query, words, marks, hypotheses = pair
    ends = [*(line.start for line in lines[1:]), lines[-1].end]
    rows, places, common = [], [], -1
    for line, end in zip(lines, ends, strict=True):
        column, shift, mask = hypotheses[line.hypothesis].tolist()
        wide = query[line.start : end, column : column + PLANES * words.shape[1]]
        rows.append((wide >> shift & mask).astype(np.uint32))
        places.append(np.floor(line.origin + line.slope * np.arange(line.start, end) + 0.5))
        common &= mask
    heard = np.concatenate(rows)
    at = np.concatenate(places).astype(np.intp).clip(0, len(marks) - 1)
    return Aligned(
        query_words=heard[:, ::PLANES] & common,
        ref_words=words[at] & common,
        strong=marks[at] & ~np.uint32(KIND_MASK),
        ref_frames=at,
        counted=(marks[at] & KIND_MASK >= DISTINCTIVE) & (heard[:, 1] != 0),
        mask=common,
    )

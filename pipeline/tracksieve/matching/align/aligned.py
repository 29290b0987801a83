"""Both sides' words along a play, frame against frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.packing import DISTINCTIVE, KIND_MASK, WORD_MASK
from tracksieve.matching.align.lines import Line
from tracksieve.matching.align.tracing import Pair, Words


@dataclass(frozen=True)
class Aligned:
    """One row for each query frame of a play."""

    query_words: Words  # shape (frames, words_per_frame), as are the next two
    ref_words: Words
    strong: Words
    ref_frames: NDArray[np.intp]  # shape (frames,), as is the next
    counted: NDArray[np.bool_]  # distinctive in the reference, and not silent in the query
    masks: Words  # the bits in use, shape (words_per_frame,)

    @property
    def bit_error_rates(self) -> NDArray[np.float64]:
        """Each frame's share of differing bits, unweighted."""
        errors = np.bitwise_count(self.query_words ^ self.ref_words).sum(axis=1)
        return np.asarray(errors / int(np.bitwise_count(self.masks).sum()))


def align(pair: Pair, lines: Sequence[Line]) -> Aligned:
    """Return the words along successive lines. Each line runs on to where the next starts."""
    query, words, marks, strong, hypotheses, offsets = pair
    ends = [*(line.start for line in lines[1:]), lines[-1].end]
    masks = np.full(words.shape[1], WORD_MASK, np.uint32)
    rows, places, audible = [], [], []
    for line, end in zip(lines, ends, strict=True):
        column, shift, mask, late = hypotheses[line.hypothesis].tolist()
        columns = slice(column, column + offsets[-1] + 1, max(offsets[1:2], default=1))
        wide = query[line.start : end, columns]
        place = line.origin + line.slope * np.arange(line.start, end) + 0.5
        if late:
            between = np.abs(place % 1 - 0.5) > 0.25
            wide = np.where(between[:, None], query[line.start : end, late:][:, columns], wide)
            place += between * line.slope / 2
        rows.append((wide >> shift).astype(np.uint32))
        places.append(np.floor(place))
        audible.append(query[line.start : end, column + 1] >> shift & mask != 0)
        masks[-1] &= mask
    at = np.concatenate(places).astype(np.intp).clip(0, len(marks) - 1)
    return Aligned(
        query_words=np.concatenate(rows) & masks,
        ref_words=words[at] & masks,
        strong=strong[at],
        ref_frames=at,
        counted=(marks[at] & KIND_MASK >= DISTINCTIVE) & np.concatenate(audible),
        masks=masks,
    )

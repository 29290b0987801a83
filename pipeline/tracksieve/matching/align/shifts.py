"""Compare some words with a reference at every place near their own."""

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.packing import DISTINCTIVE, KIND_MASK
from tracksieve.matching.align.tracing import STRONG_WEIGHT, Pair, Words
from tracksieve.matching.kernels.jit import kernel, popcount


def merits_around(
    pair: Pair, given: Words, places: NDArray[np.intp], masks: Words, shifts: int
) -> NDArray[np.float64]:
    """The merit of `given` (frames, words) at `places` plus each of -`shifts` to `shifts`."""
    _, words, marks, strong, *_ = pair
    near = slice(max(places.min() - shifts, 0), max(places.max() + shifts + 1, 0))
    counted = marks[near] & KIND_MASK >= DISTINCTIVE
    merits = np.zeros(2 * shifts + 1)
    for word, mask in enumerate(masks):
        used = counted * mask
        sides = given[:, word].copy(), words[near, word].copy()
        merits += slide(*sides, used, strong[near, word] & used, places - near.start, shifts)
    return merits


@kernel
def slide(
    given: NDArray[np.uint32],
    words: NDArray[np.uint32],
    used: NDArray[np.uint32],
    strong: NDArray[np.uint32],
    places: NDArray[np.intp],
    shifts: int,
) -> NDArray[np.int32]:
    """The merit of `given` against the words at `places`, moved by up to `shifts` either way."""
    totals = np.zeros(2 * shifts + 1, np.int32)
    weights = np.empty(len(words), np.int32)
    for at in range(len(words)):
        weights[at] = popcount(used[at]) + (STRONG_WEIGHT - 1) * popcount(strong[at])
    for frame in range(len(given)):
        first, end = max(places[frame] - shifts, 0), min(places[frame] + shifts + 1, len(words))
        row, word = totals[first - places[frame] + shifts :], given[frame]
        stored, counted, heavy = words[first:end], used[first:end], strong[first:end]
        weight = weights[first:end]
        for at in range(end - first):  # free of branches, so it becomes vector instructions
            wrong = stored[at] ^ word
            extra = (STRONG_WEIGHT - 1) * popcount(wrong & heavy[at])
            row[at] += weight[at] - 2 * (popcount(wrong & counted[at]) + extra)
    return totals

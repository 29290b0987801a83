"""The edit distance between two sequences of notes, in whichever key makes it least."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.melody import CLASSES

# Costs are whole numbers, so that a path can be traced back by equality.
FULL_WEIGHT = 16


@dataclass(frozen=True)
class Line:
    pitches: NDArray[np.int64]
    weights: NDArray[np.int32]  # the cost of changing, adding or dropping each note


def closest(part: Line, whole: Line) -> tuple[float, int]:
    """The share of `part` that some stretch of `whole` holds, and the semitones that it takes."""
    costs = deque(_rows(part, whole, np.arange(CLASSES)), maxlen=1)[0].min(axis=1)
    return float(1 - costs.min() / part.weights.sum()), int(costs.argmin())


def equal_notes(part: Line, whole: Line, semitones: int) -> NDArray[np.intp]:
    """The notes that the closest alignment finds equal, as rows of (in part, in whole)."""
    costs = [row[0] for row in _rows(part, whole, np.array([semitones]))]
    i, j = len(part.pitches), int(costs[-1].argmin())
    pairs = []
    while i and j:
        equal = (part.pitches[i - 1] + semitones - whole.pitches[j - 1]) % CLASSES == 0
        if equal and costs[i][j] == costs[i - 1][j - 1]:
            i, j = i - 1, j - 1
            pairs.append((i, j))
        elif costs[i][j] == costs[i - 1][j] + part.weights[i - 1]:
            i -= 1
        elif costs[i][j] == costs[i][j - 1] + whole.weights[j - 1]:
            j -= 1
        else:
            i, j = i - 1, j - 1
    return np.array(pairs[::-1], np.intp).reshape(-1, 2)


def _rows(part: Line, whole: Line, shifts: NDArray[np.int64]) -> Iterator[NDArray[np.int32]]:
    """Row i, of shape (shifts, notes + 1): the cost of part's first i notes, by where they end."""
    skipped = np.concatenate([[0], np.cumsum(whole.weights)], dtype=np.int32)
    classes = (whole.pitches - shifts[:, None]) % CLASSES
    row = np.zeros((len(shifts), len(skipped)), np.int32)
    yield row
    for pitch, weight in zip(part.pitches % CLASSES, part.weights, strict=True):
        replaced = row[:, :-1] + (classes != pitch) * np.maximum(weight, whole.weights)
        row = row + weight
        row[:, 1:] = np.minimum(row[:, 1:], replaced)
        row = np.minimum.accumulate(row - skipped, axis=1) + skipped
        yield row

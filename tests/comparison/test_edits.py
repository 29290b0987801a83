from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tracksieve.comparison.edits import Line, closest, equal_notes

notes = st.lists(st.tuples(st.integers(60, 75), st.integers(1, 16)), min_size=1, max_size=7)


def line(rows):
    pitches, weights = zip(*rows, strict=True)
    return Line(np.array(pitches), np.array(weights, np.int32))


def naive_cost(part, whole, shift):
    @cache
    def cost(i, j):
        if i == 0:
            return 0
        pitch, weight = part[i - 1]
        if j == 0:
            return cost(i - 1, 0) + weight
        other, other_weight = whole[j - 1]
        change = max(weight, other_weight) if (pitch + shift - other) % 12 else 0
        return min(
            cost(i - 1, j - 1) + change, cost(i - 1, j) + weight, cost(i, j - 1) + other_weight
        )

    return min(cost(len(part), j) for j in range(len(whole) + 1))


@given(notes, notes)
def test_the_similarity_is_that_of_the_textbook_recursion(part, whole):
    least = min(naive_cost(part, whole, shift) for shift in range(12))
    similarity, shift = closest(line(part), line(whole))
    assert similarity == pytest.approx(1 - least / sum(weight for _, weight in part))
    assert naive_cost(part, whole, shift) == least


def test_equal_notes_skip_a_wrong_and_an_added_one():
    part = line([(pitch, 16) for pitch in (60, 62, 64, 65, 67, 69, 71)])
    whole = line([(pitch, 16) for pitch in (50, 62, 64, 63, 67, 69, 58, 71, 73)])
    expected = [[0, 1], [1, 2], [3, 4], [4, 5], [5, 7], [6, 8]]
    assert equal_notes(part, whole, 2).tolist() == expected

"""Keep the best few rows of each group."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]


def best_of_groups(groups: Sequence[Column], order: Sequence[Column], count: int) -> Column:
    """Indices of the first `count` rows by `order`, among rows equal in every one of `groups`.

    Earlier columns of both sort first, and the result is sorted by group.
    """
    rows = np.lexsort((*reversed(order), *reversed(groups)))
    beyond = np.arange(len(rows)) >= count
    for column in groups:
        ranked = column[rows]
        beyond[count:] &= ranked[count:] == ranked[:-count]
    return rows[~beyond]

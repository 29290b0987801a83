"""Put rows in order, and keep the best few of each group."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]


def best_of_groups(groups: Sequence[Column], order: Sequence[Column], count: int) -> Column:
    """Indices of the first `count` rows by `order`, among rows equal in every one of `groups`.

    Earlier columns of both sort first, and the result is sorted by group.
    """
    rows = np.argsort(groups[0])  # several times as fast as lexsort, and ties are mostly few
    same = np.diff(groups[0][rows]) == 0
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same)) if len(rows) else rows
    unsettled = np.sort(rows[tied])
    rows[tied] = unsettled[np.lexsort([key[unsettled] for key in reversed((*groups, *order))])]
    beyond = np.arange(len(rows)) >= count
    for column in groups:
        ranked = column[rows]
        beyond[count:] &= ranked[count:] == ranked[:-count]
    return rows[~beyond]


def quick_order(keys: NDArray[np.int64]) -> NDArray[np.intp]:
    """Return a stable argsort of keys that are not negative.

    Where their row numbers fit beside them, a plain sort does that several times as fast.
    """
    bits = len(keys).bit_length()
    if keys.max(initial=0) >> 63 - bits:
        return np.argsort(keys, kind="stable")
    return np.sort(keys << bits | np.arange(len(keys))) & (1 << bits) - 1

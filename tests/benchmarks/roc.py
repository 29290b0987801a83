"""How well a number separates two kinds of pair."""

import numpy as np


def auc(same, different):
    """The chance that a pair of the first kind outranks one of the second."""
    same, different = np.asarray(same)[:, None], np.asarray(different)
    return float((same > different).mean() + (same == different).mean() / 2)


def curve(same, different):
    """False and true positive rates as the threshold falls."""
    thresholds = np.unique([*same, *different, np.inf])[::-1, None]
    return (np.asarray(different) >= thresholds).mean(1), (np.asarray(same) >= thresholds).mean(1)

"""The best point of a run, evaluation by evaluation."""

from itertools import accumulate

import numpy as np

from .._evaluation.history import History
from .._values.arrays import Indices, Mask
from .._values.point import rank


def best_rows(history: History) -> Indices:
    """For each evaluation, the row of the point that the run would have returned after it."""
    ranked = [(rank(point), point.index) for point in history]
    return np.array([row for _, row in accumulate(ranked, min)], dtype=np.intp)


def succeeded(history: History) -> Mask:
    mask = np.ones(len(history), dtype=bool)
    mask[list(history.failures)] = False
    return mask

"""Reads a bound such as 1e20 as it was meant: as no bound, which sets no start and no scale."""

import numpy as np

from .arrays import Array

_HUGE = 1e15
"""About where doubles stop holding fractions. People type 1e20 or 1e30 for no bound."""

_WIDEST_RATIO = 1e-9
"""Bounds of one sign within nine decades are a true range, such as that of a doping density."""


def meant_bounds(lower: Array, upper: Array) -> tuple[Array, Array]:
    """With an infinity for each huge bound, unless the other one is on its side and near it."""
    has_no_lower = (lower <= -_HUGE) & (upper > _WIDEST_RATIO * lower)
    has_no_upper = (upper >= _HUGE) & (lower < _WIDEST_RATIO * upper)
    return np.where(has_no_lower, -np.inf, lower), np.where(has_no_upper, np.inf, upper)


def plain_start(lower: Array, upper: Array) -> Array:
    """For an open range: 0 if that is inside, or else the bound moved inward by 1 or its size."""
    lower, upper = meant_bounds(lower, upper)
    nearest = np.clip(0.0, lower, upper)
    inward = 1.0 * (lower >= 0) - (upper <= 0)
    return np.asarray(np.clip(nearest + inward * np.maximum(1, np.abs(nearest)), lower, upper))

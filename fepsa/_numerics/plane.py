"""Slopes with error bars from scattered points, such as those that a run has left."""

import itertools

import numpy as np

from .._values.arrays import Array

_POISED = 1e-3
"""Directions span the space if none of their singular values is below this."""

_SAFETY = 3
"""A point's error is taken as this many times what the plane through the others misses it by."""


def plane_through(moves: Array, changes: Array, noise: Array) -> tuple[Array, Array]:
    """Slopes and their errors from scattered points, nearest first, in units of the scale.

    Each slope is the simplex gradient of that run of neighbours which gives it the least error.
    """
    n = moves.shape[1]
    distances = np.abs(moves).max(axis=1)[:, None]
    best = np.full((2, noise.size, n), [[[np.nan]], [[np.inf]]])
    # Fit rates along directions, so that a near point counts as much as a far one.
    moves = moves / distances
    rates = changes / distances
    for first, count in itertools.product(range(0, len(moves), n + 1), (2 * n + 1, 4 * n + 1)):
        rows = slice(first, first + count)
        directions = moves[rows]
        if np.linalg.matrix_rank(directions, tol=_POISED) == n:
            inverse = np.linalg.pinv(directions)
            slopes = inverse @ rates[rows]
            # Left out of the fit, a point is missed by its residual / (1 - its leverage).
            alone = np.maximum(1 - np.diag(directions @ inverse), 1e-9)[:, None]
            missed = np.abs(rates[rows] - directions @ slopes) + noise / distances[rows]
            # A cluster of points hides curvature: let a slope change by itself over the scale.
            bent = distances[rows] * np.abs(rates[rows]).max(axis=0)
            errors = (np.abs(inverse) @ (_SAFETY * missed / alone + bent)).T
            best = np.where(best[1] > errors, [slopes.T, errors], best)
    return best[0], best[1]

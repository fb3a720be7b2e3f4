"""Slopes with error bars from scattered points, such as those that a run has left."""

import itertools

import numpy as np

from .._values.arrays import Array


def plane_through(moves: Array, changes: Array, noise: Array) -> tuple[Array, Array]:
    """Slopes and their errors from scattered points, nearest first, in units of the scale.

    A point's error is what the plane through the others misses it by.
    """
    n = moves.shape[1]
    distances = np.abs(moves).max(axis=1)[:, None]
    best = np.full((2, noise.size, n), [[[np.nan]], [[np.inf]]])
    moves = moves / distances
    rates = changes / distances
    for first, count in itertools.product(range(0, len(moves), n + 1), (2 * n + 1, 4 * n + 1)):
        rows = slice(first, first + count)
        if np.linalg.matrix_rank(moves[rows], tol=1e-3) == n:
            inverse = np.linalg.pinv(moves[rows])
            slopes = inverse @ rates[rows]
            alone = np.maximum(1 - np.diag(moves[rows] @ inverse), 1e-9)[:, None]
            missed = np.abs(rates[rows] - moves[rows] @ slopes) + noise / distances[rows]
            bent = distances[rows] * np.abs(rates[rows]).max(axis=0)  # which a cluster hides
            errors = np.abs(inverse) @ (3 * missed / alone + bent)
            best = np.where(best[1] > errors.T, np.array([slopes.T, errors.T]), best)
    return best[0], best[1]

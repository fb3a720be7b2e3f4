"""Estimates Lagrange multipliers from gradients."""

import numpy as np
from scipy.optimize import nnls

from .._values.arrays import TINY, Array, Mask


def prices_of(objective: Array, constraints: Array, is_active: Mask, is_equality: Mask) -> Array:
    """The multipliers of the active constraints that best cancel the objective's gradient.

    They minimise |objective + multipliers @ constraints|, and an inequality's is 0 or more.
    """
    if not constraints.size:
        return np.zeros(len(constraints))
    # With unit normals, no constraint's unit matters. An inactive one is a row of zeros.
    slopes = np.linalg.norm(constraints, axis=1) + TINY
    normals = constraints / slopes[:, None] * is_active[:, None]
    # An equality is two inequalities, and its multiplier is the difference of theirs.
    sides = np.vstack([normals, -normals * is_equality[:, None]])
    weights = nnls(sides.T, -objective, maxiter=30 * sum(sides.shape))[0]
    return np.asarray(np.subtract(*np.split(weights, 2)) / slopes)

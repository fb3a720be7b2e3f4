"""Estimates Lagrange multipliers from gradients."""

import numpy as np
from scipy.optimize import nnls

from .._values.arrays import Array, Mask


def prices_of(objective: Array, constraints: Array, is_active: Mask, is_equality: Mask) -> Array:
    """The multipliers of the active constraints that best cancel the objective's gradient."""
    if not constraints.size:
        return np.zeros(len(constraints))
    slopes = np.linalg.norm(constraints, axis=1) + 1e-300
    normals = constraints / slopes[:, None] * is_active[:, None]
    both = nnls(np.vstack([normals, -normals * is_equality[:, None]]).T, -objective)[0]
    return np.asarray((both[: slopes.size] - both[slopes.size :]) / slopes)

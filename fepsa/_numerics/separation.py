"""The plane that best separates two sets of points."""

import numpy as np
from scipy.optimize import nnls

from .._values.arrays import Array
from .quadratics import SideConstraint

_NEAR_MARGIN = 0.3
"""The margin at the origin, as a share of the distance to the nearest failing point."""


def separating_plane(safe: Array, failing: Array) -> SideConstraint | None:
    """The least |(a, v)| with a.y + v >= |y| where it failed and <= -|y| elsewhere.

    A margin that grows with distance makes the plane halve the angle between the two sides.
    """
    points = np.vstack([safe, failing])
    signs = np.concatenate([-np.ones(len(safe)), np.ones(len(failing))])
    distances = np.linalg.norm(points, axis=1)
    margins = distances + _NEAR_MARGIN * distances[len(safe) :].min()
    # It is a least-distance problem, whose dual is an NNLS problem.
    rows = np.column_stack([points * signs[:, None], signs, margins]) / margins[:, None]
    try:
        weights, distance = nnls(rows.T, np.eye(rows.shape[1])[-1], maxiter=30 * len(rows))
    except (RuntimeError, ValueError):
        return None
    *normal, value, _ = weights @ rows
    if distance < 1e-7 or not (length := np.linalg.norm(normal)) > 0:
        return None
    return SideConstraint(min(value / length, 0.0), np.array(normal) / length)

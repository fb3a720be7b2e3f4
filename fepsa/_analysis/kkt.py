"""The KKT conditions: the multipliers, and a way down when they fail."""

import numpy as np
from scipy.optimize import nnls

from .._values.arrays import Array
from .._values.cones import polar_part, unit_rows
from .active_set import ActiveSet
from .derivatives import lengths

_NO_ROOM = 1e-14
"""The square of the angle below which the inequalities leave no room between them."""


def multipliers(binding: ActiveSet) -> tuple[Array, Array]:
    """The least-squares multipliers of the constraints, and of the bounds."""
    of_constraints, of_bounds = unit_multipliers(binding)
    steepness = lengths(binding.gradients)
    return of_constraints / np.where(steepness > 0, steepness, 1.0), of_bounds / binding.units


def unit_multipliers(binding: ActiveSet) -> tuple[Array, Array]:
    """The same for normals of length 1 in local coordinates, which cannot underflow."""
    normals = binding.normals
    gradient = binding.objective
    weights = np.zeros(len(normals))
    if normals.size:
        weights, _ = nnls(normals.T, -unit_rows(gradient), maxiter=30 * sum(normals.shape))
    counts = [binding.one_sided.sum(), binding.two_sided.sum(), binding.two_sided.sum()]
    one, both, opposite, bounds = np.split(weights * lengths(gradient), np.cumsum(counts))
    found = np.zeros(binding.active.size)
    found[binding.one_sided] = one
    found[binding.two_sided] = both - opposite
    return found, bounds @ binding.bound_normals


def descent_direction(binding: ActiveSet) -> Array:
    """The direction that makes the widest angle with f's level set and each active inequality.

    The steepest one would be tangent to the boundary, and so leave a curved feasible set at once.
    It serves only when the inequalities leave no interior.
    """
    downhill = -unit_rows(binding.objective)
    normals = binding.normals
    rows = np.vstack([-downhill, normals])
    # Maximise s over unit vectors (d, s) with row . d + s <= 0: a projection onto a polar cone.
    is_strict = (np.arange(len(rows)) <= binding.one_sided.sum()) & rows.any(axis=1)
    lifted = polar_part(np.column_stack([rows, is_strict]), np.eye(downhill.size + 1)[-1])
    direction = lifted[:-1] if lifted[-1] > _NO_ROOM else polar_part(normals, downhill)
    outward = (binding.at_lower & (direction < 0)) | (binding.at_upper & (direction > 0))
    return np.where(outward, 0.0, direction)  # by rounding only

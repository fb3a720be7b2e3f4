"""The KKT conditions: the multipliers, and a way down when they fail."""

import numpy as np

from .._numerics.prices import prices_of
from .._values.arrays import Array
from .._values.cones import polar_part, unit_rows
from .active_set import ActiveSet, with_bounds
from .derivatives import divisors, lengths

_NO_ROOM = 1e-14
"""The square of the angle below which the inequalities leave no room between them."""


def multipliers(binding: ActiveSet) -> tuple[Array, Array]:
    """The least-squares multipliers of the constraints, and of the bounds, at a feasible point."""
    rows = with_bounds(binding.gradients)
    objective = binding.objective
    # They are found for vectors of length 1, which cannot underflow, and then scaled back.
    found = prices_of(
        unit_rows(objective), unit_rows(rows), binding.limit_is_active, binding.limit_is_equality
    )
    found = found * lengths(objective) / divisors(rows)
    m = binding.active.size
    lower, upper = np.split(found[m:], 2)
    return found[:m], (upper - lower) / binding.units


def descent_direction(binding: ActiveSet) -> Array:
    """The direction that makes the widest angle with f's level set and each active inequality.

    The steepest one would be tangent to the boundary, and so leave a curved feasible set at once.
    It serves only when the inequalities leave no interior.
    """
    uphill = unit_rows(binding.objective)
    normals = binding.normals
    rows = np.vstack([uphill, normals])
    # f and the inequalities, which come first, must fall. The other rows must only not rise.
    is_strict = (np.arange(len(rows)) <= binding.one_sided.sum()) & rows.any(axis=1)
    # Maximise s over unit vectors (d, s) with row . d + s <= 0: a projection onto a polar cone.
    lifted = polar_part(np.column_stack([rows, is_strict]), np.eye(uphill.size + 1)[-1])
    has_room = lifted[-1] > _NO_ROOM
    direction = lifted[:-1] if has_room else polar_part(normals, -uphill)
    # Rounding may leave an entry that points out of a bound.
    outward = (binding.at_lower & (direction < 0)) | (binding.at_upper & (direction > 0))
    return np.where(outward, 0.0, direction)

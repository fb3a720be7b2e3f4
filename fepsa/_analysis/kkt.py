"""The KKT conditions: the residual, the multipliers, and a way down when they fail."""

import numpy as np
from scipy.optimize import nnls

from .._values.arrays import Array
from .._values.cones import polar_part, unit_rows
from .active_set import ActiveSet
from .derivatives import Derivatives, lengths

_FLATTEST = 1e-4
"""No direction counts as flatter than this share of f's largest curvature."""

_NO_ROOM = 1e-14
"""The square of the angle below which the inequalities leave no room between them."""


def gradient_size(derivatives: Derivatives) -> Array:
    """The matrix S against which an error r in grad f is measured, as |S^-1 r|.

    |grad f| alone cannot serve at a minimum inside the feasible set, where it vanishes. With
    S^2 = |grad f|^2 + H^2, the measure is the least length of a relative change in grad f and
    a move of the point that together cancel r.
    """
    curvatures, axes = np.linalg.eigh(derivatives.hessian)
    least = max(derivatives.steepness[0], _FLATTEST * np.abs(curvatures).max())
    return np.asarray(axes * np.hypot(least, curvatures) @ axes.T)


def residual(binding: ActiveSet, derivatives: Derivatives, tol: float) -> float:
    """The distance from -grad f to the normal cone, relative to the size of the gradient."""
    gradient, normals = derivatives.gradients[0], binding.normals
    if not gradient.any():
        return 0.0
    plain = float(lengths(polar_part(normals, -unit_rows(gradient))))
    if plain <= tol:  # curvature can only lessen it, and costs a black box evaluations
        return plain
    size = gradient_size(derivatives)
    generators = unit_rows(np.asarray(np.linalg.solve(size, normals.T).T, dtype=float))
    return float(lengths(polar_part(generators, -np.linalg.solve(size, gradient))))


def multipliers(binding: ActiveSet, derivatives: Derivatives) -> tuple[Array, Array]:
    """The least-squares multipliers of the constraints, and of the bounds in local coordinates."""
    normals, gradient = binding.normals, derivatives.gradients[0]
    weights = np.zeros(len(normals))
    if normals.size:
        weights, _ = nnls(normals.T, -unit_rows(gradient), maxiter=30 * sum(normals.shape))
    counts = [binding.one_sided.sum(), binding.two_sided.sum(), binding.two_sided.sum()]
    one, both, opposite, bounds = np.split(weights * lengths(gradient), np.cumsum(counts))
    found = np.zeros(binding.active.size)
    found[binding.one_sided], found[binding.two_sided] = one, both - opposite
    steepness = derivatives.steepness[1:]
    return found / np.where(steepness > 0, steepness, 1.0), bounds @ binding.bound_normals


def descent_direction(binding: ActiveSet, gradient: Array) -> Array:
    """The direction that makes the widest angle with f's level set and each active inequality.

    The steepest one would be tangent to the boundary, and so leave a curved feasible set at once.
    It serves only when the inequalities leave no interior.
    """
    downhill, normals = -unit_rows(gradient), binding.normals
    rows = np.vstack([-downhill, normals])
    # Maximise s over unit vectors (d, s) with row . d + s <= 0: a projection onto a polar cone.
    is_strict = (np.arange(len(rows)) <= binding.one_sided.sum()) & rows.any(axis=1)
    lifted = polar_part(np.column_stack([rows, is_strict]), np.eye(gradient.size + 1)[-1])
    direction = lifted[:-1] if lifted[-1] > _NO_ROOM else polar_part(normals, downhill)
    outward = (binding.at_lower & (direction < 0)) | (binding.at_upper & (direction > 0))
    return np.where(outward, 0.0, direction)  # by rounding only

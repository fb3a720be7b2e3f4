"""Newton's step on the KKT conditions, which estimates how far away the nearest KKT point is."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from .._values.arrays import Array
from .._values.cones import unit_rows
from . import kkt
from .active_set import ActiveSet
from .derivatives import ROUNDING, Derivatives, lengths

_LEAST_ERROR = 1e-60
"""An equation of exact zeros is given this error, so that it has a finite weight."""

_INDEPENDENT = 1e-9
"""The least sine of the angle between a constraint's normal and those of the others in use."""


class NewtonStep(NamedTuple):
    """A step to where the linearised KKT conditions hold.

    Attributes:
        move: The step, in the problem's units.
        size: Its largest share of what was allowed, or the like for what it leaves unexplained.
        multipliers: Those of the constraints after it.
    """

    move: Array
    size: float
    multipliers: Array


def newton_step(
    derivatives: Derivatives, binding: ActiveSet, allowed: Array, errors: Array
) -> NewtonStep:
    """The least move, beside `allowed`, that satisfies the conditions to within `errors`.

    It solves grad f + H move + J' multipliers = 0 and c + J move = 0, with H the Hessian of the
    Lagrangian. A slope along which nothing curves cannot be cancelled by any move, however steep
    other directions are. Constraints whose multipliers come out negative are released.
    """
    site, units = derivatives.site, binding.units
    estimate, _ = kkt.unit_multipliers(binding)
    weights, divisors = np.append(1.0, estimate), np.append(1.0, lengths(binding.gradients))
    divisors[divisors == 0] = 1.0
    allowed = (allowed + site.rounding) / units
    hessian = np.zeros((units.size, units.size))
    if allowed.any():
        for row in np.flatnonzero(weights):
            hessian += (
                derivatives.hessian(int(row))
                / divisors[row]
                * units
                * units[:, None]
                * weights[row]
            )
    hessian = np.where(np.isfinite(hessian), hessian, 0.0) * allowed
    terms = np.abs(weights) @ np.abs(derivatives.gradients / divisors[:, None]) * units
    terms += np.abs(hessian).sum(axis=1)
    size = np.max(terms, initial=0.0) or 1.0
    uncertain = np.abs(weights) @ (errors / divisors[:, None]) * units
    slack = (uncertain + ROUNDING * terms) / size + _LEAST_ERROR

    # The active constraints, and then the bounds, each divided by the length of its gradient.
    rows = np.flatnonzero(binding.active & binding.gradients.any(axis=1))
    steepness, walls = lengths(binding.gradients[rows]), binding.bound_normals
    normals = np.vstack([unit_rows(binding.gradients[rows]), walls])
    below, above = (site.lower - site.position) / units, (site.position - site.upper) / units
    values = np.concatenate(
        [site.values[1 + rows] / steepness, below[binding.at_lower], above[binding.at_upper]]
    )
    blur = np.abs(normals) @ (site.rounding / units + ROUNDING * allowed) + _LEAST_ERROR
    blur[: rows.size] += (4 * derivatives.noise + errors @ (allowed * units))[1 + rows] / steepness
    is_equality = np.append(binding.is_equality[rows], np.zeros(len(walls), dtype=bool))
    needed = np.append(estimate[rows] != 0, np.ones(len(walls), dtype=bool))
    order = list(np.lexsort((-values, ~needed, ~is_equality)))

    while True:
        kept = _independent(normals, order)
        count = len(kept)
        matrix = np.block(
            [
                [hessian / size / slack[:, None], normals[kept].T / slack[:, None]],
                [normals[kept] * allowed / blur[kept, None], np.zeros((count, count))],
                [np.eye(units.size), np.zeros((units.size, count))],
            ]
        )
        wanted = [-binding.objective / size / slack, -values[kept] / blur[kept], 0 * allowed]
        solution, rest = _stiff_least_squares(matrix, np.concatenate(wanted))
        shares, found = np.split(solution, [units.size])
        signed: Array = np.where(is_equality[kept], 0.0, found)
        if not (signed < 0).any():
            break
        order.remove(kept[int(np.argmin(signed))])

    multipliers = np.zeros(len(normals))
    multipliers[kept] = found * size
    of_constraints = np.zeros(binding.active.size)
    of_constraints[rows] = multipliers[: rows.size] / steepness
    unexplained = np.abs(rest[: -units.size]).max()
    worst = np.max([np.abs(shares).max(), 0.0 if unexplained <= 1 else unexplained])
    return NewtonStep(
        shares * allowed * units, float(np.nan_to_num(worst, nan=np.inf)), of_constraints
    )


def _independent(normals: Array, order: list[int]) -> list[int]:
    """The rows, in this order, that add a direction to those before them."""
    kept, basis = [], np.zeros((0, normals.shape[1]))
    for row in order:
        rest = normals[row] - basis @ normals[row] @ basis
        rest -= basis @ rest @ basis  # a second pass restores the digits that the first lost
        if lengths(rest) > _INDEPENDENT:
            kept.append(row)
            basis = np.vstack([basis, unit_rows(rest)])
    return kept


def _stiff_least_squares(matrix: Array, wanted: Array) -> tuple[Array, Array]:
    """The solution and its residual. Sorted rows and pivoting keep QR accurate in every row."""
    order = np.argsort(-np.abs(matrix).max(axis=1))
    q, r, pivots = qr(matrix[order], pivoting=True, check_finite=False)
    count, turned = matrix.shape[1], q.T @ wanted[order]
    solution, rest = np.empty(count), np.empty(wanted.size)
    triangle = r[:count] + np.diag(np.diag(r) == 0)  # rounding can erase a last pivot
    solution[pivots] = solve_triangular(triangle, turned[:count], check_finite=False)
    rest[order] = q[:, count:] @ turned[count:]
    return solution, rest

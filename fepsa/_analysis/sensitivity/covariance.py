"""The covariance of a fit's parameters, from the slopes of its residuals."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ..._problems.goals.goal import FormulaGoal
from ..._problems.named.losses import SumOfLosses
from ..._problems.posed import Posed
from ..._values.arrays import Array, Mask
from ..base_point import ExtraReadings
from ..derivatives import divisors, lengths

_TOLD_APART = 5
"""A combination of parameters must change the residuals by this many times the slopes' error."""

_FINEST = 1e-9
"""No slope from differences is trusted beyond this share of its size."""

_INVOLVED = 1e-3
"""A parameter takes part in a combination from this share of it on."""


class Squares(NamedTuple):
    """An objective as a sum of losses, of residuals that are a function of x and the outputs."""

    residuals: ExtraReadings
    loss: SumOfLosses


class Spread(NamedTuple):
    """The covariance is NaN for parameters that limits hold, and infinite for `confounded` ones."""

    covariance: Array
    confounded: Mask
    freedom: int


def squares_of(posed: Posed) -> Squares | None:
    """The objective as a sum of squares, if it is written as one."""
    if isinstance(posed.goal, FormulaGoal):
        node = posed.goal.statement.objectives[0].node
        if isinstance(node, SumOfLosses):
            return Squares(lambda _, outputs: outputs["residuals"], node)
    found = posed.problem._residuals()
    return found and Squares(found, SumOfLosses())


def spread_of(
    residuals: Array, slopes: Array, errors: Array, normals: Array, loss: SumOfLosses
) -> Spread:
    """s^2 (J'J)^-1 along the limits that bind, whose gradients are the rows of `normals`.

    Under a robust loss, s^2 is that of Huber's first formula for M-estimates.
    """
    units = divisors(slopes.T)  # so that no parameter's unit matters
    normals = normals / units
    normals = normals[normals.any(axis=1)]
    basis = null_space(normals / lengths(normals)[:, None]) if normals.size else np.eye(units.size)
    # With J = U S V', (J'J)^-1 = V S^-2 V'. Rows of zeros give every axis a singular value.
    scaled = np.vstack([slopes / units, np.zeros((units.size, units.size))]) @ basis
    _, values, axes = np.linalg.svd(scaled, full_matrices=False)
    axes = axes @ basis.T
    is_seen = values > _TOLD_APART * lengths(axes * (lengths(errors.T) / units + _FINEST))
    confounded = lengths(axes[~is_seen].T) > _INVOLVED
    count = residuals.size
    freedom = count - int(is_seen.sum())
    _, first, second = loss.terms(residuals)
    correction = 1 + (count - freedom) / count * second.var() / second.mean() ** 2
    variance = (correction / second.mean()) ** 2 * first @ first / freedom if freedom else np.nan
    root = axes[is_seen] / values[is_seen, None] / units
    covariance = variance * root.T @ root
    is_unknown = confounded | (lengths(basis) < _FINEST)
    covariance[is_unknown] = covariance[:, is_unknown] = np.nan
    covariance[confounded, confounded] = np.inf
    return Spread(covariance, confounded, freedom)

"""The two conclusions of the paper's Theorem 1: the polar condition, and grad h = 0."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import lsq_linear

from .._components.aggregators import ConstraintAggregator
from .._problems.differentiable import violation_slopes
from .._values.arrays import Array, Mask
from .._values.cones import unit_rows
from .._values.point import violations
from .active_set import ActiveSet
from .derivatives import ROUNDING, Derivatives, lengths
from .evidence import longest

if TYPE_CHECKING:
    from .exact import ExactPoint


def judge_slopes(
    moves: Array, derivatives: Derivatives, binding: ActiveSet, tol: float, near: Array, far: Array
) -> tuple[Mask, Mask]:
    """Along which rows f surely does not fall, and along which it surely does.

    No computed point is a limit, so a slope counts only if it lasts beyond the tolerance. That is
    `near` in each variable, or `far` if lengths that nothing confirms are the right ones.
    """
    slopes = moves @ derivatives.gradients[0]
    errors = np.abs(moves) @ derivatives.errors[0]
    # An estimate of a slope of 0 may have either sign, so a slight error is forgiven.
    is_slight = errors <= tol * lengths(binding.objective) * lengths(moves / binding.units)
    least = slopes + np.where(is_slight, errors, -errors)
    # Each row of `turns` is the gradient of the slope along that move.
    turns = moves @ derivatives.hessian(0)
    # f does not fall if its minimum along the move is near.
    along = np.maximum((turns * moves).sum(axis=1), 0) / longest(moves, near)
    # It falls if the slope is still negative wherever the limit may be.
    return least + along >= 0, slopes + errors + np.abs(turns) @ far < 0


def violation_is_stationary(
    aggregator: ConstraintAggregator,
    binding: ActiveSet,
    derivatives: Derivatives,
    tol: float,
    exactly: "ExactPoint | None",
) -> bool | None:
    """Whether 0 is a subgradient of h within the bounds, if the evidence decides it."""
    if binding.is_feasible:
        return True  # h is 0 here and nowhere negative
    base = derivatives.base
    values = base.values[1:]
    active = binding.active
    violated = binding.violated
    excess = violations(values[: base.m], values[base.m :])
    # grad h is the sum of dh/dc * grad c. For an active constraint, take dh/dc just outside it.
    slopes = violation_slopes(aggregator, excess + active * binding.reach * (exactly is None))
    if slopes is None:
        return None
    terms = slopes[:, None] * binding.gradients
    gradient = np.sign(values[violated]) @ terms[violated]
    if exactly is not None:
        gradient = exactly.violation_gradient(aggregator) * binding.units
    if not (np.isfinite(gradient).all() and gradient.any()):
        return None if gradient.any() else True

    # An active constraint adds any share of its term. A bound adds any multiple of its normal,
    # and so does a limit on the variables alone, since no run may break it.
    size = lengths(gradient)
    gradient = rest = gradient / size
    is_known = np.isin(1 + np.arange(values.size), [*base.known_gradients()])
    terms = np.where(is_known[:, None], unit_rows(binding.gradients), terms / size)
    walls = binding.bound_normals
    rows = np.vstack([terms[active], walls])
    if len(rows):
        # The shortest subgradient is a least-squares problem with bounds on those shares.
        # An equality's may be negative.
        high = np.append(np.where(is_known, np.inf, 1)[active], np.full(len(walls), np.inf))
        low = np.where(np.append(binding.is_equality[active], [0] * len(walls)), -high, 0)
        rest = gradient + lsq_linear(rows.T, -gradient, (low, high), method="bvls").x @ rows
    if exactly is not None:  # the shares are floats, so what they cancel may leave its rounding
        return all(np.abs(rest) <= ROUNDING * (np.abs(gradient) + rows[: active.sum()].any(axis=0)))

    # The terms of grad h must cancel, or each vanish beside its constraint's curvature.
    # sqrt(|c c''|) is the slope that the curvature builds up before c has doubled.
    bend = np.sqrt(np.abs(values))[:, None] * np.sqrt(np.abs(derivatives.higher[0, 1:]))
    steepness = np.maximum(lengths(binding.gradients), lengths(bend * binding.units))
    beyond = size * lengths(rest) - tol * (slopes * steepness)[violated].sum()
    if 0 < beyond <= (slopes * lengths(derivatives.errors[1:] * binding.units))[violated].sum():
        return None
    return bool(beyond <= 0)

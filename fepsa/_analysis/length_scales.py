"""The length against which a distance in each variable is judged.

Every rule here changes with a variable's unit exactly as the variable does, and not at all with
its origin or with the size or offset of an output. A length of 0 means that nothing gives one, and
then only rounding is forgiven. Bounds limit a length and never give one, since they may be loose.
"""

from typing import NamedTuple

import numpy as np

from .._values.arrays import Array, Mask
from .derivatives import NOISE_BAND, Derivatives, Effort

_STEEPEST_WALL = 30
"""f's curvature along an axis counts for at most this many times that along the valley's floor.
Else a steep wall would make a gently waving floor look like a parabola of enormous length."""

_SHARE_OF_GAIN = 0.01
"""A variable that the run hardly moved gets this share of the length at which it would undo the
run's gain in f. The whole would let a steep variable's gain excuse a sloping one."""

_UNPROVED_SCALE = 0.1
"""This share of a converged run's scale is enough to doubt a False, though not to give a True."""

_UNBALANCED = 8
"""Coordinates are rebalanced in steps of this many powers of two, so that fair ones are kept."""


class Travel(NamedTuple):
    """What a run shows of the variables' lengths."""

    distances: Array  # NaN for a variable that the run did not have
    gain: float
    converged: bool


class CheckTolerances(NamedTuple):
    """What the caller allows, and what it knows of the lengths."""

    tol: float
    active_tol: float
    of_constants: Array  # for each constraint that no moving variable changes
    given: Array | None  # the user's scale; 0 for a variable that it does not cover
    travel: Travel | None


def reach(derivatives: Derivatives, scales: Array, tolerances: CheckTolerances) -> Array:
    """For each constraint, the size of a value that counts as 0."""
    slopes = np.where(derivatives.smooth[:, None], derivatives.gradients, derivatives.steepness)
    slopes = np.abs(slopes[1:])
    found = slopes @ (tolerances.active_tol * scales + derivatives.base.rounding)
    found += NOISE_BAND * derivatives.noise[1:]
    return np.where(slopes.any(axis=1), found, tolerances.of_constants)


def length_scales(derivatives: Derivatives, tolerances: CheckTolerances) -> Array:
    base = derivatives.base
    travel = tolerances.travel

    def through_ties(scales: Array) -> Array:
        near = np.abs(base.values[1:]) <= reach(derivatives, scales, tolerances)
        return _through_constraints(derivatives, scales, near)

    scales = tolerances.given
    if scales is None:
        scales = _from_curvature(derivatives, tolerances.active_tol)
    if travel is not None:
        undoing = _length_of_change(derivatives, 0, travel.gain)
        moved = np.maximum(travel.distances, _SHARE_OF_GAIN * _finite(undoing))
        moved = np.where(travel.distances >= 0, np.minimum(moved, base.scale), 0.0)
        if travel.converged:
            # About the minimum of x^4 the curvature gives a length as short as the error itself.
            scales = np.maximum(scales, moved)
            # A variable may end where it began, and still be tied to the others.
            tied = np.minimum(through_ties(scales), base.scale)
            scales = np.where(scales < tolerances.tol * tied, tied, scales)
        else:
            scales = _or(scales, moved)
    while True:  # a variable with no length takes one from the active constraints that tie it
        wider = _or(scales, through_ties(scales))
        if np.array_equal(wider > 0, scales > 0):
            # Without mixed curvatures a length may come out too long, so the run's limits it.
            is_full = derivatives.effort is Effort.SEARCH
            return np.minimum(scales, base.width if is_full else base.scale)
        scales = wider


def doubtful_scales(derivatives: Derivatives, scales: Array, tolerances: CheckTolerances) -> Array:
    """Longer lengths, which may be the right ones, though nothing shows it."""
    if tolerances.given is not None:
        return scales
    # Over this length grad f changes by its own size. A steep slope against a constraint
    # lengthens it at will.
    ratios = np.abs(derivatives.gradients[0] / derivatives.hessian(0))
    scales = _or(scales, _least(ratios.T))
    if tolerances.travel is not None and tolerances.travel.converged:
        scales = np.maximum(scales, _UNPROVED_SCALE * derivatives.base.scale)
    return np.minimum(scales, derivatives.base.width)


def balanced(derivatives: Derivatives, rows: Mask) -> Array:
    """Units in which no variable dwarfs another in these functions, for measuring angles."""
    guess = units = derivatives.base.scale
    for _ in range(2):
        found = [np.zeros_like(guess)]
        for row in map(int, np.flatnonzero(rows)):
            slopes = np.abs(derivatives.gradients[row])
            straight = np.fmin(units, slopes / np.abs(derivatives.higher[0, row]))
            change = np.max(slopes * straight, initial=0.0)
            found.append(_length_of_change(derivatives, row, change))
        units = _or(_least(np.array(found)), units)
    powers = np.log2(units / guess)
    powers -= np.median(powers) if powers.size else 0.0
    return np.asarray(guess * np.exp2(_UNBALANCED * np.round(powers / _UNBALANCED)))


def _from_curvature(derivatives: Derivatives, active_tol: float) -> Array:
    """The length over which f departs from a parabola, or a near constraint from a plane."""
    second, third, fourth = np.abs(derivatives.higher[:, 0])
    rows = range(1, derivatives.base.values.size)
    radii = _least(np.array([0 * second, *(_radii(derivatives, row, active_tol) for row in rows)]))
    bend = second
    if (third.any() or fourth.any()) and not radii.all():
        floors = _STEEPEST_WALL * _floor_curvatures(derivatives.hessian(0))
        bend = np.where(radii > 0, second, np.minimum(second, floors))
    scales = _least(np.array([radii, bend / third, np.sqrt(bend / fourth)]))
    if scales.any() and second[scales == 0].any():
        # How far the minimum along an axis shifts when the other variables move by their lengths.
        scales = _or(scales, _finite(np.abs(derivatives.hessian(0)) @ scales / second))
    return scales


def _radii(derivatives: Derivatives, row: int, active_tol: float) -> Array:
    """For a curved constraint that is nearly 0, the like of an ellipsoid's semi-axes. Else 0."""
    slopes = np.abs(derivatives.gradients[row])
    value = abs(derivatives.base.values[row])
    second, third, _ = np.abs(derivatives.higher[:, row])
    # Over these lengths a slope changes by its own size.
    own = _least(np.array([slopes / second, np.sqrt(slopes / third)]))
    is_curved = (second > 0) | (third > 0)
    if not is_curved.any():  # a product of variables curves only across the axes
        own = _least(slopes[:, None] / np.abs(derivatives.hessian(row)))
        is_curved = own > 0
    change = np.max(slopes * own, initial=0.0)
    radii = np.fmin(_length_of_change(derivatives, row, change), np.cbrt(change / third))
    return np.where(is_curved & (value <= active_tol * change), radii, 0.0)


def _floor_curvatures(hessian: Array) -> Array:
    """The curvature along each axis while the other variables follow the valley: 1 / (H^-1)_ii."""
    sizes = _or(np.sqrt(np.abs(np.diag(hessian))), np.ones(len(hessian)))
    curvatures, axes = np.linalg.eigh(_finite(hessian / sizes / sizes[:, None]))
    inverse = axes**2 @ (1 / np.maximum(np.abs(curvatures), np.finfo(float).eps))
    return np.asarray(sizes * sizes / inverse)


def _through_constraints(derivatives: Derivatives, scales: Array, near: Mask) -> Array:
    slopes = np.abs(derivatives.gradients)
    curvatures = np.abs(derivatives.higher[0, 0])
    tied = _least(np.where(near[:, None], (slopes[1:] @ scales)[:, None] / slopes[1:], 0.0))
    # A weak tie would give a huge length, so f must not bend more over it than it varies anyway.
    variation = slopes[0] @ scales + curvatures * scales @ scales
    return np.where(curvatures > 0, np.minimum(tied, np.sqrt(variation / curvatures)), tied)


def _length_of_change(derivatives: Derivatives, row: int, change: float) -> Array:
    """How far along each axis a function changes by so much; not finite where it never does."""
    slopes = np.abs(derivatives.gradients[row])
    curvatures = np.abs(derivatives.higher[0, row])
    return np.asarray(np.fmin(change / slopes, np.sqrt(change / curvatures)))


def _least(candidates: Array) -> Array:
    """The least positive length in each column, or 0."""
    return _finite(np.where(candidates > 0, candidates, np.inf).min(axis=0, initial=np.inf))


def _or(first: Array, second: Array) -> Array:
    return np.where(first > 0, first, second)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)

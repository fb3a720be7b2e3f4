"""Whether a KKT point lies within the tolerance: yes, no, or that it cannot be told."""

import itertools
from typing import NamedTuple

import attrs
import numpy as np

from .._values.arrays import Array
from .._values.cones import unit_rows
from .active_set import ActiveSet
from .derivatives import Derivatives
from .length_scales import CheckTolerances, doubtful_scales
from .newton import NewtonStep, newton_step

_MOST_STEPS = 6
"""Newton's method gets this many steps to show that it converges."""

_CONTRACTION = 0.9
"""Two steps in a row must each be this share of the last, or less. About x^8 they are 6/7."""

_GROWTH = 1.5
"""Multipliers that grow by this factor over those steps have no limit. At a cusp they double."""

_SURELY_NEAR = 0.01
"""A step that cannot be followed is believed if it is this share of the tolerance, or less."""

_DEGENERATE = (
    "The active constraints are degenerate here, as near the tip of a cusp: the multipliers have "
    "no limit, so nothing is claimed."
)
_BLURRED = (
    "The gradient is within the error of its estimate, and that error is too large to claim "
    "anything. Give the outputs more digits or a smaller offset, or give exact gradients."
)
_NO_LENGTH = (
    "A KKT point seems to be near, but nothing shows whether it is near enough. Pass scale, the "
    "size of a change that matters in each variable."
)
_UNCONFIRMED = (
    "A KKT point seems to be near, but Newton's method does not settle on one, so nothing is "
    "claimed."
)


class Verdict(NamedTuple):
    """The answer, its measure, and what a reader needs to know of it."""

    is_kkt: bool | None
    residual: float | None = None
    remark: str | None = None


def decide(
    derivatives: Derivatives, binding: ActiveSet, scales: Array, tolerances: CheckTolerances
) -> Verdict:
    """The verdict where f and the constraints that bind are smooth."""
    tol, first = tolerances.tol, None
    if not binding.violated.any():
        first = _step(derivatives, binding, scales, tol)
        if first.size <= 1:
            return _follow(derivatives, binding, first, scales, tol)
        if newton_step(derivatives, binding, tol * scales, derivatives.errors).size <= 1:
            return Verdict(None, remark=_BLURRED)
    longer = doubtful_scales(derivatives, scales, tolerances)
    if (longer > scales).any():
        wider = ActiveSet.within(derivatives, longer, tolerances, binding.is_equality)
        is_usable = derivatives.smooth[1:][wider.active].all() and not wider.violated.any()
        if (
            is_usable
            and (step := _step(derivatives, wider, longer, tol)).size <= 1
            and _follow(derivatives, wider, step, longer, tol).is_kkt is not False
        ):
            return Verdict(None, remark=_NO_LENGTH)
    return Verdict(False, None if first is None else min(1.0, tol * first.size))


def _step(derivatives: Derivatives, binding: ActiveSet, scales: Array, tol: float) -> NewtonStep:
    """Newton's step, of size 0 if the conditions already hold as well as they can be computed."""
    errors = np.minimum(derivatives.errors, tol * derivatives.steepness)  # more excuses nothing
    errors = errors + derivatives.rounding_of_gradients()
    step = newton_step(derivatives, binding, 0 * scales, errors)
    if step.size <= 1:
        return step._replace(size=0.0)
    return newton_step(derivatives, binding, tol * scales, errors) if scales.any() else step


def _follow(
    start: Derivatives, binding: ActiveSet, first: NewtonStep, scales: Array, tol: float
) -> Verdict:
    """Take Newton's steps, since a short one alone proves nothing.

    On the wall of a curved valley the first step is short, and the second runs along the floor.
    """
    here, steps, distance = start, [first], first.size
    allowed = tol * scales + start.site.rounding
    while steps[-1].size and not _settles(steps, allowed):
        if len(steps) == _MOST_STEPS:
            return Verdict(None, remark=_UNCONFIRMED)
        site = here.site.after(steps[-1].move)
        there = None if site is None else here.at(site)
        if there is None or not there.smooth[np.append(True, binding.active)].all():
            if steps[-1].size > _SURELY_NEAR:
                return Verdict(None, remark=_UNCONFIRMED)
            break
        here, local = there, there.gradients * binding.units
        moved = attrs.evolve(binding, objective=local[0], gradients=local[1:])
        steps.append(_step(here, moved, scales, tol))
        distance += steps[-1].size
        if distance > 1:
            return Verdict(False, min(1.0, tol * distance))
    if _is_degenerate(start, binding, steps, tol):
        return Verdict(None, remark=_DEGENERATE)
    return Verdict(True, tol * distance)


def _settles(steps: list[NewtonStep], allowed: Array) -> bool:
    """Whether each of the last two steps was shorter than the one before it, or undid it."""

    def closes_in(before: NewtonStep, after: NewtonStep) -> bool:
        moves = unit_rows(np.nan_to_num(np.array([before.move, after.move]) / allowed))
        return bool(after.size <= _CONTRACTION * before.size or moves[0] @ moves[1] < -_CONTRACTION)

    return len(steps) > 2 and all(itertools.starmap(closes_in, itertools.pairwise(steps[-3:])))


def _is_degenerate(
    derivatives: Derivatives, binding: ActiveSet, steps: list[NewtonStep], tol: float
) -> bool:
    """Whether the multipliers grow along the steps, or are so large that errors would do."""
    pull = np.abs(binding.objective).max()
    steepness = np.abs(binding.gradients).max(axis=1)
    sizes = [np.abs(step.multipliers) for step in steps]
    first, last = sizes[0], max(sizes, key=lambda size: size @ steepness)
    if not pull or not last.any():
        return False
    # Where grad f is within its own rounding of 0, the multipliers are noise and do no harm.
    site, units = derivatives.site, binding.units
    moved = np.abs(steps[0].move) + site.rounding
    if pull <= _GROWTH * np.max((np.abs(derivatives.hessian(0)) @ moved) * units):
        return False
    blur = last @ derivatives.errors[1:]
    for row in np.flatnonzero(last):
        blur = blur + last[row] * np.abs(derivatives.hessian(1 + int(row))) @ site.rounding
    grows = last @ steepness > _GROWTH * first @ steepness + tol * pull
    # Huge multipliers that cancel each other must also stay as they are.
    least = min(size @ steepness for size in sizes)
    grows |= last @ steepness > max(_GROWTH * least, pull / tol)
    return bool(grows or np.max(blur * units) > max(tol, _SURELY_NEAR) * pull)

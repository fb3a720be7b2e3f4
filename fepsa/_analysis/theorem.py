"""The paper's Theorem 1: the associated directions D', the polar cone, and grad h = 0."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from .._components.aggregators import ConstraintAggregator
from .._evaluation.generations import Outcome
from .._problems.differentiable import violation_slopes
from .._solver.results.result import Result
from .._values.arrays import Array
from .._values.cones import unit_rows
from .._values.point import Point, violations
from .._values.space import pinned
from .active_set import ActiveSet
from .base_point import BasePoint
from .derivatives import Derivatives, lengths

_CONTRACTIONS = 3
"""So many of the last contractions stand for the refining subsequence."""


class LastPolls(NamedTuple):
    """The directions polled about a limit point, and D', in the problem's coordinates."""

    polled: Array
    associated: Array


def refinement(result: Result, point: Point, base: BasePoint, longest: float) -> LastPolls | None:
    """What the last contractions about the point tried, if any had so short a step."""
    space = pinned(result.space, base.idle, point.x)
    history = result.history
    polled: dict[bytes, Array] = {}
    associated: dict[bytes, Array] = {}
    found = 0
    for generation in reversed(history.generations):
        # Go back no further than the generation that found the point.
        if found == _CONTRACTIONS or generation.evaluations <= point.index:
            break
        is_refining = generation.outcome is Outcome.CONTRACTED and generation.step <= longest
        is_about_point = point.index in generation.locally_optimal
        scaled = generation.directions
        if not (is_refining and is_about_point) or scaled is None:
            continue
        found += 1
        directions = np.zeros((len(scaled), point.x.size))
        directions[:, space.free] = scaled * space.scale[space.free]
        directions[:, base.stepped] = 0.0  # so short a step rounds back to the grid
        children = space.mutate(point.x, generation.step, scaled)
        for direction, x in zip(directions, children, strict=True):
            if direction.any():
                polled[direction.tobytes()] = direction
                # A direction is in D' if its child is another point with the same violation.
                child = history.find(x)
                if child is not None and child.index != point.index and child.h == point.h:
                    associated[direction.tobytes()] = direction
    if not found:
        return None
    return LastPolls(
        *(np.array(list(rows.values())).reshape(-1, point.x.size) for rows in (polled, associated))
    )


def worst_direction(directions: Array, binding: ActiveSet, tol: float) -> int | None:
    """The row along which f falls fastest, or None if -grad f is in the polar of their cone."""
    # -grad f is in the polar cone exactly if grad f . d >= 0 for every direction d.
    cosines = unit_rows(directions) @ unit_rows(binding.objective)
    return int(np.argmin(cosines)) if (cosines < -tol).any() else None


def has_kink(aggregator: ConstraintAggregator, binding: ActiveSet) -> bool:
    """Whether h may lack a gradient where the active constraints begin to be violated."""
    # h is smooth there only if its slope in each active constraint starts from 0.
    slopes = violation_slopes(aggregator, np.zeros(binding.active.size))
    return bool(binding.active.any() if slopes is None else slopes[binding.active].any())


def violation_is_stationary(
    aggregator: ConstraintAggregator,
    binding: ActiveSet,
    derivatives: Derivatives,
    tol: float,
) -> bool | None:
    """Whether 0 is a subgradient of h within the bounds, if the aggregator has a derivative."""
    if binding.is_feasible:
        return True  # h is 0 here and nowhere negative
    base = derivatives.base
    values = base.values[1:]
    active = binding.active
    violated = binding.violated
    excess = violations(values[: base.m], values[base.m :])
    # grad h is the sum of dh/dc * grad c. For an active constraint, take dh/dc just outside it.
    slopes = violation_slopes(aggregator, excess + active * binding.reach)
    if slopes is None:
        return None
    # The terms of grad h must cancel, or each vanish beside its constraint's curvature.
    # sqrt(|c c''|) is the slope that the curvature builds up before c has doubled.
    bend = np.sqrt(np.abs(values))[:, None] * np.sqrt(np.abs(derivatives.higher[0, 1:]))
    steepness = np.maximum(lengths(binding.gradients), lengths(bend * binding.units))
    size = (slopes * steepness)[violated].sum()
    if size == 0:
        return True
    terms = slopes[:, None] * binding.gradients / size
    gradient = np.sign(values[violated]) @ terms[violated]
    # An active constraint adds any share of its term. A bound adds any multiple of its normal,
    # and so does a limit on the variables alone, since no run may break it.
    is_known = np.isin(1 + np.arange(values.size), [*base.known_gradients()])
    terms[is_known] = unit_rows(binding.gradients[is_known])
    walls = binding.bound_normals
    rows = np.vstack([terms[active], walls])
    if len(rows):
        # The shortest subgradient is a least-squares problem with bounds on those shares.
        # An equality's may be negative.
        high = np.append(np.where(is_known, np.inf, 1)[active], np.full(len(walls), np.inf))
        low = np.where(np.append(binding.is_equality[active], [0] * len(walls)), -high, 0)
        gradient = gradient + lsq_linear(rows.T, -gradient, (low, high), method="bvls").x @ rows
    return bool(lengths(gradient) <= tol)

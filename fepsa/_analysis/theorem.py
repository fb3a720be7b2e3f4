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
        if found == _CONTRACTIONS or generation.evaluations <= point.index:
            break
        is_refining = generation.outcome is Outcome.CONTRACTED and generation.step <= longest
        if not is_refining or point.index not in generation.locally_optimal:
            continue
        scaled = generation.directions
        if scaled is None:
            continue
        found += 1
        directions = np.zeros((len(scaled), point.x.size))
        directions[:, space.free] = scaled * space.scale[space.free]
        directions[:, base.stepped] = 0.0  # so short a step rounds back to the grid
        for direction, x in zip(
            directions, space.mutate(point.x, generation.step, scaled), strict=True
        ):
            if direction.any():
                polled[direction.tobytes()] = direction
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
    cosines = unit_rows(directions) @ unit_rows(binding.objective)
    return int(np.argmin(cosines)) if (cosines < -tol).any() else None


def has_kink(aggregator: ConstraintAggregator, binding: ActiveSet) -> bool:
    """Whether h may lack a gradient where the active constraints begin to be violated."""
    slopes = violation_slopes(aggregator, np.zeros(binding.active.size))
    return bool(binding.active.any() if slopes is None else slopes[binding.active].any())


def violation_is_stationary(
    aggregator: ConstraintAggregator,
    binding: ActiveSet,
    derivatives: Derivatives,
    tol: float,
) -> bool | None:
    """Whether 0 is a subgradient of h within the bounds, if the aggregator has a derivative."""
    if not binding.violated.any():
        return True  # h is 0 here and nowhere negative
    base = derivatives.base
    values = base.values[1:]
    steepness = lengths(binding.gradients)
    excess = violations(values[: base.m], values[base.m :])
    slopes = violation_slopes(aggregator, excess + binding.active * binding.reach)
    if slopes is None:
        return None
    # The terms of grad h must cancel, or each vanish beside its constraint's curvature.
    # sqrt(|c c''|) is the slope that the curvature builds up before c has doubled.
    bend = np.sqrt(np.abs(values))[:, None] * np.sqrt(np.abs(derivatives.higher[0, 1:]))
    size = (slopes * np.maximum(steepness, lengths(bend * binding.units)))[binding.violated].sum()
    if size == 0:
        return True
    terms = slopes[:, None] * binding.gradients / size
    gradient = np.sign(values[binding.violated]) @ terms[binding.violated]
    # An active constraint adds any share of its term. A bound adds any multiple of its normal,
    # and so does a limit on the variables alone, since no run may break it.
    is_known = np.isin(1 + np.arange(values.size), [row for row, _ in base.known_gradients()])
    terms[is_known] = unit_rows(binding.gradients[is_known])
    walls = binding.bound_normals
    rows = np.vstack([terms[binding.active], walls])
    if len(rows):
        high = np.append(np.where(is_known, np.inf, 1)[binding.active], np.full(len(walls), np.inf))
        low = np.where(np.append(binding.is_equality[binding.active], [0] * len(walls)), -high, 0)
        gradient = gradient + lsq_linear(rows.T, -gradient, (low, high), method="bvls").x @ rows
    return bool(lengths(gradient) <= tol)

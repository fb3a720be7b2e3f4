"""Which of a pattern's directions are in the paper's D', from a run's polls or from short steps."""

from collections import defaultdict
from typing import Any

import attrs
import numpy as np

from .._components.aggregators import ConstraintAggregator
from .._evaluation.generations import Outcome, steps_of_polls
from .._solver.results.result import Result
from .._solver.session.sampler import BudgetError
from .._values.arrays import Array
from .._values.point import Point, violations
from .._values.space import pinned
from .active_set import ActiveSet
from .base_point import BasePoint
from .derivatives import NOISE_BAND, ROUNDING, Derivatives

_LAST_POLLS = 3
"""A direction that kept h in one of its last so many polls is taken to do so again and again."""


@attrs.frozen(eq=False)
class PolledDirection:
    """What a stationarity check knows of one direction of the pattern.

    Attributes:
        direction: In the problem's own coordinates.
        is_associated: Whether it is in D'; None if the evidence cannot decide.
        slope: grad f . direction; NaN if f has no gradient.
        h_change: The largest change in h among the run's mutations along it. At a bare point, the
            change over a step of `tol` length scales. A bound or a failure makes it infinite.
        contractions: The positions in `history.generations` of the contractions at which its
            mutation kept h. A bare point has none.
    """

    direction: Array
    is_associated: bool | None
    slope: float
    h_change: float
    contractions: tuple[int, ...] = ()


def from_run(
    result: Result, point: Point, base: BasePoint, gradient: Array, scales: Array, active_tol: float
) -> list[PolledDirection] | None:
    """From the contractions at short steps near the point, if one was about the point itself."""
    space = pinned(result.space, base.idle, point.x)
    history = result.history
    near = base.spread(active_tol * scales)
    # For each direction, the change in h at each contraction that polled it.
    polls: dict[bytes, dict[int, float]] = defaultdict(dict)
    is_refined = False
    for number, generation in enumerate(history.generations):
        scaled = generation.directions
        if generation.outcome is not Outcome.CONTRACTED or scaled is None:
            continue
        used = attrs.evolve(space, scale=generation.scale)
        for row, step in zip(generation.locally_optimal, steps_of_polls(generation), strict=True):
            if step > active_tol or scaled.shape[1] != space.free.size:
                continue
            is_refined |= row == point.index
            centre = history[row]
            if centre.feasible != point.feasible or any(np.abs(centre.x - point.x) > near):
                continue
            directions = np.zeros((len(scaled), point.x.size))
            directions[:, space.free] += scaled * used.scale[space.free]
            directions[:, base.stepped] = 0.0  # so short a step rounds back to the grid
            children = used.mutate(centre.x, step, scaled)
            for direction, x in zip(directions, children, strict=True):
                if (x != centre.x).any():  # or rounding has swallowed the step
                    child = history.find(x)
                    polls[direction.tobytes()][number] = child.h - centre.h if child else np.inf
    found = [
        PolledDirection(
            np.frombuffer(key),
            0 in [*changes.values()][-_LAST_POLLS:],
            float(gradient @ np.frombuffer(key)),
            max(changes.values(), key=abs),
            tuple(number for number, change in changes.items() if change == 0),
        )
        for key, changes in polls.items()
    ]
    return found if is_refined else None


def from_short_steps(
    pattern: Array,
    derivatives: Derivatives,
    binding: ActiveSet,
    scales: Array,
    tol: float,
    aggregator: ConstraintAggregator,
) -> Any:
    """For each direction at a bare point, whether it keeps h or None, and the change in h."""
    base = derivatives.base
    near = tol * np.where(scales > 0, scales, base.scale)
    near = np.maximum(near, derivatives.steps * derivatives.is_noisy)
    moves = pattern[:, base.moving]
    steps = np.nan_to_num(moves / longest(moves, near)[:, None])
    binds = binding.active | binding.violated
    try:
        changes = base.table(base.position + steps * binds.any()) - base.readings
    except BudgetError:
        return [None] * len(pattern), [np.nan] * len(pattern)
    is_barred = np.isnan(changes[:, 0]) | (steps @ binding.bound_normals.T > 0).any(axis=1)
    changes = np.nan_to_num(changes[:, 1 : 1 + binds.size])
    # A value is off by its noise, by its rounding, and by what the rounding of x does to it.
    sizes = np.abs(derivatives.gradients[1:])
    noise = NOISE_BAND * derivatives.noise[1:]
    blur = noise + ROUNDING * np.abs(base.values[1:]) + sizes @ (base.rounding + ROUNDING * near)
    is_hidden = np.abs(changes) <= blur

    # An active constraint counts as exactly 0. The first two rows show h and its rounding.
    values = base.values[1:] * binding.violated
    rows = values + np.vstack([0 * blur, blur * np.sign(values), changes * binds * ~is_hidden])
    excess = violations(rows[:, : base.m], rows[:, base.m :])
    h = np.asarray(aggregator.aggregate(excess))
    rises = np.where(is_barred, np.inf, h[2:] - h[0])
    is_same = (excess[2:] == excess[0]).all(axis=1) & ~is_barred
    # Violations that change can still leave h as it is, on a plateau of L1 for one.
    keeps = is_same | (np.abs(rises) < h[1] - h[0])
    # Rounding may hide a change that the slopes predict, and noise may hide that of a tangent.
    # A step that the slopes allow may fail for its length alone, or break a limit by rounding.
    is_allowed = binding.admits(steps / binding.units, tol)
    is_noise = (is_hidden & binds & (noise > tol**2 * sizes @ near)).any(axis=1)
    is_unsure = (is_same & (is_noise | ~is_allowed)) | (is_barred & is_allowed)
    return np.where(is_unsure, np.array(None), keeps), rises.tolist()


def longest(moves: Array, units: Array) -> Any:
    """The longest entry of each row, in these units, of which some may be 0."""
    return np.fmax.reduce(np.abs(moves) / units, axis=1, initial=0.0)

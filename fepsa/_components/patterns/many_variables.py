"""The adaptive pattern for many variables, at O(n) work and memory for each evaluation.

D_t is the axes, behind a few directions that the slopes along the axes suggest. It is chosen
again only after a sweep of the axes or a contraction, since the history keeps every pattern.
"""

import attrs
import numpy as np

from ..._evaluation.generations import Outcome
from ..._values.arrays import Array, Mask
from ..._values.cones import polar_part, unit_rows
from ..nearby import AxisSlopes, values_of
from ..view import RunView
from .pattern import axes_after

_LATTICE = 2.0**40
"""The rounding errors of n entries add up, and must not take a tangent off an equality."""

_TILTS = (0.0, 1e-3, 1e-2, 1e-1, 0.5)
"""How far a tangent leans inward. The boundary's curvature is unknown, so several are tried."""

_MOST_ROUNDS = 20
"""Of holding variables at their bounds and projecting again. A few are usually enough."""


@attrs.define
class Sweep:
    """The pattern in use, and the length of the history when it was chosen."""

    slopes: AxisSlopes = attrs.Factory(AxisSlopes)
    directions: Array | None = None
    chosen_at: int = 0

    def select(self, view: RunView) -> Array:
        spent = len(view.history) - self.chosen_at
        contracted = any(one.outcome is Outcome.CONTRACTED for one in view.history.generations[-1:])
        if self.directions is None or spent >= 2 * view.n or (contracted and spent):
            with np.errstate(all="ignore"):
                leads = np.nan_to_num(_leads(view, self.slopes.updated(view)), posinf=0, neginf=0)
            leads = np.round(leads * _LATTICE) / _LATTICE
            self.directions = axes_after(leads[leads.any(axis=1)])
            self.chosen_at = len(view.history)
        return self.directions


def _leads(view: RunView, gradients: Array) -> Array:
    """Steepest descent along what lies within a step, or else a step onto violated constraints."""
    point = view.history[view.best.index]
    space = view.space
    z = space.to_scaled(point.x)
    room = np.array([z - space.to_scaled(space.lower), space.to_scaled(space.upper) - z])
    blocked = room < view.step
    values = values_of(point)[1:]
    normals = gradients[1:]
    is_equality = np.arange(values.size) >= point.c.size
    # No entry of a direction exceeds 1, so a constraint changes by at most its slope's 1-norm.
    near = ~is_equality & (values > -view.step * np.abs(normals).sum(axis=1))
    # That is a loose bound, so the first directions heed only those within a Euclidean step.
    close = near & (values > -view.step * np.linalg.norm(normals, axis=1))
    if not point.feasible:  # no tangent, which could pass for progress by slivers of h
        violated = (values > 0) | (is_equality & np.isfinite(values))
        newton = _newton_step(normals[violated] * view.step, -values[violated], blocked)
        return np.array([newton / max(np.abs(newton).max(), 1.0)])
    equalities = normals[is_equality]
    leads = []
    for active in (close, near)[: 1 + bool((close != near).any())]:
        walls = np.vstack([normals[active], equalities, -equalities])
        tangent = _steepest_descent(gradients[0], walls, blocked)
        # For an equality, inward is towards 0, away from the edge of its tolerance.
        rates = np.where(is_equality, -np.sign(np.nan_to_num(values)), -1.0)[active | is_equality]
        inward = _newton_step(unit_rows(normals[active | is_equality]), rates, blocked)
        for tilt in _TILTS if rates.any() else _TILTS[:1]:
            direction = unit_rows(tangent) + tilt * unit_rows(inward)
            leads.append(direction / np.abs(direction).max())
    return np.array(leads)


def _leaves_bounds(direction: Array, blocked: Mask) -> Mask:
    return np.asarray((blocked[0] & (direction < 0)) | (blocked[1] & (direction > 0)))


def _steepest_descent(gradient: Array, walls: Array, blocked: Mask) -> Array:
    """Minus the gradient, projected onto the cone that the walls and the bounds leave."""
    free = np.ones(gradient.size, dtype=bool)
    for _ in range(_MOST_ROUNDS):
        direction = polar_part(walls * free, -gradient * free)
        leaving = _leaves_bounds(direction, blocked)
        if not leaving.any():
            break
        free &= ~leaving
    return np.where(free, direction, 0.0)


def _newton_step(slopes: Array, changes: Array, blocked: Mask) -> Array:
    """The shortest direction that makes these changes and keeps to the bounds."""
    free = np.ones(slopes.shape[1], dtype=bool)
    for _ in range(_MOST_ROUNDS):
        direction = np.linalg.lstsq(slopes * free, changes)[0] * free
        leaving = _leaves_bounds(direction, blocked)
        if not leaving.any():
            break
        free &= ~leaving
    return np.where(free, direction, 0.0)

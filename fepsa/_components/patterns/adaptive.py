"""A pattern that follows the boundary of the feasible set."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._values.arrays import Array
from ..._values.cones import MANY_VARIABLES, unit_rows, unreachable_direction
from ..._values.point import Point
from ..nearby import estimate_gradients, values_of
from ..view import RunView
from .many_variables import Sweep
from .pattern import PatternSet, check_variables, over_free_variables, plus_and_minus, read_spanning

_LATTICE = 2.0**20
"""The implicit D holds every multiple of one over this."""

_LONGEST = 2.0**12
"""Its entries go up to this, so that D is finite."""

_LEAST_TILT = 1e-3
"""A direction along a curved limit leans inwards by at least this angle, so that it stays
inside."""

_OUTWARD_REACH = 2.0**-6
"""In scales: the length of the one direction that leads outwards."""

_INDEPENDENT = 1e-2
"""A unit normal is dropped when it is this close to the span of nearer ones."""


def _read_listed(directions: ArrayLike | None) -> Array | None:
    return None if directions is None else read_spanning(directions)


@attrs.frozen(eq=False)
class AdaptivePattern(PatternSet):
    """Chooses each D_t from a large finite D, by what the run has learnt.

    It estimates the normals of the constraints and bounds within a step of the best point. D_t
    then follows their tangent cone, tilted a little inward, with one more direction outward, and
    leads with the direction of the last success. That takes n + 2 directions at most, and from an
    infeasible point one more that aims at the boundary.

    Above 200 free variables, unless D is listed, D_t is the 2n directions along the axes, led by a
    few of steepest descent along the constraints, whose entries are multiples of 2^-40. It takes
    up to 5000 variables.

    Attributes:
        directions: D, if it is listed: the members nearest to those directions are used. By
            default D is all integer vectors with entries up to 2^32, divided by 2^20.
    """

    directions: Array | None = attrs.field(default=None, converter=_read_listed)

    def check(self, view: RunView) -> None:
        check_variables(view.n)
        if self.directions is not None:
            over_free_variables(self, self.directions, view)

    def select(self, view: RunView) -> Array:
        if view.n > MANY_VARIABLES and self.directions is None:
            return view.memory(self, Sweep).select(view)
        # A better y* alone is no reason to begin the poll about x* again.
        chosen: dict[tuple[int, float], Array] = view.memory(self, dict)
        poll = (view.best.index, view.step)
        if poll not in chosen:
            chosen.clear()
            chosen[poll] = self._choose(view)
        return chosen[poll]

    def _choose(self, view: RunView) -> Array:
        if self.directions is None and view.last_move is None and not view.contractions:
            return np.vstack([np.eye(view.n), -np.eye(view.n)])  # nothing is learnt yet
        best = view.history[view.best.index]  # with every output that is known of by now
        with np.errstate(all="ignore"):
            gradients = np.nan_to_num(estimate_gradients(view, best))
            normals, tilts = _active_normals(view, best, gradients)
        downhill = -unit_rows(gradients[0])
        succeeded = view.improved_by_mutation and not view.contractions
        lead = view.last_move if succeeded and view.last_move is not None else downhill
        wanted = _conforming(view, normals, tilts, unit_rows(lead))
        if not best.feasible:
            wanted = np.vstack([_restoring(view, best, gradients[1:]), wanted])
        if self.directions is not None:
            return _nearest_members(
                over_free_variables(self, self.directions, view), unit_rows(wanted)
            )
        rounded = np.round(wanted * _LATTICE) / _LATTICE
        if unreachable_direction(rounded) is None:
            return rounded
        return plus_and_minus(np.eye(view.n))


def _active_normals(view: RunView, point: Point, gradients: Array) -> tuple[Array, Array]:
    """Independent outward unit normals of what lies within a step of the point, nearest first.

    With them comes how far a tangent should tilt away from each: enough to stay inside a curved
    boundary, none for a bound, and for an equality no more than its tolerance allows.
    """
    space = view.space
    axes = np.eye(view.n)
    z = space.to_scaled(point.x)
    tolerances = view.history.tolerances
    slack = np.concatenate([-point.c, np.zeros(point.c_eq.size)])
    gradients = _oriented(gradients, point, tolerances[point.c.size :])
    slopes = np.linalg.norm(gradients, axis=1)
    tilts = np.full(slopes.size, np.clip(view.step, _LEAST_TILT, 0.1))
    tilts[point.c.size :] = np.fmin(tilts, 0.25 * tolerances / view.step / slopes)[point.c.size :]
    distances = np.concatenate(
        [
            z - space.to_scaled(space.lower),
            space.to_scaled(space.upper) - z,
            np.maximum(slack, 0.0) / slopes,
        ]
    )
    normals = np.vstack([-axes, axes, unit_rows(gradients)])
    kept = []
    basis = np.empty((0, view.n))
    for i in np.argsort(distances, kind="stable")[: np.count_nonzero(distances < view.step)]:
        new_part = normals[i] - (basis @ normals[i]) @ basis
        length = np.linalg.norm(new_part)
        if length > _INDEPENDENT:
            kept.append(i)
            basis = np.vstack([basis, new_part / length])
    if not point.feasible:  # a tangent must not pass for progress by a sliver of h
        tilts[:] = -_LEAST_TILT
    return normals[kept], np.concatenate([np.zeros(2 * view.n), tilts])[kept]


def _oriented(gradients: Array, point: Point, tolerance: Array) -> Array:
    """The constraints' gradients, each equality's turned to the side that the point must avoid.

    That is the side where f would fall, unless half the tolerance is used up on the other.
    """
    normals = gradients[1:]
    if not point.c_eq.size:
        return normals
    falls = np.linalg.lstsq(unit_rows(normals[point.c.size :]).T, -gradients[0])[0]
    side = np.where(np.abs(point.c_eq) > tolerance / 2, point.c_eq, falls)
    return np.vstack(
        [normals[: point.c.size], np.where(side[:, None] < 0, -1, 1) * normals[point.c.size :]]
    )


def _restoring(view: RunView, point: Point, gradients: Array) -> Array:
    """Newton's step onto the violated constraints, if the step is long enough for it."""
    values = values_of(point)[1:]
    violated = (values > 0) | ((np.arange(values.size) >= point.c.size) & np.isfinite(values))
    direction = np.linalg.lstsq(gradients[violated] * view.step, -values[violated])[0]
    return np.asarray(direction / max(np.abs(direction).max(), 1.0))


def _conforming(view: RunView, normals: Array, tilts: Array, lead: Array) -> Array:
    """A minimal positive basis along the constraints, and another across them."""
    k, n = normals.shape
    # Each of these leaves one constraint and keeps the rest.
    inward = unit_rows(-np.asarray(np.linalg.pinv(normals)).T) if k else normals
    found = inward
    if k < n:
        # A random frame, so that over many generations the directions grow dense.
        frame = np.column_stack([normals.T, lead, view.rng.standard_normal((n, n))])[:, :n]
        q, r = np.linalg.qr(frame)
        tangents = (q * np.where(np.diag(r) < 0, -1, 1)).T[k:]
        found = np.vstack([unit_rows(_simplex(n - k) @ tangents) + tilts @ inward, inward])
    found = found[np.argsort(-(found @ lead), kind="stable")]
    if not k:
        return found
    # The one outward direction is long, or it would creep through the feasibility tolerance.
    length = np.clip(_OUTWARD_REACH / view.step, 1, _LONGEST / 2)
    return np.vstack([found, -length * unit_rows(inward.sum(axis=0))])


def _simplex(n: int) -> Array:
    """The n + 1 corners of a regular simplex about 0, the first along the first axis."""
    corners = np.eye(n + 1) - 1 / (n + 1)
    q, r = np.linalg.qr(corners[:, :n])
    return np.asarray(corners @ q * np.sign(np.diag(r)))


def _nearest_members(listed: Array, wanted: Array) -> Array:
    """The members of D nearest to the wanted directions, and more until they span."""
    units = unit_rows(listed)
    chosen = list(dict.fromkeys(np.argmax(wanted @ units.T, axis=1).tolist()))
    while len(chosen) < len(listed):
        missed = unreachable_direction(listed[chosen])
        if missed is None:
            break
        alignment = units @ missed
        alignment[chosen] = -np.inf
        chosen.append(int(np.argmax(alignment)))
    return listed[chosen]

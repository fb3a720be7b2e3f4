"""Moves the real variables of a point as little as it takes to keep some limits."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.optimize import nnls

from ..._values.arrays import Array, Mask
from ..._values.space import Space

Linearised: TypeAlias = Callable[[Array, Array], tuple[Array, Array, Mask]]
"""From x and its derivatives dx: the limits' distances, unit normals and which are equalities."""

_MARGIN = 1e-11
"""In scaled coordinates: how far inside to aim, so that rounding does not carry a point out."""

_NEWTON_STEPS = 40
_HALVINGS = 10

_CUTS = 4
_BISECTIONS = 24
_BESIDE = 1e-2
_STEEPEST = 30.0
"""A rule's edge is found again this share of the way aside, if it slopes by no more than this."""


def newton(x: Array, space: Space, movable: Mask, linearised: Linearised) -> Array:
    """Repeat the shortest step that meets the linearised limits."""
    dx = np.diag(space.scale)[:, movable]
    previous = x
    halvings = 0
    margin = _MARGIN
    for _ in range(_NEWTON_STEPS * bool(movable.any())):
        values, slopes, is_equality = linearised(x, dx)
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            if x is previous or (halvings := halvings + 1) > _HALVINGS:
                return previous
            x = (x + previous) / 2  # the step left a formula's domain
            continue
        below, above = (((end - x) / space.scale)[movable] for end in (space.lower, space.upper))
        margins = np.where(~is_equality & _have_room(values, slopes, below, above), margin, 0.0)
        if np.all(np.where(is_equality, np.abs(values) * 1e3 - _MARGIN, values + margins / 2) <= 0):
            break
        step = _shortest_step(values, slopes, is_equality, margins, below, above)
        if step is None:
            if not margins.any():
                break
            margin = 0.0  # together the limits may leave no interior
            continue
        previous = x
        x = np.clip(x + dx @ step, space.lower, space.upper)
        for bound in space.lower, space.upper:
            x = np.where(movable & (np.abs(x - bound) < 1e-3 * _MARGIN * space.scale), bound, x)
        if np.abs(step).max() < _MARGIN * 1e-3:
            break
    return x


def _have_room(values: Array, slopes: Array, below: Array, above: Array) -> Mask:
    """Which rows can be kept by a margin, as far as the bounds and each other row go."""
    with np.errstate(invalid="ignore"):
        least = values + np.nansum(np.minimum(slopes * below, slopes * above), axis=1)
    faces = (slopes @ slopes.T < -1 + 1e-12) & (values + values[:, None] > -2 * _MARGIN)
    return np.asarray((least < -_MARGIN) & ~faces.any(axis=1))


def within_rule(
    x: Array,
    inside: Array,
    space: Space,
    movable: Mask,
    holds: Callable[[Array], bool],
    linearised: Linearised,
) -> Array:
    """A point near x where `holds` does, as it does at `inside`.

    A rule has no slope, so the tangent planes of its edge are found by bisection. Stepping back
    towards `inside` alone would never let a search slide along that edge.
    """

    def clipped(y: Array) -> Array:
        return np.clip(y, space.lower, space.upper)

    def edge(inner: Array, outer: Array) -> Array:
        for _ in range(_BISECTIONS):
            middle = inner / 2 + outer / 2
            is_in = holds(clipped(middle))
            inner, outer = (middle, outer) if is_in else (inner, middle)
        return inner

    def with_cuts(y: Array, dx: Array) -> tuple[Array, Array, Mask]:
        values, slopes, is_equality = linearised(y, dx)
        heights = [normal @ ((y - point) / space.scale)[movable] for normal, point in cuts]
        normals = np.vstack([slopes, *(normal for normal, _ in cuts)])
        return np.append(values, heights), normals, np.pad(is_equality, (0, len(cuts)))

    axes = np.diag(space.scale)[movable]
    y = x
    cuts = list[tuple[Array, Array]]()
    reach = np.linalg.norm((x - inside) / space.scale)
    found = [edge(inside, x)]
    for _ in range(_CUTS):
        point = edge(inside, y)
        outwards = y - inside
        outwards *= _STEEPEST * _BESIDE * reach / (np.linalg.norm(outwards / space.scale) + 1e-300)
        aside = point + _BESIDE * reach * np.vstack([axes, -axes])
        rises = [
            (edge(one - outwards, one + outwards) - one) @ (outwards / space.scale**2)
            for one in aside
        ]
        normal = np.subtract(rises[len(axes) :], rises[: len(axes)])
        if not normal.any():
            break
        cuts.append((normal / np.linalg.norm(normal), point))
        y = newton(x, space, movable, with_cuts)
        inwards = -np.sum([normal for normal, _ in cuts], axis=0) @ axes
        tries = (
            newton(clipped(y + share * reach * inwards), space, movable, linearised)
            for share in (0, 1e-4, 1e-2, 0.1, 1)
        )
        inner = next(filter(holds, tries), None)
        if inner is not None:
            found.append(edge(inner, y))
            break
    return clipped(min(found, key=lambda one: float(np.linalg.norm((one - x) / space.scale))))


def _shortest_step(
    values: Array, slopes: Array, is_equality: Mask, margins: Array, below: Array, above: Array
) -> Array | None:
    """The least |s| that meets the rows and the bounds, from the dual problem, which is NNLS."""
    aims = values + margins
    size = np.where(is_equality, np.abs(aims), aims).max()
    if not size > 0:
        return np.zeros(below.size)
    axes = np.eye(below.size)
    normals = np.vstack([slopes, -slopes[is_equality], -axes, axes])
    # Rows without a margin get a little room, or rounding could make two of them contradict.
    excess = np.concatenate(
        [
            aims / size - 1e-9 * (margins == 0),
            -aims[is_equality] / size - 1e-9,
            below / size,
            -above / size,
        ]
    )
    near = excess > -1e6  # what lies further off cannot bind, and would cost digits
    rows = np.column_stack([-normals[near], excess[near]])
    try:
        weights, distance = nnls(rows.T, np.eye(below.size + 1)[-1], maxiter=30 * len(rows))
    except RuntimeError:
        return None
    residual = weights @ rows
    return None if distance < 1e-7 else np.asarray(size * residual[:-1] / distance**2)

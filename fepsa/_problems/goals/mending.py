"""Moves the real variables of a point as little as it takes to keep some limits."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

from ..._numerics.least_distance import least_distance
from ..._values.arrays import TINY, Array, Mask
from ..._values.space import Space

Linearised: TypeAlias = Callable[[Array, Array], tuple[Array, Array, Mask]]
"""From x and its derivatives dx: the limits' distances, unit normals and which are equalities."""

_MARGIN = 1e-11
"""In scaled coordinates: how far inside to aim, so that rounding does not carry a point out."""

_EXACT = 1e-3 * _MARGIN
"""A distance this short is rounding: from an equality, from a bound, or of a whole step."""

_SLACK = 2 * np.finfo(float).eps
"""As a share of each variable: well within the rounding by which a limit may be missed."""

_OPPOSITE = 1e-6
"""Two unit normals whose sum is this short point in opposite directions."""

_NEWTON_STEPS = 40
"""Newton's method needs a few steps, but many where a limit's gradient nearly vanishes."""

_HALVINGS = 10
"""Steps that leave a formula's domain are halved this often in all."""

_CUTS = 4
"""So many tangent planes of a rule's edge are tried."""

_BISECTIONS = 24
"""They find a rule's edge to about 1e-7 of the way."""

_BESIDE = 1e-2
"""For its slope, a rule's edge is found again this share of the way aside."""

_STEEPEST = 30.0
"""It is found there if it slopes by no more than this."""

_INWARDS = (0, 1e-4, 1e-2, 0.1, 1)
"""From the tangent planes, a point inside a curved edge is sought at these shares of the way."""

_GIVE = 1e-9
"""A row without a margin gives by this share of the step, or rounding could make two contradict."""


def newton(x: Array, space: Space, movable: Mask, linearised: Linearised) -> Array:
    """Repeat the shortest step that meets the linearised limits."""
    dx = np.diag(space.scale)[:, movable]
    previous = x
    halvings = 0
    margin = _MARGIN
    for _ in range(_NEWTON_STEPS * bool(movable.any())):
        values, slopes, is_equality = linearised(x, dx)
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            halvings += 1
            if x is previous or halvings > _HALVINGS:
                return previous
            x = (x + previous) / 2  # the step left a formula's domain
            continue
        below, above = (((end - x) / space.scale)[movable] for end in (space.lower, space.upper))
        margins = np.where(~is_equality & _have_room(values, slopes, below, above), margin, 0.0)
        is_met = np.where(is_equality, np.abs(values) <= _EXACT, values <= -margins / 2)
        if is_met.all():
            break
        step = _shortest_step(values, slopes, is_equality, margins, below, above)
        if step is None and not margins.any():
            # Near a surface that several limits make, rounding alone lets them contradict.
            slack = _SLACK * np.abs(slopes) @ np.abs(x / space.scale)[movable]
            step = _shortest_step(values - slack, slopes, is_equality, margins, below, above)
        if step is None:
            if not margins.any():
                break
            margin = 0.0  # together the limits may leave no interior
            continue
        previous = x
        x = np.clip(x + dx @ step, space.lower, space.upper)
        # What rounding leaves just off a bound goes onto it.
        for bound in space.lower, space.upper:
            x = np.where(movable & (np.abs(x - bound) < _EXACT * space.scale), bound, x)
        if np.abs(step).max() < _EXACT:
            break
    return x


def _have_room(values: Array, slopes: Array, below: Array, above: Array) -> Mask:
    """Which rows can be kept by a margin, as far as the bounds and each other row go."""
    with np.errstate(invalid="ignore"):
        # The least value of each row within the bounds.
        least = values + np.nansum(np.minimum(slopes * below, slopes * above), axis=1)
    # Two opposite rows with no gap between them are an equality.
    rows = np.column_stack([slopes * (2 * _MARGIN / _OPPOSITE), values])
    gaps, _ = KDTree(rows).query(-rows, p=np.inf, distance_upper_bound=2 * _MARGIN)
    return np.asarray((least < -_MARGIN) & np.isinf(gaps))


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
            if holds(clipped(middle)):
                inner = middle
            else:
                outer = middle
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
        outwards *= _STEEPEST * _BESIDE * reach / (np.linalg.norm(outwards / space.scale) + TINY)
        # Central differences of the edge's height, along `outwards`, give its normal.
        aside = point + _BESIDE * reach * np.vstack([axes, -axes])
        rises = [
            (edge(one - outwards, one + outwards) - one) @ (outwards / space.scale**2)
            for one in aside
        ]
        normal = np.subtract(rises[len(axes) :], rises[: len(axes)])
        if not normal.any():
            break
        cuts.append((normal / np.linalg.norm(normal), point))
        # Project x onto the planes so far, and look for the edge near that projection.
        y = newton(x, space, movable, with_cuts)
        inwards = -np.sum([normal for normal, _ in cuts], axis=0) @ axes
        tries = (
            newton(clipped(y + share * reach * inwards), space, movable, linearised)
            for share in _INWARDS
        )
        inner = next(filter(holds, tries), None)
        if inner is not None:
            found.append(edge(inner, y))
            break
    return clipped(min(found, key=lambda one: float(np.linalg.norm((one - x) / space.scale))))


def _shortest_step(
    values: Array, slopes: Array, is_equality: Mask, margins: Array, below: Array, above: Array
) -> Array | None:
    """The least |s| that meets the rows and the bounds, or None if they contradict each other."""
    aims = values + margins
    size = np.where(is_equality, np.abs(aims), aims).max()
    if not size > 0:
        return np.zeros(below.size)
    axes = np.eye(below.size)
    normals = np.vstack([slopes, -slopes[is_equality], -axes, axes])
    # The rows are normals @ s + size * excess <= 0, and an equality is two of them.
    excess = np.concatenate(
        [
            aims / size - _GIVE * (margins == 0),
            -aims[is_equality] / size - _GIVE,
            below / size,
            -above / size,
        ]
    )
    near = excess > -1e6  # what lies further off cannot bind, and would cost digits
    try:
        step, residual = least_distance(np.column_stack([-normals, excess])[near], size)
    except RuntimeError:
        return None
    return None if residual < 1e-7 else step

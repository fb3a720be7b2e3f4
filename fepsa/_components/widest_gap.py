"""The default guide."""

import attrs
import numpy as np
from scipy.spatial import KDTree

from .._values.arrays import Array
from .guides import Aim, FrontView, Guide

_END_PATIENCE, _GAP_PATIENCE, _TRIP_PATIENCE = 0.7, 0.7, 1.0
"""Times n + 3: the patience of a descent to an end of the front, into a gap, and from afar."""

_FILLED = -0.25
"""A point this deep in a gap's box fills it. A straight front passes through at -0.5."""

_ENDS_SHARE, _TRIPS_SHARE = 0.1, 0.15
"""The shares of the evaluations that go to pushing the ends out, and to looking elsewhere."""

_CANDIDATES, _REMEMBERED = 200, 200
"""How many points of the front, and earlier aims, are looked at, so that a long run stays quick."""

_DISCOUNT = 0.25
"""What is left of a gap's worth after each aim into it that found nothing: it may be a break."""

_REACH = 0.7
"""How far a descent into a gap expects to go, as a share of the distance between its two ends."""

_THINNEST = 0.1
"""The least side of a gap's box, as a share of its diagonal."""


@attrs.frozen
class WidestGap(Guide):
    """Minimises each objective alone, then aims at the widest gap between neighbours on the front.

    A share of the budget goes on to push the ends further out, and to descend from mutations of
    the front's points, which finds pieces of the front that lie apart.
    """

    def aim(self, view: FrontView) -> Aim:
        size, k = view.space.free.size + 3, view.objectives.shape[1]
        widths, costs = _extent(view), np.maximum(view.costs, 1)
        is_end = np.array([np.isinf(aim.reference).any() for aim in view.aims], bool)
        is_trip = ~is_end & np.array([np.isinf(aim.enough) for aim in view.aims], bool)
        if is_end.sum() < k or costs[is_end][k:].sum() + size < _ENDS_SHARE * costs[k:].sum():
            reference = np.where(
                np.arange(k) == is_end.sum() % k, view.objectives.min(axis=0), np.inf
            )
            first = view.history.objectives[:size]
            widths = np.fmax(widths, np.fmax.reduce(first) - np.fmin.reduce(first))
            return Aim(reference=reference, widths=widths, patience=round(_END_PATIENCE * size))
        is_trip_due = costs[is_trip].sum() + size <= _TRIPS_SHARE * costs[k:].sum()
        if len(view.rows) > 1 and any(view.costs[-5:]) and not is_trip_due:
            return _into_widest_gap(view, widths, round(_GAP_PATIENCE * size))
        return _trip(view, widths, round(_TRIP_PATIENCE * size))


def _extent(view: FrontView) -> Array:
    """That of the front or, in an objective in which it has none, that of all evaluations."""
    extent = np.ptp(view.objectives, axis=0)
    if not extent.all():
        every = view.history.objectives
        extent = np.where(extent > 0, extent, np.nanmax(every, axis=0) - np.nanmin(every, axis=0))
    return np.where(extent > 0, extent, 1.0)


def _into_widest_gap(view: FrontView, widths: Array, patience: int) -> Aim:
    """A gap is the box between two neighbours, and is as wide as its middle is far from all."""
    front, k = view.objectives / widths, widths.size
    tree = KDTree(front)
    if k == 2:
        order = np.argsort(front[:, 0])
        pairs = np.column_stack([order[:-1], order[1:]])
    else:
        chosen = view.rng.permutation(len(front))[:_CANDIDATES]
        near = np.asarray(tree.query(front[chosen], min(3 * k + 1, len(front)))[1])[:, 1:]
        pairs = np.column_stack([np.repeat(chosen, near.shape[1]), near.ravel()])
    middles, sides = front[pairs].mean(axis=1), np.abs(front[pairs[:, 0]] - front[pairs[:, 1]])
    lengths = np.linalg.norm(sides, axis=1)
    sides = np.maximum(sides, _THINNEST * lengths[:, None])
    room = lengths / 2 if k == 2 else np.asarray(tree.query(middles)[0])
    worth = room * (np.prod(sides / lengths[:, None], axis=1)) ** (1 / k)
    best = np.argsort(-worth)[:_CANDIDATES]
    recent = [aim for aim in view.aims[-_REMEMBERED:] if np.isfinite(aim.enough)]
    if tried := [(aim.reference - aim.widths / 2) / widths for aim in recent]:
        repeats = KDTree(tried).query_ball_point(
            middles[best], 0.3 * room[best], return_length=True
        )
        worth[best] *= _DISCOUNT**repeats
    gap = best[np.argmax(worth[best])]
    ends = view.history.x[view.rows[pairs[gap]]]
    return Aim(
        reach=_REACH * float(np.abs(view.space.to_scaled(ends[0] - ends[1])).max()),
        reference=(middles[gap] + sides[gap] / 2) * widths,
        widths=sides[gap] * widths,
        enough=_FILLED,
        patience=patience,
    )


def _trip(view: FrontView, widths: Array, patience: int) -> Aim:
    """From a point of the front with some variables drawn anew, towards wherever the front is."""
    space, rng = view.space, view.rng
    z = space.to_scaled(view.history.x[rng.choice(view.rows)])
    lower, upper = space.to_scaled(space.lower), space.to_scaled(space.upper)
    is_drawn = rng.random(z.size) < 1 / z.size
    is_drawn[rng.integers(z.size)] = True
    drawn = rng.uniform(np.maximum(lower, z - 4), np.minimum(upper, z + 4))
    reference = view.objectives.min(axis=0) + widths * rng.dirichlet(np.full(widths.size, 0.7))
    start = space.from_scaled(np.where(is_drawn, drawn, z))
    return Aim(reference=reference, widths=widths, patience=patience, start=start)

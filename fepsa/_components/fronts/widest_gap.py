"""The default guide."""

from collections import Counter

import attrs
import numpy as np
from scipy.spatial import KDTree

from ..._values.arrays import TINY, Array
from ..random_points import most_remote
from ..rules import RULES
from .guide import Aim, FrontView, Guide
from .landings import Landing, distances, lead, next_landing

_END_PATIENCE = 1.0
"""Times n + 3: the patience of a descent to an end of the front."""

_GAP_PATIENCE = 0.7
"""The same for a descent into a gap, which begins nearer to its aim."""

_TRIP_PATIENCE = 0.7
"""The same for a descent from a mutant or from an infeasible point."""

_FILLED = -0.25
"""A point this deep in a gap's box fills it. A straight front passes through at -0.5."""

_MOVED = 0.01
"""An end that has moved by this share of the front's extent is pushed again."""

_LEAST_EXPLORING = 0.35
"""The share of the evaluations that looks for other pieces of the front while gaps are wide."""

_MOST_EXPLORING = 0.6
"""That share once the gaps are narrow, and filling them gains little."""

_DISCOVERY = 0.02
"""A gap of this share of the front's extent counts as narrow."""

_NOVEL = 0.1
"""In extents: a mutant is followed up if it lies this far from the front and from earlier ones."""

_ANY_VARIABLE = 0.2
"""A variable that does not change along the front is mutated this often, beside the one that
changes most."""

_LONGEST_MUTATION = 4.0
"""In scales. It limits a variable that has no bounds."""

_DRAWS = 4
"""Of so many mutants, only the one furthest from the known points is evaluated."""

_NEIGHBOURS_SEEN = 2000
"""So many last evaluations count as known for that."""

_CANDIDATES = 200
"""So many points of the front are looked at for a gap, so that a long run stays quick."""

_REMEMBERED = 200
"""So many earlier aims are looked at, for the same reason."""

_DISCOUNT = 0.25
"""What is left of a gap's worth after each aim into it that found nothing: it may be a break."""

_REACH = 0.7
"""A descent into a gap expects to go this share of the distance between its two ends."""

_LEAST_REACH = 0.02
"""It expects to go so many scales at least, since both ends may be off the true front."""

_THINNEST = 0.1
"""The least side of a gap's box, as a share of its diagonal."""


class _End(Aim):
    """Minimises one objective."""


class _Gap(Aim):
    """Fills the box between two neighbours."""


class _Mutant(Aim):
    """Only evaluates its start."""


class _Trip(Aim):
    """Descends from a mutant, in every objective."""


@attrs.frozen
class WidestGap(Guide):
    """Minimises each objective alone, then aims at the widest gap between neighbours on the front.

    As the gaps narrow, a growing share of the budget goes to mutations of the front's points, and
    to descents from the promising ones. That finds pieces of the front that lie apart.

    In a thin, bent feasible region a brief descent often ends well beyond the front, but just
    outside the limits. Another then goes on from there.
    """

    def aim(self, view: FrontView) -> Aim:
        size = view.space.free.size + 3
        widths = _extent(view)
        recent = zip(view.aims[-_REMEMBERED:], view.costs[-_REMEMBERED:], strict=True)
        spent: Counter[type[Aim]] = Counter()
        for aim, cost in recent:
            spent[type(aim)] += max(cost, 1)
        total = spent.total()
        patience = round(_TRIP_PATIENCE * size)
        trip = _follow_up(view, widths, patience)
        if trip and RULES.descend_from_mutants:
            return trip
        earlier = [aim for aim in view.aims[-_REMEMBERED:] if isinstance(aim, Landing)]
        has_ends = len(view.aims) >= widths.size
        if (
            has_ends
            and (landing := next_landing(view, earlier, widths, patience))
            and RULES.land_from_beyond_front
        ):
            return landing
        end = _end(view, widths, size)
        if end:
            return end
        if len(view.rows) > 1 and any(view.costs[-5:]):
            gap, worth = _into_widest_gap(view, widths, round(_GAP_PATIENCE * size))
            share = max(_MOST_EXPLORING * min(_DISCOVERY / worth, 1), _LEAST_EXPLORING)
            if spent[_Mutant] + spent[_Trip] >= share * (total - spent[_End] - spent[Landing]):
                return gap
        return _Mutant(
            reference=view.objectives[0], widths=widths, patience=0, start=_novel_mutant(view)
        )


def _extent(view: FrontView) -> Array:
    """That of the front or, in an objective in which it has none, that of all evaluations."""
    extent = np.ptp(view.objectives, axis=0)
    if not extent.all():
        every = view.history.objectives
        extent = np.where(extent > 0, extent, np.nanmax(every, axis=0) - np.nanmin(every, axis=0))
    return np.where(extent > 0, extent, 1.0)


def _end(view: FrontView, widths: Array, size: int) -> Aim | None:
    """Of the ends that have moved since they were last pushed, the one that has waited longest."""
    least = view.objectives.min(axis=0)
    k = widths.size
    last = np.full(k, -1)
    before = np.full(k, np.inf)
    for number in range(max(len(view.aims) - _REMEMBERED, 0), len(view.aims)):
        aim = view.aims[number]
        if isinstance(aim, _End):
            i = np.argmin(aim.reference)
            last[i] = number
            before[i] = aim.reference[i]
    if len(view.aims) < k:  # the front's extent means little until it has its ends
        first = view.history.objectives[:size]
        widths = np.fmax(widths, np.fmax.reduce(first) - np.fmin.reduce(first))
    wanted = (last < 0) | (np.abs(least - before) > _MOVED * widths)
    if not wanted.any():
        return None
    i = np.argmin(np.where(wanted, last, np.inf))
    patience = round(_END_PATIENCE * size)
    reference = np.where(np.arange(k) == i, least, np.inf)
    return _End(reference=reference, widths=widths, patience=patience)


def _into_widest_gap(view: FrontView, widths: Array, patience: int) -> tuple[Aim, float]:
    """A gap is the box between two neighbours, and is as wide as its middle is far from all."""
    front = view.objectives / widths
    k = widths.size
    tree = KDTree(front)
    if k == 2:
        order = np.argsort(front[:, 0])
        pairs = np.column_stack([order[:-1], order[1:]])
    else:
        chosen = view.rng.permutation(len(front))[:_CANDIDATES]
        near = np.asarray(tree.query(front[chosen], min(3 * k + 1, len(front)))[1])[:, 1:]
        pairs = np.column_stack([np.repeat(chosen, near.shape[1]), near.ravel()])
    middles = front[pairs].mean(axis=1)
    sides = np.abs(front[pairs[:, 0]] - front[pairs[:, 1]])
    lengths = np.linalg.norm(sides, axis=1)
    sides = np.maximum(sides, _THINNEST * lengths[:, None])
    room = lengths / 2 if k == 2 else np.asarray(tree.query(middles)[0])
    worth = room * (np.prod(sides / lengths[:, None], axis=1)) ** (1 / k)
    best = np.argsort(-worth)[:_CANDIDATES]
    recent = [aim for aim in view.aims[-_REMEMBERED:] if isinstance(aim, _Gap)]
    tried = [(aim.reference - aim.widths / 2) / widths for aim in recent]
    if tried and RULES.discount_tried_gaps:
        repeats = KDTree(tried).query_ball_point(
            middles[best], 0.3 * room[best], return_length=True
        )
        worth[best] *= _DISCOUNT**repeats
    gap = best[np.argmax(worth[best])]
    ends = view.history.x[view.rows[pairs[gap]]]
    apart = float(np.abs(view.space.to_scaled(ends[0] - ends[1])).max())
    aim = _Gap(
        reach=max(_REACH * apart, _LEAST_REACH),
        reference=(middles[gap] + sides[gap] / 2) * widths,
        widths=sides[gap] * widths,
        enough=_FILLED,
        patience=patience,
    )
    return aim, float(worth[gap]) + TINY


def _novel_mutant(view: FrontView) -> Array:
    mutants = np.array([_mutant(view) for _ in range(_DRAWS)])
    seen = view.space.to_scaled(view.history.x[-_NEIGHBOURS_SEEN:])
    return np.asarray(mutants[most_remote(view.space.to_scaled(mutants), seen)])


def _mutant(view: FrontView) -> Array:
    """A point of the front with one variable drawn anew."""
    space = view.space
    rng = view.rng
    points = view.history.x[view.rows]
    # The ends stand for the pieces of the front as well as its crowded middle does.
    is_end = rng.random() < 0.5
    x = rng.choice(points[view.objectives.argmin(axis=0)] if is_end else points).copy()
    columns = np.flatnonzero(space.lower < space.upper)
    spread = (np.ptp(points, axis=0) / space.scale)[columns]
    odds = _ANY_VARIABLE + spread / (spread.max() or 1.0)
    i = rng.choice(columns, p=odds / odds.sum())
    low = max(space.lower[i], x[i] - _LONGEST_MUTATION * space.scale[i])
    high = min(space.upper[i], x[i] + _LONGEST_MUTATION * space.scale[i])
    x[i] = rng.uniform(low, high)
    return np.asarray(x)


def _follow_up(view: FrontView, widths: Array, patience: int) -> Aim | None:
    """A descent from the last mutant, if it may lie above a piece of the front that is new."""
    if not view.aims or not isinstance(view.aims[-1], _Mutant) or not view.costs[-1]:
        return None
    f = view.reached[-1]
    others = view.objectives[(view.objectives != f).any(axis=1)]
    if np.isnan(f).any() or lead(f[None], others, widths)[0] < 0:
        return None
    earlier = (aim.reference for aim in view.aims[-_REMEMBERED:] if isinstance(aim, _Trip))
    if distances(np.vstack([others, *earlier]), f, widths).min(initial=np.inf) < _NOVEL:
        return None
    return _Trip(reference=f, widths=widths, patience=patience, start=view.aims[-1].start)

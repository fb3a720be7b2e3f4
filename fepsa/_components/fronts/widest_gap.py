"""The default guide."""

from collections import Counter

import attrs
import numpy as np
from scipy.spatial import KDTree

from ..._values.arrays import Array
from ..random_points import most_remote
from ..rules import RULES
from .guide import Aim, FrontView, Guide
from .landings import Landing, distances, lead, minimised, next_landing

_END_PATIENCE = 1.0
_GAP_PATIENCE = 0.7
_TRIP_PATIENCE = 0.7
"""Times n + 3: the patience of a descent to an end of the front, into a gap, and from a mutant
or an infeasible point."""

_SECOND_PATIENCE = 4.0
_SETTLED_RUN = 20
"""Times n + 3: the patience for an end that was cut off, once the run has had the second."""

_BEYOND = 0.05
_OUTSIDE = 0.4
"""An end was cut off if the second share of its points were infeasible, and beyond it by the first
share of the front's extent."""

_FILLED = -0.25
"""A point this deep in a gap's box fills it. A straight front passes through at -0.5."""

_MOVED = 0.01
"""An end that has moved by this share of the front's extent is pushed again."""

_ENDS_SHARE = 0.05
"""The share of the evaluations that goes to the ends, even while they stand still."""

_LEAST_EXPLORING = 0.35
_MOST_EXPLORING = 0.6
_DISCOVERY = 0.02
"""The share that goes to looking for other pieces of the front. It rises from the least to the most
as the widest gap narrows to _DISCOVERY of the front's extent."""

_NEAR_FRONT = 0.15
_NOVEL = 0.1
"""In extents: a mutant is followed up if it is dominated by less than the first, and is further
than the second from every point of the front and from the mutants that were followed up before."""

_TRIPS = 2
"""A mutant costs one evaluation, and a descent from it many. So a dominated one is followed up
only once n + 3 have been tried, and for at most twice what the later ones cost."""

_ANY_VARIABLE = 0.2
_TO_BOUND = 0.3
"""A variable that does not change along the front is mutated this often, beside the one that
changes most, and a mutation goes to a bound this often."""

_LONGEST_MUTATION = 4.0
"""In scales."""

_DRAWS = 4
_NEIGHBOURS_SEEN = 2000
"""Of so many mutants, only the one furthest from the last so many evaluations is evaluated."""

_WIDE_GAP = 0.3
"""In extents: half of the descents into a wider gap start between its ends, since there may be a
break that cannot be crossed from either."""

_CANDIDATES = 200
_REMEMBERED = 200
"""How many points of the front, and earlier aims, are looked at, so that a long run stays quick."""

_DISCOUNT = 0.25
"""What is left of a gap's worth after each aim into it that found nothing: it may be a break."""

_REACH = 0.7
_LEAST_REACH = 0.02
"""How far a descent into a gap expects to go: a share of the distance between its two ends, but
so many scales at least, since both may be off the true front."""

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
        leeway = (
            _NEAR_FRONT
            if spent[_Trip] < _TRIPS * (spent[_Mutant] - size)
            and RULES.descend_from_dominated_mutants
            else 0.0
        )
        trip = _follow_up(view, widths, patience, leeway)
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
        end = _end(
            view,
            widths,
            size,
            is_due=spent[_End] + size < _ENDS_SHARE * total and RULES.revisit_ends,
        )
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


def _end(view: FrontView, widths: Array, size: int, *, is_due: bool) -> Aim | None:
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
    is_cut_off = np.array([_was_cut_off(view, number, size) for number in last.tolist()])
    wanted = is_due | is_cut_off | (last < 0) | (np.abs(least - before) > _MOVED * widths)
    if not wanted.any():
        return None
    i = np.argmin(np.where(wanted, last, np.inf))
    patience = round((_SECOND_PATIENCE if is_cut_off[i] else _END_PATIENCE) * size)
    reference = np.where(np.arange(k) == i, least, np.inf)
    return _End(reference=reference, widths=widths, patience=patience)


def _was_cut_off(view: FrontView, number: int, size: int) -> bool:
    """Whether that aim at an end kept landing beyond it but outside, as in a thin, bent region."""
    history = view.history
    if number < 0 or len(history) < _SETTLED_RUN * size:
        return False
    aim = view.aims[number]
    stop = len(history) - sum(view.costs[number + 1 :])
    i = np.argmin(aim.reference)
    rows = slice(max(stop - view.costs[number], 0), stop)
    margin = _BEYOND * aim.widths[i]
    if (
        aim.patience > _END_PATIENCE * size
        and not view.reached[number][i] < aim.reference[i] - margin
    ):
        return False
    beyond = minimised(view, rows)[:, i] < view.objectives[:, i].min() - margin
    return (
        bool(np.count_nonzero(beyond & ~history.feasible[rows]) > _OUTSIDE * view.costs[number])
        and RULES.persist_at_cut_off_end
    )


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
    is_leap = lengths[gap] > _WIDE_GAP and view.rng.random() < 0.5 and RULES.start_inside_wide_gap
    aim = _Gap(
        start=ends[0] + view.rng.uniform(0.3, 0.7) * (ends[1] - ends[0]) if is_leap else None,
        reach=max(_REACH * apart, _LEAST_REACH),
        reference=(middles[gap] + sides[gap] / 2) * widths,
        widths=sides[gap] * widths,
        enough=_FILLED,
        patience=patience,
    )
    return aim, float(worth[gap]) + 1e-300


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
    further = low if x[i] - low > high - x[i] else high
    x[i] = further if rng.random() < _TO_BOUND and RULES.mutate_to_bound else rng.uniform(low, high)
    return np.asarray(x)


def _follow_up(view: FrontView, widths: Array, patience: int, leeway: float) -> Aim | None:
    """A descent from the last mutant, if it may lie above a piece of the front that is new."""
    if not view.aims or not isinstance(view.aims[-1], _Mutant) or not view.costs[-1]:
        return None
    f = view.reached[-1]
    others = view.objectives[(view.objectives != f).any(axis=1)]
    if np.isnan(f).any() or lead(f[None], others, widths)[0] < -leeway:
        return None
    earlier = (aim.reference for aim in view.aims[-_REMEMBERED:] if isinstance(aim, _Trip))
    if distances(np.vstack([others, *earlier]), f, widths).min(initial=np.inf) < _NOVEL:
        return None
    return _Trip(reference=f, widths=widths, patience=patience, start=view.aims[-1].start)

"""Searches the choices, whose options have no order.

A neighbour of the best point differs from it in one choice, and perhaps in those that the switch
brings to life. It is evaluated as it is, and then with the other variables tuned again, as in the
extended poll of Audet and Dennis (2001). Between those trials, a model of all the options spends on
any combination that may still win.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..._components.diagnostics.patience import Patience
from ..._components.nearby import estimate_gradients, values_of
from ..._components.random_points import in_box
from ..._components.rules import RULES
from ..._components.view import RunView
from ..._evaluation.ledger import Request
from ..._numerics.prices import prices_of
from ..._values.arrays import TINY, Array
from ..._values.point import Point, rank
from ..descent.context import Asking
from ..descent.descent import Descent
from ..results.status import Status
from .option_bounds import OptionBounds
from .plain import Plain
from .strategy import Strategy

_SETTLED = 0.03
"""In scales: after so short a move, the options matter more than the last digits."""

_ELSEWHERE = 0.25
"""In scales: what was learnt of the neighbours this far away is out of date."""

_MOST_TUNED = 16
"""Of the neighbours of one point. Those that look worst are only evaluated as they are."""

_SLIGHT = 0.1
"""Tuning ends after two gains in a row of less than this share of the way to the leader."""

_BEFORE = 0.2
"""Before the trials, the model may choose so many points for each slope that the other options
have. More would hold up the trials in a curved valley, where the model is poor."""

_BETWEEN = 0.1
"""The same between two trials."""

_AT_THE_END = 2.0
"""The same once the leader has converged, and nothing is held up."""

_RESCUES = 4
"""Times n + 1: how often an option that has only failed is tried elsewhere."""

_RESCUE_REACH = 3.0
"""In scales: how far away."""

_ACTIVE = 0.05
"""In scales: a constraint this near has a price."""


def with_options(plain: Plain) -> Strategy:
    return Options(plain) if plain.context.choices.size else plain


class Options(Strategy):
    """Sets trials with other options against a plain run, whose descent is the leader."""

    def __init__(self, plain: Plain) -> None:
        self._plain = plain
        self._columns = plain.context.choices
        self._checked: Point | None = None
        self._tuned: dict[bytes, list[Array]] = defaultdict(list)

    @property
    def leader(self) -> Descent:
        """The descent on the best options so far."""
        assert self._plain.leader is not None
        return self._plain.leader

    @property
    def descent(self) -> Descent | None:
        return self._plain.descent

    @property
    def has_stalled(self) -> bool:
        return self._plain.has_stalled

    def has_converged_at(self, point: Point) -> bool:
        return self._plain.has_converged_at(point)

    def evolve(self) -> Asking[Status]:
        """Take the best options at the start, and lead the descent until it has converged."""
        yield from self._plain.open()
        self._follow_best()
        for column in self._columns:
            x = self.leader.view.best.x if self.leader.is_alive else self.leader.start
            yield from self._switch(x, [column])
            self._follow_best()
        while self.leader.is_alive:
            self._follow_best()
            has_switched = self._is_due() and (yield from self.try_neighbours())
            has_advanced = has_switched or (yield from self._plain.advance())
            if not has_advanced and not (yield from self._is_beaten_at_end()):
                break
        return self._plain.conclude()

    def _is_beaten_at_end(self) -> Asking[bool]:
        """No success is claimed before the neighbours of the very point have been tried."""
        best = self.leader.view.best
        if all(rank(best) < rank(basin) for basin in self.leader.basins.members):
            limits = self.leader.context.limits
            columns = self._columns
            if limits:  # a poll moves one variable that applies, with the options held
                is_unpolled = limits.variables.idle(best.x)
                is_unpolled[limits.tied] = True
                columns = np.union1d(
                    columns, np.flatnonzero(is_unpolled * self.leader.whole.granularity)
                )
            yield from self._switch(best.x, columns)
            if self._follow_best():
                return True
            if RULES.model_options_at_end:
                return (yield from self._follow_prospects(best, _AT_THE_END))
        return self._follow_best()

    def try_neighbours(self) -> Asking[bool]:
        """Say whether one of them took the lead."""
        view = self.leader.view
        best = self._checked = view.best
        if view.contractions:  # a short move alone does not show that it is tuned
            self._tuned[self._options(best.x)].append(best.x)
        points = yield from self._switch(best.x, self._columns)
        points += yield from self._rescue(best.x)
        if not points or self._follow_best():
            return bool(points)
        points.sort(key=_Promise(view) if RULES.rank_options_by_lagrangian else rank)
        if (yield from self._follow_prospects(best, _BEFORE)):
            return True
        for point in map(self._best_like, points[:_MOST_TUNED]):
            places = self._tuned[self._options(point.x)]
            if not any(self._is_near(point.x, place) for place in places):
                yield from self._tune(point, best)
                if self._follow_best() or (yield from self._follow_prospects(best, _BETWEEN)):
                    return True
        return False

    def _follow_prospects(self, best: Point, patience: float) -> Asking[bool]:
        """Evaluate where a model of all the options hopes to beat the leader; say if that did."""
        leader = self.leader
        done = {self._options(best.x)}
        rivals = leader.whole.upper[self._columns].sum()
        n = leader.whole.free.size - self._columns.size
        steps = int(patience * rivals * (n + 1))
        if not (best.feasible and steps and (patience == _AT_THE_END or RULES.model_options_early)):
            return False
        prospects = OptionBounds(leader, best.x)
        for _ in range(steps):
            prospect = prospects.most_hopeful(done)
            if prospect is None or prospect.hope >= best.f:
                break
            hope, _, x = prospects.step(prospect.x)
            is_known = leader.history.find(x) is not None
            yield from self._evaluate([x] * bool(hope < np.inf))
            point = leader.history.find(x)
            if point is None or point.failure is not None:
                done.add(self._options(x))
                continue
            if rank(point) < rank(best):
                break
            if is_known or prospect.expected - prospect.hope < best.f - prospect.expected:
                done.add(self._options(x))  # a descent is better at the last steps onto the limits
                yield from self._tune(point, best)
                if self._follow_best():
                    return True
        return self._follow_best()

    def _rescue(self, x: Array) -> Asking[list[Point]]:
        """For each neighbour that has failed, a point where its options work, if one is found."""
        leader = self.leader
        found = []
        history = leader.history
        batch = leader.view.batch_size
        for switched in _switched(leader, x, self._columns):
            point = history.find(switched)
            if point is None or point.h < np.inf:
                continue
            known = self._best_like(point)
            if known.h < np.inf:
                found.append(known)
                continue
            changed = self._columns[(switched != x)[self._columns]]
            heights = history.h[(history.x[:, changed] == switched[changed]).all(axis=1)]
            most = _RESCUES * (leader.view.n + 1)
            if heights.size > most and np.isinf(heights).all():
                continue
            # An option that has worked beside others is more likely to fail by this combination.
            tries = _scattered(leader, switched, most if np.isinf(heights).all() else 2)
            for first in range(0, len(tries), batch):
                points = yield from self._evaluate(tries[first : first + batch])
                if points:
                    found += points
                    break
        return found

    def _is_due(self) -> bool:
        view = self.leader.view
        last = self._checked
        has_same_options = last is not None and self._options(view.best.x) == self._options(last.x)
        if last is not None and has_same_options and self._is_near(view.best.x, last.x):
            return False
        move = np.inf if view.last_move is None else np.abs(view.last_move).max()
        return bool(view.contractions or not view.n or (view.best.feasible and move < _SETTLED))

    def _best_like(self, point: Point) -> Point:
        """The leader's best point with these options, so that tuning goes on where it left off."""
        history = self.leader.history
        columns = self._columns
        first = self.leader.survival.first_row
        rows = first + np.flatnonzero((history.x[first:, columns] == point.x[columns]).all(axis=1))
        return min([point, *(history[row] for row in rows.tolist())], key=rank)

    def _tune(self, start: Point, lead: Point) -> Asking[None]:
        """Descend from a point with other options until it leads or cannot catch up."""
        trial = self.leader.branch(start.x, as_trial=True)
        yield from trial.open()
        view = trial.view
        stall = Patience(start, 0)
        gains = 0
        # Where searches lead and have found nothing, a poll costs a trial more than it finds.
        may_poll = not self.leader.is_led_by_searches
        while trial.is_alive and rank(view.best) >= rank(lead) and view.contractions < 2:
            before = view.best
            if not (yield from trial.advance(may_poll=may_poll)):
                break
            gains += view.best is not before
            if stall.waited(view.best, gains, least_gain=_SLIGHT * (view.best.f - lead.f)) >= 2:
                break
        self._tuned[self._options(start.x)] += [start.x, view.best.x if trial.is_alive else start.x]

    def _follow_best(self) -> bool:
        """If the best point since the leader began has other options, lead on from there."""
        leader = self.leader
        history = self.leader.history
        first = self.leader.survival.first_row
        leader.survival.admit()
        if not np.isfinite(history.h[first:]).any():
            return False
        best = history[first + int(np.lexsort((history.f[first:], history.h[first:]))[0])]
        is_better = all(rank(best) < rank(one) for one in leader.view.population.incumbents)
        is_switch = is_better and self._options(best.x) != self._options(leader.start)
        if is_switch:
            self._plain.go_on_with(leader.branch(best.x, as_trial=False))
            self.leader.survival.admit()
        return is_switch

    def _switch(self, x: Array, columns: Iterable[int]) -> Asking[list[Point]]:
        """Evaluate x with each other option of each of these choices in turn."""
        return (yield from self._evaluate(_switched(self.leader, x, columns)))

    def _evaluate(self, xs: list[Array]) -> Asking[list[Point]]:
        view = self.leader.view
        # One that is untold is asked for until it is told, or the run would end without it.
        while wanted := [x for x in xs if not view.history.find(x)]:
            requests = Request.each(wanted, "neighbour")
            yield from self.leader.survival.evaluate(requests, repeat_pending=True)
        return [point for x in xs if (point := view.history.find(x)) and point.h < np.inf]

    def _options(self, x: Array) -> bytes:
        return x[self._columns].tobytes()

    def _is_near(self, x: Array, other: Array) -> bool:
        return bool(np.all(np.abs(self.leader.space.to_scaled(x - other)) <= _ELSEWHERE))


def _switched(descent: Descent, x: Array, columns: Iterable[int]) -> list[Array]:
    """The nearest designs that are allowed, for each other option of each of these choices."""
    limits = descent.context.limits
    if limits is not None:
        return limits.neighbours(x, descent.whole, columns)
    return [
        np.where(np.arange(x.size) == column, option, x)
        for column in columns
        for option in np.setdiff1d(np.arange(descent.whole.upper[column] + 1), x[column])
    ]


def _scattered(descent: Descent, x: Array, count: int) -> list[Array]:
    """Random allowed points with the options of x."""
    context = descent.context
    space = descent.context.held(descent.whole, x)
    reach = np.full((count, 1), _RESCUE_REACH)
    xs = list(
        space.project(space.from_scaled(in_box(context.rng, space, space.to_scaled(x), reach)))
    )
    if context.limits is not None:
        xs = [context.limits.restored(one, space, space.project, x) for one in xs]
    return list(filter(descent.view.allows, xs))


def with_other_options(descent: Descent, starts: Array) -> Array:
    """The starts with options drawn at random, as far as the limits on the variables allow."""
    context = descent.context
    space = descent.whole
    columns = context.choices
    if not columns.size:
        return starts
    drawn = starts.copy()
    drawn[:, columns] = context.rng.integers(space.upper[columns].astype(int) + 1)
    limits = context.limits
    if limits is not None:
        for x, start in zip(drawn, starts, strict=True):
            tries = (
                limits.restored(x, one, space.project) for one in (context.held(space, x), space)
            )
            x[:] = next((one for one in tries if limits.broken(one) is None), start)
        drawn = drawn[(drawn[:, columns] == drawn[:1, columns]).all(axis=1)]
    return drawn


class _Promise:
    """Guesses what a neighbour's f will be once it is tuned: its Lagrangian, and a penalty."""

    def __init__(self, view: RunView) -> None:
        values = np.nan_to_num(values_of(view.best))
        self._multipliers = self._penalties = np.zeros(values.size - 1)
        if not view.n or values.size == 1:
            return
        gradients = estimate_gradients(view, view.best)
        slopes = np.linalg.norm(gradients[1:], axis=1) + TINY
        is_equality = np.arange(slopes.size) >= view.best.c.size
        is_active = (values[1:] > -_ACTIVE * slopes) | is_equality
        self._multipliers = prices_of(gradients[0], gradients[1:], is_active, is_equality)
        with np.errstate(over="ignore"):
            self._penalties = ~is_active * np.minimum(np.linalg.norm(gradients[0]) / slopes, 1e100)

    def __call__(self, point: Point) -> float:
        if point.failure is not None:
            return np.inf
        c = values_of(point)[1:]
        return float(point.f + self._multipliers @ c + self._penalties @ np.maximum(c, 0.0))

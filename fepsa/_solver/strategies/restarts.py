"""One descent or, with `explore`, one after another from starts that the basins breed."""

import numpy as np
from scipy.spatial.distance import cdist

from ..._components.nearby import has_cliffs, recent_samples, values_of
from ..._components.rules import RULES
from ..._evaluation.ledger import Request
from ..._values.arrays import Array
from ..._values.point import Point, rank
from ..._values.population import Population, population_of
from ..._values.space import Space
from ..descent.context import Asking, Context
from ..descent.descent import Descent
from ..monitors.review import ReviewMonitor
from ..monitors.unbounded import RunawayMonitor
from ..results.status import Status
from .creep import Creep
from .options import Options, with_other_options
from .pursuit import paused
from .strategy import Strategy, calibration

_IDLE_DESCENTS = 50
"""So many descents in a row with no new point have exhausted a finite grid."""

_SAME_BASIN = 1e-2
"""Descents that end within this scaled distance have found the same basin."""

_MOST_BASINS = 32

_FACTOR_PER_GAP = 0.5
_LEAST_FACTOR = 0.05
"""A start two scales from every basin takes the whole first step, and none takes less than 5%."""

_AWAY = 15
_RESUMING_FACTOR = 0.1
"""Other descents get 15(n + 1) evaluations before the best is first taken up, with a short step."""

_REFUGES = 10
_RETREATS = 3
"""Of so many feasible points, a failing start picks the furthest, and halves the way so often."""


class Restarts(Strategy):
    """It owns the basins: the distinct points at which its descents ended.

    A descent that creeps is set aside. If it is the best, a new one takes it up from its end after
    a while, each time with twice the patience, until one converges.
    """

    def __init__(self, context: Context, space: Space, starts: Array, *, explore: bool) -> None:
        self._context = context
        self._space = space
        self._starts = starts
        self._explore = explore
        self._options: Options | None = None
        self._basins = Population()
        self.review = ReviewMonitor()
        self._proved: Point | None = None
        self._unfinished: Point | None = None
        self._led_until = 0
        self._resumptions = 0

    @property
    def descent(self) -> Descent | None:
        return self._options.leader if self._options else None

    @property
    def has_stalled(self) -> bool:
        return self._options is not None and self._options.has_stalled and not self._explore

    def has_converged_at(self, point: Point) -> bool:
        """Only the best basin is sure to have been followed to the smallest step."""
        descent = self.descent
        end = self._proved
        return bool(descent and end and end.feasible and _share_a_basin(descent.space, point, end))

    def evolve(self) -> Asking[Status]:
        context = self._context
        space = self._space
        starts = self._starts
        idle = 0
        factor = 1.0
        monitors = [RunawayMonitor(), *calibration(context.parts)]
        monitors += [self.review] if context.parts.look_further else []
        is_resumed = False
        while True:
            spent = context.ledger.asked
            descent = Descent(
                context,
                space,
                starts[0],
                monitors=monitors,
                basins=self._basins,
                first_row=None if self._options else 0,
            )
            self._options = Options(descent)
            yield from descent.open(starts[1:], step_factor=factor)
            creep = Creep(self._options, 2**self._resumptions if is_resumed else 1)
            steps = self._options.descend()
            yield from paused(steps, creep) if self._explore else steps
            descent = self._options.leader
            if descent.is_alive:
                self._note_end(descent, has_crept=creep.is_over, is_resumed=is_resumed)
            elif not self._basins.members:
                return Status.ALL_FAILED
            idle = idle + 1 if context.ledger.asked == spent else 0
            if not self._explore or not space.free.size:
                return Status.CONVERGED
            space = descent.whole
            starts = starts[:0]
            if idle < _IDLE_DESCENTS and not self._is_resumption_due(descent):
                starts, factor = yield from next_starts(descent, self._basins)
            is_resumed = not len(starts)
            if not is_resumed:
                starts = yield from _short_of_cliffs(descent, starts, self._basins)
            elif self._unfinished:
                starts = self._resume(self._unfinished)
                factor = _RESUMING_FACTOR
            else:
                return Status.CONVERGED

    def _is_resumption_due(self, descent: Descent) -> bool:
        away = (self._context.ledger.asked - self._led_until) / (descent.view.n + 1)
        return self._unfinished is not None and away > _AWAY << self._resumptions

    def _resume(self, end: Point) -> Array:
        """The start at that end, which is no basin until a descent ends there again."""
        self._basins = population_of(p for p in self._basins.members if p.index != end.index)
        self._unfinished = None
        self._resumptions = self._resumptions + 1
        return end.x[None]

    def _note_end(self, descent: Descent, *, has_crept: bool, is_resumed: bool) -> None:
        end = descent.view.population.members[0]
        if all(rank(end) < rank(basin) for basin in descent.basins.members):
            self._proved, self._unfinished = (self._proved, end) if has_crept else (end, None)
            self._led_until = self._context.ledger.asked
            self._resumptions *= is_resumed
        self._basins = with_basin(descent, descent.basins)


def _short_of_cliffs(descent: Descent, starts: Array, basins: Population) -> Asking[Array]:
    """Among cliffs most starts fail, so one retreats to a feasible point far from the basins."""
    view = descent.view
    history = descent.history
    space = descent.space
    z, values, rows = recent_samples(view)
    usable = np.flatnonzero(history.feasible[rows] & ~np.isnan(values[:, 0]))
    if len(starts) > 1 or not (usable.size and has_cliffs(view) and RULES.start_short_of_cliffs):
        return starts
    drawn = view.rng.choice(usable, _REFUGES)
    ends = np.array([end.x for end in basins.members])
    refuge = history.x[rows[drawn[cdist(z[drawn], space.to_scaled(ends)).min(axis=1).argmax()]]]
    x = starts[0]
    choices = descent.context.choices
    if not np.array_equal(x[choices], refuge[choices]):  # nothing is known of these options
        return starts
    for _ in range(_RETREATS):
        x = view.snap(x)
        yield from descent.intake.evaluate(Request.each([x], "start"))
        point = history.find(x)
        if point and point.failure is None and not view.is_made_up(values_of(point)):
            return x[None]
        x = x / 2 + refuge / 2
    return np.asarray(refuge[None])


def next_starts(descent: Descent, basins: Population) -> Asking[tuple[Array, float]]:
    """The explorer's starts, with options drawn at random, and the factor on their first step."""
    starts = descent.start[None]
    factor = 1.0
    if descent.view.n:
        starts, has_brood = yield from descent.breed(basins)
        if (
            has_brood and len(starts) and RULES.short_step_after_brood
        ):  # a short step, lest it be drawn into a known basin
            ends = np.array([point.x for point in basins.members])
            gap = np.abs(descent.space.to_scaled(ends - starts[0])).max(axis=1).min()
            factor = float(np.clip(_FACTOR_PER_GAP * gap, _LEAST_FACTOR, 1))
    return with_other_options(descent, starts), factor


def with_basin(descent: Descent, basins: Population) -> Population:
    """The basins once this descent has ended: the best point of each, best first."""
    end = descent.view.population.members[0]
    same = [point for point in basins.members if _share_a_basin(descent.space, point, end)]
    others = [point for point in basins.members if point not in same]
    best_here = population_of([*same, end]).members[0]
    return population_of(population_of([*others, best_here]).members[:_MOST_BASINS])


def _share_a_basin(space: Space, one: Point, other: Point) -> bool:
    is_near = np.all(np.abs(space.to_scaled(one.x - other.x)) <= _SAME_BASIN)
    return bool(is_near and not np.delete(one.x != other.x, space.free).any())

"""With `explore`: one plain run after another, from starts that the basins breed."""

from collections.abc import Sequence

import numpy as np

from ..._components.diagnostics.values import has_cliffs, success_at
from ..._components.nearby import recent_samples
from ..._components.random_points import most_remote
from ..._components.rules import RULES
from ..._evaluation.ledger import Request
from ..._values.arrays import Array
from ..._values.outputs import NO_VALUES
from ..._values.point import Point, rank
from ..._values.population import Population, population_of
from ..._values.space import Space
from ..descent.context import Asking, Context
from ..descent.descent import Descent, Monitor
from ..results.status import Status
from .basins import share_a_basin, with_basin
from .creep import Creep
from .options import with_options, with_other_options
from .plain import Plain
from .pursuit import paused
from .strategy import Strategy

IDLE_DESCENTS = 50
"""So many descents in a row with no new point have exhausted a finite grid."""

_AWAY = 15
"""Times n + 1: what other descents get before the best one is first taken up again."""

_RESUMING_FACTOR = 0.1
"""It then begins with this share of the first step, so that it stays in its basin."""

_REFUGES = 10
"""Of so many feasible points, a start that fails retreats to the one furthest from the basins."""

_RETREATS = 3
"""It halves the way there so often."""


class Restarts(Strategy):
    """It owns the basins: the distinct points at which its descents ended.

    A descent that creeps is set aside. If it is the best, a new one takes it up from its end after
    a while, each time with twice the patience, until one converges.
    """

    def __init__(
        self, context: Context, space: Space, starts: Array, monitors: Sequence[Monitor]
    ) -> None:
        self._context = context
        self._plain = Plain(context, space, starts, monitors)
        self._basins = Population()
        self._proved: Point | None = None
        self._unfinished: Point | None = None
        self._led_until = 0
        self._resumptions = 0

    @property
    def descent(self) -> Descent | None:
        return self._plain.descent

    def has_converged_at(self, point: Point) -> bool:
        """Only the best basin is sure to have been followed to the smallest step."""
        descent = self.descent
        end = self._proved
        return bool(descent and end and end.feasible and share_a_basin(descent.space, point, end))

    def evolve(self) -> Asking[Status]:
        ledger = self._context.ledger
        idle = 0
        is_resumed = False
        while True:
            spent = ledger.asked
            creep = Creep(self._plain, 2**self._resumptions if is_resumed else 1)
            yield from paused(with_options(self._plain).evolve(), creep)
            descent = self._plain.descent
            assert descent is not None
            descent.leave_basin()
            if descent.is_alive:
                self._note_end(descent, has_crept=creep.is_over, is_resumed=is_resumed)
            elif not self._basins.members:
                return Status.ALL_FAILED
            if not descent.whole.free.size:
                return Status.CONVERGED

            idle = idle + 1 if ledger.asked == spent else 0
            starts = NO_VALUES
            factor = 1.0
            if idle < IDLE_DESCENTS and not self._is_resumption_due(descent):
                starts = yield from next_starts(descent, self._basins)
            is_resumed = not len(starts)
            if not is_resumed:
                starts = yield from _short_of_cliffs(descent, starts, self._basins)
            elif self._unfinished:
                starts = self._resume(self._unfinished)
                factor = _RESUMING_FACTOR
            else:
                return Status.CONVERGED
            self._plain = Plain(
                self._context, descent.whole, starts, descent.monitors, self._basins, None, factor
            )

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
    refuge = history.x[rows[drawn[most_remote(z[drawn], space.to_scaled(ends))]]]
    x = starts[0]
    choices = descent.context.choices
    if not np.array_equal(x[choices], refuge[choices]):  # nothing is known of these options
        return starts
    for _ in range(_RETREATS):
        x = view.snap(x)
        yield from descent.survival.evaluate(Request.each([x], "start"))
        if success_at(view, x):
            return x[None]
        x = x / 2 + refuge / 2
    return np.asarray(refuge[None])


def next_starts(descent: Descent, basins: Population) -> Asking[Array]:
    """The explorer's starts, with options drawn at random."""
    starts = (yield from descent.breed(basins)) if descent.view.n else descent.start[None]
    return with_other_options(descent, starts)

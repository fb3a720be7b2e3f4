"""One descent or, with `explore`, one after another from starts that the basins breed."""

import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..._values.population import Population
from ..._values.space import Space
from ..descent.context import Asking, Context
from ..descent.descent import Descent
from ..monitors.review import ReviewMonitor
from ..monitors.unbounded import RunawayMonitor
from ..results.status import Status
from .options import Options, with_other_options
from .strategy import Strategy, calibration

_IDLE_DESCENTS = 50
"""So many descents in a row with no new point have exhausted a finite grid."""

_SAME_BASIN = 1e-2
"""Descents that end within this scaled distance have found the same basin."""

_MOST_BASINS = 32

_FACTOR_PER_GAP, _LEAST_FACTOR = 0.5, 0.05
"""A start two scales from every basin takes the whole first step, and none takes less than 5%."""


class Restarts(Strategy):
    """It owns the basins: the distinct points at which its descents converged."""

    def __init__(self, context: Context, space: Space, starts: Array, *, explore: bool) -> None:
        self._context, self._space, self._starts, self._explore = context, space, starts, explore
        self._options: Options | None = None
        self._basins, self.review = Population(), ReviewMonitor()

    @property
    def descent(self) -> Descent | None:
        return self._options.leader if self._options else None

    @property
    def has_stalled(self) -> bool:
        return self._options is not None and self._options.has_stalled and not self._explore

    def has_converged_at(self, point: Point) -> bool:
        """Only the best basin is sure to have been followed to the smallest step."""
        descent = self.descent
        return descent is not None and any(
            _share_a_basin(descent.space, point, end) for end in self._basins.feasible[:1]
        )

    def evolve(self) -> Asking[Status]:
        context, space, starts, idle, factor = self._context, self._space, self._starts, 0, 1.0
        monitors = [RunawayMonitor(), *calibration(context.parts)]
        monitors += [self.review] if context.parts.look_further else []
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
            yield from self._options.descend()
            descent = self._options.leader
            if descent.is_alive:
                self._basins = with_basin(descent, descent.basins)
            elif not self._basins.members:
                return Status.ALL_FAILED
            idle = idle + 1 if context.ledger.asked == spent else 0
            if not self._explore or idle == _IDLE_DESCENTS or not space.free.size:
                return Status.CONVERGED
            space = descent.whole
            starts, factor = yield from next_starts(descent, self._basins)
            if not len(starts):
                return Status.CONVERGED


def next_starts(descent: Descent, basins: Population) -> Asking[tuple[Array, float]]:
    """The explorer's starts, with options drawn at random, and the factor on their first step."""
    starts, factor = descent.start[None], 1.0
    if descent.view.n:
        starts, has_brood = yield from descent.breed(basins)
        if has_brood and len(starts):  # a short step, lest it be drawn into a known basin
            ends = np.array([point.x for point in basins.members])
            gap = np.abs(descent.space.to_scaled(ends - starts[0])).max(axis=1).min()
            factor = float(np.clip(_FACTOR_PER_GAP * gap, _LEAST_FACTOR, 1))
    return with_other_options(descent, starts), factor


def with_basin(descent: Descent, basins: Population) -> Population:
    """The basins once this descent has ended: the best point of each, best first."""
    end = descent.view.population.members[0]
    same = [point for point in basins.members if _share_a_basin(descent.space, point, end)]
    others = [point for point in basins.members if point not in same]
    best_here = Population._of([*same, end]).members[0]
    return Population._of(Population._of([*others, best_here]).members[:_MOST_BASINS])


def _share_a_basin(space: Space, one: Point, other: Point) -> bool:
    is_near = np.all(np.abs(space.to_scaled(one.x - other.x)) <= _SAME_BASIN)
    return bool(is_near and not np.delete(one.x != other.x, space.free).any())

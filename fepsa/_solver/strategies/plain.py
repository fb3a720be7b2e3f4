"""The simplest strategy, which the others wrap: one descent, until it converges."""

from collections.abc import Sequence

import attrs

from ..._values.arrays import Array
from ..._values.point import Point
from ..._values.population import Population
from ..._values.space import Space
from ..descent.context import Asking, Context
from ..descent.descent import Descent, Monitor
from ..results.status import Status
from .basins import share_a_basin
from .strategy import Strategy


@attrs.define(eq=False)
class Plain(Strategy):
    """Makes generations from one initial population.

    Attributes:
        basins: Where earlier descents ended.
        first_row: As for `Descent`; by default every known point may join the population.
        step_factor: On the first step.
        leader: The descent, from `open` on.
    """

    context: Context
    space: Space
    starts: Array
    monitors: Sequence[Monitor]
    basins: Population = attrs.Factory(Population)
    first_row: int | None = 0
    step_factor: float = 1.0
    leader: Descent | None = attrs.field(default=None, init=False)
    _has_stalled: bool = attrs.field(default=False, init=False)
    _end: Point | None = attrs.field(default=None, init=False)

    @classmethod
    def of(cls, descent: Descent) -> "Plain":
        """Goes on with a descent that is open already."""
        plain = cls(descent.context, descent.whole, descent.start[None], descent.monitors)
        plain.leader = descent
        return plain

    def evolve(self) -> Asking[Status]:
        yield from self.open()
        while (yield from self.advance()):
            pass
        return self.conclude()

    def open(self) -> Asking[None]:
        self.leader = Descent(
            self.context,
            self.space,
            self.starts[0],
            monitors=self.monitors,
            basins=self.basins,
            first_row=self.first_row,
        )
        yield from self.leader.open(self.starts[1:], step_factor=self.step_factor)

    def advance(self) -> Asking[bool]:
        """Make one generation, unless the descent has converged."""
        assert self.leader is not None
        self._has_stalled = bool(self.leader.contractions)
        return (yield from self.leader.advance())

    def go_on_with(self, successor: Descent) -> None:
        self.leader = successor
        self._has_stalled = False

    def conclude(self) -> Status:
        assert self.leader is not None
        if not self.leader.is_alive:
            return Status.ALL_FAILED
        self._end = self.leader.view.population.members[0]
        return Status.CONVERGED

    @property
    def descent(self) -> Descent | None:
        return self.leader

    @property
    def has_stalled(self) -> bool:
        return self._has_stalled

    def has_converged_at(self, point: Point) -> bool:
        end = self._end
        if self.leader is None or end is None:
            return False
        return end.feasible and share_a_basin(self.leader.space, point, end)

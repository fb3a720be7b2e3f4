"""Finds a front: asks the guide for an aim, descends towards it, and so on."""

import math

import attrs
import numpy as np

from ..._components.fronts.guide import Aim, FrontView
from ..._evaluation.history import table_of
from ..._problems.goals.scalar import chebyshev
from ..._values.arrays import Array
from ..._values.point import Point, rank
from ..._values.population import Population, population_of
from ..._values.space import Space
from ..descent.checked import checked_aim
from ..descent.context import Asking, Context
from ..descent.descent import Descent
from ..descent.lens import Lens
from ..results.archive import Archive
from ..results.status import Status
from .basins import with_basin
from .options import Options
from .plain import Plain
from .pursuit import paused, pursue
from .restarts import IDLE_DESCENTS, next_starts
from .strategy import Strategy, calibration

_PULL = 0.01
"""The weight of the objectives' sum in an aim, which keeps its solution from being dominated."""

_SLIGHT_GAIN = 0.02
"""A gain matters if it is this share of an aim's widths."""

_LONGEST = 5
"""In its patience: the most that a descent may take."""

_WHOLE_REACH = 0.6
"""In scales: about how far a descent's first step goes, unless its aim lies nearer."""

_EXPLORING = 0.3
"""With `explore`: the share of the evaluations that goes to descents from the explorer's starts."""

_FROM_AFAR = 2
"""Those have further to go, and get so many times the aim's patience."""


class Aims(Strategy):
    """It owns the archive of the front, and the record of the aims."""

    def __init__(self, context: Context, space: Space, starts: Array) -> None:
        self._context = context
        self._space = space
        self._starts = starts
        self._monitors = calibration(context.parts, is_urgent=True)
        self._descent: Descent | None = None
        self.archive = Archive()
        self._aims: list[Aim] = []
        self._costs: list[int] = []
        self._reached: list[Array] = []
        self._explored = 0 if context.explore else math.inf
        self._basins: list[int] = []

    @property
    def descent(self) -> Descent | None:
        return self._descent

    def evolve(self) -> Asking[Status]:
        context = self._context
        ledger = self._context.ledger
        costs = self._costs
        history = ledger.history
        if not (yield from self._begin()):
            return Status.ALL_FAILED
        while self._space.free.size and (len(costs) < IDLE_DESCENTS or any(costs[-IDLE_DESCENTS:])):
            self.archive = self.archive.updated(history)
            rows = (
                self.archive.rows if self.archive.rows.size else self.archive.best_rows(history)[:1]
            )
            view = FrontView(
                history=history,
                space=self._space,
                rng=context.rng,
                rows=rows,
                objectives=table_of(history).minimised[rows],
                aims=self._aims,
                costs=costs,
                reached=self._reached,
            )
            aim = checked_aim(context.parts.guide, view)
            spent = ledger.asked
            lens = self._lens(aim)
            best = yield from self._meet(aim, lens)
            self._aims.append(aim)
            costs.append(ledger.asked - spent)
            self._reached.append(
                table_of(history).minimised[best.index] if best else np.nan * aim.widths
            )
            if best and aim.patience and self._explored < _EXPLORING * ledger.asked:
                yield from self._explore(aim, lens, best)
        return Status.CONVERGED

    def _begin(self) -> Asking[bool]:
        """Find a point that can be evaluated, and calibrate there before the guide sees the run."""
        self._descent = first = Descent(self._context, self._space, self._starts[0], first_row=0)
        yield from first.open(self._starts[1:])
        # Points that broke a hard constraint show the way to one that can be evaluated.
        while first.is_alive and first.view.best.failure and (yield from first.advance()):
            pass
        for monitor in self._monitors if first.is_alive and first.view.n else ():
            yield from monitor.update(first)
        self._space = first.whole
        return self._context.formulas() is not None

    def _lens(self, aim: Aim) -> Lens:
        weights = 1 / aim.widths
        k = aim.widths.size
        formulas = self._context.formulas()
        slopes = _PULL * weights
        offset = -float(slopes @ np.where(np.isfinite(aim.reference), aim.reference, 0.0))

        def values(_: Array, rows: Array) -> Array:
            f = rows[:, :k]
            scalar = ((f - aim.reference) * weights).max(axis=1) + f @ slopes + offset
            return np.column_stack([scalar, rows[:, k:]])

        assert formulas is not None
        goal = chebyshev(formulas._goal, aim.reference, weights, slopes, offset)
        return Lens(values, formulas._for_goal(goal))

    def _meet(self, aim: Aim, lens: Lens) -> Asking[Point | None]:
        """Descend towards the aim, and return the best point that was reached."""
        reached = []
        for start in self._starts_of(aim, lens):
            descent = yield from self._descend(aim, lens, start, aim.reach / _WHOLE_REACH)
            if descent.is_alive:
                is_end = np.isinf(aim.reference).any()
                if is_end and self._context.choices.size:  # another option may reach further
                    options = Options(Plain.of(descent))
                    yield from options.try_neighbours()
                    descent = options.leader
                end = descent.view.population.members[0]
                reached.append(end)
                if end.feasible and end.f <= aim.enough:
                    break
        return min(reached, key=rank, default=None)

    def _starts_of(self, aim: Aim, lens: Lens) -> Array:
        """The best point for the aim and, as a descent keeps its options, the best with others."""
        history = self._context.ledger.history
        space = self._space
        limits = self._context.limits
        if aim.start is not None:
            start = space.project(aim.start)
            return (start if limits is None else limits.restored(start, space, space.project))[None]
        rows = self.archive.best_rows(history)
        f = lens.values(history.x[rows], table_of(history).values(rows))[:, 0]
        xs = history.x[rows[np.lexsort((f, history.h[rows]))]]
        options = xs[:, self._context.choices]
        return np.vstack([xs[:1], xs[(options != options[0]).any(axis=1)][:1]])

    def _descend(
        self, aim: Aim, lens: Lens, start: Array, factor: float, basins: Population | None = None
    ) -> Asking[Descent]:
        ledger = self._context.ledger
        spent = self._context.ledger.asked
        self._descent = descent = Descent(
            self._context,
            self._space,
            start,
            monitors=self._monitors,
            basins=basins,
            lens=lens,
            parent=self._descent,
        )
        opening = descent.open(step_factor=min(factor, 1.0))
        yield from paused(opening, lambda: ledger.asked > spent + aim.patience)
        yield from pursue(
            descent,
            aim.patience,
            _SLIGHT_GAIN,
            lambda best: best.feasible and best.f <= aim.enough and ledger.asked > spent,
            most=_LONGEST * aim.patience - (ledger.asked - spent),
        )
        self._space = descent.whole
        return descent

    def _explore(self, aim: Aim, lens: Lens, best: Point) -> Asking[None]:
        """Try the same aim from where the explorer says, which may lie in another basin."""
        ledger = self._context.ledger
        spent = self._context.ledger.asked
        last = self._descent
        assert last is not None
        basins = population_of([best, *(last.history[row] for row in self._basins)])
        starts = yield from next_starts(last, basins)
        if len(starts):
            patient = attrs.evolve(aim, patience=_FROM_AFAR * aim.patience)
            descent = yield from self._descend(patient, lens, starts[0], 1.0, basins)
            if descent.is_alive:
                ends = with_basin(descent, basins).members
                self._basins = [point.index for point in ends if point is not best]
        self._explored += ledger.asked - spent

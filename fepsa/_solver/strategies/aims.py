"""Asks the guide for an aim, descends towards it, and so on."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from ..._components.guides import Aim, FrontView, Guide
from ..._components.view import RunState
from ..._evaluation.ledger import Ledger, Request
from ..._evaluation.tolerances import Tolerances
from ..._numerics.fitting import points_per_fit
from ..._problems.goals.judge import Judge
from ..._problems.goals.scalar import chebyshev
from ..._values.arrays import Array, describe
from ..._values.errors import ComponentError
from ..._values.outputs import Outputs
from ..._values.point import rank
from ..composition import Composition
from ..descent.intake import Asking
from ..descent.subproblem import Subproblem
from ..monitors.calibration import Calibration
from ..results.archive import Archive
from ..results.status import Status
from .options import NEIGHBOUR, switches

_IDLE_AIMS = 50
"""So many aims in a row with no new point have exhausted a finite grid."""

_PULL = 0.01
"""The weight of the objectives' sum in an aim, which keeps its solution from being dominated."""

_SLIGHT_GAIN, _NEARER = 0.02, 0.3
"""A gain matters if it is this share of an aim's widths, or cuts the violation h to this share."""

_LONGEST = 5
"""In its patience: the most that a descent may take."""

_WHOLE_REACH = 0.6
"""In scales: about how far a descent's first step goes, unless its aim lies nearer."""

_SEEDED = 2
"""A descent is given so many times as many known points as a fit takes."""


class FrontLoop:
    def __init__(
        self,
        parts: Composition,
        state: RunState,
        ledger: Ledger,
        judge: Judge,
        after_aim: Callable[[], Status | None],
    ) -> None:
        self._parts, self._state, self._ledger, self._judge = parts, state, ledger, judge
        self._after_aim = after_aim
        self.archive = Archive()
        self.aims: list[Aim] = []
        self._memory = state.memory
        self._costs: list[int] = []
        self._reached: list[Array] = []

    def evolve(self, starts: Array) -> Asking[Status]:
        state, history = self._state, self._state.history
        yield from self._begin(starts)
        if self._judge.formulas is None:
            return Status.ALL_FAILED
        while state.space.free.size and (
            len(self._costs) < _IDLE_AIMS or any(self._costs[-_IDLE_AIMS:])
        ):
            self._ledger.take_arrivals()
            self._measure_tolerances()
            self.archive = self.archive.updated(history)
            rows = (
                self.archive.rows if self.archive.rows.size else self.archive.best_rows(history)[:1]
            )
            view = FrontView(
                history=history,
                space=state.space,
                rng=state.rng,
                rows=rows,
                objectives=history._minimised[rows],
                aims=self.aims,
                costs=self._costs,
                reached=self._reached,
            )
            yield from self._pursue(checked_aim(self._parts.guide, view))
            if (status := self._after_aim()) is not None:
                return status
        return Status.CONVERGED

    def _begin(self, starts: Array) -> Asking[None]:
        """Evaluate the start, and measure the scales by every objective and constraint."""
        state, history = self._state, self._state.history

        def every_output(row: int) -> Outputs:
            point, f = history[row], history._minimised[row]
            if point.failure is not None:
                return Outputs(math.nan, point.c, failure=point.failure)
            return Outputs(float(f[0]), np.concatenate([point.c, f[1:]]), point.c_eq)

        first = Subproblem(self._parts, state, every_output, None, Tolerances(0.0))
        evolution = first.evolution
        yield from first.serve(evolution.initialise(starts), math.inf)
        # Points that broke a hard constraint show the way to one that can be evaluated.
        while first.state.population.members and evolution.view.best.failure and evolution.view.n:
            if not (yield from first.serve(evolution.rough_generation(), math.inf)):
                return
        if first.state.population.members and evolution.view.n:
            calibration = Calibration(self._parts, first.state, first.ledger, evolution.intake)
            yield from first.serve(calibration.update(0, lambda: True), math.inf)
            state.space = attrs.evolve(state.space, scale=first.state.space.scale)

    def _measure_tolerances(self) -> None:
        state, tolerances = self._state, self._ledger.tolerances
        near = (
            None
            if tolerances.has_begun
            else np.arange(len(state.history))[: 2 * state.start.size + 2]
        )
        if tolerances.measure(state.history, near):
            self._ledger.rejudge()
            state.feasibility_tol, self.archive = tolerances.largest, Archive()

    def _pursue(self, aim: Aim) -> Asking[None]:
        state, history, judge = self._state, self._state.history, self._judge
        weights = 1 / aim.widths
        slopes = _PULL * weights
        offset = -float(slopes @ np.where(np.isfinite(aim.reference), aim.reference, 0.0))

        def scalar(f: Array) -> Array:
            return np.asarray(((f - aim.reference) * weights).max(axis=-1) + f @ slopes + offset)

        def translate(row: int) -> Outputs:
            f, failure = float(scalar(history._minimised[row])), history._failures.get(row)
            return Outputs(f, history.c[row], history.c_eq[row], failure, history._raw[row])

        assert judge.formulas is not None
        formulas = judge.formulas._for_goal(
            chebyshev(judge.goal, aim.reference, weights, slopes, offset)
        )
        tolerances, cost, reached = self._ledger.tolerances.values, 0, []
        for start in self._starts_of(aim, scalar):
            sub = Subproblem(self._parts, state, translate, formulas, Tolerances(tolerances))
            sub.learn(self._rows_near(start))
            yield from self._descend(sub, aim, start)
            cost += sub.cost
            if sub.state.population.members:
                reached.append(end := sub.evolution.view.best)
                if end.feasible and end.f <= aim.enough:
                    break
        best = history.find(min(reached, key=rank).x) if reached else None
        self.aims.append(aim)
        self._costs.append(cost)
        self._reached.append(history._minimised[best.index] if best else np.nan * weights)

    def _starts_of(self, aim: Aim, scalar: Callable[[Array], Array]) -> Array:
        """The best point for the aim and, as a descent keeps its options, the best with others."""
        history, space, limits = self._state.history, self._state.space, self._state.limits
        if aim.start is not None:
            start = space.project(aim.start)
            return (start if limits is None else limits.restored(start, space, space.project))[None]
        rows = self.archive.rows if self.archive.rows.size else self.archive.best_rows(history)
        xs = history.x[rows[np.lexsort((scalar(history._minimised[rows]), history.h[rows]))]]
        options = xs[:, self._state.choices]
        return np.vstack([xs[:1], xs[(options != options[0]).any(axis=1)][:1]])

    def _rows_near(self, start: Array) -> list[int]:
        """The nearest evaluations that have the same option of each choice."""
        state, xs = self._state, self._state.history.x
        offsets = state.space.to_scaled(xs - start)
        distances = np.einsum("ij,ij->i", offsets, offsets)
        distances[(xs[:, state.choices] != start[state.choices]).any(axis=1)] = np.inf
        count = min(_SEEDED * points_per_fit(state.space.free.size), len(xs))
        nearest = np.argpartition(distances, count - 1)[:count]
        return sorted(nearest[np.isfinite(distances[nearest])].tolist())

    def _descend(self, sub: Subproblem, aim: Aim, start: Array) -> Asking[None]:
        evolution, view = sub.evolution, sub.evolution.view
        sub.state.inherited, factor = self._memory, min(1.0, aim.reach / _WHOLE_REACH)
        yield from sub.serve(evolution.initialise(start[None], factor), aim.patience + 1)
        if not view.n or not sub.state.population.members:
            return
        budget, before = sub.cost + aim.patience, view.best
        while not (view.best.feasible and view.best.f <= aim.enough and sub.cost):
            if not (yield from sub.serve(evolution.rough_generation(), budget)):
                break
            now = view.best
            if now.h < _NEARER * before.h or (now.feasible and now.f < before.f - _SLIGHT_GAIN):
                budget, before = min(sub.cost + aim.patience, _LONGEST * aim.patience), now
        self._memory = sub.state.memory or self._memory
        if np.isinf(aim.reference).any():  # another option may reach further, and begin a new piece
            outer = self._state
            others = switches(outer, outer.space, view.best.x, outer.choices.tolist())
            if allowed := [x for x in others if view.allows(x)]:
                requests = Request.each(np.array(allowed), NEIGHBOUR)
                yield from sub.serve(evolution.intake.evaluate(requests), math.inf)


def checked_aim(guide: Guide, view: FrontView) -> Aim:
    aim, k = guide.aim(view), view.objectives.shape[1]
    if not isinstance(aim, Aim):
        raise ComponentError._of(guide, f"must return an Aim, got {describe(aim)}")
    if (
        aim.reference.shape != (k,)
        or not np.all(aim.reference > -np.inf)
        or np.isinf(aim.reference).all()
    ):
        raise ComponentError._of(
            guide, f"must give a reference of {k} numbers, one of them finite, got {aim.reference}"
        )
    if aim.widths.shape != (k,) or not np.all((aim.widths > 0) & (aim.widths < np.inf)):
        raise ComponentError._of(guide, f"must give {k} positive widths, got {aim.widths}")
    n = view.space.lower.size
    if aim.start is not None and (aim.start.shape != (n,) or not np.isfinite(aim.start).all()):
        raise ComponentError._of(guide, f"must give a start of {n} finite numbers, got {aim.start}")
    return aim

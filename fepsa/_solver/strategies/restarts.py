"""The one loop: descents, each a series of generations, with what must be settled between those.

It is a generator that yields the points it wants and reads their results from the history.
"""

from collections.abc import Callable

from ..._components.ceilings import ceilings_of
from ..._components.view import RunState
from ..._evaluation.ledger import Ledger, Request
from ..._values.arrays import Array
from ..composition import Composition
from ..descent.evolution import Evolution
from ..descent.intake import Asking
from ..monitors.calibration import Calibration
from ..results.status import Status
from .basins import step_factor, with_basin
from .options import Neighbours

_IDLE_DESCENTS = 50
"""So many descents in a row with no new point have exhausted a finite grid."""

_LAST_STEPS = 8
"""The review comes once the step is within this factor of the smallest, ahead of the last poll."""


class Loop:
    def __init__(
        self,
        parts: Composition,
        state: RunState,
        ledger: Ledger,
        after_generation: Callable[[], Status | None],
    ) -> None:
        self._parts, self._state, self._ledger = parts, state, ledger
        self._after_generation = after_generation
        self._descent = 0
        self._evolution = evolution = Evolution(parts, state, ledger)
        self._view, self._components = evolution.view, evolution.components
        self._neighbours = Neighbours(parts, evolution, ledger)
        self.calibration = Calibration(parts, state, ledger, evolution.intake)

    def evolve(self, starts: Array, *, explore: bool) -> Asking[Status]:
        """One descent or, with `explore`, one after another from starts that the basins breed."""
        state, idle, factor = self._state, 0, 1.0
        while True:
            spent = self._ledger.asked
            status = yield from self._descend(starts, factor)
            if status is Status.CONVERGED:
                state.basins = with_basin(state.space, state.basins, self._view.best)
            elif status is not Status.ALL_FAILED or not state.basins.members:
                return status
            idle = idle + 1 if self._ledger.asked == spent else 0
            if not explore or idle == _IDLE_DESCENTS or not (self._view.n or state.choices.size):
                return Status.CONVERGED
            if self._view.n:
                explorer = self._parts.explorer
                if len(brood := self._components.opening(explorer)):
                    yield from self._evolution.intake.evaluate(Request.each(brood, "brood"))
                if not len(starts := self._components.proposal(explorer)):
                    return Status.CONVERGED
                factor = step_factor(state.space, state.basins, starts[0]) if len(brood) else 1.0
            starts = self._neighbours.redrawn(starts)
            self._descent += 1

    def _descend(self, starts: Array, factor: float) -> Asking[Status]:
        state, calibration, evolution = self._state, self.calibration, self._evolution
        first_row = len(state.history) if self._descent else 0
        state.inherited = {}
        yield from evolution.initialise(starts, factor)
        yield from self._neighbours.begin(first_row)
        if not state.population.members:
            return Status.ALL_FAILED
        last_step = state.step
        while True:
            if (yield from self._neighbours.update()):
                continue
            if not self._view.n:
                return Status.CONVERGED
            if (yield from calibration.update(first_row, self._takes_long_turns)):
                self._begin_anew()
            if state.step < _LAST_STEPS * state.min_step and calibration.is_review_due:
                best = self._view.best
                if (yield from calibration.review()):
                    self._begin_anew()
                elif self._view.best is not best and state.step < state.min_step:
                    state.step = last_step  # the last poll must be about the point that is returned
            if state.step < state.min_step:
                return Status.CONVERGED
            last_step = state.step
            if (status := (yield from self._generation())) is not None:
                return status

    def _begin_anew(self) -> None:
        """The components forget what they have learnt, but a made-up value stays made up."""
        ceilings = ceilings_of(self._view).values
        self._evolution.begin()
        ceilings_of(self._view).values = ceilings

    def _takes_long_turns(self) -> bool:
        """Whether a search could waste more on a wrong scale than measuring the scales costs."""
        return any(self._components.patience(one) > self._view.n for one in self._parts.searches)

    def _generation(self) -> Asking[Status | None]:
        state, components = self._state, self._components
        record = yield from self._evolution.generation(self._descent)
        state.history._generations._append(record)
        state.min_step = components.smallest_step()
        if (status := self._after_generation()) is not None:
            return status
        if state.step >= state.min_step and (reason := components.reason_to_stop()) is not None:
            state.findings.reason = reason
            return Status.STOPPED
        return None

"""The one loop: the paper's Figure 1, with searches ahead of the mutations.

It is a generator that yields the points it wants and reads their results from the history.
"""

from collections.abc import Callable

import numpy as np

from .._components.view import RunState, RunView
from .._evaluation.generations import Generation, Outcome
from .._values.arrays import Array, read_only
from .._values.population import Population
from .basins import with_basin
from .calibration import Calibration
from .checked import CheckedComponents
from .composition import Composition
from .intake import Asking, Intake
from .ledger import Ledger, Request
from .poll import Poll
from .status import Status

_RECOVERY_TRIES = 50
"""Per variable: how many points are tried around a failed start."""

_IDLE_DESCENTS = 50
"""So many descents in a row with no new point have exhausted a finite grid."""

_LAST_STEPS = 8
"""The review comes once the step is within this factor of the smallest, ahead of the last poll."""


class Loop:
    def __init__(
        self,
        parts: Composition,
        components: CheckedComponents,
        state: RunState,
        ledger: Ledger,
        after_generation: Callable[[], Status | None],
    ) -> None:
        self._parts, self._components = parts, components
        self._state, self._view = state, RunView(state)
        self._ledger = ledger
        self._after_generation = after_generation
        self._descent = 0
        self._winning_search = 0
        self._intake = intake = Intake(components, state, ledger)
        self._poll = Poll(parts, components, state, ledger, intake)
        self.calibration = Calibration(parts, state, ledger, intake)
        names = [type(search).__name__ for search in parts.searches]
        self._names = [
            f"{name} {count + 1}" if (count := names[:i].count(name)) else name
            for i, name in enumerate(names)
        ]

    def evolve(self, starts: Array, *, explore: bool) -> Asking[Status]:
        """One descent or, with `explore`, one after another from starts that the basins breed."""
        state, idle = self._state, 0
        while True:
            spent = self._ledger.asked
            status = yield from self._descend(starts)
            if status is Status.CONVERGED:
                state.basins = with_basin(state.space, state.basins, self._view.best)
            elif status is not Status.ALL_FAILED or not state.basins.members:
                return status
            idle = idle + 1 if self._ledger.asked == spent else 0
            if not explore or idle == _IDLE_DESCENTS or not self._view.n:
                return Status.CONVERGED
            if not len(starts := self._components.proposal(self._parts.explorer)):
                return Status.CONVERGED
            self._descent += 1

    def _descend(self, starts: Array) -> Asking[Status]:
        state, calibration, first_row = self._state, self.calibration, len(self._state.history)
        yield from self._initialise(starts)
        if not state.population.members:
            return Status.ALL_FAILED
        last_step = state.step
        while self._view.n:
            if (yield from calibration.update(first_row, self._takes_long_turns)):
                self._begin()
            if state.step < _LAST_STEPS * state.min_step and calibration.is_review_due:
                best = self._view.best
                if (yield from calibration.review()):
                    self._begin()
                elif self._view.best is not best and state.step < state.min_step:
                    state.step = last_step  # the last poll must be about the point that is returned
            if state.step < state.min_step:
                break
            last_step = state.step
            if (status := (yield from self._generation())) is not None:
                return status
        return Status.CONVERGED

    def _takes_long_turns(self) -> bool:
        """Whether a search could waste more on a wrong scale than measuring the scales costs."""
        return any(self._components.patience(one) > self._view.n for one in self._parts.searches)

    def _generation(self) -> Asking[Status | None]:
        state, components, step = self._state, self._components, self._state.step
        state.previous = state.population
        mutated = not (yield from self._search())
        if mutated:
            yield from self._poll.mutate()

        if not mutated or components.has_improved():
            outcome = Outcome.IMPROVED
            self._note_success(mutated)
            state.step = components.expanded_step()
        elif self._poll.allows_contraction():
            outcome = Outcome.CONTRACTED
            state.step = components.contracted_step()
            state.contractions += 1
        else:
            outcome = Outcome.UNDECIDED
        if outcome is not Outcome.UNDECIDED:
            self._poll.release_pattern()

        self._record_generation(step, outcome, mutated)
        state.min_step = components.smallest_step()
        if (status := self._after_generation()) is not None:
            return status
        if state.step >= state.min_step and (reason := components.reason_to_stop()) is not None:
            state.findings.reason = reason
            return Status.STOPPED
        return None

    def _initialise(self, starts: Array) -> Asking[None]:
        state = self._state
        state.start, state.population = read_only(starts[0]), Population()
        state.previous = state.population
        self._begin()
        requests = Request.each(starts, "start")
        if not self._view.n:
            yield from self._intake.evaluate(requests)
            return
        self._parts.pattern.check(self._view)
        for search, name in zip(self._parts.searches, self._names, strict=True):
            requests += Request.each(self._components.opening(search), name)
        yield from self._intake.evaluate(requests)
        yield from self._recover()

    def _begin(self) -> None:
        """Forget the step and all that the components have learnt, but keep the population."""
        state = self._state
        state.last_move, state.improved_by_mutation, state.contractions = None, False, 0
        state.memory, self._winning_search = {}, 0
        self._poll.reset()
        state.step = self._components.initial_step()
        state.min_step = self._components.smallest_step()

    def _recover(self) -> Asking[None]:
        """While every point has failed, scatter more around the start, near and far."""
        state, space, n = self._state, self._state.space, self._view.n
        lower, upper = space.to_scaled(space.lower), space.to_scaled(space.upper)
        centre, tries = space.to_scaled(state.start), 0
        while not state.population.members and tries < _RECOVERY_TRIES * (n + 1):
            octaves = min(2 + tries / (n + 1), 8)
            reach = state.step * 2 ** state.rng.uniform(-1, octaves, (state.batch_size, 1))
            z = state.rng.uniform(
                np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
            )
            xs = self._view.snap(space.from_scaled(z))
            yield from self._intake.evaluate(Request.each(xs, "start"))
            tries += state.batch_size

    def _search(self) -> Asking[bool]:
        """Let the searches take turns, and say whether one improved on the population."""
        searches = self._parts.searches
        for turn in range(len(searches)):
            position = (self._winning_search + turn) % len(searches)
            search, spent = searches[position], 0
            while spent < self._components.patience(search):
                points = self._components.proposal(search)
                asked = yield from self._intake.evaluate(
                    Request.each(points, self._names[position])
                )
                if self._components.has_improved():
                    self._winning_search = position
                    return True
                if not asked:
                    break
                spent += asked
        return False

    def _note_success(self, by_mutation: bool) -> None:
        state = self._state
        best, former = self._view.best, state.previous.incumbents[0]
        if best is not former:
            state.last_move = read_only(state.space.to_scaled(best.x - former.x))
            state.contractions = 0
        state.improved_by_mutation = by_mutation and best is not former
        state.locally_optimal = ()

    def _record_generation(self, step: float, outcome: Outcome, mutated: bool) -> None:
        state = self._state
        x_star, y_star = state.population.best_feasible, state.population.best_infeasible
        state.history._generations._append(
            Generation(
                step,
                self._poll.directions if mutated else None,
                outcome,
                None if x_star is None else x_star.index,
                None if y_star is None else y_star.index,
                tuple(point.index for point in state.locally_optimal),
                len(state.history),
                self._descent,
            )
        )
        state.locally_optimal = ()

"""The generations of one descent: the paper's Figure 1, with searches ahead of the mutations."""

import numpy as np

from ..._components.view import RunState, RunView
from ..._evaluation.generations import Generation, Outcome
from ..._evaluation.ledger import Ledger, Request
from ..._values.arrays import Array, read_only
from ..._values.population import Population
from ..composition import Composition
from .checked import CheckedComponents
from .intake import Asking, Intake
from .poll import Poll

_RECOVERY_TRIES = 50
"""Per variable: how many points are tried around a failed start."""

_ROUGH_CONTRACTIONS = 2
"""Without searches, a rough descent ends once the step has contracted so often in a row."""


class Evolution:
    """Its methods are generators that yield the points they want, and read the history."""

    def __init__(self, parts: Composition, state: RunState, ledger: Ledger) -> None:
        self._parts, self.state, self.view = parts, state, RunView(state)
        state.components = self.components = components = CheckedComponents(parts, self.view)
        self.intake = Intake(components, state, ledger)
        self._poll = Poll(parts, components, state, ledger, self.intake)
        self._winning_search = 0
        names = [type(search).__name__ for search in parts.searches]
        self._names = [
            f"{name} {count + 1}" if (count := names[:i].count(name)) else name
            for i, name in enumerate(names)
        ]

    def initialise(self, starts: Array, step_factor: float = 1.0) -> Asking[None]:
        state = self.state
        if state.choices.size:
            state.space = state.space._pinned(state.choices, starts[0])
        state.start, state.population = read_only(starts[0]), Population()
        state.previous = state.population
        self.begin()
        state.step = max(step_factor * state.step, state.min_step)
        requests = Request.each(starts, "start")
        if not self.view.n:
            yield from self.intake.evaluate(requests)
            return
        self._parts.pattern.check(self.view)
        for search, name in zip(self._parts.searches, self._names, strict=True):
            requests += Request.each(self.components.opening(search), name)
        yield from self.intake.evaluate(requests)
        yield from self._recover()

    def begin(self) -> None:
        """Forget the step and all that the components have learnt, but keep the population."""
        state = self.state
        state.last_move, state.improved_by_mutation, state.contractions = None, False, 0
        state.memory, state.found_by_search, self._winning_search = {}, False, 0
        self._poll.reset()
        state.step = self.components.initial_step()
        state.min_step = self.components.smallest_step()

    def generation(self, descent: int) -> Asking[Generation]:
        state, components, step = self.state, self.components, self.state.step
        state.previous = state.population
        mutated = not (yield from self._search(len(self._parts.searches)))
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

        x_star, y_star = state.population.best_feasible, state.population.best_infeasible
        optimal, state.locally_optimal = state.locally_optimal, ()
        return Generation(
            step,
            self._poll.directions if mutated else None,
            outcome,
            None if x_star is None else x_star.index,
            None if y_star is None else y_star.index,
            tuple(point.index for point in optimal),
            len(state.history),
            descent,
        )

    def rough_generation(self) -> Asking[bool]:
        """A generation of a descent that need not prove its end: the first search, or else a poll.

        It says whether another is worth while.
        """
        state = self.state
        if not self._parts.searches:
            yield from self.generation(0)
            return state.contractions < _ROUGH_CONTRACTIONS and state.step >= state.min_step
        state.previous = state.population
        if has_improved := (yield from self._search(1)):
            self._note_success(False)
        return has_improved

    def _recover(self) -> Asking[None]:
        """While every point has failed, scatter more around the start, near and far."""
        state, space, n = self.state, self.state.space, self.view.n
        lower, upper = space.to_scaled(space.lower), space.to_scaled(space.upper)
        centre, tries = space.to_scaled(state.start), 0
        while not state.population.members and tries < _RECOVERY_TRIES * (n + 1):
            octaves = min(2 + tries / (n + 1), 8)
            reach = state.step * 2 ** state.rng.uniform(-1, octaves, (state.batch_size, 1))
            z = state.rng.uniform(
                np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
            )
            xs = self.view.snap(space.from_scaled(z))
            yield from self.intake.evaluate(Request.each(xs, "start"))
            tries += state.batch_size

    def _search(self, count: int) -> Asking[bool]:
        """Let so many searches take turns, and say whether one improved on the population."""
        searches = self._parts.searches[:count]
        for turn in range(len(searches)):
            position = (self._winning_search + turn) % len(searches)
            search, spent = searches[position], 0
            while spent < self.components.patience(search):
                points = self.components.proposal(search)
                asked = yield from self.intake.evaluate(Request.each(points, self._names[position]))
                if self.components.has_improved():
                    self._winning_search = position
                    return True
                if not asked:
                    break
                spent += asked
        return False

    def _note_success(self, by_mutation: bool) -> None:
        state = self.state
        best, former = self.view.best, state.previous.incumbents[0]
        if best is not former:
            state.last_move = read_only(state.space.to_scaled(best.x - former.x))
            state.contractions, state.found_by_search = 0, not by_mutation
        state.improved_by_mutation = by_mutation and best is not former
        state.locally_optimal = ()

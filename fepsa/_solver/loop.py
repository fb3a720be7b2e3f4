"""The one loop: the paper's Figure 1, with searches ahead of the mutations.

It is a generator that yields the points it wants and reads their results from the history.
"""

import math
from collections.abc import Callable, Generator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from .._components.view import RunState, RunView
from .._evaluation.generations import Generation, Outcome
from .._values.arrays import Array, read_only
from .._values.point import Point
from .._values.population import Population
from .basins import with_basin
from .checked import CheckedComponents
from .composition import Composition
from .ledger import Ledger, Request
from .mutations import Mutation, MutationRecord
from .status import Status

_T = TypeVar("_T")
Asking: TypeAlias = Generator[list[Request], None, _T]

_RECOVERY_TRIES = 50
"""Per variable: how many points are tried around a failed start."""

_IDLE_DESCENTS = 50
"""So many descents in a row with no new point have exhausted a finite grid."""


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
        self._record: MutationRecord | None = None
        self._pattern_is_chosen = False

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
        state = self._state
        yield from self._initialise(starts)
        if not state.population.members:
            return Status.ALL_FAILED
        while self._view.n and state.step >= state.min_step:
            before, step = state.population, state.step
            yield from self._search(before)
            mutated = not state.population._improvements_on(before)
            if mutated:
                yield from self._mutate(before)

            if state.population._improvements_on(before):
                outcome = Outcome.IMPROVED
                self._note_success(before, mutated)
                state.step = self._components.expanded_step()
            elif self._is_time_to_contract():
                outcome = Outcome.CONTRACTED
                state.step = self._components.contracted_step()
                state.contractions += 1
            else:
                outcome = Outcome.UNDECIDED
            self._pattern_is_chosen &= outcome is Outcome.UNDECIDED

            self._record_generation(step, outcome, mutated)
            state.min_step = self._components.smallest_step()
            if (status := self._after_generation()) is not None:
                return status
        return Status.CONVERGED

    def _initialise(self, starts: Array) -> Asking[None]:
        state = self._state
        state.start, state.population = read_only(starts[0]), Population()
        state.last_move, state.improved_by_mutation, state.contractions = None, False, 0
        state.memory = {}
        self._record, self._pattern_is_chosen, self._winning_search = None, False, 0
        state.step = self._components.initial_step()
        state.min_step = self._components.smallest_step()
        requests = Request.each(starts, "start")
        if not self._view.n:
            yield from self._evaluate(requests)
            return
        self._parts.pattern.check(self._view)
        for search in self._parts.searches:
            requests += Request.each(self._components.opening(search), type(search).__name__)
        yield from self._evaluate(requests)
        yield from self._recover()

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
            yield from self._evaluate(Request.each(self._view.snap(space.from_scaled(z)), "start"))
            tries += state.batch_size

    def _search(self, before: Population) -> Asking[None]:
        searches = self._parts.searches
        for turn in range(len(searches)):
            position = (self._winning_search + turn) % len(searches)
            search, spent = searches[position], 0
            while spent < self._components.patience(search):
                points = self._components.proposal(search)
                asked = yield from self._evaluate(Request.each(points, type(search).__name__))
                if self._state.population._improvements_on(before):
                    self._winning_search = position
                    return
                if not asked:
                    break
                spent += asked

    def _mutate(self, before: Population) -> Asking[None]:
        state, record = self._state, self._current_record()
        parents = list(dict.fromkeys(state.population.incumbents + state.population.members))
        if self._parts.offspring is None:
            broods = [record.untried(parent) for parent in parents]
        else:
            broods = [self._draw(parents, record, self._parts.offspring)]
        if not self._parts.opportunistic:
            yield from self._evaluate_mutations(record, [one for brood in broods for one in brood])
            return
        # No batch mixes two parents: slivers gained by y* would keep the step from contracting.
        for brood in broods:
            while brood:
                if state.population._improvements_on(before) or self._is_time_to_contract():
                    return
                batch, brood = brood[: state.batch_size], brood[state.batch_size :]
                yield from self._evaluate_mutations(record, batch)

    def _evaluate_mutations(self, record: MutationRecord, mutations: list[Mutation]) -> Asking[int]:
        children = record.hand_out(mutations, self._ledger.pending)
        return self._evaluate(Request.each(children, "mutation"), repeat_pending=True)

    def _draw(self, parents: Sequence[Point], record: MutationRecord, count: int) -> list[Mutation]:
        sizes = [len(parents), record.mutations_per_parent]
        return [
            (parents[w], d) for w, d in self._state.rng.integers(sizes, size=(count, 2)).tolist()
        ]

    def _current_record(self) -> MutationRecord:
        """The record for this step and pattern, choosing D_t first if that is due."""
        record, state = self._record, self._state
        if record is None or not self._pattern_is_chosen:
            directions = self._components.directions()
            if record is None or record.step != state.step or record.directions is not directions:
                record = MutationRecord(state.space, state.step, directions, record)
        self._record, self._pattern_is_chosen = record, True
        return record

    def _is_time_to_contract(self) -> bool:
        state, record = self._state, self._current_record()
        incumbents = state.population.incumbents
        state.locally_optimal = tuple(filter(record.is_exhausted, incumbents))
        if len(state.locally_optimal) in (0, len(incumbents)):
            return bool(state.locally_optimal)
        return self._parts.step_policy.may_contract(self._view)

    def _evaluate(self, requests: list[Request], *, repeat_pending: bool = False) -> Asking[int]:
        """Ask for the points that are new, update X and Y, and return how many were asked for."""
        new, known = self._ledger.split(requests, repeat_pending=repeat_pending)
        if new:
            yield list(new)
        self._update_population(known + self._ledger.take_arrivals())
        if self._record is not None:
            self._record.settle(self._ledger.pending, self._state.population.members)
        return len(new)

    def _update_population(self, points: list[Point]) -> None:
        state = self._state
        if not points:
            return
        distinct = {point.index: point for point in (*state.population.members, *points)}
        distinct.update((point.index, point) for point in state.population.members)
        usable = [point for point in distinct.values() if point.failure is None]
        # Until a point succeeds, those that broke a hard constraint show the way to one.
        state.candidates = tuple(usable or (p for p in distinct.values() if p.h < math.inf))
        if state.candidates:
            state.population = self._components.survivors()

    def _note_success(self, before: Population, by_mutation: bool) -> None:
        state = self._state
        best, former = self._view.best, before.incumbents[0]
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
                self._record.directions if mutated and self._record else None,
                outcome,
                None if x_star is None else x_star.index,
                None if y_star is None else y_star.index,
                tuple(point.index for point in state.locally_optimal),
                len(state.history),
                self._descent,
            )
        )
        state.locally_optimal = ()

"""A generation's mutations, and whether they allow the step to contract."""

from ..._components.view import RunState, RunView
from ..._evaluation.ledger import Ledger, Request
from ..._values.arrays import Array
from ..._values.point import Point
from ..composition import Composition
from .checked import CheckedComponents
from .intake import Asking, Intake
from .mutations import Mutation, MutationRecord


class Poll:
    def __init__(
        self,
        parts: Composition,
        components: CheckedComponents,
        state: RunState,
        ledger: Ledger,
        intake: Intake,
    ) -> None:
        self._parts, self._components = parts, components
        self._ledger, self._intake = ledger, intake
        self._state, self._view = state, RunView(state)
        self._record: MutationRecord | None = None
        self._pattern_is_chosen = False
        self._at_start = state.population

    @property
    def directions(self) -> Array | None:
        return self._record.directions if self._record else None

    def reset(self) -> None:
        self._record, self._pattern_is_chosen = None, False

    def release_pattern(self) -> None:
        """Have the pattern choose again before the next mutation."""
        self._pattern_is_chosen = False

    def mutate(self) -> Asking[None]:
        state, record = self._state, self._current_record()
        self._at_start = state.population
        record.settle(self._ledger.pending, state.population.members)
        parents = self._components.parents()
        if all(map(record.is_exhausted, parents)):
            parents = list(state.population.incumbents)
        if (count := self._parts.offspring) is None:
            broods = [record.untried(parent) for parent in dict.fromkeys(parents)]
        else:
            draws = state.rng.integers([len(parents), record.mutations_per_parent], size=(count, 2))
            broods = [[(parents[w], d) for w, d in draws.tolist()]]
        if not self._parts.opportunistic:
            yield from self._evaluate(record, [one for brood in broods for one in brood])
            return
        # No batch mixes two parents: slivers gained by y* would keep the step from contracting.
        for brood in broods:
            while brood:
                if self._components.has_improved() or self.allows_contraction():
                    return
                batch, brood = brood[: state.batch_size], brood[state.batch_size :]
                yield from self._evaluate(record, batch)

    def allows_contraction(self) -> bool:
        state, centres = self._state, self._centres()
        state.locally_optimal = tuple(filter(self._current_record().is_exhausted, centres))
        if len(state.locally_optimal) in (0, len(centres)):
            return bool(state.locally_optimal)
        return self._parts.step_policy.may_contract(self._view)

    def _centres(self) -> tuple[Point, ...]:
        """x* and y*, but no sliver that the acceptance test refused, which is never polled."""
        now = self._state.population
        return (self._at_start if now._improvements_on(self._at_start) else now).incumbents

    def _evaluate(self, record: MutationRecord, mutations: list[Mutation]) -> Asking[None]:
        children = record.hand_out(mutations, self._ledger.pending)
        for child in children if self._state.limits is not None else ():
            if not self._view.allows(child):
                child[:] = self._view.snap(child)
        yield from self._intake.evaluate(Request.each(children, "mutation"), repeat_pending=True)
        alive = self._state.population.members + self._at_start.incumbents
        record.settle(self._ledger.pending, alive)

    def _current_record(self) -> MutationRecord:
        """The record for this step and pattern, choosing D_t first if that is due."""
        record, state = self._record, self._state
        if record is None or not self._pattern_is_chosen:
            directions = self._components.stretched_directions()
            if record is None or record.step != state.step or record.directions is not directions:
                record = MutationRecord(state.space, state.step, directions, record)
        self._record, self._pattern_is_chosen = record, True
        return record

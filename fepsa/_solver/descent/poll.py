"""A generation's mutations, and whether they allow the step to contract."""

import numpy as np

from ..._components.nearby import recent_count
from ..._components.view import RunView
from ..._evaluation.generations import Outcome
from ..._evaluation.ledger import Request
from ..._evaluation.sameness import are_same_steps
from ..._values.arrays import Array
from ..._values.point import Point
from ..._values.population import has_better_incumbent
from .checked import CheckedComponents
from .context import Asking, Context
from .mutations import Mutation, MutationRecord
from .survival import Survival


class Poll:
    """It owns the record of the mutations, and `locally_optimal`, which follows from that."""

    def __init__(
        self, context: Context, view: RunView, components: CheckedComponents, survival: Survival
    ) -> None:
        self._parts = context.parts
        self._ledger = context.ledger
        self._limits = context.limits
        self._view = view
        self._components = components
        self._survival = survival
        self.locally_optimal: tuple[Point, ...] = ()
        self._record: MutationRecord | None = None
        self._pattern_is_chosen = False
        self._at_start = survival.population
        self._parents: tuple[Point, ...] = ()
        self._steps: dict[int, float] = {}

    @property
    def directions(self) -> Array | None:
        return self._record.directions if self._record else None

    def step_for(self, parent: Point) -> float:
        if parent.index not in self._steps:
            self._steps[parent.index] = self._components.step_for(parent)
        return self._steps[parent.index]

    def conclude(self, outcome: Outcome) -> tuple[Point, ...]:
        """End a generation, and return what was locally optimal. A decided one frees D_t."""
        self._pattern_is_chosen &= outcome is Outcome.UNDECIDED
        optimal = self.locally_optimal
        self.locally_optimal = ()
        return optimal

    def mutate(self) -> Asking[None]:
        self._steps = {}
        yield from self._mutate()
        limits = self._limits
        if limits is None:
            return
        # Where a limit bars a step on the grid, the nearest designs beyond it stand for that step.
        view = self._view
        for centre in filter(self._current_record().is_exhausted, self._centres()):
            stepped = np.intersect1d(np.flatnonzero(view.space.granularity), limits.tied)
            xs = limits.neighbours(centre.x, view.space, stepped)
            while not self._components.has_improved() and (
                untried := [x for x in xs if not view.history.find(x)]
            ):
                requests = Request.each(untried[: view.batch_size], "mutation")
                yield from self._survival.evaluate(requests, repeat_pending=True)

    def _mutate(self) -> Asking[None]:
        view = self._view
        record = self._current_record()
        self._at_start = view.population
        record.settle(self._ledger.pending, view.population.members)
        parents = self._components.parents()
        self._parents = () if self._parts.strict else tuple(dict.fromkeys(parents))
        if self._parts.strict and all(map(record.is_exhausted, parents)):
            parents = list(view.population.incumbents)
        count = self._parts.offspring
        if count is None:
            broods = [record.untried(parent) for parent in dict.fromkeys(parents)]
        else:
            draws = view.rng.integers([len(parents), record.mutations_per_parent], size=(count, 2))
            broods = [[(parents[w], d) for w, d in draws.tolist()]]
        if not self._parts.opportunistic:
            yield from self._evaluate(record, [one for brood in broods for one in brood])
            return
        # No batch mixes two parents: slivers gained by y* would keep the step from contracting.
        for brood in broods:
            while brood:
                if self._components.has_improved() or self.allows_contraction():
                    return
                batch = brood[: view.batch_size]
                brood = brood[view.batch_size :]
                yield from self._evaluate(record, batch)

    def allows_contraction(self) -> bool:
        centres = self._centres()
        self.locally_optimal = tuple(filter(self._current_record().is_exhausted, centres))
        if len(self.locally_optimal) in (0, len(centres)):
            return bool(self.locally_optimal)
        return self._parts.strict and self._parts.step_policy.may_contract(self._view)

    def _centres(self) -> tuple[Point, ...]:
        """x* and y*, but no sliver that the acceptance test refused, which is never polled.

        Without the theorem, they are whichever parents were chosen.
        """
        if not self._parts.strict:
            return self._parents
        now = self._view.population
        before = self._at_start
        is_better = now is not before and has_better_incumbent(now, before, self._view.rank)
        return (before if is_better else now).incumbents

    def _evaluate(self, record: MutationRecord, mutations: list[Mutation]) -> Asking[None]:
        view = self._view
        table = self._ledger.table
        children, lineages = record.hand_out(
            mutations, self._ledger.pending, self._has_lost_already
        )
        for child, lineage in zip(children, lineages, strict=True):
            if self._limits is not None and not self._limits.holds_exactly(child):
                child[:] = view.snap(child)
            key = table.twin(child).tobytes()
            if table.row_of(key) is None:
                table.intended.setdefault(key, lineage)
        yield from self._survival.evaluate(Request.each(children, "mutation"), repeat_pending=True)
        alive = view.population.members + self._at_start.incumbents + self._parents
        record.settle(self._ledger.pending, alive)

    def _has_lost_already(self, parent: Point, child: Array) -> bool:
        """Whether this step on the grid was in vain before, from all but the same parent."""
        view = self._view
        space = view.space
        if not parent.feasible:
            return False
        rows = view.rows[-recent_count(view.n) :]
        losers = view.history.x[rows[view.history.f[rows] > parent.f]]
        step = space.to_scaled(child - parent.x)
        return bool(are_same_steps(space.to_scaled(losers - parent.x), step).any())

    def _current_record(self) -> MutationRecord:
        """The record for this step and pattern, choosing D_t first if that is due."""
        record = self._record
        view = self._view
        if record is None or not self._pattern_is_chosen:
            directions = self._components.stretched_directions()
            if record is None or record.step != view.step or record.directions is not directions:
                record = MutationRecord(view.space, view.step, directions, self.step_for, record)
        self._record = record
        self._pattern_is_chosen = True
        return record

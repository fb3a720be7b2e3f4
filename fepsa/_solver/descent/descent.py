"""The generations of one descent: the paper's Figure 1, with searches ahead of the mutations."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

import attrs
import numpy as np

from ..._components.diagnostics.values import MadeUpValues
from ..._components.random_points import in_box
from ..._components.view import Memory, RunView
from ..._evaluation.generations import Generation, Outcome
from ..._evaluation.history import History
from ..._evaluation.ledger import Request
from ..._problems.goals.formulas import Formulas
from ..._values.arrays import Array, read_only
from ..._values.outputs import NO_VALUES
from ..._values.point import Point
from ..._values.population import Population, population_of
from ..._values.space import Space, rescaled
from ..results.status import Status
from .checked import CheckedComponents
from .context import Asking, Context
from .lens import Lens, LensedTable
from .poll import Poll
from .survival import Survival
from .turns import Turns

_LAST_STEPS = 8
"""Within this factor of the smallest step, one more contraction may end a descent."""

_MOST_FRUITLESS = 2000
"""Without the theorem a step need never shrink. So many generations on known points end a run."""

_GOES_ROUND = f"The components chose only known points for {_MOST_FRUITLESS} generations."

_RECOVERY_TRIES = 50
"""Per variable: how many points are tried around a failed start."""


class Monitor(ABC):
    """Learns one thing of the problem between generations. It may serve many descents."""

    reason: ClassVar[str]
    """Why a descent begins anew when it says so."""

    @abstractmethod
    def update(self, descent: "Descent") -> Asking[bool]:
        """Look before a generation, and say whether the step and the components begin anew."""


class Descent:
    """It minimises one f from one start, and may begin on any history.

    Its methods are generators that yield the points they want. A strategy may drop one at any
    yield, and take the descent up again later. `RunView` says what most attributes mean.

    Args:
        space: Its bounds and scales. Each choice is held at the option of the start.
        lens: Gives its f and c, if they are not the history's own.
        first_row: From which row on evaluations may join its population; by default from now on.
        parent: The descent from whose components' memory its own may learn.
        leader: The descent that it tries to beat, which goes on speaking for the run.

    Attributes:
        whole: The run's own bounds, with the latest scales.
    """

    def __init__(
        self,
        context: Context,
        space: Space,
        start: Array,
        *,
        monitors: Sequence[Monitor] = (),
        basins: Population | None = None,
        lens: Lens | None = None,
        first_row: int | None = None,
        parent: "Descent | None" = None,
        leader: "Descent | None" = None,
    ) -> None:
        ledger = context.ledger
        self.context = context
        self.monitors = monitors
        self.lens = lens
        self._leader = leader
        self.table = ledger.table if lens is None else LensedTable(ledger, lens)
        self.history = History(self.table)
        self.formulas: Callable[[], Formulas | None] = (
            context.formulas if lens is None else lambda: lens.formulas
        )
        self.whole: Space = (
            space if parent is None else attrs.evolve(parent.whole, scale=space.scale)
        )
        self.space = context.held(space, start)
        self.start = read_only(start)
        self.basins = basins or Population()
        self.previous = Population()
        self.made_up = MadeUpValues(self.history)
        self.inherited: Memory = {}
        if parent is not None and np.array_equal(parent.space.free, self.space.free):
            self.inherited = parent.memory or parent.inherited
        self.number = (
            ledger.history.generations[-1].descent + 1 if ledger.history.generations else 0
        )
        self.step = self.min_step = self._last_step = math.nan
        self.generations = 0
        self.wide_scale: Array | None = parent.wide_scale if parent else None
        self._lead_of_searches: int = int(parent is not None and parent.is_led_by_searches)
        self.is_brief = leader is not None or lens is not None
        self.view = view = RunView(self)
        self.components = CheckedComponents(context.parts, view)
        first_row = len(ledger.history) if first_row is None else first_row
        self.survival = Survival(view, self.table, self.components, ledger, first_row)
        self._fruitless = 0
        self.begin("a new descent began" if ledger.history.generations else None)
        if parent is not None and self.is_brief:  # or it might never reach the last search
            self.turns.follow(parent.turns)

    def branch(self, start: Array, *, as_trial: bool) -> "Descent":
        """A descent on the same aim from elsewhere: a trial beside this one, or its successor."""
        branch = Descent(
            self.context,
            self.whole,
            start,
            monitors=() if as_trial else self.monitors,
            basins=population_of([self.view.best]) if as_trial else self.basins,
            lens=self.lens,
            first_row=None if as_trial else self.survival.first_row,
            parent=self,
            leader=self if as_trial else None,
        )
        branch.made_up.ceilings = self.made_up.ceilings
        branch.number = self.number
        return branch

    @property
    def is_alive(self) -> bool:
        """Whether it has a point to go on from."""
        return self.survival.best is not None

    @property
    def is_led_by_searches(self) -> bool:
        """Whether searches have improved its best point more often than mutations have."""
        return self._lead_of_searches > 0

    @property
    def is_ending(self) -> bool:
        """Whether its next poll may be its last."""
        return self.step < _LAST_STEPS * self.min_step

    def begin(self, reason: str | None) -> None:
        """Forget the step and all that the components have learnt, but keep the population."""
        self._restart_reason = reason
        self.last_move: Array | None = None
        self.improved_by_mutation = self.found_by_search = self.is_interrupting = False
        self.contractions = self._contracted_at = 0
        self.turns: Turns = Turns(self.view, self.components)
        self.memory: Memory = {}
        self.poll = Poll(self.context, self.view, self.components, self.survival)
        self.step = self.components.initial_step()
        self.min_step = self.components.smallest_step()

    def open(self, others: Array = NO_VALUES, *, step_factor: float = 1.0) -> Asking[None]:
        """Evaluate the start, with any others that make up the first population."""
        self.step = self._last_step = max(step_factor * self.step, self.min_step)
        requests = Request.each([self.start, *others], "start")
        if self.view.n:
            self.context.parts.pattern.check(self.view)
            for name, search in self.components.searches:
                requests += Request.each(self.components.opening(search), name)
        yield from self.survival.evaluate(requests)
        yield from self._recover()

    def advance(self, *, may_poll: bool = True) -> Asking[bool]:
        """Let the monitors look, and make one generation. Once it has converged, return False.

        Without `may_poll` it also returns False where the searches find nothing.
        """
        if not self.view.n or not self.is_alive:
            return False
        for monitor in self.monitors:
            if (yield from monitor.update(self)):
                self.begin(monitor.reason)
        if self.step < self.min_step:
            return False
        self.previous, former, self._last_step = self.survival.population, self.view.best, self.step
        begun = self.context.ledger.asked
        has_found = yield from self._search()
        if not (has_found or may_poll or self.is_interrupting):
            return False
        before = len(self.history)
        record = yield from self._conclude(former, mutated=not has_found)
        if self.is_interrupting:
            has_contracted = record.outcome is Outcome.CONTRACTED
            self.turns.charge_polls(len(self.history) - before, has_contracted=has_contracted)
        self.generations += 1
        self._restart_reason = None
        if self._leader is None:
            self.table.generations.append(record)
        self.components.observe(record)
        self.min_step = self.components.smallest_step()
        self._fruitless = (self._fruitless + 1) * (self.context.ledger.asked == begun)
        if self._fruitless > _MOST_FRUITLESS and not self.context.parts.strict:
            self.context.stop(Status.STOPPED, _GOES_ROUND)
        yield from self.report()
        return True

    def report(self) -> Asking[None]:
        """Let the callback and the stopping rule see the run. Either may end it here."""
        if self._leader is None:
            self.context.on_generation()
        speaker = self._leader or self
        is_over = speaker.step < speaker.min_step and not speaker.is_brief
        if speaker.is_alive and not is_over and (reason := speaker.components.reason_to_stop()):
            self.context.stop(Status.STOPPED, reason)
        yield []  # a session that has stopped does not come back

    def breed(self, basins: Population) -> Asking[Array]:
        """The explorer's starts for the next descent, after any brood that it wants."""
        explorer = self.context.parts.explorer
        self.basins = basins
        brood = self.components.opening(explorer)
        yield from self.survival.evaluate(Request.each(brood, "brood"))
        return self.components.proposal(explorer)

    def rescale(self, scales: Array) -> bool:
        """Take about these scales for the free variables, and say whether any has changed."""
        old = self.space
        new = rescaled(self.space, scales)
        if np.array_equal(old.scale, new.scale):
            return False
        self.space = new
        self.whole = attrs.evolve(self.whole, scale=new.scale)
        self.inherited = {}
        return True

    def keep_scales_for_later(self) -> None:
        """The scales are about to be fitted to one basin, and would not suit another."""
        if self.wide_scale is None:
            self.wide_scale = self.space.scale

    def leave_basin(self) -> None:
        if self.wide_scale is not None:
            self.rescale(self.wide_scale[self.space.free])

    def rejudge(self) -> None:
        """Judge its points again, since the tolerances have changed."""
        self.survival.choose_anew()
        self.basins = population_of(self.history[point.index] for point in self.basins.members)

    def start_at_best(self) -> None:
        self.start = self.view.best.x

    def end(self) -> None:
        self.step = min(self.step, self.min_step / 2)

    def poll_again(self) -> None:
        """Go back to the last step, so that the last poll is about the point that is returned."""
        self.step = self._last_step
        self._restart_reason = "the test for success moved the best point, which is polled again"

    def _conclude(self, former: Point, *, mutated: bool) -> Asking[Generation]:
        """The mutations, if they are needed, and the update of the step."""
        components = self.components
        poll = self.poll
        survival = self.survival
        if mutated:
            yield from poll.mutate()

        if not mutated or components.has_improved():
            outcome = Outcome.IMPROVED
            best = self.view.best
            if best is not former:
                self.last_move = read_only(self.space.to_scaled(best.x - former.x))
                self.contractions = 0
                self.found_by_search = not mutated
                self._lead_of_searches += -1 if mutated else 1
            self.improved_by_mutation = mutated and best is not former
            poll.conclude(outcome)
            # A ranking that follows the step could otherwise go round among known points for ever.
            is_lax = not self.context.parts.strict
            if (not self._fruitless) if is_lax else len(self.history) > self._contracted_at:
                self.step = components.expanded_step()
        elif poll.allows_contraction():
            outcome = Outcome.CONTRACTED
            self.step = components.contracted_step()
            self.contractions += not self.is_interrupting
            self._contracted_at = len(self.history)
        else:
            outcome = Outcome.UNDECIDED
        optimal = poll.conclude(outcome)[:2]

        x_star = survival.population.best_feasible
        y_star = survival.population.best_infeasible
        return Generation(
            self._last_step,
            poll.directions if mutated else None,
            outcome,
            None if x_star is None else x_star.index,
            None if y_star is None else y_star.index,
            tuple(point.index for point in optimal),
            len(self.history),
            self.number,
            self.space.scale,
            self._restart_reason,
            tuple(map(poll.step_for, optimal)),
        )

    def _search(self) -> Asking[bool]:
        """Say whether a search improved on the population before all passed or lost patience."""
        components = self.components
        turns = self.turns
        everyone = range(len(components.searches))
        spent = [0 for _ in everyone]
        waiting = set(everyone)

        def propose(number: int) -> Asking[int]:
            name, search = components.searches[number]
            if spent[number] >= components.patience(search):
                return 0
            asked = yield from self.survival.evaluate(
                Request.each(components.proposal(search), name)
            )
            spent[number] += asked
            return asked

        self.is_interrupting = False
        while waiting:
            if turns.holder == turns.polls:
                self.is_interrupting = True
                return False
            first = [one for one in everyone if components.goes_first(components.searches[one][1])]
            for number in first:
                while (yield from propose(number)):
                    if components.has_improved():
                        return True
            holder = turns.holder
            asked = 0 if holder in first else (yield from propose(holder))
            has_improved = components.has_improved()
            turns.charge(asked, everyone if has_improved else waiting)
            if has_improved:
                return True
            if not asked and not turns.pass_on(waiting - {holder}):
                waiting.discard(holder)
        return False

    def _recover(self) -> Asking[None]:
        """While every point has failed, scatter more around the start, near and far."""
        view = self.view
        space = self.space
        n = self.view.n
        centre = space.to_scaled(self.start)
        tries = 0
        while n and not self.is_alive and tries < _RECOVERY_TRIES * (n + 1):
            octaves = min(2 + tries / (n + 1), 8)
            reach = self.step * 2 ** view.rng.uniform(-1, octaves, (view.batch_size, 1))
            z = in_box(view.rng, space, centre, reach)
            yield from self.survival.evaluate(
                Request.each(view.snap(space.from_scaled(z)), "start")
            )
            tries += view.batch_size

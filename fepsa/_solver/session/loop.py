"""Turns a task's generator within a budget, and feeds it the results."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from ..._evaluation.journal.records import Entry
from ..._evaluation.ledger import Ledger, Request
from ..._evaluation.table import Table
from ..._evaluation.tolerances import Tolerances
from ..._problems.posed import Posed
from ..._values.arrays import Array
from ..._values.outputs import Outputs
from ..._values.space import Space
from ..composition import Composition
from ..descent.checked import checked_aggregate
from ..descent.context import Context
from ..results.status import Status
from .known import Known, best_start
from .queue import Queue
from .run_options import StartOptions
from .start import Start, within_limits
from .task import Task

_log = logging.getLogger("fepsa")

_FRUITLESS_TURNS = 50
"""After so many turns of the loop that want only pending points, it needs their results."""

TaskMaker = Callable[[Context, Space, Array], Task]


class Setup(NamedTuple):
    """What the user gave for one run."""

    parts: Composition
    posed: Posed
    options: StartOptions
    known: Known
    make_task: TaskMaker

    @property
    def is_noisy(self) -> bool:
        return bool(self.options.get("noisy"))


class Loop:
    """One pass of a run, from its start and some known evaluations. Nothing of it is stored.

    Attributes:
        reason: A sentence that goes with the status, if there is one.
        batch_size: How many points the caller last asked for.
        planned: The budget by which the task plans. In a replay it is that of the time.
        free: Of the points that it asked for, `known` had so many.
    """

    def __init__(
        self,
        setup: Setup,
        start: Start,
        known: Sequence[Entry],
        queue: Queue,
        on_generation: Callable[[], None],
    ) -> None:
        self._setup = setup
        self._queue = queue
        self.start = start
        self.status = Status.RUNNING
        self.reason: str | None = None
        self.batch_size = 1
        self.planned = start.max_evals
        self.free = 0
        self.ledger = _new_ledger(setup, start.space, known)
        queue.refill([])
        for entry in known:
            self.note(entry.key, entry.outputs)
        self.ledger.commit()
        self._place_starts()
        target = setup.options.get("target")
        self._context = Context(
            parts=setup.parts,
            posed=setup.posed,
            explore=bool(setup.options.get("explore")),
            is_noisy=setup.is_noisy,
            is_remote=setup.options.get("workers") not in (None, 1)
            or bool(setup.options.get("timeout")),
            target=None if target is None else setup.posed.goal.signs[0] * target,
            ledger=self.ledger,
            rng=start.rng,
            choices=self.ledger.table.names.variables.choices,
            same_in_batch=setup.posed.columns_of(
                setup.options.get("same_in_batch", ()), start.space
            ),
            budget=lambda: self.planned,
            room=lambda: self.room,
            borrowed=lambda: len(known) + self.free,
            space=start.space,
            batch_size=lambda: self.batch_size,
            on_generation=on_generation,
            stop=self.stop,
        )
        self._begin()

    @property
    def nfev(self) -> int:
        return self.ledger.answered - self.free

    @property
    def room(self) -> int:
        """How many more points it may ask for."""
        left = self.start.max_evals + self.free - self.ledger.asked
        return max(left, 0) if self.status is Status.RUNNING else 0

    def fill_queue(self, *, in_batches: bool = True) -> None:
        queue = self._queue
        if not queue.wanted and self.room:
            self._advance()
        if in_batches and self.batch_size > 1 and self.room:
            queue.wanted = self.task.filled(queue.wanted, self.batch_size)

    def hand_out(self, requests: list[Request]) -> None:
        self._queue.remove({request.key for request in requests})
        self.ledger.note_asked(requests)

    def note(self, key: bytes, outputs: Outputs) -> bool:
        """Take in a result, and say whether it is new."""
        if self.ledger.knows(key):
            return False
        self.ledger.note_told(key, outputs)
        self._queue.remove({key})
        return True

    def proceed(self) -> None:
        """Once all that was asked for is told, go on, so that the status is up to date."""
        if not self.ledger.asked or self.ledger.is_waiting:
            return
        if self._queue.wanted:
            self.commit()
        else:
            self._advance()

    def commit(self) -> None:
        if self.ledger.commit():
            self._check_target()

    def go_on_from(self, key: bytes) -> None:
        """A run that has converged begins again at a known point that is better."""
        if self.status is not Status.CONVERGED:
            return
        self.commit()
        best = self.ledger.best
        if best is not None and best.x.tobytes() == key:
            self.status = Status.RUNNING
            self.start.points[0] = best.x
            self._begin()

    def stop(self, status: Status, reason: str | None = None) -> None:
        if self.status is Status.RUNNING:
            self.status = status
            self.reason = reason
            _log.info("stopped (%s) after %d evaluations", status, self.ledger.answered)

    def _place_starts(self) -> None:
        """Without x0 it begins at the best known point, and always inside the known limits."""
        start = self.start
        limits = self._setup.posed.limits
        was_given = start.x0 is not None
        best = None if was_given else best_start(self.ledger.history, start.space)
        if best is not None:
            start.points[0] = best
        if limits is not None:
            for x in start.points:
                x[:] = within_limits(x, start.space, limits, start.rng, was_given=was_given)

    def _begin(self) -> None:
        self.task = self._setup.make_task(self._context, self.start.space, self.start.points)
        self._requests = self.task.evolve()
        self._check_target()

    def _advance(self) -> None:
        """Turn the task until it wants new points, needs pending ones, or ends."""
        self.commit()
        for _ in range(_FRUITLESS_TURNS):
            if self._queue.wanted or self.status is not Status.RUNNING:
                return
            wanted = self._turn()
            self._queue.refill(wanted, self.ledger.pending)

    def _turn(self) -> list[Request]:
        try:
            wanted = next(self._requests)
            while not wanted and self.status is Status.RUNNING:
                wanted = next(self._requests)
            return wanted if self.status is Status.RUNNING else []
        except StopIteration as end:
            if end.value is Status.ALL_FAILED and self.ledger.is_waiting:
                self._begin()  # untold is not failed, so it begins again
                return list(map(Request._make, self.ledger.pending.items()))
            self.stop(end.value)
            return []
        except BaseException:
            self.stop(Status.INTERRUPTED)
            raise

    def _check_target(self) -> None:
        best = self.ledger.best
        target = self._context.target
        if target is None or best is None:
            return
        is_sure = self.task.trusts_values and not self._setup.known.may_lack_constraints
        is_reached = best.feasible and best.f <= target
        if is_sure and is_reached and not self.ledger.tolerances.may_yet_refuse(best):
            self.stop(Status.TARGET)


def _new_ledger(setup: Setup, space: Space, known: Sequence[Entry]) -> Ledger:
    names = setup.posed.goal.names(space.lower.size)
    has_twins = setup.known.has_twins(known, is_stored=bool(setup.options.get("journal")))
    table = Table(names, space, has_twins=has_twins)
    table.is_strict = setup.parts.strict
    aggregate = partial(checked_aggregate, setup.parts.aggregator)
    return Ledger(table, aggregate, Tolerances(setup.parts.feasibility_tol))

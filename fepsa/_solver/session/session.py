"""What every kind of run shares: ask and tell, the journal, the callback and the limits."""

import logging
import math
import time
from typing import Any

import numpy as np

from ..._evaluation.history import History
from ..._evaluation.journal.records import Asked, Entry, Place
from ..._evaluation.tolerances import Tolerances
from ..._problems.posed import Posed, StartLike
from ..._values.arrays import Array
from ..._values.bounds import read_x0
from ..._values.keys import points_of
from ..composition import Composition
from ..results.status import Status
from .journal import Journal
from .known import Known
from .loop import Loop, Setup, TaskMaker
from .progress import Standing
from .queue import Queue
from .receiver import Receiver
from .replay import Replay, choose_start, leading_known
from .revisions import revise
from .run_options import StartOptions, check_start_options, with_noise_settled
from .start import warn_user
from .task import RunState

_log = logging.getLogger("fepsa")


class Session:
    """Hands out the points that a task wants. Results come back through its `receiver`."""

    def __init__(
        self,
        parts: Composition,
        posed: Posed,
        x0: StartLike | None,
        options: StartOptions,
        make_task: TaskMaker,
    ) -> None:
        check_start_options(options)
        options = with_noise_settled(
            options, has_seeds=posed.seed_argument is not None, objectives=posed.objectives
        )
        self.posed = posed
        self._parts = parts
        self.queue = Queue()
        self._options = options
        self.deadline = math.inf
        self._has_warned = False
        self._journal = Journal(options.get("journal"), options.get("seed"))
        try:
            known = Known(options.get("known"), posed, x0)
            self._read_earlier_work(Setup(parts, posed, options, known, make_task), x0)
        except BaseException:
            self.close()
            raise

    def _read_earlier_work(self, setup: Setup, x0: StartLike | None) -> None:
        posed = setup.posed
        journal = self._journal
        given = None if x0 is None else read_x0(posed.read_start(x0), posed.problem.bounds)
        start = choose_start(setup, given, journal.seed())
        tolerances = Tolerances(setup.parts.feasibility_tol)
        rows = setup.known.entries(start.space, tolerances, noisy=setup.is_noisy)
        budget = start.max_evals if setup.is_noisy else None
        journal.claim(posed, start.space, tolerances.largest, budget, rows)
        new = revise(journal, rows, posed, noisy=setup.is_noisy)
        if setup.options.get("retry_failures"):
            journal.forget_failures()
        setup.known.look_for_constraints([*journal.entries, *new])

        # New rows join those that the run began with, unless it has gone on from there.
        first = leading_known(journal.records)
        has_gone_on = len(first) < len(journal.records)
        early = [] if has_gone_on else new
        self._late_rows: list[Entry] = new if has_gone_on else []
        self._replay = Replay(setup, journal, self.queue, self._call_back, given, first + early)
        journal.add(early)
        self.receiver = Receiver(setup, journal, self.queue, self._replay)
        self._may_retrace = bool(rows) and journal.path is None and not setup.is_noisy

    def open(self, batch_size: int | None = None) -> None:
        """Go to where the records end. Without `batch_size` the caller asks and tells."""
        options = self._options
        self._is_manual = self._journal.remembers = batch_size is None
        # These cannot be sure to take the same path again, and must not pay for that.
        all_count = self._is_manual or bool(options.get("noisy") or options.get("asynchronous"))
        try:
            self._replay.follow_all(batch_size or 1, all_count=all_count)
            room = max(self.loop.start.max_evals - self.loop.nfev, 0)
            self.queue.left_over = self.loop.ledger.untold()[:room]
            for row in self._late_rows:
                self.receiver.add_known(row)
        except BaseException:
            self.close()
            raise
        self.deadline = time.monotonic() + (options.get("max_time") or math.inf)
        self.finish_if_done()

    def close(self) -> None:
        self._journal.close()

    @property
    def loop(self) -> Loop:
        return self._replay.loop

    @property
    def done(self) -> bool:
        loop = self.loop
        return loop.status is not Status.RUNNING or not (loop.room or self.queue.left_over)

    @property
    def is_late(self) -> bool:
        return self.loop.ledger.asked > self.loop.free and time.monotonic() >= self.deadline

    @property
    def pending(self) -> Array:
        return self._rows(self.loop.ledger.untold())

    def origin_of(self, row: Array) -> str | None:
        """What proposed a point that `take` has handed out, while it is pending."""
        is_seeded = self.posed.seed_argument is not None
        key = self._journal.seeds.key_of(row[:-1], row[-1]) if is_seeded else row.tobytes()
        return self.loop.ledger.pending.get(key or b"")

    def _rows(self, keys: list[bytes]) -> Array:
        """The points, each with its seed as one more entry if the simulation takes one."""
        xs = points_of(keys, self.loop.ledger.table.n)
        return xs if self.posed.seed_argument is None else self._journal.seeds.appended(xs, keys)

    def take(self, count: int | None, *, batch_size: int) -> Array:
        """Hand out up to `count` points or, with None, all that the task wants next."""
        if not self.done:
            self.receiver.catch_up()
        if self._may_retrace and not self.queue.has_asked:
            self._replay.retrace_known(batch_size)
        self.queue.has_asked = True
        if self.is_late:
            self.loop.stop(Status.MAX_TIME)
        keys = []
        if not self.done:
            keys = self.queue.take_left_over(count) or self._dequeue(count, batch_size)
        if not keys:
            self.finish_if_done()
        return self._rows(keys)

    def result(self) -> Any:
        return self.loop.task.result(self._state())

    def standing(self) -> Standing:
        loop = self.loop
        ledger = loop.ledger
        return Standing(
            loop.nfev, ledger.failures, ledger.best, loop.task.step, loop.task.headline()
        )

    def finish_if_done(self) -> None:
        if not self.done:
            return
        ledger = self.loop.ledger
        self._journal.store_tolerances(ledger.tolerances)
        if ledger.is_waiting:
            return
        self.close()
        if not self._has_warned:
            self._has_warned = True
            doubt = self.loop.task.doubt(self._state().history)
            if doubt:
                warn_user(doubt)

    def _dequeue(self, count: int | None, batch_size: int) -> list[bytes]:
        loop = self.loop
        queue = self.queue
        loop.batch_size = batch_size
        loop.fill_queue(in_batches=count != 1)
        if not queue.wanted and queue.came_up_empty:
            queue.wanted = queue.awaited[:count]  # nothing was told since, so they seem lost
        taken = queue.wanted[: loop.room][:count]
        if self._is_manual:
            self._journal.add([Asked(tuple(Place(*one) for one in taken), batch_size)])
        queue.came_up_empty = not taken
        loop.hand_out(taken)
        return [request.key for request in taken]

    def _state(self) -> RunState:
        loop = self.loop
        if self.done or not loop.ledger.is_waiting:
            loop.commit()
        is_spent = loop.status is Status.RUNNING and self.done
        status = Status.MAX_EVALS if is_spent else loop.status
        ledger = loop.ledger.preview()
        table = ledger.table.snapshot()
        table.initial_state = self._replay.initial_state
        table.known_rows = table.initial_state.rows + loop.free if loop.free else 0
        return RunState(
            ledger,
            History(table),
            status,
            loop.reason,
            loop.nfev,
            self._parts,
            table.initial_state.seed,
        )

    def _call_back(self) -> None:
        _log.debug("step %.3g, best %s", self.loop.task.step, self.loop.ledger.best)
        callback = self._options.get("callback")
        if callback is None:
            return
        try:
            answer = callback(self.result())
        except StopIteration:
            answer = True
        if answer is True or answer is np.True_:
            self.loop.stop(Status.CALLBACK)

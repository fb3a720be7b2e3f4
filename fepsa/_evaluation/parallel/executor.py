"""Evaluates on the user's own `concurrent.futures.Executor`."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import suppress
from typing import TypeAlias
from uuid import uuid4

import attrs
import numpy as np

from ..._values.arrays import Array
from ..._values.outputs import Outputs
from ..evaluator import Deadline, Evaluator, Report, Supply
from .executor_state import can_cancel_safely, has_lost_its_client, means_shutdown
from .transport import Parcel, Reply, outputs_of, reply_to, split_calls

Call: TypeAlias = Callable[[Array, Deadline], list[Outputs]]
"""Evaluates points on a worker, or gives no outputs if it is too late to begin."""

_BROKEN = (
    "A worker died, and this executor neither says in which evaluation nor goes on. With "
    "workers=N, or with a timeout, a crash fails only its own evaluation."
)

_LONGEST_WAIT = 0.2
"""Seconds between looks at the futures: one that a shutdown cancels wakes no `wait`."""


class ShutDownError(Exception):
    """The executor takes no more work. All that it finished has been reported."""


def evaluate_in_time(parcel: Parcel, xs: Array, deadline: Deadline) -> list[Outputs]:
    job = parcel.unpacked()  # its imports can take long
    return [] if deadline.has_passed() else job(xs)


@attrs.frozen
class _Errand:
    """A call with its deadline, since a call in an executor's queue cannot always be recalled."""

    call: Call
    latest: float
    """By `time.time`, the only clock that machines share."""

    def __call__(self, xs: Array) -> list[Outputs]:
        at = time.monotonic() + (self.latest - time.time())
        return self.call(xs, Deadline(at, has_begun=True))


def fepsa_evaluation(errand: _Errand, xs: Array, _token: str) -> Reply:
    """One task. Without a token of its own, Dask would answer it as it did an equal one."""
    return reply_to(errand, xs)


@attrs.frozen
class ExecutorEvaluator(Evaluator):
    """Keeps `width` calls submitted."""

    executor: Executor
    call: Call
    width: int
    vectorized: bool
    on_close: Callable[[], None] = lambda: None

    def evaluate(self, xs: Array, report: Report, deadline: Deadline) -> None:
        calls = split_calls(xs, self.width, vectorized=self.vectorized)
        self._work(calls, _Batch(self.executor, self.call, report, deadline))

    def stream(self, supply: Supply, report: Report, deadline: Deadline) -> None:
        self._work([], _Batch(self.executor, self.call, report, deadline, supply))

    def close(self) -> None:
        self.on_close()

    def _work(self, calls: list[Array], batch: "_Batch") -> None:
        fatal = batch.run(calls, self.width)
        batch.supply = _no_points
        if len(fatal) > 1:  # Dask blames all that a dead worker held, so each is tried alone
            fatal = batch.run(fatal, 1)
        for rows in fatal:
            batch.report(rows, [Outputs.failed("the worker died (KilledWorker)")] * len(rows))
        if batch.is_shut_down:
            raise ShutDownError


def _no_points() -> Array:
    return np.empty(0)


@attrs.define
class _Batch:
    """The calls of one batch, on their way through the executor."""

    executor: Executor
    call: Call
    report: Report
    deadline: Deadline
    supply: Supply = _no_points
    is_shut_down: bool = False
    _clocks_agree: bool = True
    _waiting: deque[Array] = attrs.Factory(deque)
    _submitted: dict[Future[Reply], Array] = attrs.Factory(dict)
    _fatal: list[Array] = attrs.Factory(list)

    def run(self, calls: list[Array], width: int) -> list[Array]:
        """Report the calls that finish, and return those whose worker died."""
        self._waiting = deque(calls)
        self._fatal = []
        try:
            while self._fill(width):
                wait(self._submitted, _LONGEST_WAIT, FIRST_COMPLETED)
                is_lost = has_lost_its_client(self.executor)
                for future in [future for future in self._submitted if future.done()]:
                    self._collect(future)
                if is_lost:
                    self.is_shut_down |= bool(self._submitted)
                    self._submitted.clear()
                elif self.deadline.has_passed():
                    self._recall_queued()
        except BaseException as error:
            for future, rows in self._submitted.items():
                with suppress(Exception):  # the first error is the one that is raised
                    outputs = [] if future.cancel() else outputs_of(future.result(0))
                    if outputs:
                        self.report(rows, outputs)
            if isinstance(error, BrokenExecutor):
                error.add_note(_BROKEN)
            raise
        return self._fatal

    def _fill(self, width: int) -> bool:
        """Submit what may be, and say whether there is anything to wait for."""
        while len(self._submitted) < width:
            if self.is_shut_down or self.deadline.has_passed():
                break
            rows = self._waiting.popleft() if self._waiting else self.supply()
            if not len(rows):
                break
            left = self.deadline.seconds_left() if self._clocks_agree else math.inf
            errand = _Errand(self.call, time.time() + left)
            try:
                future = self.executor.submit(fepsa_evaluation, errand, rows, uuid4().hex)
            except Exception as error:
                self._note_shutdown(error)
            else:
                self._submitted[future] = rows
                self.deadline.has_begun = True
        return bool(self._submitted)

    def _collect(self, future: Future[Reply]) -> None:
        rows = self._submitted.pop(future)
        if future.cancelled():
            self.is_shut_down = True
            return
        error = future.exception()
        if type(error).__name__ == "KilledWorker":
            self._fatal.append(rows)
        elif error is not None:
            self._note_shutdown(error)
        else:
            outputs = outputs_of(future.result())
            if outputs:
                self.report(rows, outputs)
            elif not self.deadline.has_passed():  # the worker's clock is ahead
                self._clocks_agree = False
                self._waiting.append(rows)

    def _note_shutdown(self, error: BaseException) -> None:
        """Raise any other error. After a shutdown, the calls under way can still finish."""
        if not means_shutdown(self.executor, error):
            raise error
        self.is_shut_down = True

    def _recall_queued(self) -> None:
        """They would decline to begin, but the run need not wait for their turn."""
        with suppress(Exception):  # an executor that cannot answer or cancel is waited for
            if self._submitted and can_cancel_safely(self.executor):
                for future in list(self._submitted):
                    if not future.done() and future.cancel():
                        del self._submitted[future]

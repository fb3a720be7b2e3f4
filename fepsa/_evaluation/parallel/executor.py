"""Evaluates on the user's own `concurrent.futures.Executor`."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import suppress
from uuid import uuid4

import attrs

from ..._values.arrays import Array
from ..._values.outputs import Outputs
from ..evaluator import Evaluator, Report
from .transport import Reply, outputs_of, reply_to, split_calls

_BROKEN = (
    "A worker died, and this executor neither says in which evaluation nor goes on. With "
    "workers=N, or with a timeout, a crash fails only its own evaluation."
)


def capacity_of(executor: Executor) -> int | None:
    """How many calls it runs at once, which the interface of an executor does not tell."""
    if callable(threads := getattr(getattr(executor, "_client", None), "nthreads", None)):
        return sum(threads().values()) or None  # Dask
    size = getattr(executor, "_max_workers", None)  # the standard library and loky
    return size if isinstance(size, int) else None


def fepsa_evaluation(call: Callable[[Array], list[Outputs]], xs: Array, _token: str) -> Reply:
    """One task. Without a token of its own, Dask would answer it as it did an equal one."""
    return reply_to(call, xs)


@attrs.frozen
class ExecutorEvaluator(Evaluator):
    """Keeps `width` calls submitted; holding back the rest lets `max_time` withhold them."""

    executor: Executor
    call: Callable[[Array], list[Outputs]]
    width: int
    vectorized: bool

    def evaluate(self, xs: Array, report: Report, is_late: Callable[[], bool]) -> None:
        calls = split_calls(xs, self.width, vectorized=self.vectorized)
        fatal = self._run(calls, self.width, report, is_late)
        if len(fatal) > 1:  # Dask blames all that a dead worker held, so each is tried alone
            fatal = self._run(fatal, 1, report, is_late)
        for rows in fatal:
            report(rows, [Outputs.failed("the worker died (KilledWorker)")] * len(rows))

    def _run(
        self, calls: list[Array], width: int, report: Report, is_late: Callable[[], bool]
    ) -> list[Array]:
        """Report the calls that finish, and return those whose worker died."""
        waiting, fatal = deque(calls), []
        running: dict[Future[Reply], Array] = {}
        try:
            while waiting or running:
                while waiting and len(running) < width:
                    rows = waiting.popleft()
                    running[
                        self.executor.submit(fepsa_evaluation, self.call, rows, uuid4().hex)
                    ] = rows
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    rows = running.pop(future)
                    if type(future.exception()).__name__ == "KilledWorker":
                        fatal.append(rows)
                    else:
                        report(rows, outputs_of(future.result()))
                if is_late():
                    waiting.clear()
        except BaseException as error:
            for future, rows in running.items():
                if not future.cancel() and future.done():
                    with suppress(Exception):  # the first error is the one that is raised
                        report(rows, outputs_of(future.result()))
            if isinstance(error, BrokenExecutor):
                error.add_note(_BROKEN)
            raise
        return fatal

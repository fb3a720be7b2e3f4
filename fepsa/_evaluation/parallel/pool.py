"""Evaluates in processes of the run's own, which it can kill."""

import math
import multiprocessing
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager, suppress

from ..._values.arrays import Array
from ..._values.errors import FepsaError
from ..._values.outputs import Outputs
from ..evaluator import Deadline, Evaluator, Report, Supply
from .transport import Parcel, outputs_of, split_calls
from .worker import Worker, stop_workers

_LONGEST_WAIT = 0.5
_starting = threading.Lock()


class PoolEvaluator(Evaluator):
    def __init__(
        self, parcel: Parcel, size: int, timeout: float | None, *, vectorized: bool
    ) -> None:
        parcel.packed()  # a problem that cannot travel is refused before anything starts
        self._parcel = parcel
        self._size = size
        self._vectorized = vectorized
        self._timeout = timeout or math.inf
        self._workers: list[Worker] = []

    def evaluate(self, xs: Array, report: Report, deadline: Deadline) -> None:
        calls = split_calls(xs, self._size, vectorized=self._vectorized)
        self._work(deque(calls), lambda: xs[:0], report, deadline)

    def stream(self, supply: Supply, report: Report, deadline: Deadline) -> None:
        self._work(deque(), supply, report, deadline)

    def _work(
        self, waiting: deque[Array], supply: Supply, report: Report, deadline: Deadline
    ) -> None:
        try:
            while True:
                idle = self._size - sum(worker.xs is not None for worker in self._workers)
                while len(waiting) < idle:
                    more = supply()
                    if not len(more):
                        break
                    waiting.append(more)
                if not self._hand_out(waiting, deadline):
                    return
                self._wait()
                for worker in list(self._workers):
                    self._collect(worker, report)
                self._end_overdue(report)
        except BaseException:
            for worker in list(self._workers):
                if worker.has_finished():
                    with suppress(Exception):  # the first error is the one that is raised
                        self._collect(worker, report)
            raise

    def close(self) -> None:
        workers = self._workers
        self._workers = []
        stop_workers(workers)

    def _hand_out(self, waiting: deque[Array], deadline: Deadline) -> bool:
        """Give idle workers their next points, and say whether there is anything to wait for."""
        is_wanted = bool(waiting) and not deadline.has_passed()
        for worker in list(self._workers):
            if deadline.has_passed():
                waiting.clear()
            if waiting and worker.future is None:
                if worker.begin(waiting[0], self._timeout):
                    waiting.popleft()
                    deadline.has_begun = True
                else:
                    self._bury(worker)
        while is_wanted and len(self._workers) < self._size:
            with _children_allowed():
                self._workers.append(Worker(self._parcel))
        is_busy = any(worker.xs is not None for worker in self._workers)
        return is_busy or (is_wanted and bool(waiting))

    def _wait(self) -> None:
        deadline = min(worker.deadline for worker in self._workers)
        seconds = min(max(deadline - time.monotonic(), 0), _LONGEST_WAIT)
        futures = [worker.future for worker in self._workers if worker.future is not None]
        wait(futures, seconds, FIRST_COMPLETED)

    def _collect(self, worker: Worker, report: Report) -> None:
        future = worker.future
        xs = worker.xs
        if future is None:
            return
        if not future.done():
            worker.release_if_dead()
        elif isinstance(future.exception(), BrokenExecutor):
            ending = self._bury(worker)
            if xs is None:
                raise FepsaError(f"a worker process died as it started ({ending})")
            report(xs, [Outputs.failed(f"the worker died ({ending})")] * len(xs))
        else:
            worker.rest()
            outputs = outputs_of(future.result())
            if xs is not None:
                report(xs, outputs)

    def _end_overdue(self, report: Report) -> None:
        now = time.monotonic()
        overdue = {
            worker: worker.xs
            for worker in self._workers
            if worker.xs is not None and now >= worker.deadline and not worker.has_finished()
        }
        self._workers = [worker for worker in self._workers if worker not in overdue]
        stop_workers(list(overdue))
        for xs in overdue.values():
            report(xs, [Outputs.failed(f"timed out after {self._timeout:g} s")] * len(xs))

    def _bury(self, worker: Worker) -> str:
        self._workers.remove(worker)
        return worker.post_mortem()


class Apart:
    """Makes each call in another process, which is how a foreign worker enforces a timeout.

    Threads of the run's own process keep those processes until `close`. Elsewhere nobody would
    end them, so each serves one call.
    """

    def __init__(self, parcel: Parcel, timeout: float, is_kept: bool = True) -> None:
        self._parcel = parcel
        self._timeout = timeout
        self._is_kept = is_kept
        self._idle: list[PoolEvaluator] = []
        self._lock = threading.Lock()

    def __call__(self, xs: Array, deadline: Deadline) -> list[Outputs]:
        outputs: list[Outputs] = []
        with self._lock:
            pool = self._idle.pop() if self._idle else None
        pool = pool or PoolEvaluator(self._parcel, 1, self._timeout, vectorized=True)
        try:
            pool.evaluate(xs, lambda _, finished: outputs.extend(finished), deadline)
        finally:
            with self._lock:
                is_kept = self._is_kept and bool(outputs)
                if is_kept:
                    self._idle.append(pool)
            if not is_kept:
                pool.close()
        return outputs

    def close(self) -> None:
        with self._lock:
            self._is_kept = False
        while self._idle:
            self._idle.pop().close()

    def __reduce__(self) -> tuple[type["Apart"], tuple[Parcel, float, bool]]:
        return Apart, (self._parcel, self._timeout, False)


@contextmanager
def _children_allowed() -> Iterator[None]:
    """Python denies a daemon, such as Dask's worker, children lest they outlive it; ours cannot."""
    with _starting:
        process = multiprocessing.current_process()
        is_daemon = process.daemon
        process.daemon = False
        try:
            yield
        finally:
            process.daemon = is_daemon

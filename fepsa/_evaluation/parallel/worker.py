"""One worker process, as the run sees it."""

import math
import os
import signal
import sys
import time
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from functools import partial
from typing import Any

import psutil
from loky import ProcessPoolExecutor
from loky.backend.context import LokyContext

from ..._values.arrays import Array
from . import inside
from .processes import GRACE, descendants, is_alive, kill_families, wait_until
from .transport import Parcel, Reply


def _spawn(spawned: list[Any], **options: object) -> Any:
    spawned.append(LokyContext.Process(**options))
    return spawned[-1]


class Worker:
    """A loky pool of one process. In a pool of several, one death fails every evaluation.

    Attributes:
        future: What it is doing: starting up, or evaluating `xs`. None while it is idle.
        xs: The points that it is evaluating.
        deadline: When their time is up.
    """

    def __init__(self, parcel: Parcel) -> None:
        self._spawned: list[Any] = []
        context = LokyContext()
        context.Process = partial(_spawn, self._spawned)  # loky does not show its processes
        self._pool = ProcessPoolExecutor(
            1, context=context, initializer=inside.settle_in, initargs=(parcel, os.getpid())
        )
        self._process: psutil.Process | None = None
        self.xs: Array | None = None
        self.deadline = math.inf
        self.future: Future[Reply] | None = self._pool.submit(inside.load)
        self._root()

    def begin(self, xs: Array, timeout: float) -> bool:
        """Start evaluating, unless the process died while it was idle."""
        if self._is_dead():
            return False
        try:
            self.future = self._pool.submit(inside.evaluate, xs)
        except BrokenExecutor:
            return False
        self.xs = xs
        self.deadline = time.monotonic() + timeout
        return True

    def has_finished(self) -> bool:
        return self.future is not None and self.future.done()

    def rest(self) -> None:
        self.future = None
        self.xs = None
        self.deadline = math.inf

    def release_if_dead(self) -> None:
        """Kill the children of a dead process: they can hold the pipe that tells loky of it."""
        if self._is_dead():
            kill_families(self._root())

    def post_mortem(self) -> str:
        """Clear up after the process died, and say how it ended."""
        kill_families(self._root())
        self.kill()
        code = self._spawned[-1].exitcode
        if code is None or code >= 0:
            return f"exit code {code}"
        return next((name.name for name in signal.Signals if name == -code), f"signal {-code}")

    def kill(self) -> None:
        self._pool.shutdown(kill_workers=True)

    def ask_to_stop(self) -> None:
        if self.future is None or self.future.done():
            self.rest()
            self._pool.shutdown(wait=False)
        elif self.xs is not None and sys.platform != "win32":
            for process in self._root():
                with suppress(psutil.Error):
                    process.send_signal(signal.SIGINT)

    def is_tidy(self) -> bool:
        if self.future is None:
            return self._is_dead()
        return self.xs is None or self.future.done()

    def _is_dead(self) -> bool:
        return not any(map(is_alive, self._root()))

    def _root(self) -> list[psutil.Process]:
        """The present process, if any. loky replaces one whose memory keeps growing."""
        pid = self._spawned[-1].pid
        if pid is not None and (self._process is None or self._process.pid != pid):
            with suppress(psutil.Error):
                self._process = psutil.Process(pid)
        return [] if self._process is None else [self._process]

    def family(self) -> list[psutil.Process]:
        return [member for root in self._root() for member in (root, *descendants(root))]


def stop_workers(workers: Sequence[Worker]) -> None:
    """End these workers and all that they started, after a moment to tidy up."""
    # Tidying up can orphan a grandchild, so the family is noted first.
    family = [process for worker in workers for process in worker.family()]
    try:
        for worker in workers:
            worker.ask_to_stop()
        wait_until(lambda: all(worker.is_tidy() for worker in workers), GRACE)
    finally:
        kill_families(family)
        for worker in workers:
            worker.kill()

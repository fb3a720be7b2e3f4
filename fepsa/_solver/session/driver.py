"""Drives a run to its end by evaluating what it asks for."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from ..._evaluation.evaluator import Deadline, Evaluator, Report, failed_by
from ..._evaluation.parallel.executor import ShutDownError
from ..._problems.posed import Posed
from ..._values.arrays import Array
from ..._values.errors import FepsaError
from ..._values.outputs import Outputs
from ..monitors.probes import FAR_PROBE
from ..results.front import Front
from ..results.result import Result
from ..results.status import Status
from .evaluators import choose_evaluator
from .progress import Progress
from .run_options import RunOptions
from .session import Session
from .start import warn_user

_ATTACHED = "fepsa_result"


def partial_front(error: BaseException) -> Front | None:
    """The front so far that an exception or Ctrl-C carried out of `solve_front`, if it has one."""
    attached = getattr(error, _ATTACHED, None)
    return attached if isinstance(attached, Front) else None


def partial_result(error: BaseException) -> Result | None:
    """The result so far that an exception or Ctrl-C carried out of a run, if it has one."""
    attached = getattr(error, _ATTACHED, None)
    return attached if isinstance(attached, Result) else None


def drive(make: Callable[[], Session], posed: Posed, options: RunOptions) -> Any:
    """Make the run, once the options of its evaluator are known to be sound; return its result."""
    evaluator, batch_size = choose_evaluator(posed.simulation, options)
    with make() as run:
        progress = Progress(options.get("max_evals")) if options.get("progress") else None
        try:
            with closing(evaluator):
                run._open(batch_size)
                _evaluate_all(run, evaluator, batch_size, progress, options)
            return run.result()
        except BaseException as error:
            run._stop(Status.INTERRUPTED)
            _attach(run, error)
            raise
        finally:
            if progress is not None:
                progress.close(run._standing(), interrupted=run._status is Status.INTERRUPTED)


def _evaluate_all(
    run: Session,
    evaluator: Evaluator,
    batch_size: int,
    progress: Progress | None,
    options: RunOptions,
) -> None:
    def report(xs: Array, outputs: list[Outputs]) -> None:
        run._receive(xs, outputs)
        if progress is not None:
            progress.show(run._standing())

    deadline = Deadline(run._deadline)
    supply = _Supply(run, batch_size) if options.get("asynchronous") else None
    # One point at a time, so that none is evaluated after the one that reaches the target.
    is_serial = batch_size == 1 and not run._posed.simulation.vectorized
    count = 1 if is_serial and options.get("target") is not None else None
    while not run.done:
        xs = run._take(count, batch_size=batch_size) if supply is None else np.empty((0, 0))
        if progress is not None:
            progress.show(run._standing())
        try:
            if supply is not None:
                evaluator.stream(supply, report, deadline)
                xs = supply.take_held()
            if len(xs):
                _evaluate(run, evaluator, xs, report, deadline)
        except ShutDownError:
            run._stop(Status.INTERRUPTED)
            warn_user(
                "the executor was shut down or cancelled the run's work, so the run ends with "
                "the evaluations that had finished"
            )
        if run._ledger.is_waiting and run._is_late():
            run._stop(Status.MAX_TIME)
        run._proceed()
    run._finish_if_done()


class _Supply:
    """Hands out a run's points one by one. A far probe is held back, as its errors are caught."""

    def __init__(self, run: Session, batch_size: int) -> None:
        self._run = run
        self._batch_size = batch_size
        self._held = self._none = np.empty((0, run._n))

    def __call__(self) -> Array:
        run = self._run
        if len(self._held) or (run._came_up_empty and run._ledger.is_waiting):
            return self._none
        xs = run._take(1, batch_size=self._batch_size)
        if len(xs) and run._ledger.pending.get(xs.tobytes()) == FAR_PROBE:
            more = sum(request.origin == FAR_PROBE for request in run._queue)
            self._held = (
                np.vstack([xs, run._take(more, batch_size=self._batch_size)]) if more else xs
            )
            return self._none
        return xs

    def take_held(self) -> Array:
        held = self._held
        self._held = self._none
        return held


def _evaluate(
    run: Session, evaluator: Evaluator, xs: Array, report: Report, deadline: Deadline
) -> None:
    """An arithmetic error at a far probe is a failed evaluation: nobody asked to go there."""
    is_far = np.array([run._ledger.pending.get(x.tobytes()) == FAR_PROBE for x in xs])
    if not is_far.all():
        evaluator.evaluate(xs[~is_far], report, deadline)
    size = run._batch_size
    calls = [xs[is_far][start : start + size] for start in range(0, int(is_far.sum()), size)]
    for rows in calls:
        try:
            evaluator.evaluate(rows, report, deadline)
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, FepsaError):
                raise
            untold = [x[None] for x in rows if not run._ledger.knows(x.tobytes())]
            if len(untold) == 1:
                report(untold[0], [failed_by(error)])
            else:  # it does not say which of them raised
                calls += untold


def _attach(run: Session, error: BaseException) -> None:
    try:
        run._finish_if_done()
        result = run.result()
    except Exception:  # the aggregator itself is what failed; its own error must come through
        return
    if len(result.history):
        error.__dict__[_ATTACHED] = result
        what = "front" if isinstance(result, Front) else "result"
        error.add_note(
            f"fepsa.partial_{what}(error) has the {what} of the {result.nfev} evaluations so far."
        )

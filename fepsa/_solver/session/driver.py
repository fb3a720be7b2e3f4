"""Drives a run to its end by evaluating what it asks for."""

from contextlib import closing
from typing import Any

import numpy as np

from ..._evaluation.evaluator import Deadline, Evaluator, Report, failed_by
from ..._evaluation.ledger import FAR_PROBE
from ..._evaluation.parallel.executor import ShutDownError
from ..._problems.posed import Posed, StartLike
from ..._problems.seeds import Seeded
from ..._values.arrays import Array
from ..._values.errors import FepsaError
from ..._values.outputs import Outputs
from ..composition import Composition
from ..results.front import Front
from ..results.result import Result
from ..results.status import Status
from .evaluators import choose_evaluator
from .loop import TaskMaker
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


def drive(
    parts: Composition,
    posed: Posed,
    x0: StartLike | None,
    options: RunOptions,
    make_task: TaskMaker,
) -> Any:
    """Make the run, once the options of its evaluator are known to be sound; return its result."""
    simulation = posed.simulation if posed.seed_argument is None else Seeded(posed.simulation)
    evaluator, batch_size = choose_evaluator(simulation, options)
    with closing(Session(parts, posed, x0, options, make_task)) as session:
        progress = Progress(options.get("max_evals")) if options.get("progress") else None
        try:
            with closing(evaluator):
                session.open(batch_size)
                _evaluate_all(session, evaluator, batch_size, progress, options)
            return session.result()
        except BaseException as error:
            session.loop.stop(Status.INTERRUPTED)
            _attach(session, error)
            raise
        finally:
            if progress is not None:
                progress.close(
                    session.standing(), interrupted=session.loop.status is Status.INTERRUPTED
                )


def _evaluate_all(
    session: Session,
    evaluator: Evaluator,
    batch_size: int,
    progress: Progress | None,
    options: RunOptions,
) -> None:
    def report(xs: Array, outputs: list[Outputs]) -> None:
        session.receiver.receive(xs, outputs)
        if progress is not None:
            progress.show(session.standing())

    deadline = Deadline(session.deadline)
    supply = _Supply(session, batch_size) if options.get("asynchronous") else None
    # One point at a time, so that none is evaluated after the one that reaches the target.
    is_serial = batch_size == 1 and not session.posed.simulation.vectorized
    count = 1 if is_serial and options.get("target") is not None else None
    while not session.done:
        xs = session.take(count, batch_size=batch_size) if supply is None else np.empty((0, 0))
        if progress is not None:
            progress.show(session.standing())
        try:
            if supply is not None:
                evaluator.stream(supply, report, deadline)
                xs = supply.take_held()
            if len(xs):
                _evaluate(session, evaluator, xs, report, deadline)
        except ShutDownError:
            session.loop.stop(Status.INTERRUPTED)
            warn_user(
                "the executor was shut down or cancelled the run's work, so the run ends with "
                "the evaluations that had finished"
            )
        if session.loop.ledger.is_waiting and session.is_late:
            session.loop.stop(Status.MAX_TIME)
        session.loop.proceed()
    session.finish_if_done()


class _Supply:
    """Hands out a run's points one by one. A far probe is held back, as its errors are caught."""

    def __init__(self, session: Session, batch_size: int) -> None:
        self._session = session
        self._batch_size = batch_size
        self._held = self._none = np.empty((0, session.loop.ledger.table.n))

    def __call__(self) -> Array:
        session = self._session
        if len(self._held) or (session.queue.came_up_empty and session.loop.ledger.is_waiting):
            return self._none
        xs = session.take(1, batch_size=self._batch_size)
        if len(xs) and session.origin_of(xs[0]) == FAR_PROBE:
            more = sum(request.origin == FAR_PROBE for request in session.queue.wanted)
            self._held = (
                np.vstack([xs, session.take(more, batch_size=self._batch_size)]) if more else xs
            )
            return self._none
        return xs

    def take_held(self) -> Array:
        held = self._held
        self._held = self._none
        return held


def _evaluate(
    session: Session, evaluator: Evaluator, xs: Array, report: Report, deadline: Deadline
) -> None:
    """An arithmetic error at a far probe is a failed evaluation: nobody asked to go there."""
    is_far = np.array([session.origin_of(x) == FAR_PROBE for x in xs])
    if not is_far.all():
        evaluator.evaluate(xs[~is_far], report, deadline)
    size = session.loop.batch_size
    calls = [xs[is_far][start : start + size] for start in range(0, int(is_far.sum()), size)]
    for rows in calls:
        try:
            evaluator.evaluate(rows, report, deadline)
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, FepsaError):
                raise
            untold = [x[None] for x in rows if (x == session.pending).all(axis=1).any()]
            if len(untold) == 1:
                report(untold[0], [failed_by(error)])
            else:  # it does not say which of them raised
                calls += untold


def _attach(session: Session, error: BaseException) -> None:
    try:
        session.finish_if_done()
        result = session.result()
    except Exception:  # the aggregator itself is what failed; its own error must come through
        return
    if len(result.history):
        error.__dict__[_ATTACHED] = result
        what = "front" if isinstance(result, Front) else "result"
        error.add_note(
            f"fepsa.partial_{what}(error) has the {what} of the {result.nfev} evaluations so far."
        )

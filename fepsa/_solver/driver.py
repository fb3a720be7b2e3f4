"""Drives a run to its end by evaluating what it asks for."""

from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.evaluator import Deadline, Evaluator, Report, failed_by
from .._evaluation.parallel.executor import ShutDownError
from .._problems.problem import Problem, check_is_problem
from .._values.arrays import Array
from .._values.errors import FepsaError
from .._values.outputs import Outputs
from .composition import Composition
from .evaluators import choose_evaluator
from .progress import Progress
from .result import Result
from .review import FAR_PROBE
from .run import Run
from .run_options import RunOptions
from .start import warn_user
from .status import Status

_ATTACHED = "fepsa_result"


def partial_result(error: BaseException) -> Result | None:
    """The result so far that an exception or Ctrl-C carried out of a run, if it has one."""
    attached = getattr(error, _ATTACHED, None)
    return attached if isinstance(attached, Result) else None


def drive(
    parts: Composition, problem: Problem, x0: ArrayLike | None, options: RunOptions
) -> Result:
    check_is_problem(problem)
    evaluator, batch_size = choose_evaluator(problem, options)
    with Run(parts, problem, x0, options) as run:
        progress = Progress(options.get("max_evals")) if options.get("progress") else None
        try:
            with closing(evaluator):
                _evaluate_all(run, evaluator, batch_size, progress)
            return run.result()
        except BaseException as error:
            run._stop(Status.INTERRUPTED)
            _attach(run, error)
            raise
        finally:
            if progress is not None:
                progress.close(run._standing(), interrupted=run._status is Status.INTERRUPTED)


def _evaluate_all(
    run: Run, evaluator: Evaluator, batch_size: int, progress: Progress | None
) -> None:
    def report(xs: Array, outputs: list[Outputs]) -> None:
        run._receive(xs, outputs)
        if progress is not None:
            progress.show(run._standing())

    deadline = Deadline(run._deadline)
    while not run.done:
        xs = run._take(None, batch_size=batch_size)
        if progress is not None:
            progress.show(run._standing())
        try:
            if len(xs):
                _evaluate(run, evaluator, xs, report, deadline)
        except ShutDownError:
            run._stop(Status.INTERRUPTED)
            warn_user(
                "the executor was shut down or cancelled the run's work, so the run ends with "
                "the evaluations that had finished"
            )
        if run._ledger.is_waiting:  # otherwise only the clock leaves points unevaluated
            run._stop(Status.MAX_TIME)
        run._proceed()


def _evaluate(
    run: Run, evaluator: Evaluator, xs: Array, report: Report, deadline: Deadline
) -> None:
    """An arithmetic error at a far probe is a failed evaluation: nobody asked to go there."""
    is_far = np.array([run._ledger.pending[x.tobytes()] == FAR_PROBE for x in xs])
    if not is_far.all():
        evaluator.evaluate(xs[~is_far], report, deadline)
    size = run._state.batch_size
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


def _attach(run: Run, error: BaseException) -> None:
    try:
        run._finish_if_done()
        result = run.result()
    except Exception:  # the aggregator itself is what failed; its own error must come through
        return
    if len(result.history):
        error.__dict__[_ATTACHED] = result
        error.add_note(
            f"fepsa.partial_result(error) has the result of the {result.nfev} evaluations so far."
        )

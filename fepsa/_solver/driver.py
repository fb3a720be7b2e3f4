"""Drives a run to its end by evaluating what it asks for."""

from numpy.typing import ArrayLike

from .._evaluation.evaluator import Catch, SerialEvaluator
from .._problems.problem import Problem
from .composition import Composition
from .result import Result
from .run import Run
from .run_options import RunOptions
from .status import Status

_ATTACHED = "fepsa_result"


def partial_result(error: BaseException) -> Result | None:
    """The result so far that an exception or Ctrl-C carried out of a run, if it has one."""
    attached = getattr(error, _ATTACHED, None)
    return attached if isinstance(attached, Result) else None


def drive(
    parts: Composition, problem: Problem, x0: ArrayLike | None, options: RunOptions
) -> Result:
    evaluator = SerialEvaluator(problem, _read_catch(options.get("catch", ())))
    run = Run(parts, problem, x0, options)
    try:
        while not run.done:
            xs = run._take(None, batch_size=1)
            for row, outputs in evaluator.evaluate(xs) if len(xs) else ():
                run._receive(xs[row], outputs)
                if run._is_late() and not problem.vectorized:
                    run._stop(Status.MAX_TIME)
                    break
            run._proceed()
    except BaseException as error:
        run._stop(Status.INTERRUPTED)
        _attach(run, error)
        raise
    return run.result()


def _attach(run: Run, error: BaseException) -> None:
    try:
        result = run.result()
    except Exception:  # the aggregator itself is what failed; its own error must come through
        return
    if len(result.history):
        error.__dict__[_ATTACHED] = result
        error.add_note(
            f"fepsa.partial_result(error) has the result of the {result.nfev} evaluations so far."
        )


def _read_catch(catch: object) -> Catch:
    classes = tuple(catch) if isinstance(catch, tuple | list) else (catch,)
    for one in classes:
        if not (isinstance(one, type) and issubclass(one, Exception)):
            raise TypeError(f"catch must hold subclasses of Exception, got {one!r}")
    return classes

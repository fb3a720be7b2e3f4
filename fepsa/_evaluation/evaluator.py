"""The interface of an evaluator, and the one that calls a problem in this process."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import attrs

from .._problems.problem import Problem
from .._values.arrays import Array
from .._values.excerpts import abridged
from .._values.outputs import Outputs, read_batch, read_outputs

Catch: TypeAlias = tuple[type[BaseException], ...]
Report: TypeAlias = Callable[[Array, list[Outputs]], None]
"""Takes the points of one finished call, one a row, and their outputs."""

Supply: TypeAlias = Callable[[], Array]
"""Gives a free worker its next point, as one row, or no row if there is none for now."""

_LONGEST_REASON = 2000
"""An exception's message may hold a program's whole log."""


def read_catch(catch: object) -> Catch:
    classes = tuple(catch) if isinstance(catch, tuple | list) else (catch,)
    for one in classes:
        if not (isinstance(one, type) and issubclass(one, Exception)):
            raise TypeError(f"catch must hold subclasses of Exception, got {one!r}")
    return classes


def evaluate_one(problem: Problem, x: Array, catch: Catch = ()) -> Outputs:
    """One evaluation. An exception in `catch` is a failed one."""
    if problem.vectorized:
        return _evaluate_together(problem, x[None], catch)[0]
    try:
        returned = problem.evaluate(x.copy())
    except catch as error:
        return failed_by(error)
    return read_outputs(returned)


def _evaluate_together(problem: Problem, xs: Array, catch: Catch) -> list[Outputs]:
    try:
        returned = problem.evaluate(xs.copy())
    except catch as error:
        return [failed_by(error)] * len(xs)
    return read_batch(returned, len(xs))


def failed_by(error: BaseException) -> Outputs:
    return Outputs.failed(abridged(f"{type(error).__name__}: {error}", _LONGEST_REASON))


@attrs.frozen
class Job:
    """All that a worker needs to evaluate points."""

    problem: Problem
    catch: Catch

    def __call__(self, xs: Array) -> list[Outputs]:
        if self.problem.vectorized:
            return _evaluate_together(self.problem, xs, self.catch)
        return [evaluate_one(self.problem, x, self.catch) for x in xs]


@attrs.define
class Deadline:
    """When a run begins no more evaluations. It holds from the first on, so that there is one.

    Attributes:
        at: The moment, by `time.monotonic`.
        has_begun: Whether an evaluator has begun an evaluation of this run.
    """

    at: float
    has_begun: bool = False

    def seconds_left(self) -> float:
        return self.at - time.monotonic() if self.has_begun else math.inf

    def has_passed(self) -> bool:
        return self.seconds_left() <= 0


class Evaluator(ABC):
    @abstractmethod
    def evaluate(self, xs: Array, report: Report, deadline: Deadline) -> None:
        """Report each row as it finishes, and begin none once the deadline has passed.

        All that has finished is reported before an exception is let through.
        """

    def stream(self, supply: Supply, report: Report, deadline: Deadline) -> None:
        """As `evaluate`, with a point for each worker as it falls free, until all are idle."""
        self.evaluate(supply(), report, deadline)

    def close(self) -> None:  # noqa: B027
        """End whatever it started."""


@attrs.frozen
class SerialEvaluator(Evaluator):
    job: Job

    def evaluate(self, xs: Array, report: Report, deadline: Deadline) -> None:
        size = len(xs) if self.job.problem.vectorized else 1
        for start in range(0, len(xs), size):
            if deadline.has_passed():
                return
            deadline.has_begun = True
            rows = xs[start : start + size]
            report(rows, self.job(rows))

"""Calls a problem in this process, one point at a time or vectorised."""

from collections.abc import Iterator
from typing import TypeAlias

import attrs

from .._problems.problem import Problem
from .._values.arrays import Array
from .._values.outputs import Outputs, read_batch, read_outputs

Catch: TypeAlias = tuple[type[BaseException], ...]


def evaluate_one(problem: Problem, x: Array, catch: Catch = ()) -> Outputs:
    """One evaluation. An exception in `catch` is a failed one."""
    if problem.vectorized:
        return _evaluate_together(problem, x[None], catch)[0]
    try:
        returned = problem.evaluate(x.copy())
    except catch as error:
        return _failed_by(error)
    return read_outputs(returned)


def _evaluate_together(problem: Problem, xs: Array, catch: Catch) -> list[Outputs]:
    try:
        returned = problem.evaluate(xs.copy())
    except catch as error:
        return [_failed_by(error)] * len(xs)
    return read_batch(returned, len(xs))


def _failed_by(error: BaseException) -> Outputs:
    return Outputs.failed(f"{type(error).__name__}: {error}")


@attrs.frozen
class SerialEvaluator:
    problem: Problem
    catch: Catch = ()

    def evaluate(self, xs: Array) -> Iterator[tuple[int, Outputs]]:
        """Yield each row's position and outputs as it finishes."""
        if self.problem.vectorized:
            return enumerate(_evaluate_together(self.problem, xs, self.catch))
        return enumerate(evaluate_one(self.problem, x, self.catch) for x in xs)

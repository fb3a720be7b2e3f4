"""The two ways to name a run to a check or a plot: with its problem, or alone."""

from typing import TypeVar

from scipy.optimize import OptimizeResult

from .._problems.problem import Problem, check_is_problem
from .._solver.results.result import Result

_Other = TypeVar("_Other")


def read_subject(
    first: Problem | Result, second: _Other | None, caller: str
) -> tuple[Problem, _Other | Result]:
    """Read (problem, second), or (result) as (its problem, result)."""
    if second is None and isinstance(first, Result):
        if first.problem is None:
            raise ValueError(
                "this result has no problem, since a pickle leaves it out; "
                f"call {caller}(problem, result)"
            )
        return first.problem, first
    if isinstance(first, OptimizeResult):
        raise TypeError("that is SciPy's OptimizeResult; pass its fepsa_result")
    check_is_problem(first)
    if second is None:
        raise TypeError(f"{caller} needs a result, or a problem and what to look at in it")
    assert isinstance(first, Problem)
    return first, second

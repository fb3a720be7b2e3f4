"""A problem that returns several objectives as a vector, in the form of a named one."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..._values.arrays import Array, read_only
from ..._values.bounds import read_bounds, read_x0
from ..._values.conversion import Variables
from ..._values.errors import ProblemError
from ..._values.outputs import (
    NO_VALUES,
    Failure,
    Outputs,
    has_truths,
    read_outputs,
    read_rows,
    read_vector,
    three_parts,
)
from ..goals.goal import Goal
from ..goals.nodes import Output
from ..goals.statement import Function, Reading, Statement
from ..problem import Posing, Problem, pose
from .named_problem import NamedProblem, Simulation


@attrs.frozen(eq=False)
class VectorCall(Simulation):
    """Its outputs are f0, f1, ..., c and c_eq."""

    function: Problem
    count: int
    vectorized: bool

    def evaluate(self, x: Array) -> Any:
        returned = self.function.evaluate(x)
        if not self.vectorized:
            return self.read(returned)
        if isinstance(returned, Failure):
            return [self.read(returned)] * len(x)
        names = ("the objectives", "the inequalities c", "the equalities c_eq")
        parts = map(read_rows, three_parts(returned), [len(x)] * 3, names)
        each = list(map(self.read, zip(*parts, strict=True)))
        each[0] = each[0]._replace(had_truths=has_truths(three_parts(returned)[1:]))
        return each

    def _evaluate_on(self, x: Array, seed: int) -> Outputs:
        return self.read(self.function._evaluate_on(x, seed))

    def read(self, returned: object) -> Outputs:
        if isinstance(returned, Failure):
            return read_outputs(returned)
        f, c, c_eq = three_parts(returned)
        values = read_vector(f, "the objectives")
        if values.size != self.count:
            if values.size == 1 and not math.isfinite(values[0]):
                return Outputs.failed(f"f is {values[0]}")
            raise ProblemError(
                f"expected {self.count} objectives, got {values.size}; return them as a list, "
                "alone or in a tuple such as ([f1, f2], c)"
            )
        raw: dict[str, Any] = {f"f{i}": value for i, value in enumerate(values.tolist())}
        for name, part in ("c", c), ("c_eq", c_eq):
            raw[name] = NO_VALUES if part is None else read_only(np.array(read_vector(part, name)))
        return Outputs(math.nan, raw=raw, had_truths=has_truths((c, c_eq)))


class SeveralObjectives(NamedProblem):
    def __init__(self, problem: Problem, count: int, n: int) -> None:
        self._variables = Variables.numbered(n)
        self._count = count
        self._simulation = VectorCall(problem, count, problem.vectorized)
        self.bounds = problem.bounds
        self.integrality = problem.integrality
        self.granularity = problem.granularity

    @functools.cached_property
    def _statement(self) -> Statement:
        k = self._count
        names = [f"f{i}" for i in range(k)]
        return Statement(
            tuple(Function(name, Output(i)) for i, name in enumerate(names)),
            (1.0,) * k,
            (Function("c", Output(k)),),
            (Function("c_eq", Output(k + 1)),),
            (*map(Reading, names), *(Reading(name, may_be_empty=True) for name in ("c", "c_eq"))),
            f"{k} objectives",
            shows_outputs=False,
        )


def with_objectives(problem: Problem, count: int, x0: Any) -> Posing:
    """Poses a problem whose f holds so many objectives."""
    if count == 1:
        return Posing(problem, problem, Goal())
    n = None
    if x0 is not None:
        n = len(x0) if isinstance(x0, Mapping) else read_x0(x0, problem.bounds).shape[1]
    lower, _ = read_bounds(problem.bounds, n)
    return pose(SeveralObjectives(problem, count, lower.size), x0)

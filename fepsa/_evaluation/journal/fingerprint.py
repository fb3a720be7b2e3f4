"""What tells one problem from another without evaluating either."""

import sys
from collections.abc import Iterable
from functools import partial
from numbers import Real
from pathlib import Path
from types import CodeType
from zlib import crc32

import attrs
import numpy as np

from ..._problems.command.problem import CommandProblem
from ..._problems.command.program import Program
from ..._problems.function import FunctionProblem
from ..._problems.named.problem import NamedProblem
from ..._problems.problem import Problem
from ..._problems.scipy_forms import ScipyFunctions
from ..._values.space import Space


@attrs.frozen
class Fingerprint:
    """A problem's shape, which must match, and its name, which a harmless edit can change."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    granularity: tuple[float, ...]
    constraints: int | None
    name: str
    variables: tuple[str, ...] | None = None

    @classmethod
    def of(cls, problem: Problem, space: Space) -> "Fingerprint":
        name, constraints = _describe(problem)
        lower, upper, steps = (v.tolist() for v in (space.lower, space.upper, space.granularity))
        names = tuple(problem._variables.kinds) if isinstance(problem, NamedProblem) else None
        return cls(tuple(lower), tuple(upper), tuple(steps), constraints, name, names)

    def difference_from(self, stored: "Fingerprint") -> str | None:
        """How the stored problem's shape differs from this one's, if it does."""
        if len(stored.lower) != len(self.lower):
            return f"it has {len(stored.lower)} variables, and this one {len(self.lower)}"
        if stored.variables is None and self.variables is not None:
            return "it holds one objective and the constraints, and this one needs the outputs"
        if self.variables is None and stored.variables is not None:
            return "it holds outputs by name or several objectives; pass it as known= instead"
        if stored.variables and self.variables:  # each row is placed by name, whatever the ranges
            is_same = set(stored.variables) == set(self.variables)
            return None if is_same else f"its variables are {', '.join(stored.variables)}"
        for what, theirs, ours in (
            ("lower bound", stored.lower, self.lower),
            ("upper bound", stored.upper, self.upper),
            ("grid step", stored.granularity, self.granularity),
        ):
            for i in np.flatnonzero(np.not_equal(theirs, ours)):
                return f"the {what} of x[{i}] is {theirs[i]} there, and {ours[i]} here"
        counts = stored.constraints, self.constraints
        if None not in counts and counts[0] != counts[1]:
            return f"it has {counts[0]} constraints, and this one {counts[1]}"
        return None


def _describe(problem: Problem) -> tuple[str, int | None]:
    """Its name, and how many constraints it was given, where that can be seen."""
    if isinstance(problem, NamedProblem):
        code = problem._simulation.user_code
        if isinstance(code, Program):
            return _digest(*code._identity()), None
        return _describe(code)[0] if isinstance(code, Problem) else _name_of(code), None
    if isinstance(problem, FunctionProblem):
        if isinstance(function := problem.function, ScipyFunctions):
            name = _name_of(partial(function.objective, *function.args))
            return name, len(function.hard + function.soft)
        return _name_of(function), None
    if isinstance(problem, CommandProblem):
        words = [Path(word).name for word in problem.command]  # its folder may move
        return _digest(words[0], words, problem.outputs), None
    symbolic = sys.modules.get("fepsa._problems.symbolic")  # importing it would load SymPy
    if symbolic is not None and isinstance(problem, symbolic.SymbolicProblem):
        formulas = problem.variables, problem.objective, problem.inequalities, problem.equalities
        return _digest("formulas", *formulas), len(problem.inequalities + problem.equalities)
    return type(problem).__name__, None


def _digest(label: str, *parts: object) -> str:
    return f"<{label} {crc32(ascii(parts).encode()):08x}>"


def _name_of(function: object) -> str:
    if isinstance(function, partial):
        numbers = _numbers([*function.args, *function.keywords.values()])
        return _name_of(function.func) + (f"({numbers})" if numbers else "")
    name = str(getattr(function, "__name__", type(function).__name__))
    if name == "<lambda>" and isinstance(code := getattr(function, "__code__", None), CodeType):
        # Every lambda has this name, so its code stands in for one.
        return _digest("lambda", code.co_code, code.co_names, _numbers(code.co_consts))
    return name


def _numbers(values: Iterable[object]) -> str:
    """The numbers among these values. Anything else may be a log, a folder or a handle."""
    return ", ".join(str(v) for v in values if isinstance(v, Real) and not isinstance(v, bool))

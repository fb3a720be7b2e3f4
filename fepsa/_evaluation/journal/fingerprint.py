"""What tells one problem from another without evaluating either."""

from collections.abc import Iterable
from functools import partial
from numbers import Real
from types import CodeType
from zlib import crc32

import attrs
import numpy as np

from ..._problems.function import FunctionProblem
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

    @classmethod
    def of(cls, problem: Problem, space: Space) -> "Fingerprint":
        constraints, name = None, type(problem).__name__
        if isinstance(problem, FunctionProblem):
            function = problem.function
            if isinstance(function, ScipyFunctions):
                constraints = len(function.hard + function.soft)
                name = _name_of(partial(function.objective, *function.args))
            else:
                name = _name_of(function)
        lower, upper, steps = (v.tolist() for v in (space.lower, space.upper, space.granularity))
        return cls(tuple(lower), tuple(upper), tuple(steps), constraints, name)

    def difference_from(self, stored: "Fingerprint") -> str | None:
        """How the stored problem's shape differs from this one's, if it does."""
        if len(stored.lower) != len(self.lower):
            return f"it has {len(stored.lower)} variables, and this one {len(self.lower)}"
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


def _name_of(function: object) -> str:
    if isinstance(function, partial):
        numbers = _numbers([*function.args, *function.keywords.values()])
        return _name_of(function.func) + (f"({numbers})" if numbers else "")
    name = str(getattr(function, "__name__", type(function).__name__))
    if name == "<lambda>" and isinstance(code := getattr(function, "__code__", None), CodeType):
        # Every lambda has this name, so its code stands in for one.
        text = f"{code.co_code.hex()} {code.co_names} {_numbers(code.co_consts)}"
        return f"<lambda {crc32(text.encode()):08x}>"
    return name


def _numbers(values: Iterable[object]) -> str:
    """The numbers among these values. Anything else may be a log, a folder or a handle."""
    return ", ".join(str(v) for v in values if isinstance(v, Real) and not isinstance(v, bool))

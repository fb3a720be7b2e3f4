"""A problem as a run takes it: its simulation, how outputs are judged, and the user's names."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._values.arrays import Array, describe, real_array
from .._values.errors import ProblemError
from .._values.grid import ON_GRID
from .._values.outputs import Outputs
from .._values.space import Space
from .goals.formulas import Formulas
from .problem import Problem, check_is_problem

StartLike: TypeAlias = ArrayLike | Mapping[str, Any] | Iterable[Mapping[str, Any]]


class Posed:
    """A plain function has no judge, and is its own simulation.

    Attributes:
        given: The user's problem.
        problem: The same, in named form if it has several objectives.
        simulation: What is evaluated.
        limits: Those on the variables alone, if there are any.
    """

    def __init__(self, problem: Problem, x0: StartLike | None) -> None:
        check_is_problem(problem)
        self.given, self._posing = problem, (posing := problem._as_posed(x0))
        self.problem, self.simulation = posing.problem, posing.simulation
        self.judge, self.limits = posing.judge, posing.limits
        self.objectives = len(self.judge.goal.objectives) if self.judge else 1

    @property
    def formulas(self) -> Formulas | None:
        """What components get as `view.formulas`."""
        return self.judge.formulas if self.judge else self._posing.formulas

    @property
    def has_names(self) -> bool:
        """Whether the user knows the variables by name, and not as a vector."""
        return self.judge is not None and not self.judge.variables.is_numbered

    def read_start(self, x0: Any) -> Any:
        """A vector or rows of them, as `prepare` takes it."""
        is_named = isinstance(x0, Mapping) or (
            isinstance(x0, list | tuple)
            and bool(x0)
            and all(isinstance(one, Mapping) for one in x0)
        )
        if self.judge is None or not (self.has_names or is_named):
            if is_named:
                raise ProblemError(
                    "x0 is a dict, but only a SimulationProblem's variables have names"
                )
            return x0
        if x0 is not None and not is_named:
            raise ProblemError(
                f"expected x0 as a dict with values for {', '.join(self.judge.variables.kinds)} "
                f"(such as result.variables), got {describe(x0)}"
            )
        starts = [x0 or {}] if x0 is None or isinstance(x0, Mapping) else x0
        return np.array([self.judge.variables.encode(one, "x0", fill=True) for one in starts])

    def read_point(self, x: Any, space: Space, pending: Array) -> Array:
        """A point that is told."""
        if self.judge is not None and (self.has_names or isinstance(x, Mapping)):
            if not isinstance(x, Mapping):
                raise ProblemError(f"expected the variables in a dict, got {describe(x)}")
            variables = self.judge.variables
            point = variables.encode(x, "the point that was told")
            # A logarithm may come back with another last digit.
            close = pending[np.isclose(pending, point, 1e-13, 1e-13).all(axis=1)]
            return space.project(close[0] if len(close) else point)
        point, n = np.atleast_1d(real_array(x, "x")), space.lower.size
        if point.shape not in ((n,), (1, n)):
            raise ProblemError(f"expected one point of shape ({n},), got {point.shape}")
        point = point.ravel()
        allowed = space.project(point)
        with np.errstate(invalid="ignore"):
            stray = ~(np.abs(allowed - point) <= ON_GRID * space.granularity)
        for i in np.flatnonzero(stray):
            raise ProblemError(
                f"x[{i}] = {point[i]} is not a value that the run may take: it must be finite, "
                f"in ({space.lower[i]}, {space.upper[i]}), and on the variable's grid if it has one"
            )
        return allowed

    def read_outputs(self, returned: object) -> Outputs:
        return returned if isinstance(returned, Outputs) else self._posing.read_told(returned)

    def as_asked(self, xs: Array) -> Any:
        """Points as the user knows them."""
        return list(map(self.judge.variables.decode, xs)) if self.judge and self.has_names else xs

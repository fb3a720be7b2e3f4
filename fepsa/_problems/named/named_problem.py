"""A problem in two halves: a simulation that gives raw outputs, and a goal that reads them."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._values.arrays import Array, describe, number_array, read_only, real_array
from ..._values.conversion import Variables, name_of
from ..._values.errors import ProblemError
from ..._values.outputs import Failure, Outputs, Returned
from ..goals.goal import FormulaGoal
from ..goals.statement import Statement
from ..journal_names import journal_name_of
from ..problem import Posing, Problem, outputs_at


class Simulation(Problem):
    """The half that costs time. It alone goes to workers."""

    function: Any
    """The function or problem that it calls, by whose name a journal knows it."""

    @property
    def is_read_from_text(self) -> bool:
        """Whether an output of the wrong form is one run's mishap, and no fault in the code."""
        return False

    @abstractmethod
    def evaluate(self, x: Array) -> Any:
        """Return `Outputs` that the goal has yet to read: with `raw`, or else a failure."""

    def read(self, returned: object) -> Outputs:
        """Read what is told of one evaluation."""
        return read_raw(returned)

    def _journal_name(self) -> tuple[str, None]:
        return journal_name_of(self.function)[0], None


class NamedProblem(Problem):
    _variables: Variables
    _simulation: Simulation

    @property
    @abstractmethod
    def _statement(self) -> Statement: ...

    def evaluate(self, x: Array) -> Returned:
        """Simulate at x, which is in the solver's coordinates, and return (f, c, c_eq)."""
        point = self._variables.canonical(real_array(x, "x"))
        goal = FormulaGoal(self._variables, self._statement)
        outputs = goal.limits.refusal(point) or goal(point, outputs_at(self._simulation, point))
        if outputs.failure is not None:
            return Failure(outputs.failure, c=outputs.c)
        f = outputs.f if outputs.objectives is None else outputs.objectives
        return f, outputs.c, outputs.c_eq

    def _as_posed(self, x0: Any) -> Posing:
        simulation = self._simulation
        goal = FormulaGoal(self._variables, self._statement, forgives=simulation.is_read_from_text)
        return Posing(self, simulation, goal, simulation.read, self._variables, goal.limits or None)

    def _as_symbolic(self, x: Array) -> Any:
        statement = self._statement
        if statement.readings or any(one.formula is None for one in statement.functions):
            return None
        from .in_sympy import symbolic_form  # it loads SymPy

        return symbolic_form(self._variables, statement, x)


def read_raw(returned: object) -> Outputs:
    """Read what a simulation returns: its outputs by name, or a `Failure`."""
    if isinstance(returned, Failure):
        return Outputs.failed(returned.reason)
    if not isinstance(returned, Mapping):
        raise ProblemError(
            'expected the outputs in a dict, such as {"power": 1.5}, or a Failure, '
            f"got {describe(returned)}"
        )
    raw = {}
    for key, value in returned.items():
        name = name_of(key)
        if not isinstance(name, str):
            raise ProblemError(f"expected text as the name of an output, got {describe(key)}")
        try:
            raw[name] = read_output(name, value)
        except ProblemError:  # it matters only if the goal reads it, and is refused then
            raw[name] = describe(value)
    return Outputs(math.nan, raw=raw)


def read_output(name: str, value: object) -> Any:
    """A number, a truth value, text or an array of its own. None, for a missing value, is NaN."""
    if isinstance(value, str):
        return str(value)
    array = np.array(math.nan) if value is None else number_array(value, f"the output {name!r}")
    return read_only(array) if array.ndim else array.item()

"""A statement that reads no output, as a problem in SymPy over the solver's coordinates."""

from typing import Any

import sympy

from ..._values.arrays import Array
from ..._values.axis import ListAxis
from ..._values.conversion import Variables
from ..goals.statement import Function, Statement
from ..symbolic import SymbolicProblem, renamed


def symbolic_form(variables: Variables, statement: Statement, x: Array) -> SymbolicProblem:
    """A level or an option is held as it is at x, since no formula leads to the next."""
    coordinates = sympy.symbols(f"x:{x.size}", real=True)

    def value(name: str) -> Any:
        i = list(variables.kinds).index(name)
        axis = variables.axes[i]
        if isinstance(axis, ListAxis):
            return sympy.sympify(axis.decode(x[i]) * 1, strict=True)  # True counts as 1
        return 10 ** coordinates[i] if axis.is_logarithmic else coordinates[i]

    def written(one: Function) -> Any:
        return renamed(one.formula, {s: value(s.name) for s in one.formula.free_symbols})

    constraints = [written(one) for one in statement.inequalities]
    constraints += [sympy.Eq(written(one), 0, evaluate=False) for one in statement.equalities]
    return SymbolicProblem(written(statement.objectives[0]), constraints, variables=coordinates)

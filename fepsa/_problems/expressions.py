"""SymPy expressions as real functions: their derivatives, and their values as arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from .._values.arrays import Array
from .._values.errors import ProblemError

_STEPS = (sympy.sign, sympy.Heaviside, sympy.floor, sympy.ceiling)
_BRANCHES = (sympy.Abs, sympy.Max, sympy.Min, sympy.Piecewise, sympy.Mod, sympy.frac, sympy.atan2)

_NEAR, _FAR = 1e-12, 1e-6
"""Relative offsets. Between them a continuous function's change shrinks, and a jump does not."""


class Compiled:
    """Expressions as one vectorised function."""

    def __init__(self, expressions: Sequence[Any], variables: Sequence[Any]) -> None:
        self._count = len(expressions)
        # lambdify prints a Float with 15 digits, and a double needs 17.
        full = [
            e.xreplace({v: sympy.Float(v, 17) for v in e.atoms(sympy.Float)}) for e in expressions
        ]
        try:
            self._function = sympy.lambdify(variables, full, modules=["scipy", "numpy"], cse=True)
            self(np.ones((2, len(variables))))  # an unknown function shows only when it is called
        except (NotImplementedError, NameError, TypeError, ValueError) as error:
            raise ProblemError(
                f"an expression or its derivative cannot be evaluated with NumPy: {error}"
            ) from error

    def __call__(self, points: Array) -> Array:
        """A row of values for each point, with NaN where one is not real."""
        table = np.empty((len(points), self._count))
        with np.errstate(all="ignore"):
            for column, values in enumerate(self._function(*points.T)):
                if np.iscomplexobj(values):
                    values = np.where(np.imag(values) == 0, np.real(values), np.nan)
                table[:, column] = values
        return table


def has_branches(expression: Any) -> bool:
    return bool(expression.has(*_STEPS, *_BRANCHES))


def gradient(expression: Any, variables: Sequence[Any]) -> list[Any]:
    """The partial derivatives, which are right away from kinks and jumps."""
    # SymPy takes the argument of Abs as complex, and leaves the derivative of a step undone.
    plain = (
        expression.replace(sympy.Abs, lambda u: u * sympy.sign(u, evaluate=False))
        .replace(sympy.Mod, lambda a, b: a - b * sympy.floor(a / b))
        .replace(sympy.frac, lambda u: u - sympy.floor(u))
    )
    constants = {step: sympy.Dummy(real=True) for step in plain.atoms(*_STEPS)}
    steps = {constant: step for step, constant in constants.items()}
    frozen = plain.xreplace(constants)
    return [frozen.diff(variable).xreplace(steps) for variable in variables]


def probes_around(x: Array) -> Array:
    """x, two points within rounding of it, and two a little further, for `jumps`."""
    direction = np.where(x == 0, 1.0, np.abs(x)) * np.sin(np.arange(1, x.size + 1) ** 1.5)
    return np.asarray(x + np.outer([0, _NEAR, -_NEAR, _FAR, -_FAR], direction))


def jumps(table: Array) -> Any:
    """Which outputs are discontinuous, from their values of shape (probes, outputs, parts)."""
    with np.errstate(invalid="ignore"):
        changes = np.nan_to_num(np.abs(table[1:] - table[0]), nan=0.0).max(axis=2)
    near, far = changes[:2].max(axis=0), changes[2:].max(axis=0)
    return (near > far / 2) & (near > _NEAR * np.abs(table[0]).max(axis=1))

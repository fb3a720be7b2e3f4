"""SymPy expressions as real functions: their derivatives, and their values as arrays."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from .._values.arrays import Array
from .formulas.closed_forms import BRANCHES, STEPS
from .formulas.precise import precise_value
from .formulas.slopes import partials
from .formulas.tape import Tape

_NEAR = 1e-12
"""A relative offset so small that a continuous function hardly changes over it."""

_FAR = 1e-6
"""A far larger one. A continuous function changes far more over it, and a jump by the same."""


class Compiled:
    """Expressions as one vectorised function."""

    def __init__(self, expressions: Sequence[Any], variables: Sequence[Any]) -> None:
        self._expressions = [sympy.S(e) for e in expressions]
        self._variables = variables
        self._tape = Tape(self._expressions, variables)

    def __call__(self, points: Array) -> Array:
        """A row of values for each point, with NaN where SymPy has no real one."""
        table = self._tape(points)
        finite = np.isfinite(table)
        if not finite.all():
            for row, column in np.argwhere(~finite):
                point = tuple(zip(self._variables, points[row], strict=True))
                table[row, column] = _precise(self._expressions[column], point)
        return table

    @functools.cached_property
    def partials(self) -> list[list[Any]]:
        """A row of derivatives for each expression, which are right away from kinks and jumps."""
        return [gradient(expression, self._variables, {}) for expression in self._expressions]

    @functools.cached_property
    def slopes(self) -> "Compiled":
        """Those rows, one after another."""
        return Compiled([partial for row in self.partials for partial in row], self._variables)


@functools.lru_cache
def _precise(expression: Any, point: tuple[tuple[Any, float], ...]) -> float:
    """A search asks again and again about a centre where a root has no slope."""
    return precise_value(expression, dict(point))


def gradient(expression: Any, variables: Sequence[Any], shared: dict[Any, Any]) -> list[Any]:
    """Its derivative by each variable. `shared` keeps those of its parts for further calls."""
    found = partials(expression, shared)
    return [sympy.S(found.get(variable, 0)) for variable in variables]


def has_branches(expression: Any) -> bool:
    return bool(expression.has(*STEPS, *BRANCHES, sympy.arg, sympy.acot, sympy.SingularityFunction))


def probes_around(x: Array) -> Array:
    """x, two points within rounding of it, and two a little further, for `jumps`."""
    direction = np.where(x == 0, 1.0, np.abs(x)) * np.sin(np.arange(1, x.size + 1) ** 1.5)
    return np.asarray(x + np.outer([0, _NEAR, -_NEAR, _FAR, -_FAR], direction))


def jumps(table: Array) -> Any:
    """Which outputs are discontinuous, from their values of shape (probes, outputs, parts)."""
    with np.errstate(invalid="ignore"):
        changes = np.nan_to_num(np.abs(table[1:] - table[0]), nan=0.0).max(axis=2)
    near = changes[:2].max(axis=0)
    far = changes[2:].max(axis=0)
    return (near > far / 2) & (near > _NEAR * np.abs(table[0]).max(axis=1))

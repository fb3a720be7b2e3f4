"""The spanning test and the polar-cone test in exact arithmetic. Only this module needs SymPy."""

import itertools
import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import sympy
from scipy.optimize import nnls
from sympy.core.evalf import PrecisionExhausted
from sympy.polys.matrices import DomainMatrix

from .._problems.expressions import Compiled
from .._problems.symbolic import renamed
from .._values.arrays import Array, Mask
from .._values.conversion import Variables, name_of
from .._values.errors import ProblemError
from .._values.variables import Real
from .active_set import ActiveSet
from .base_point import BasePoint


class ExactPoint:
    """A point of a problem in SymPy, and directions, as exact numbers."""

    def __init__(self, base: BasePoint, x: Any, directions: Any) -> None:
        problem = base.symbolic
        if problem is None:
            raise TypeError(
                "exact=True needs a SymbolicProblem, or formulas that read no output, "
                f"got a {type(base.posed.given).__name__}"
            )
        if base.has_stand_in:
            x = list(_coordinates(base.posed.variables(len(x)), x, base.x))
        expressions = (problem.objective, *problem.inequalities, *problem.equalities)
        for expression in expressions:
            if expression.has(sympy.Float):
                raise ProblemError(
                    f"exact=True needs sympy.Rational for the floats in {expression}"
                )
        self._base = base
        self._x = _read_numbers(x, "the point")
        rows: Any = [] if directions is None else np.array(directions, dtype=object)
        self._directions = [self._moving(_read_numbers(row, "the directions")) for row in rows]
        # Differentiate by plain real symbols, whatever the user's are.
        reals = sympy.symbols(f"x:{base.x.size}", real=True)
        outputs = [
            renamed(one, dict(zip(problem.variables, reals, strict=True))) for one in expressions
        ]
        point = dict(zip(reals, self._x, strict=True))

        def at_point(row: list[Any]) -> list[Any]:
            return [one.doit().subs(point) for one in row]

        self._values = at_point(outputs)
        self._gradients = [at_point(self._moving(row)) for row in Compiled(outputs, reals).partials]

    def active_set(self, estimate: ActiveSet) -> ActiveSet:
        """The same set, with no tolerance."""
        signs = np.array([_sign(value) for value in self._values[1:]])
        return attrs.evolve(
            estimate,
            active=signs == 0,
            violated=(signs > 0) | (estimate.is_equality & (signs < 0)),
            at_lower=self._is_at(self._base.lower),
            at_upper=self._is_at(self._base.upper),
        )

    def associated(self, binding: ActiveSet) -> Mask:
        """Which directions leave the violation unchanged, to first order."""

        def is_admitted(direction: list[Any]) -> bool:
            signs = np.array([_sign(entry) for entry in direction])
            if np.any(signs[binding.at_lower] < 0) or np.any(signs[binding.at_upper] > 0):
                return False
            for i in np.flatnonzero(binding.active | binding.violated):
                sign = _sign(_dot(self._gradients[1 + i], direction))
                if sign > 0 or (sign < 0 and binding.two_sided[i]):
                    return False
            return True

        return np.array([is_admitted(direction) for direction in self._directions])

    def worst_direction(self, associated: Mask) -> int | None:
        """Among the associated directions, the position of that along which f falls fastest."""
        rates = {}
        for position, direction in enumerate(itertools.compress(self._directions, associated)):
            slope = _dot(self._gradients[0], direction)
            if _sign(slope) < 0:
                rates[position] = (slope / sympy.sqrt(_dot(direction, direction))).evalf()
        return min(rates, key=rates.__getitem__, default=None)

    def spans_positively(self) -> bool:
        """Whether no hyperplane through 0 has all the directions on one side."""
        k = len(self._directions)
        n = self._base.moving.size
        if not n:
            return True
        matrix = DomainMatrix.from_list_sympy(k, n, self._directions, extension=True).to_field()
        if matrix.rank() < n:
            return False
        if self._has_positive_dependence(matrix):
            return True
        # If there is such a hyperplane, there is one through n - 1 independent directions.
        for rows in itertools.combinations(range(k), n - 1):
            normals = matrix.extract(list(rows), list(range(n))).nullspace()
            if normals.shape[0] == 1 and not {-1, 1} <= _signs(matrix * normals.transpose()):
                return False
        return True

    def _has_positive_dependence(self, matrix: Any) -> bool:
        """A short cut: floats suggest which directions reach minus the sum, and this proves it."""
        floats = np.array(self._directions, dtype=float)
        weights, _ = nnls(floats.T, -floats.sum(axis=0), maxiter=30 * sum(floats.shape))
        chosen = matrix.extract(np.flatnonzero(weights).tolist(), list(range(matrix.shape[1])))
        total = DomainMatrix.ones((1, matrix.shape[0]), matrix.domain).to_sparse() * matrix
        relations = chosen.vstack(total).transpose().nullspace().to_Matrix()
        return any(
            _sign(row[-1]) != 0 and not {-1, 1} <= set(map(_sign, row))
            for row in relations.tolist()
        )

    def _is_at(self, bounds: Any) -> Mask:
        """A bound is held as a float, and read as the decimal that it prints as."""
        pairs = zip(self._moving(self._x), bounds.tolist(), strict=True)
        return np.array(
            [math.isfinite(b) and _sign(x - sympy.Rational(repr(b))) == 0 for x, b in pairs], bool
        )

    def _moving(self, row: list[Any]) -> list[Any]:
        return [row[i] for i in self._base.moving]


def _coordinates(variables: Variables, given: Any, x: Array) -> Iterator[Any]:
    """A real variable's is its exact value as given, and any other's is a whole number."""
    pairs = (
        given.items() if isinstance(given, Mapping) else zip(variables.kinds, given, strict=True)
    )
    values = {name_of(key): value for key, value in pairs}
    for (name, kind), z in zip(variables.kinds.items(), x.tolist(), strict=True):
        if isinstance(kind, Real) and kind.log and kind.step is None:
            raise ProblemError(f"exact=True cannot take the logarithmic variable {name!r}")
        yield values[name] if isinstance(kind, Real) else z


def _read_numbers(given: Any, what: str) -> list[Any]:
    found = []
    for value in np.array(given, dtype=object).ravel():
        if isinstance(value, numbers.Rational) or (isinstance(value, float) and value.is_integer()):
            value = sympy.Rational(value)
        if not isinstance(value, sympy.Expr) or value.has(sympy.Float):
            raise ProblemError(
                f"exact=True needs integers, fractions or exact SymPy numbers in {what}, "
                f"got {value!r}"
            )
        found.append(value)
    return found


def _dot(left: list[Any], right: list[Any]) -> Any:
    return sympy.Add(*(a * b for a, b in zip(left, right, strict=True)))


def _signs(matrix: Any) -> set[int]:
    return set(map(_sign, matrix.to_Matrix()))


def _sign(number: Any) -> int:
    """A nonzero number shows its sign at some precision; a zero must be proved."""
    try:
        return int(sympy.sign(sympy.expand(number).evalf(15, strict=True, maxn=1000)))
    except PrecisionExhausted:
        if number.equals(0):
            return 0
        raise ProblemError(f"SymPy cannot decide whether {number} is zero") from None

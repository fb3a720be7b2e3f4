"""What Theorem 1 assumes and concludes, in exact arithmetic. It loads SymPy."""

import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import sympy
from sympy.core.evalf import PrecisionExhausted
from sympy.polys.matrices import DomainMatrix

from .._components.aggregators import ConstraintAggregator
from .._problems.expressions import Compiled
from .._problems.symbolic import renamed
from .._values.arrays import Array, Mask
from .._values.conversion import Variables, name_of
from .._values.errors import ProblemError
from .._values.variables import Real
from .active_set import ActiveSet
from .base_point import BasePoint

_HIGHEST_ORDER = 12
"""A function is not differentiated more often than this to find which way it leaves 0."""

_STEP = sympy.Dummy("t", positive=True)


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
        self._outputs = [
            renamed(one, dict(zip(problem.variables, reals, strict=True))) for one in expressions
        ]
        self._point = dict(zip(reals, self._x, strict=True))
        self._values = _at(self._outputs[1:], self._point)
        self._gradients = [
            _at(self._moving(row), self._point) for row in Compiled(self._outputs, reals).partials
        ]
        self._signs = np.array([_sign(value) for value in self._values])

    def active_set(self, estimate: ActiveSet) -> ActiveSet:
        """The same set, with no tolerance."""
        return attrs.evolve(
            estimate,
            active=self._signs == 0,
            violated=self._sides(self._signs) != 0,
            at_lower=self._is_at(self._base.lower),
            at_upper=self._is_at(self._base.upper),
        )

    def slopes(self) -> list[float]:
        """That of f along each direction, rounded only at the end."""
        return [_rounded(np.dot(self._gradients[0], one)) for one in self._directions]

    def keeps_h(
        self, binding: ActiveSet, aggregator: ConstraintAggregator
    ) -> Iterator[bool | None]:
        """For each direction, whether h is the same after every step that is short enough."""
        for direction in self._directions:
            line = self._point.copy()
            for symbol, entry in zip(self._moving([*line]), direction, strict=True):
                line[symbol] += _STEP * entry
            constraints = _at(self._outputs[1:], line)
            sides = self._sides([_first_sign(one) for one in constraints])
            # From a feasible point, any violation raises h.
            change = np.abs(sides).sum()
            if not binding.is_feasible:
                h = _formula(aggregator, sides, constraints)
                change = _first_sign(h - h.subs(_STEP, 0))
            if any(binding.bound_normals @ list(map(_sign, direction)) > 0):
                change = math.inf
            yield None if math.isnan(change) else not change

    def violation_gradient(self, aggregator: ConstraintAggregator) -> Array:
        """The violated constraints' part of grad h, rounded only at the end; NaN if unknown."""
        moves = np.array(sympy.symbols(f"u:{self._base.moving.size}", real=True))
        linearised = self._values + np.array(self._gradients[1:]) @ moves
        h = _formula(aggregator, self._sides(self._signs), linearised)
        slopes = _at([h.diff(move) for move in moves], dict.fromkeys(moves, 0))
        return np.array([_rounded(slope) for slope in slopes])

    def spans_positively(self) -> bool:
        """Whether no hyperplane through 0 has all the directions on one side."""
        n = self._base.moving.size
        # The directions must have full rank, and reach minus their own sum: the last column.
        rows = [*self._directions, [*-np.sum(self._directions, axis=0)]]
        matrix = DomainMatrix.from_list_sympy(len(rows), n, rows, extension=True)
        columns = matrix.to_field().transpose()
        basis = list(columns.rref()[1])
        # The simplex method. It always takes the first candidate, and so cannot go in a circle.
        while len(basis) == n > 0:
            basis.sort()
            weights = columns.extract(range(n), basis).inv().matmul(columns).to_Matrix()
            is_negative = np.vectorize(_sign)(weights) < 0
            if not is_negative[:, -1].any():
                return True
            leaving = is_negative[:, -1].argmax()
            if not is_negative[leaving, :-1].any():
                break  # that row is the normal of such a hyperplane
            basis[leaving] = int(is_negative[leaving].argmax())
        return n == 0

    def _sides(self, signs: Any) -> Any:
        """For constraints of these signs, the factors that turn them into their violations."""
        return np.where(np.arange(len(signs)) >= self._base.m, signs, np.maximum(signs, 0))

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


def _at(expressions: list[Any], point: dict[Any, Any]) -> list[Any]:
    return [one.doit().subs(point) for one in expressions]


def _formula(aggregator: ConstraintAggregator, sides: Array, constraints: Any) -> Any:
    """h of the constraints on these sides, with each weight as the decimal that it prints as.

    It is NaN if the aggregator needs numbers, as one that takes a maximum does.
    """
    symbols = sympy.symbols(f"v:{sides.size}", nonnegative=True)
    try:
        h = np.ravel(aggregator.aggregate(np.array([symbols])))[0]
    except (TypeError, AttributeError):
        return sympy.nan
    excess = np.vectorize(sympy.nsimplify)(sides) * constraints
    return sympy.nsimplify(h, rational=True).xreplace(dict(zip(symbols, excess, strict=True)))


def _first_sign(function: Any) -> float:
    """The sign of a function of the step just after 0, by its Taylor series; NaN if unknown."""
    derivative = function
    for _ in range(_HIGHEST_ORDER):
        value = _rounded(derivative.subs(_STEP, 0))
        if value or derivative == 0:
            return float(np.sign(value))
        derivative = derivative.diff(_STEP)
    return 0 if function.equals(0) else math.nan


def _rounded(number: Any) -> float:
    """It has the right sign, however the terms cancel. What is no finite number gives NaN."""
    if not sympy.S(number).is_finite:
        return math.nan
    return float(number.evalf(maxn=1000)) if _sign(number) else 0.0


def _sign(number: Any) -> int:
    """A nonzero number shows its sign at some precision; a zero must be proved."""
    try:
        return int(sympy.sign(sympy.expand(number).evalf(15, strict=True, maxn=1000)))
    except PrecisionExhausted:
        if number.equals(0):
            return 0
        raise ProblemError(f"SymPy cannot decide whether {number} is zero") from None

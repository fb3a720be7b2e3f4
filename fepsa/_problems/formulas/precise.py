"""The value of a formula at a point by SymPy's own functions, with as many digits as it takes."""

import math
import operator
import sys
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy

from .closed_forms import closed_form, combined, index_range, is_kinked, is_regular, outermost
from .numbers import applied, as_quotient, in_digits, is_number, log_size
from .quadrature import quadrature

_DIGITS = (60, 180, 540)
"""Tried in turn while terms cancel. A sum that cancels even at the last is taken as 0."""

_GOOD_DIGITS = 20
"""A double's 17, and a margin."""

_STEP_DIGITS = 20
"""A difference is taken over 10^-20 of x, or of 1 if that is less."""

_AGREEMENT = 1e-12
"""A closed form this close to the quadrature is confirmed by it."""

DEFINITIONS: dict[Any, Any] = {
    sympy.erf2: lambda x, y: sympy.erf(y) - sympy.erf(x),
    sympy.erfcinv: lambda y: sympy.erfinv(1 - y),
}
"""SymPy defines these functions, but does not evaluate them."""

_LOCK = threading.RLock()
"""mpmath keeps its precision in a global variable."""


class _Value(NamedTuple):
    number: Any
    lost: float = 0.0
    """How many of its digits cancellation has taken."""


def precise_value(node: Any, point: Mapping[Any, float], *, normal: bool = False) -> float:
    """The nearest double, or NaN where SymPy has no real value.

    With `normal` it is also NaN for a value outside the range of doubles.
    """
    with _LOCK:
        value = _Value(node) if node.is_Number else _converged(node, point)
        if not is_number(value.number):
            return math.nan
        real, imaginary = value.number.as_real_imag()
        if imaginary and not log_size(imaginary) < log_size(real) - _GOOD_DIGITS:
            return math.nan
        rounded = float(real)
        if normal and real and not sys.float_info.min <= abs(rounded) < math.inf:
            return math.nan
        return rounded


def _converged(node: Any, point: Mapping[Any, float]) -> _Value:
    # A tiny x must survive in 1 + x.
    span = max(
        (abs(math.log10(abs(x))) for x in point.values() if 0 < abs(x) < math.inf), default=0
    )
    for digits in _DIGITS:
        if digits < span + 2 * _GOOD_DIGITS:
            continue
        numbers = {symbol: sympy.Float(float(x), digits) for symbol, x in point.items()}
        value = _Evaluation(numbers, digits).of(node)
        if digits - value.lost >= _GOOD_DIGITS:
            return value
    return _Value(sympy.nan)


class _Evaluation:
    """One point at one precision."""

    def __init__(self, point: dict[Any, Any], digits: int, *, may_estimate: bool = True) -> None:
        self._point = point
        self._digits = digits
        self._may_estimate = may_estimate
        self._known = {symbol: _Value(number) for symbol, number in point.items()}

    def of(self, node: Any) -> _Value:
        if node not in self._known:
            self._known[node] = self._compute(node)
        return self._known[node]

    def _with(self, symbol: Any, number: Any, *, may_estimate: bool = True) -> "_Evaluation":
        point = {**self._point, symbol: number}
        return _Evaluation(point, self._digits, may_estimate=may_estimate and self._may_estimate)

    def _compute(self, node: Any) -> _Value:
        if node.is_Rational or isinstance(node, sympy.logic.boolalg.BooleanAtom):
            return _Value(node)
        if node.is_Float:
            return _Value(sympy.Float(node, self._digits))
        if node.func in DEFINITIONS:
            return self.of(DEFINITIONS[node.func](*node.args))
        if node.is_Piecewise:
            return self._branch(node)
        if isinstance(node, sympy.And | sympy.Or):
            return self._connective(node)
        if isinstance(node, sympy.Integral):
            return self._integral(node)
        if isinstance(node, sympy.Sum | sympy.Product):
            return self._series(node)
        if isinstance(node, sympy.Derivative):
            return self._slope(node)
        if not node.args or isinstance(node, sympy.CRootOf | sympy.RootSum):
            return _Value(in_digits(node.xreplace(self._point), self._digits))
        if node.is_Mul:
            return self._quotient(node)
        parts = [self.of(argument) for argument in node.args]
        number = applied(node.func, [part.number for part in parts], self._digits)
        if node.is_Add:
            return self._after_cancellation(number, parts)
        return _Value(number, max(part.lost for part in parts))

    def _quotient(self, product: Any) -> _Value:
        sides = [[self.of(factor) for factor in side] for side in as_quotient(product)]
        ends = [applied(sympy.Mul, [one.number for one in side], self._digits) for side in sides]
        number = applied(operator.truediv, ends, self._digits)
        return _Value(number, max(one.lost for side in sides for one in side))

    def _after_cancellation(self, total: Any, terms: list[_Value]) -> _Value:
        """Adding keeps the largest absolute error of the terms. That of a 0 is taken as at 1."""
        if not is_number(total) or not total.is_finite:
            return _Value(total, max(term.lost for term in terms))
        errors = [
            log_size(term.number) + term.lost if term.number else term.lost
            for term in terms
            if term.lost or (term.number and not term.number.is_Rational)
        ]
        lost = max(errors) - log_size(total) if errors else 0.0
        if self._digits == _DIGITS[-1] and lost > self._digits - _GOOD_DIGITS:
            return _Value(sympy.Float(0, self._digits))
        return _Value(total, min(max(lost, 0.0), self._digits))

    def _branch(self, piecewise: Any) -> _Value:
        for expression, condition in piecewise.args:
            holds = self.of(condition).number
            if holds is not sympy.false:
                return self.of(expression) if holds is sympy.true else _Value(sympy.nan)
        return _Value(sympy.nan)

    def _connective(self, node: Any) -> _Value:
        """One condition that decides it is enough, though another compares what is not real."""
        deciding = sympy.true if isinstance(node, sympy.Or) else sympy.false
        truths = {self.of(condition).number for condition in node.args}
        if deciding in truths:
            return _Value(deciding)
        return _Value(~deciding if truths == {~deciding} else sympy.nan)

    def _series(self, series: Any) -> _Value:
        body, (index, *ends) = outermost(series)
        first, last = (self.of(end).number for end in ends)
        indices = index_range(first, last)
        if indices is None:
            return self._closed(series)
        terms = [self._with(index, sympy.Integer(k)).of(body) for k in indices]
        total = combined(series, [term.number for term in terms], backwards=last < first)
        total = in_digits(total, self._digits)
        if terms and isinstance(series, sympy.Sum):
            return self._after_cancellation(total, terms)
        return _Value(total, max((term.lost for term in terms), default=0.0))

    def _closed(self, binder: Any) -> _Value:
        self._known[binder] = _Value(sympy.nan)  # where it has none, a closed form repeats it
        form = closed_form(binder)
        return _Value(sympy.nan) if form is None else self.of(form)

    def _integral(self, integral: Any) -> _Value:
        """The closed form if it is confirmed; else the one for this point; else the quadrature."""
        general = self._closed(integral)
        is_last = self._digits == _DIGITS[-1]  # when a sum in it may have been taken as 0
        if general.lost > self._digits - _GOOD_DIGITS and not is_last:
            return general
        if is_regular(integral) and is_number(general.number) and not is_last:
            return general
        symbols = integral.free_symbols
        if not all(self._point[symbol].is_finite for symbol in symbols):
            return _Value(sympy.nan)
        # Points that round to one double share the quadrature, which has only that many digits.
        nearest = {symbol: sympy.Rational(float(self._point[symbol])) for symbol in symbols}
        estimate = sympy.nan if is_kinked(integral) else quadrature(integral.subs(nearest))
        if _agree(general.number, estimate):
            return general
        if estimate is sympy.nan or is_number(general.number):
            here = integral.subs({one: sympy.Rational(self._point[one]) for one in symbols})
            particular = self._closed(here) if symbols else general
            is_doubtful = is_last and (is_regular(integral) or not particular.number)
            if is_number(particular.number) and (estimate is sympy.nan or not is_doubtful):
                return particular
        return _Value(sympy.Float(estimate, self._digits) if self._may_estimate else sympy.nan)

    def _slope(self, derivative: Any) -> _Value:
        """A central difference, so short that it is exact to a double. It is NaN at a kink."""
        *inner, symbol = derivative.variables
        function = sympy.Derivative(derivative.expr, *inner) if inner else derivative.expr
        x = sympy.Float(self._point[symbol], self._digits)
        relative = sympy.Float(10, self._digits) ** -_STEP_DIGITS
        h = relative * (min(abs(x), 1) or 1)
        sides = [self._with(symbol, x + k * h, may_estimate=False).of(function) for k in (-1, 0, 1)]
        lost = max(side.lost for side in sides)
        left, middle, right = (side.number for side in sides)
        if not all(is_number(v) and v.is_finite for v in (left, middle, right)):
            return _Value(sympy.nan, lost)
        rise, bend = (v.evalf(self._digits) for v in (right - left, right + left - 2 * middle))
        # The second difference is of order h^2 where the function is smooth, and h at a kink.
        if abs(bend) > sympy.sqrt(relative) * max(abs(rise), h * abs(middle), h):
            return _Value(sympy.nan, lost + _STEP_DIGITS)
        lost = self._after_cancellation(rise, sides[::2]).lost
        return _Value((rise / (2 * h)).evalf(self._digits), lost)


def _agree(closed: Any, estimate: Any) -> bool:
    if not (is_number(closed) and is_number(estimate) and closed.is_finite):
        return False
    return bool(abs(closed - estimate) <= _AGREEMENT * abs(estimate))

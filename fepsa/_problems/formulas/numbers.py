"""SymPy's functions applied to numbers, with NaN wherever they give no number."""

import math
import sys
from typing import Any

import sympy

_ASTRONOMICAL = 1000
"""mpmath needs about d digits of pi or log 2 for an argument of 10^d, so d is limited."""

_SATURATING = (sympy.exp, sympy.sinh, sympy.cosh, sympy.tanh, sympy.erf, sympy.erfc, sympy.gamma)
_TAME = (sympy.log, sympy.asinh, sympy.acosh, sympy.atan, sympy.atan2, sympy.Abs, sympy.sign)

_LARGEST_INTEGER_ARGUMENT = 10**6
"""The exact value of a function at a larger integer, such as a factorial, can take hours."""


def applied(function: Any, arguments: list[Any], digits: int) -> Any:
    """The function's value, or NaN. Some are defined only at integers, or have poles there."""
    if any(argument is sympy.nan for argument in arguments):
        return sympy.nan
    if function is sympy.Pow and _is_astronomical(arguments[1]):
        function = sympy.exp
        arguments = [arguments[1] * sympy.log(arguments[0]).evalf(digits)]
    is_costly = isinstance(function, sympy.FunctionClass) and issubclass(function, sympy.Function)
    if is_costly and function not in _TAME and any(map(_is_astronomical, arguments)):
        if function not in _SATURATING:
            return sympy.nan
        arguments = [arguments[0] * sympy.oo]
    for attempt in (arguments, [_as_integer(argument) for argument in arguments]):
        try:
            result = in_digits(function(*attempt), digits)
        except Exception:  # SymPy and mpmath say "no value here" with errors of many kinds
            continue
        if result is not sympy.nan:
            return result
    return sympy.nan


def as_quotient(product: Any) -> tuple[list[Any], list[Any]]:
    """The factors above the line, of which there is one at least, and those below.

    SymPy holds u / v as u * v**-1, which would round twice and put 49 / 49 below 1.
    """
    above = []
    below = []
    for factor in product.args:
        if factor.is_Pow and factor.exp is sympy.S.NegativeOne:
            below.append(factor.base)
        elif factor.is_Rational and 1 < factor.q <= 2**53:
            above.append(sympy.Integer(factor.p))
            below.append(sympy.Integer(factor.q))
        else:
            above.append(factor)
    return above or [sympy.S.One], below


def in_digits(result: Any, digits: int) -> Any:
    """A number in digits, a truth value, a tuple or a set as it is, and NaN for anything else."""
    if not isinstance(result, sympy.Expr) or result.is_Rational or result is sympy.zoo:
        return result
    number = result if result.is_Float else result.evalf(digits)
    return number if is_number(number) else sympy.nan


def is_number(value: Any) -> bool:
    if not isinstance(value, sympy.Expr) or value is sympy.nan:
        return False
    return bool(value.is_Number) or sympy.core.evalf.pure_complex(value) is not None


def _is_astronomical(value: Any) -> bool:
    return is_number(value) and _ASTRONOMICAL < log_size(value) < math.inf


def log_size(number: Any) -> float:
    """About log10 |number|, also outside the range of doubles."""
    if not number.is_Number:
        return max(map(log_size, number.as_real_imag()))
    if not number or not number.is_finite:
        return math.inf if number else -math.inf
    _, _, exponent, bits = (number if number.is_Float else sympy.Float(number, 5))._mpf_
    return float(max(min(exponent + bits, sys.maxsize), -sys.maxsize) * math.log10(2))


def _as_integer(number: Any) -> Any:
    is_small = number.is_Float and abs(number) <= _LARGEST_INTEGER_ARGUMENT
    return sympy.Integer(number) if is_small and not number - int(number) else number

"""The SymPy operations that NumPy computes to rounding error.

Each gives NaN or infinity wherever it might differ from SymPy, and passes a NaN on, so that
SymPy is then asked. A truth value is 1, 0 or NaN.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import sympy
from scipy import special

Operation: TypeAlias = Callable[..., Any]

_ERFC_UNDERFLOWS = 26.0
"""Beyond this erfc nears the smallest double, and SciPy raises no flag for that."""


def _folded(binary: Operation) -> Operation:
    return lambda *terms: functools.reduce(binary, terms)


def _relation(compare: Operation) -> Operation:
    return lambda u, v: np.where(np.isnan(u) | np.isnan(v), np.nan, compare(u, v))


def _of_positive(function: Operation) -> Operation:
    return lambda u: function(np.where(u > 0, u, np.nan))


def _first_that_holds(*pairs: Any) -> Any:
    chosen: Any = np.nan
    for value, holds in zip(pairs[-2::-2], pairs[::-2], strict=True):
        chosen = np.where(holds == 0, chosen, value * holds)
    return chosen


def _angle(y: Any, x: Any) -> Any:
    """SymPy has no negative zero, and no angle at the origin."""
    return np.where((x == 0) & (y == 0), np.nan, np.arctan2(y + 0.0, x))


OPERATIONS: dict[Any, Operation] = {
    sympy.Add: _folded(np.add),
    sympy.Mul: _folded(np.multiply),
    sympy.Pow: np.power,
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tan: np.tan,
    sympy.cot: lambda u: 1 / np.tan(u),
    sympy.sec: lambda u: 1 / np.cos(u),
    sympy.csc: lambda u: 1 / np.sin(u),
    sympy.asin: np.arcsin,
    sympy.acos: np.arccos,
    sympy.atan: np.arctan,
    sympy.atan2: _angle,
    sympy.sinh: np.sinh,
    sympy.cosh: np.cosh,
    sympy.tanh: np.tanh,
    sympy.coth: lambda u: 1 / np.tanh(u),
    sympy.sech: lambda u: 1 / np.cosh(u),
    sympy.csch: lambda u: 1 / np.sinh(u),
    sympy.asinh: np.arcsinh,
    sympy.acosh: np.arccosh,
    sympy.atanh: np.arctanh,
    sympy.erf: special.erf,
    sympy.erfc: lambda u: special.erfc(np.where(u < _ERFC_UNDERFLOWS, u, np.nan)),
    sympy.erfinv: special.erfinv,
    sympy.erfcinv: special.erfcinv,
    sympy.factorial: lambda u: special.gamma(np.where(u > 0, u + 1, np.nan)),
    sympy.gamma: _of_positive(special.gamma),
    sympy.loggamma: _of_positive(special.gammaln),
    sympy.Abs: np.abs,
    sympy.re: np.positive,  # a number that is not real is NaN here
    sympy.conjugate: np.positive,
    sympy.sign: np.sign,
    sympy.Heaviside: np.heaviside,
    sympy.floor: np.floor,
    sympy.ceiling: np.ceil,
    sympy.frac: lambda u: u - np.floor(u),
    sympy.Mod: np.mod,
    sympy.Max: _folded(np.maximum),
    sympy.Min: _folded(np.minimum),
    sympy.Piecewise: _first_that_holds,
    sympy.Eq: _relation(np.equal),
    sympy.Ne: _relation(np.not_equal),
    sympy.Lt: _relation(np.less),
    sympy.Le: _relation(np.less_equal),
    sympy.Gt: _relation(np.greater),
    sympy.Ge: _relation(np.greater_equal),
    sympy.And: _folded(np.minimum),
    sympy.Or: _folded(np.maximum),
    sympy.Not: lambda holds: 1 - holds,
}

EXACT = frozenset(
    {sympy.Abs, sympy.re, sympy.conjugate, sympy.Max, sympy.Min, sympy.Piecewise}
    | {sympy.sign, sympy.Heaviside, sympy.floor, sympy.ceiling}
    | {function for function in OPERATIONS if issubclass(function, sympy.logic.boolalg.Boolean)}
)
"""The operations that make no rounding error."""

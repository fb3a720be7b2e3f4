"""Refuses, by name, the parts of a formula to which SymPy can give no value."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import sympy

from ..._values.errors import ProblemError
from .closed_forms import closed_form, is_kinked
from .numbers import applied
from .precise import DEFINITIONS

_TRIALS = ((sympy.Float(0.375), sympy.Float(0.0625)), (sympy.Integer(11), sympy.Integer(-2)))
"""Two arithmetic sequences of arguments. A function with a value at neither is refused."""

_TRIAL_DIGITS = 15

_FUNCTIONS = sympy.core.function.Application
_OTHERS = (sympy.Add, sympy.Mul, sympy.Pow, sympy.CRootOf, sympy.RootSum)


def check_supported(node: Any) -> None:
    flaw = _flaw(node)
    if flaw is not None:
        raise ProblemError(f"{type(node).__name__} cannot be evaluated with NumPy or SymPy{flaw}")
    if not isinstance(node, sympy.CRootOf | sympy.RootSum):
        for argument in node.args:
            check_supported(argument)


def _flaw(node: Any) -> str | None:
    if isinstance(node, sympy.Integral):
        is_plain = len(node.limits) == 1 and len(node.limits[0]) == 3
        if not is_plain and closed_form(node) is None:
            return ": a multiple or indefinite integral needs a closed form, and SymPy finds none"
        if is_kinked(node) and closed_form(node) is None:
            return ": an integrand with kinks or jumps needs a closed form, and SymPy finds none"
    elif isinstance(node, sympy.Sum | sympy.Product):
        is_infinite = any(end.is_infinite for limit in node.limits for end in limit[1:])
        if is_infinite and closed_form(node) is None:
            return ": an infinite one needs a closed form, and SymPy finds none"
    elif isinstance(node, sympy.Derivative):
        if not all(variable.is_Symbol for variable in node.variables):
            return ": it is not with respect to a variable"
    elif isinstance(node, sympy.Expr) and node.args and not node.is_Piecewise:
        if not isinstance(node, (_FUNCTIONS, *_OTHERS)):
            return ""
        if isinstance(node, _FUNCTIONS) and not _has_values(node.func, _pattern(node.args)):
            return ": it has no numerical value"
    return None


def _pattern(argument: Any) -> Any:
    """The arguments as nested tuples, with None for each that varies."""
    if isinstance(argument, tuple | sympy.Tuple):
        return tuple(map(_pattern, argument))
    return argument if argument.is_Number else None


def _filled(pattern: Any, trials: Iterator[Any]) -> Any:
    """The arguments again, with the next trial value for each that varies."""
    if isinstance(pattern, tuple):
        return sympy.Tuple(*(_filled(u, trials) for u in pattern))
    return next(trials) if pattern is None else pattern


@functools.lru_cache(maxsize=1024)
def _has_values(function: Any, pattern: Any) -> bool:
    if function in DEFINITIONS:
        return True
    trials = (_filled(pattern, itertools.count(*sequence)) for sequence in _TRIALS)
    return any(applied(function, list(trial), _TRIAL_DIGITS) is not sympy.nan for trial in trials)

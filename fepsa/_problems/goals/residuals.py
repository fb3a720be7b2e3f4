"""Finds the residuals in an objective that is written as a sum of squares."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from ..._values.arrays import Array
from ..._values.conversion import Variables
from .from_sympy import Compiler, indices_of
from .nodes import Inputs
from .reductions import Reduction
from .statement import taken_from, without_slopes


class _NoSquareError(Exception):
    """Some term of the objective is not a square."""


def residuals_in(
    formula: Any, variables: Variables, constants: Mapping[str, Array] | None = None
) -> Callable[[Array, Mapping[str, Any]], Array] | None:
    """A function of x and the outputs whose squares add up to the formula, if it is such a sum."""
    compiler = Compiler(variables, constants)
    try:
        roots = list(_roots(formula, sympy.Integer(1), {}))
    except _NoSquareError:
        return None
    nodes = [(compiler.apart(root, scope), is_mean) for root, scope, is_mean in roots]

    def residuals(x: Array, outputs: Mapping[str, Any]) -> Array:
        readings, shapes = taken_from(outputs, compiler.readings)
        numbers = without_slopes(variables.numbers(x)[0])
        inputs = Inputs(numbers, readings, False, variables.idle(x), shapes)
        parts = []
        for node, is_mean in nodes:
            r = node(inputs).value
            r = r / np.sqrt(r.size if is_mean else 1)
            parts.append(np.ravel(r).view(float))  # a complex residual gives two
        return np.concatenate(parts)

    return residuals


def _roots(formula: Any, factor: Any, scope: dict[Any, Array]) -> Iterator[tuple[Any, Any, bool]]:
    """For each term: its root times the factor, the indices of its sum, and if it is in a mean."""
    number, rest = formula.as_independent(*formula.free_symbols, sympy.Sum, Reduction, as_Add=False)
    if not number.is_positive:
        raise _NoSquareError
    factor = factor * sympy.sqrt(number)
    indices = indices_of(rest, scope)
    if rest.is_Add:
        for term in rest.args:
            yield from _roots(term, factor, scope)
    elif indices:
        yield from _roots(rest.function, factor, indices)
    elif isinstance(rest, Reduction) and not rest.sign:
        for root, inner, _ in _roots(rest.args[0], factor, scope):
            yield root, inner, rest.word == "mean"
    else:
        powers = [part.as_base_exp() for part in sympy.Mul.make_args(rest)]
        if not any(exponent.is_even and exponent > 0 for _, exponent in powers):
            raise _NoSquareError
        for base, exponent in powers:  # any other factor is a weight, such as 1 / sigma**2
            is_size = isinstance(base, sympy.Abs) and exponent == 2
            factor = factor * (base.args[0] if is_size else base) ** (exponent / 2)
        yield factor, scope, False

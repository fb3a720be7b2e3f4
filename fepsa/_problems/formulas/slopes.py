"""The partial derivatives of a formula of real variables, which hold away from kinks and jumps.

SymPy's `diff` takes the argument of Abs as complex, leaves the derivative of a step undone, and
walks the whole formula once for each variable. Where no formula for a derivative is reliable, a
`sympy.Derivative` stands, which is evaluated by differences with many digits.
"""

from collections import defaultdict
from typing import Any

import sympy
from sympy.core.function import ArgumentIndexError

from .closed_forms import BINDERS, BRANCHES, STEPS, closed_form, is_regular

_BY_DIFFERENCES = (sympy.binomial, sympy.beta, sympy.catalan, sympy.sinc, sympy.SingularityFunction)
"""SymPy's formulas for their derivatives have poles, or cancel, where the functions are smooth."""


def partials(node: Any, known: dict[Any, dict[Any, Any]]) -> dict[Any, Any]:
    """The derivative by each symbol in the formula. `known` holds those of shared subformulas."""
    if node not in known:
        known[node] = _partials(node, known)
    return known[node]


def _partials(node: Any, known: dict[Any, dict[Any, Any]]) -> dict[Any, Any]:
    if node.is_Symbol:
        return {node: sympy.S.One}
    if node.is_Atom or isinstance(node, STEPS):
        return {}
    if node.is_Piecewise:
        branches = [(partials(value, known), holds) for value, holds in node.args]
        return {
            x: sympy.Piecewise(*[(row.get(x, 0), holds) for row, holds in branches], evaluate=False)
            for x in node.free_symbols
        }
    if isinstance(node, sympy.Abs | sympy.re | sympy.im | sympy.conjugate):
        return {x: _not_analytic(node, du) for x, du in partials(node.args[0], known).items()}
    if _suits_leibniz(node):
        return {x: node.diff(x) for x in node.free_symbols}
    if isinstance(node, (*BINDERS, *_BY_DIFFERENCES, sympy.Derivative, sympy.RootSum)):
        return _by_differences(node)
    terms = defaultdict(list)
    for position, argument in enumerate(node.args):
        if isinstance(argument, sympy.Tuple):
            if argument.free_symbols:
                return _by_differences(node)
            continue
        inner = partials(argument, known)
        if inner:
            outer = _by_argument(node, position)
            if outer is None:
                return _by_differences(node)
            for x, slope in inner.items():
                terms[x].append(outer * slope)
    return {x: sympy.Add(*parts) for x, parts in terms.items()}


def _by_argument(node: Any, position: int) -> Any:
    """The derivative by one argument, or None if there is no formula for it."""
    if node.is_Add or isinstance(node, sympy.frac):
        return sympy.S.One
    if node.is_Mul:
        return sympy.Mul(*node.args[:position], *node.args[position + 1 :])
    if node.is_Pow:
        base, exponent = node.args
        return node * sympy.log(base) if position else exponent * base ** (exponent - 1)
    if isinstance(node, sympy.Mod):
        return -sympy.floor(node.args[0] / node.args[1]) if position else sympy.S.One
    if isinstance(node, sympy.Max | sympy.Min):
        others = node.func(*node.args[:position], *node.args[position + 1 :], evaluate=False)
        lead = node.args[position] - others
        return sympy.Heaviside(lead if isinstance(node, sympy.Max) else -lead, evaluate=False)
    try:
        outer = node.fdiff(position + 1)
    except (ArgumentIndexError, AttributeError, NotImplementedError, ValueError):
        return None
    return None if outer is None or outer.has(sympy.Derivative, sympy.Subs) else outer


def _not_analytic(node: Any, slope: Any) -> Any:
    u = node.args[0]
    if not isinstance(node, sympy.Abs):
        return node.func(slope, evaluate=False)
    sign = sympy.sign(u, evaluate=False)
    if u.is_extended_real:
        return sign * slope
    return sympy.re(sympy.conjugate(sign, evaluate=False) * slope, evaluate=False)


def _suits_leibniz(node: Any) -> bool:
    """A quadrature has too few digits for differences, and a jump would add a term to the rule."""
    if not isinstance(node, sympy.Integral) or node.has(*STEPS, *BRANCHES):
        return False
    return is_regular(node) or closed_form(node) is None


def _by_differences(node: Any) -> dict[Any, Any]:
    functions = node.atoms(sympy.Function)
    if not all(type(function).__module__.startswith("sympy.") for function in functions):
        return dict.fromkeys(node.free_symbols, sympy.nan)  # a user's may have only 15 digits
    return {x: sympy.Derivative(node, x) for x in node.free_symbols}

"""Sums, products and integrals: which are written out, and which closed forms can be believed."""

import functools
from typing import Any

import sympy

BINDERS = (sympy.Integral, sympy.Sum, sympy.Product)
STEPS = (sympy.sign, sympy.Heaviside, sympy.floor, sympy.ceiling)
KINKS = (sympy.Abs, sympy.Max, sympy.Min)
BRANCHES = (*KINKS, sympy.Piecewise, sympy.Mod, sympy.frac, sympy.atan2)

MOST_TERMS = 20_000
"""A longer sum or product is taken from its closed form, since SymPy builds terms slowly."""

_PLAIN = (sympy.Add, sympy.Mul, sympy.Pow, sympy.core.function.Application)
_ENTIRE = (sympy.Add, sympy.Mul, sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh)


def written_out(node: Any) -> Any:
    """`node.doit()`, but with no closed form in the place of an integral, a sum or a product.

    A closed form can cancel to nothing in doubles, or hold for only some values of its symbols.
    """
    if not node.args:
        return node
    if isinstance(node, sympy.Sum | sympy.Product):
        body, (index, first, last) = outermost(node)
        indices = index_range(first, last)
        if indices is not None:
            terms = [written_out(body.subs(index, k)) for k in indices]
            return combined(node, terms, backwards=last < first)
    if isinstance(node, BINDERS):
        if any(len(limit) != 3 for limit in node.limits):  # an antiderivative
            return node.doit()
        return node.func(written_out(node.function), *node.limits)
    if isinstance(node, sympy.Expr) and not isinstance(node, _PLAIN):
        return node.doit()
    arguments = tuple(map(written_out, node.args))
    return node if arguments == node.args else node.func(*arguments)


def outermost(binder: Any) -> tuple[Any, Any]:
    """What the last limit applies to, and that limit."""
    *inner, limit = binder.limits
    return binder.func(binder.function, *inner) if inner else binder.function, limit


def index_range(first: Any, last: Any) -> range | None:
    """The indices, if they are few. Backwards, SymPy takes those strictly between the limits."""
    if not all(end.is_Number and abs(end) < 2**53 and int(end) - end == 0 for end in (first, last)):
        return None
    low, high = sorted([int(first), int(last) + 1])
    return range(low, high) if high - low <= MOST_TERMS else None


def combined(binder: Any, terms: list[Any], *, backwards: bool) -> Any:
    sign = -1 if backwards else 1
    return sign * sympy.Add(*terms) if isinstance(binder, sympy.Sum) else sympy.Mul(*terms) ** sign


@functools.lru_cache(maxsize=1024)
def closed_form(binder: Any) -> Any:
    """What SymPy makes of it, or None if that is nothing."""
    if is_regular(binder):  # with floats, the coefficients of the closed form would be rounded
        binder = binder.xreplace({v: sympy.Rational(repr(float(v))) for v in _floats(binder)})
    try:
        # SymPy integrates a step by Meijer's G-function, which mpmath can take minutes to sum.
        form = binder.replace(sympy.Heaviside, _step_by_cases).doit()
    except Exception:  # SymPy's algorithms give up with errors of many kinds
        return None
    return form if form.is_Piecewise or not _is_open(form) else None


def _step_by_cases(*arguments: Any) -> Any:
    return sympy.Heaviside(*arguments).rewrite(sympy.Piecewise)


def is_kinked(integral: Any) -> bool:
    """Whether the integrand may have a kink or a jump, which SymPy's quadrature cannot pass."""
    parts = integral.function.atoms(*STEPS, *BRANCHES)
    return any(part.has(*integral.variables) for part in parts)


def _floats(node: Any) -> list[Any]:
    return [v for v in node.atoms(sympy.Float) if sympy.Float(float(v)) == v]


def _is_open(form: Any) -> bool:
    """Whether something is left undone, other than in a branch of a Piecewise."""
    return isinstance(form, BINDERS) or (not form.is_Piecewise and any(map(_is_open, form.args)))


@functools.lru_cache(maxsize=1024)
def is_regular(binder: Any) -> bool:
    """Whether it integrates an entire function over a finite range.

    Then no pole or branch cut can come between the limits and falsify the closed form.
    """
    if not isinstance(binder, sympy.Integral) or binder.has(sympy.oo, -sympy.oo):
        return False
    bound = binder.variables

    def is_entire(node: Any) -> bool:
        if node.is_Atom or not node.has(*bound):
            return True
        if node.is_Pow:
            return bool(node.exp.is_Integer and node.exp > 0) and is_entire(node.base)
        return isinstance(node, _ENTIRE) and all(map(is_entire, node.args))

    return all(map(is_entire, (binder.function, *(end for one in binder.limits for end in one))))

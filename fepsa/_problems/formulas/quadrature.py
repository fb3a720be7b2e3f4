"""SymPy's quadrature, with NaN where it does not reach its accuracy."""

import functools
from typing import Any

import sympy

_DIGITS = 20
"""A double's 17, and a margin."""

_SAMPLED_AT = (0.13, 0.41, 0.77)
"""Shares of the range, none the mirror image of another, that show the size of an integrand."""


@functools.lru_cache(maxsize=256)
def quadrature(integral: Any) -> Any:
    """The real value of an integral that has no symbols."""
    estimate = _strictly(integral)
    if estimate is not sympy.nan or not isinstance(integral, sympy.Integral):
        return estimate
    # An integral of 0 has no relative accuracy, so raise the integrand by its own size.
    t, *ends = integral.limits[0]
    if len(integral.limits) > 1 or len(ends) != 2 or not all(end.is_finite for end in ends):
        return sympy.nan
    start, end = ends
    samples = [integral.function.subs(t, start + u * (end - start)).evalf() for u in _SAMPLED_AT]
    if not all(v.is_Number and v.is_finite for v in samples):
        return sympy.nan
    lift = sympy.Rational(float(max(map(abs, samples))))
    area = (lift * (end - start)).evalf(_DIGITS)
    return _strictly(sympy.Integral(integral.function + lift, (t, start, end))) - area


def _strictly(integral: Any) -> Any:
    try:
        estimate = integral.evalf(_DIGITS, strict=True, maxn=2 * _DIGITS)
    except Exception:  # SymPy and mpmath say "no value here" with errors of many kinds
        return sympy.nan
    return estimate if estimate.is_Number and estimate.is_finite else sympy.nan

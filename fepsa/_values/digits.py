"""Tells whether a point is another one, written with fewer digits."""

from decimal import Decimal

import numpy as np

from .arrays import Array

_PLAIN_DIGITS = 4
"""Numbers of one digit each, such as (50, 7), were more likely chosen than rounded. They must
agree to so many digits."""

_LAST_BITS = 1e-13
"""Relative: what a trip through text or a logarithm may change."""


def rounding_error(told: Array, exact: Array) -> float:
    """The largest error, in units of a leading digit. It is infinite if no rounding explains it."""
    if told.shape != exact.shape or not np.isfinite(told).all():
        return np.inf
    written = [Decimal(f"{value:.14e}").normalize() for value in told.tolist()]
    digits = np.array([len(one.as_tuple().digits) for one in written])
    if digits.max(initial=0) == 1:
        digits[:] = _PLAIN_DIGITS
    with np.errstate(all="ignore"):
        leading = 10.0 ** np.array([one.adjusted() if one else 0 for one in written])
        errors = np.abs(told - exact) / leading
        single = exact.astype(np.float32)
    # A table's reader gives a number of single precision its shortest digits.
    is_single = any(np.array_equal(told, one) for one in (single, single.astype(str).astype(float)))
    is_rounded = np.all(errors <= 10.0 ** (1 - digits) / 2 + _LAST_BITS)
    return float(errors.max(initial=0.0)) if is_single or is_rounded else np.inf

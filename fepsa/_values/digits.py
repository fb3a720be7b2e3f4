"""Tells whether a point is another one, written with fewer digits."""

from decimal import Decimal

import numpy as np

from .arrays import Array

_PLAIN_DIGITS = 4
"""Numbers of one digit each, such as (50, 7), were more likely chosen than rounded. They must
agree to so many digits."""

_LAST_BITS = 1e-13
"""Relative: what a trip through text or a logarithm may change."""


def is_rounding_of(told: Array, exact: Array) -> bool:
    if told.shape != exact.shape or not np.isfinite(told).all():
        return False
    with np.errstate(over="ignore"):
        if np.array_equal(told, exact.astype(np.float32)):
            return True
    written = [Decimal(f"{value:.14e}").normalize() for value in told.tolist()]
    digits = np.array([len(one.as_tuple().digits) for one in written])
    if digits.max(initial=0) == 1:
        digits[:] = _PLAIN_DIGITS
    units = 10.0 ** (np.array([one.adjusted() for one in written]) + 1 - digits)
    return bool(np.all(np.abs(told - exact) <= units / 2 + _LAST_BITS * np.abs(exact)))

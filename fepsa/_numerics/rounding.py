"""Notices outputs that were rounded, as a program's printed numbers are."""

import numpy as np

from .._values.arrays import TINY, Array

_DIGITS = np.arange(1, 13)[:, None, None]
"""The numbers of significant digits that are tried."""

_WITNESSES = 10
"""So many values are unlikely to be short by chance."""


def rounding_of(values: Array) -> Array:
    """For each column, the spacing of its last values: decimal, single or double precision."""
    rows = values[np.isfinite(values).all(axis=1)][-_WITNESSES:]
    if len(rows) < _WITNESSES:
        return np.zeros(values.shape[1])
    largest = np.abs(rows).max(axis=0)
    spacings = 10.0 ** (np.floor(np.log10(np.abs(rows) + TINY)) + 1 - _DIGITS)
    fits = (np.abs(rows / spacings - np.round(rows / spacings)) < 1e-3).all(axis=1)
    digits = np.argmax(fits, axis=0) + 1
    decimal = np.where(fits.any(axis=0), 10.0 ** (np.floor(np.log10(largest)) + 1 - digits), 0.0)
    with np.errstate(over="ignore"):
        single = np.where((rows.astype(np.float32) == rows).all(axis=0), largest * 2.0**-23, 0.0)
    # A few short values prove nothing: an output may be constant, or linear at round points.
    varies = np.count_nonzero(np.diff(np.sort(rows, axis=0), axis=0), axis=0) >= 3
    return np.asarray(np.where(varies, np.maximum(decimal, single), 0.0) + np.spacing(largest))


def rounding_near(centre: Array, values: Array) -> Array:
    """For each column, the spacing beyond double precision among the values nearest the centre."""
    values = np.sort(np.vstack([centre, values]), axis=0)
    gaps = np.abs(values - centre)
    gaps[1:][values[1:] == values[:-1]] = np.nan  # each value counts once
    order = np.argsort(gaps, axis=0)[:_WITNESSES]
    nearest, gaps = (np.take_along_axis(part, order, axis=0) for part in (values, gaps))
    nearest = np.nan_to_num(np.where(np.isnan(gaps), centre, nearest))
    nearest = np.resize(nearest, (_WITNESSES, centre.size))
    sizes = np.abs(nearest)
    steps = np.diff(np.sort(nearest, axis=0), axis=0)
    spacings = np.maximum(rounding_of(nearest) - np.spacing(sizes.max(axis=0)), 0)
    # Values that are merely near a round number lie closer together than its last digit.
    finest = spacings * np.where(sizes > 0, sizes, np.inf).min(axis=0) / sizes.max(axis=0)
    spacings[np.any((steps > 0) & (steps < finest / 20), axis=0)] = 0.0
    # That is the spacing of the largest. The centre's is finer, unless all lie on one grid.
    decades = np.floor(np.log10(sizes.max(axis=0))) - np.floor(np.log10(np.abs(centre)))
    for k in range(_DIGITS.size):
        is_off = np.any(np.abs((nearest / spacings + 0.5) % 1 - 0.5) > 1e-3, axis=0)
        spacings = np.where(is_off & (k < decades), spacings / 10, spacings)
    return np.asarray(spacings)

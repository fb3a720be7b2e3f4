"""Notices outputs that were rounded, as a program's printed numbers are."""

import numpy as np

from .._values.arrays import Array

_DIGITS = np.arange(1, 13)[:, None, None]
_WITNESSES = 10


def rounding_of(values: Array) -> Array:
    """For each column, the spacing of its last values: decimal, single or double precision."""
    rows = values[np.isfinite(values).all(axis=1)][-_WITNESSES:]
    if len(rows) < _WITNESSES:
        return np.zeros(values.shape[1])
    largest = np.abs(rows).max(axis=0)
    spacings = 10.0 ** (np.floor(np.log10(np.abs(rows) + 1e-300)) + 1 - _DIGITS)
    fits = (np.abs(rows / spacings - np.round(rows / spacings)) < 1e-3).all(axis=1)
    digits = np.argmax(fits, axis=0) + 1
    decimal = np.where(fits.any(axis=0), 10.0 ** (np.floor(np.log10(largest)) + 1 - digits), 0.0)
    single = np.where((rows.astype(np.float32) == rows).all(axis=0), largest * 2.0**-23, 0.0)
    # A few short values prove nothing: an output may be constant, or linear at round points.
    varies = np.count_nonzero(np.diff(np.sort(rows, axis=0), axis=0), axis=0) >= 3
    return np.asarray(np.where(varies, np.maximum(decimal, single), 0.0) + np.spacing(largest))

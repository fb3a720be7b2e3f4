"""The noise in a function's values, from a few points on a short line.

Over a short line a smooth function is a polynomial of low degree, so what such a polynomial leaves
is noise. That is the idea of Moré and Wild's ECnoise. A least-squares fit takes the place of their
table of differences, so that the points need not be evenly spaced.
"""

from typing import NamedTuple

import numpy as np

from .._values.arrays import Array


class LineNoise(NamedTuple):
    """What a polynomial leaves of each output, and that polynomial, from its constant term up."""

    deviation: Array  # the standard deviation; not finite if no point is left over
    misfit: Array  # the largest residual
    coefficients: Array
    gains: Array  # by how much an error in the values can move each coefficient


def line_noise(offsets: Array, values: Array, degree: int) -> LineNoise:
    """From a row of values for each offset along the line, with a column for each output."""
    powers = np.vander(offsets, degree + 1, increasing=True)
    inverse = np.linalg.pinv(powers)
    coefficients = inverse @ values
    residuals = np.abs(values - powers @ coefficients)
    # Each coefficient uses up one degree of freedom.
    deviation = np.hypot.reduce(residuals) / np.sqrt(offsets.size - degree - 1)
    return LineNoise(deviation, residuals.max(axis=0), coefficients, np.abs(inverse).sum(axis=1))

"""The quadratic that a cheap function looks like near a point, from finite differences."""

from collections.abc import Callable

import numpy as np

from .._values.arrays import Array

_DIFFERENCE = 0.01
"""In trust radii: long enough for a second difference to keep its digits."""


def taylor_expansion(
    function: Callable[[Array], Array], lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """The values, gradients and Hessians at 0, from one call inside the box.

    The function maps rows of points to rows of outputs. The result is exact for a quadratic.
    """
    n = lower.size
    room = np.where(upper >= -lower, upper, lower)
    h = np.clip(room / 2, -_DIFFERENCE, _DIFFERENCE)
    steps = np.diag(h)
    i, j = np.triu_indices(n)
    found = function(np.vstack([np.zeros(n), steps, steps[i] + steps[j]]))
    once = found[1 : n + 1] - found[0]
    twice = found[n + 1 :] - found[0]
    hessians = np.empty((found.shape[1], n, n))
    hessians[:, i, j] = hessians[:, j, i] = (twice - once[i] - once[j]).T / (h[i] * h[j])
    return found[0], once.T / h - 0.5 * h * np.einsum("kii->ki", hessians), hessians

"""The trend of rippled outputs: a quadratic regression over points that lie far apart.

Its constant, its slopes and its mean curvature are free. The rest of its Hessian has a normal
prior, whose size for each output is that of the greatest marginal likelihood. So the trend is a
round bowl until the points show otherwise.
"""

import numpy as np
from scipy.spatial import KDTree

from .._values.arrays import TINY, Array, Indices
from .quadratics import Quadratics

_PRIORS = 10.0 ** np.arange(-4, 13, 0.5)
"""The variances of a Hessian's entry that are tried, in units of the ripples'."""


def spread_out(points: Array, gap: float) -> Indices:
    """The rows that are left if each point in turn removes the later ones within `gap` of it."""
    tree = KDTree(points)
    is_left = np.ones(len(points), dtype=bool)
    for row, point in enumerate(points):
        if is_left[row]:
            is_left[tree.query_ball_point(point, gap)] = False
            is_left[row] = True
    return np.flatnonzero(is_left)


def fit_trend(offsets: Array, values: Array, inequalities: int) -> Quadratics:
    """Fit each column of `values`, which are f, the inequalities and the equalities."""
    count, n = offsets.shape
    k = values.shape[1]
    i, j = np.triu_indices(n)
    free = np.column_stack([np.ones(count), offsets, np.sum(offsets**2, axis=1)])
    products = offsets[:, i] * offsets[:, j]
    inverse = np.linalg.pinv(free)
    mean = values.mean(axis=0)
    size = np.abs(values - mean).max(axis=0) + TINY
    y = (values - mean) / size
    left, curved = (a - free @ (inverse @ a) for a in (y, products))

    u, singular, axes = np.linalg.svd(curved, full_matrices=False)
    seen = u.T @ left
    swell = 1 + _PRIORS[:, None] * singular**2
    misfit = np.sum((left - u @ seen) ** 2, axis=0) + (1 / swell) @ seen**2 + 1e-28
    costs = (count - n - 2) * np.log(misfit) + np.log(swell).sum(axis=1)[:, None]
    best = costs.argmin(axis=0)
    entries = (_PRIORS[best, None] * singular / swell[best] * seen.T) @ axes

    plain = (inverse @ (y - products @ entries.T)).T * size[:, None]
    halves = plain[:, -1, None, None] * np.eye(n)
    halves[:, i, j] += entries * size[:, None]
    hessians = halves + halves.transpose(0, 2, 1)
    return Quadratics(plain[:, 0] + mean, plain[:, 1:-1], hessians, np.arange(k), inequalities)

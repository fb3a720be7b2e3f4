"""Fits quadratic models to scattered points, as a Gaussian process.

An output's change from the centre is g.y + y.H.y / 2 plus an error that grows as the cube of the
distance. g is free, and H is a share of the last Hessian plus a random change. The ratio of the
cubic error to that change (the roughness) and the share are chosen for each output by maximum
likelihood, so a truly quadratic output is fitted exactly and a rough one only from near points.
One decomposition serves every output and every roughness.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._values.arrays import TINY, Array, Indices
from .quadratics import changes_per_step

_LOG_ROUGHNESS = np.arange(-12.0, 3.0)
"""The decades of roughness that are tried, from an exact quadratic to one that is no guide."""

_ROUGHNESS = 10**_LOG_ROUGHNESS
_USUAL_LOG_ROUGHNESS = -4.0
"""The mean of their prior, which decides while the points are few."""

_DIAGONAL = 6.0
"""Curvature is mostly on the diagonal: how much more variance those entries get."""

UNKNOWN = 1e12
"""The variance of the slope along a direction in which no point has moved."""


class Fit(NamedTuple):
    values: Array
    """At the centre: 0, unless the points are noisy."""
    gradients: Array
    hessians: Array
    covariance: Array
    """That of the least certain gradient, in units of its unknown curvature."""


class _Differences(NamedTuple):
    """Differences between points a and b: a - b, a + b, their values' and its expected error."""

    apart: Array
    summed: Array
    changes: Array
    error: Array


def points_per_fit(n: int) -> int:
    """A few more than a quadratic has coefficients, but few enough to keep a large fit quick."""
    return min((n + 1) * (n + 2) // 2 + n, 6 * n + 10, max(100, 4 * n + 10))


def undetermined_share(n: int, points: float | None = None) -> float:
    """Of a quadratic's coefficients, those that so many points leave open.

    By default they are the points of a fit, and the share is 0 up to n = 10.
    """
    return max(1 - (points or points_per_fit(n)) / ((n + 1) * (n + 2) / 2), 0.0)


def fit_quadratics(
    offsets: Array, changes: Array, last: Array, coupling: Array, *, noisy: bool = False
) -> Fit:
    """Fit every column of `changes`.

    Args:
        offsets: The points less the centre, nearest first, in units of the trust radius.
        changes: Their values less the centre's.
        last: The last Hessians, in the same units.
        coupling: The relative variance of the change in each entry of a Hessian.
        noisy: Whether values are noisy at the scale of the radius, the centre's too.
    """
    n = offsets.shape[1]
    k = changes.shape[1]
    data = (_from_centre if noisy else _from_neighbours)(offsets, changes)
    error = data.error[:, None]
    apart = data.apart / error
    summed = data.summed
    seen = data.changes / error
    # a.H.a - b.H.b = (a - b).H.(a + b), with one feature for each entry of H.
    i, j = _upper_triangle(n)
    deviations = np.sqrt(coupling[i, j] * np.where(i == j, _DIAGONAL / 4, 0.5))
    features = _symmetric_products(apart, summed)
    old_entries = last.reshape(k, -1).take(i * n + j, axis=1) * np.where(i == j, 0.25, 0.5)
    expected = features.T @ old_entries.T
    features *= deviations[:, None]
    kernel = features.T @ features

    # The modes are the combinations of the data that no linear function explains.
    left, singular, right = np.linalg.svd(np.hstack([apart, 1 / error]) if noisy else apart)
    rank = int(np.count_nonzero(singular > 1e-12 * singular.max(initial=0.0)))
    inverse = (right[:rank].T / singular[:rank]) @ left[:, :rank].T
    null = left[:, rank:]
    variances, modes = np.linalg.eigh(null.T @ kernel @ null)
    variances = np.maximum(variances, 1e-15 * variances.max(initial=0.0))
    modes = null @ modes
    precision = 1 / (variances + _ROUGHNESS[:, None])

    level, keep, spread = _most_likely(modes.T @ seen, modes.T @ expected, precision)
    # The posterior mean: the kernel explains the modes, and the linear part what that leaves.
    unexplained = seen - keep * expected
    weights = modes @ ((modes.T @ unexplained) * precision[level].T)
    linear = (inverse @ (unexplained - kernel @ weights)).T
    entries = (weights.T @ features.T) * (np.where(i == j, 4, 2) * deviations)
    hessians = entries.take(_entry_numbers(n), axis=1)
    hessians += keep[:, None, None] * last

    # The posterior covariance of the gradient, for the output whose slopes are least certain.
    errors = spread * np.sqrt(_ROUGHNESS[level] + 0.01)
    worst = level[np.argmax(errors / (changes_per_step(linear[:, :n], hessians) + TINY))]
    inverse = inverse[:n]
    blind = right[rank:, :n]
    through = inverse @ kernel
    learnt = through @ modes
    covariance = (through + _ROUGHNESS[worst] * inverse) @ inverse.T + UNKNOWN * blind.T @ blind
    covariance -= (learnt * precision[worst]) @ learnt.T
    return Fit(linear[:, n] if noisy else np.zeros(k), linear[:, :n], hessians, covariance)


@cache
def _upper_triangle(n: int) -> tuple[Indices, Indices]:
    rows, columns = np.triu_indices(n)
    return rows, columns


@cache
def _entry_numbers(n: int) -> Indices:
    """For each entry of a symmetric matrix, its place in the upper triangle."""
    i, j = _upper_triangle(n)
    numbers = np.empty((n, n), dtype=np.intp)
    numbers[i, j] = numbers[j, i] = np.arange(i.size)
    return numbers


def _symmetric_products(a: Array, b: Array) -> Array:
    """a_i b_j + a_j b_i, with a row for each i <= j and a column for each row of a and b."""
    pairs = np.stack([a, b], axis=2)
    i, j = _upper_triangle(a.shape[1])
    n = a.shape[1]
    products = pairs @ pairs[:, :, ::-1].transpose(0, 2, 1).copy()
    return np.asarray(products.reshape(len(a), -1).take(i * n + j, axis=1).T)


def _from_neighbours(points: Array, changes: Array) -> _Differences:
    """Each point against a neighbour nearer the centre, whose cubic error it largely shares."""
    points = np.vstack([np.zeros(points.shape[1]), points])
    changes = np.vstack([np.zeros(changes.shape[1]), changes])
    inner = points @ points.T
    squares = np.diag(inner)
    sums = squares + squares[:, None]
    lengths = np.sqrt(squares)
    reach = sums + lengths * lengths[:, None]  # a^3 - b^3 = (a - b)(a^2 + ab + b^2)
    cost = np.maximum(sums - 2 * inner, 0.0) * reach * reach
    cost[~np.tri(len(points), k=-1, dtype=bool)] = np.inf
    parent = np.argmin(cost[1:], axis=1)
    apart = points[1:] - points[parent]
    distance = np.sqrt(np.einsum("ij,ij->i", apart, apart))
    error = distance * (reach[np.arange(1, len(points)), parent] + 1e-6) + 1e-12
    return _Differences(apart, points[1:] + points[parent], changes[1:] - changes[parent], error)


def _from_centre(points: Array, changes: Array) -> _Differences:
    """Each point and the centre on its own, with an error that does not vanish nearby."""
    points = np.vstack([np.zeros(points.shape[1]), points])
    changes = np.vstack([np.zeros(changes.shape[1]), changes])
    error = np.sqrt(np.einsum("ij,ij->i", points, points) ** 3 + 2.0)
    return _Differences(points, points, changes, error)


def _most_likely(seen: Array, expected: Array, precision: Array) -> tuple[Indices, Array, Array]:
    """For each output: its level of roughness, the share of its old Hessian, and its spread."""
    freedom, k = seen.shape
    unit = (
        np.abs(seen).max(axis=0, initial=0.0) + np.abs(expected).max(axis=0, initial=0.0) + 1e-150
    )
    a = seen / unit
    b = expected / unit
    aa = precision @ (a * a)
    ab = precision @ (a * b)
    bb = precision @ (b * b)
    # Weighted least squares of what was seen on what the old Hessian expected.
    keep = np.clip(ab / (bb + TINY), 0, 1) if freedom > 1 else np.ones_like(aa)
    misfit = np.maximum(aa - 2 * keep * ab + keep * keep * bb, 1e-14 * aa) + TINY
    surprise = ((_LOG_ROUGHNESS - _USUAL_LOG_ROUGHNESS) / 2) ** 2
    # Twice the negative log-likelihood, with the variance at its best value, and the prior.
    cost = freedom * np.log(misfit) + (surprise - np.log(precision).sum(axis=1))[:, None]
    level = np.argmin(cost, axis=0)
    each = np.arange(k)
    return level, keep[level, each], np.sqrt(misfit[level, each] / max(freedom, 1)) * unit

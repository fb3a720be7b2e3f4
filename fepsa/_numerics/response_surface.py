"""Bayesian polynomial regression of noisy outputs on the points near a centre.

The terms are a cubic's. The constant and the slopes are free. The others have a normal prior, whose
size for each output is that of the greatest marginal likelihood, so that an output which is linear
is fitted as linear, and every sample then sharpens its value at the centre.
"""

from itertools import combinations_with_replacement

import numpy as np

from .._values.arrays import TINY, Array

_PRIORS = 10.0 ** np.arange(-3, 13, 0.5)
"""The variances of a quadratic term that are tried, in units of the noise's."""

_CUBIC_SHARES = (0.01, 0.1, 0.5)
"""The sizes of a cubic term that are tried, beside that of a quadratic one."""

_MIXED_CUBES_UP_TO = 6
_MIXED_SQUARES_UP_TO = 25
"""With more variables than these, there are too many products to fit."""

_FREE = 1e-9
"""The precision of a free coefficient's prior: it only keeps the equations regular."""


class ResponseSurface:
    """A polynomial for each output, in the offsets from a centre.

    Attributes:
        values: Each output at the centre.
        gradients: Their gradients there.
        hessians: Their Hessians there.
        twists: For each output and variable, the size of the cubic terms that hold the variable.
        misfit: For each output, the standard deviation of what the surface leaves unexplained.
        freedom: The degrees of freedom of each misfit.
    """

    def __init__(self, offsets: Array, values: Array) -> None:
        count, n = offsets.shape
        k = values.shape[1]
        self._powers = [(), *((i,) for i in range(n))]
        for degree, most in (2, _MIXED_SQUARES_UP_TO), (3, _MIXED_CUBES_UP_TO):
            mixed = combinations_with_replacement(range(n), degree)
            self._powers += mixed if n <= most else [(i,) * degree for i in range(n)]
        terms = self._terms(offsets)
        mean = values.mean(axis=0)
        size = np.abs(values - mean).max(axis=0) + TINY
        y = (values - mean) / size
        degrees = np.array(list(map(len, self._powers)))
        basis = np.linalg.qr(terms[:, : n + 1])[0]
        left, curved = (a - basis @ (basis.T @ a) for a in (y, terms[:, n + 1 :]))
        freedom = max(count - n - 1, 1)

        costs = []
        for share in _CUBIC_SHARES:
            u, singular, _ = np.linalg.svd(
                curved * share ** (degrees[n + 1 :] - 2), full_matrices=False
            )
            seen = u.T @ left
            swell = 1 + _PRIORS[:, None] * singular**2
            rest = np.sum((left - u @ seen) ** 2, axis=0) + 1e-28
            costs.append(
                freedom * np.log(rest + (1 / swell) @ seen**2) + np.log(swell).sum(axis=1)[:, None]
            )
        shares, priors = np.divmod(np.concatenate(costs).argmin(axis=0), _PRIORS.size)

        gram = terms.T @ terms
        coefficients = np.empty((k, degrees.size))
        self._covariances = []
        self.misfit = np.empty(k)
        self.freedom = np.empty(k)
        for j in range(k):
            variances = _PRIORS[priors[j]] * _CUBIC_SHARES[shares[j]] ** (2.0 * (degrees - 2))
            inverse = np.linalg.inv(
                gram + np.diag(np.where(degrees < 2, _FREE, 1 / variances + _FREE))
            )
            coefficients[j] = inverse @ (terms.T @ y[:, j])
            self.freedom[j] = max(count - np.sum(inverse * gram), 0.5)
            self.misfit[j] = (
                size[j] * np.linalg.norm(y[:, j] - terms @ coefficients[j]) / self.freedom[j] ** 0.5
            )
            self._covariances.append(inverse)
        self._coefficients = coefficients * size[:, None]
        self._coefficients[:, 0] += mean
        self.values = self._coefficients[:, 0]
        self.gradients = self._coefficients[:, 1 : n + 1]
        self.hessians = np.zeros((k, n, n))
        self.twists = np.zeros((k, n))
        for column, power in zip(self._coefficients.T, self._powers, strict=True):
            if len(power) == 2:
                self.hessians[:, power[0], power[1]] += column
                self.hessians[:, power[1], power[0]] += column
            elif len(power) == 3:
                self.twists[:, list(power)] += (
                    np.abs(column)[:, None] / 3 * (3 if len(set(power)) == 1 else 1)
                )

    def at(self, offsets: Array) -> tuple[Array, Array]:
        """The outputs at each row of offsets, and their standard errors in units of the noise."""
        terms = self._terms(offsets)
        variances = np.einsum("kpj,pj->pk", terms @ np.array(self._covariances), terms)
        return terms @ self._coefficients.T, np.sqrt(np.abs(variances))

    def _terms(self, offsets: Array) -> Array:
        return np.column_stack([offsets[:, list(power)].prod(axis=1) for power in self._powers])


def pure_error(xs: Array, values: Array) -> tuple[Array, int]:
    """The standard deviation between repeats, pooled over points, and its degrees of freedom."""
    _, firsts, groups = np.unique(xs, axis=0, return_index=True, return_inverse=True)
    changes = values - values[firsts[groups]]
    sums = np.zeros((firsts.size, values.shape[1]))
    np.add.at(sums, groups, changes)
    deviations = changes - (sums / np.bincount(groups)[:, None])[groups]
    freedom = len(xs) - firsts.size
    return np.sqrt((deviations**2).sum(axis=0) / max(freedom, 1)), freedom

"""Kriging: a Gaussian process with a linear trend, and a Matern 5/2 kernel with a length for each
variable. See Rasmussen and Williams, Gaussian Processes for Machine Learning, 4.2 and 5.4."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from .._values.arrays import Array

_LENGTH = 0.3
_NUGGET = 1e-4
"""The usual length, in diagonals of the unit box, and the usual share of noise in the variance."""

_LENGTH_DOUBT = 1.0
_NUGGET_DOUBT = 4.0
"""The standard deviations of their logarithms, which keep a few points from being overfitted."""

_TREND = 3.0
"""The variance of the trend over the box, beside that of the kernel."""

_FIRST_STEPS = 10
_LATER_STEPS = 3


class Kriging:
    """Models outputs in the unit box that share their lengths. It may be fitted again and again."""

    def __init__(self, n: int) -> None:
        self._usual = np.log(np.append(np.full(n, _LENGTH * n**0.5), _NUGGET))
        self._doubt = np.append(np.full(n, _LENGTH_DOUBT), _NUGGET_DOUBT)
        self._logs = self._usual
        self._steps = _FIRST_STEPS

    def fit(self, z: Array, values: Array) -> None:
        """Climb the likelihood a few steps from the last fit, by resilient propagation."""
        strides = np.full(self._logs.size, 0.2)
        last = np.zeros(self._logs.size)
        for _ in range(self._steps):
            self.condition(z, values)
            signs = np.sign(self._slope() - (self._logs - self._usual) / self._doubt**2)
            strides *= np.where(signs * last < 0, 0.5, 1.2)
            self._logs = self._logs + strides * signs
            last = signs
        self._steps = _LATER_STEPS
        self.condition(z, values)

    def condition(self, z: Array, values: Array) -> None:
        """Pass through these values, with the lengths as they are."""
        self._z = z
        self._mean = values.mean(axis=0)
        eye = np.eye(len(z))
        kernel = self._kernel(z) + (np.exp(self._logs[-1]) + 1e-8) * eye
        self._inverse = cho_solve(cho_factor(kernel), eye)
        y = values - self._mean
        self._weights = self._inverse @ y
        self._variances = np.einsum("pk,pk->k", y, self._weights) / len(z) + 1e-30

    def at(self, z: Array) -> tuple[Array, Array]:
        """The outputs at each row, and their standard errors."""
        across = self._kernel(z)
        prior = 1 + _TREND * (1 + np.sum((z - self._z[0]) ** 2, axis=1))
        left = np.maximum(prior - np.einsum("pq,pq->p", across @ self._inverse, across), 1e-12)
        return self._mean + across @ self._weights, np.sqrt(np.outer(left, self._variances))

    def _distances(self, z: Array) -> Array:
        lengths = np.exp(self._logs[:-1])
        return np.asarray(5**0.5 * cdist(z / lengths, self._z / lengths))

    def _kernel(self, z: Array) -> Array:
        r = self._distances(z)
        trend = 1 + (z - self._z[0]) @ (self._z - self._z[0]).T
        return np.asarray((1 + r + r * r / 3) * np.exp(-r) + _TREND * trend)

    def _slope(self) -> Array:
        """Of the log-likelihood, by the logarithms of the lengths and of the nugget."""
        u = self._z / np.exp(self._logs[:-1])
        r = self._distances(self._z)
        weights = self._weights
        pull = (weights / self._variances) @ weights.T / weights.shape[1] - self._inverse
        pairs = pull * (1 + r) * np.exp(-r) * (5 / 3)
        by_length = pairs.sum(axis=1) @ u**2 - np.sum(u * (pairs @ u), axis=0)
        return np.append(by_length, np.exp(self._logs[-1]) * np.trace(pull) / 2)

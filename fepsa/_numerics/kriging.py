"""Kriging: a Gaussian process with a linear trend, and a Matern kernel with a length for each
variable."""

import numpy as np
from scipy.spatial.distance import cdist

from .._values.arrays import Array
from .gaussian_process import GaussianProcess, Kernel, matern, matern_decay

_LENGTH = 0.3
"""The usual length, in diagonals of the unit box."""

_NUGGET = 1e-4
"""The usual share of noise in the variance. Its square is the least."""

_NUGGET_DOUBT = 4.0
"""The deviation of its logarithm. That of a length's is 1, so a few points are not overfitted."""

_TREND = 3.0
"""The variance of the trend over the box, beside that of the kernel."""

_FIRST_STEPS = 10
"""Up the likelihood, from the usual lengths."""

_LATER_STEPS = 3
"""A later fit goes on from the last."""

_FIRST_STRIDE = 0.2
"""Resilient propagation moves the logarithm of each length by a stride, at first this one."""

_SPEEDING = 1.2
"""The stride grows by this factor until its slope turns."""


class Kriging(Kernel):
    """Models outputs in the unit box that share their lengths. It may be fitted again and again."""

    def __init__(self, n: int) -> None:
        self._usual = np.log(np.append(np.full(n, _LENGTH * n**0.5), _NUGGET))
        self._doubt = np.append(np.ones(n), _NUGGET_DOUBT)
        self._logs = self._usual
        self._steps = _FIRST_STEPS

    def fit(self, z: Array, values: Array) -> None:
        self._strides = np.full(self._logs.size, _FIRST_STRIDE)
        self._signs = np.zeros(self._logs.size)
        self.condition(z, values, self._steps)
        self._steps = _LATER_STEPS

    def condition(self, z: Array, values: Array, steps: int = 0) -> None:
        """Pass through these values, by default with the lengths as they are."""
        self._z = z
        self._process = GaussianProcess(self, values, steps)

    def at(self, z: Array) -> tuple[Array, Array]:
        """The outputs at each row, and their standard errors."""
        process = self._process
        across = self._across(z)
        prior = 1 + _TREND * (1 + np.sum((z - self._z[0]) ** 2, axis=1))
        variances = np.outer(process.variance_left(across, prior), process.variances)
        return process.values(across), process.spread * np.sqrt(variances)

    def covariance(self) -> Array:
        nugget = np.exp(self._logs[-1]) + _NUGGET**2
        return np.asarray(self._across(self._z) + nugget * np.eye(len(self._z)))

    def improve(self, process: GaussianProcess) -> None:
        weights = process.weights
        pull = (weights / process.variances) @ weights.T / weights.shape[1] - process.inverse
        # By the logarithm of a length, dK is the decay times the squared distance along that axis.
        u = self._in_lengths(self._z)
        pairs = pull * matern_decay(cdist(u, u))
        by_length = pairs.sum(axis=1) @ u**2 - np.sum(u * (pairs @ u), axis=0)
        slope = np.append(by_length, np.exp(self._logs[-1]) * np.trace(pull) / 2)
        signs = np.sign(slope - (self._logs - self._usual) / self._doubt**2)
        self._strides *= np.where(signs * self._signs < 0, 0.5, _SPEEDING)
        self._logs = self._logs + self._strides * signs
        self._signs = signs

    def _in_lengths(self, z: Array) -> Array:
        return np.asarray(z / np.exp(self._logs[:-1]))

    def _across(self, z: Array) -> Array:
        distances = cdist(self._in_lengths(z), self._in_lengths(self._z))
        trend = 1 + (z - self._z[0]) @ (self._z - self._z[0]).T
        return np.asarray(matern(distances) + _TREND * trend)

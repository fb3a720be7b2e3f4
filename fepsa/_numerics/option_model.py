"""A Gaussian process over real coordinates and options, in which the options share what is learnt.

A function is a sum of terms: one for all options, one for each option of each choice, and one for
each combination. Each term has a constant, a linear, a quadratic and a Matern part. Maximum
likelihood weighs the parts, so it finds whether an option only adds a cost, or moves the optimum.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from .._values.arrays import Array
from .gaussian_process import GaussianProcess, Kernel, matern, matern_decay, reweighing

_FIRST_WEIGHTS = np.outer([1, 0.2, 0.03], [0.3, 0.3, 0.1, 0.1])
"""As shares of the variance, with a row for each term and a column for each part."""

_LEAST_WEIGHTS = np.array([1e-4, 1e-5, 1e-7, 1e-7])
"""No part is ruled out for good by a few points that do not need it."""

_LARGEST_WEIGHT = 1e4
"""No part drowns the others."""

_FIRST_NUGGET = 1e-4
"""The variance of the noise, before it is fitted."""

_LEAST_NUGGET = 1e-7
"""The least that it may become."""

_JITTER = 1e-10
"""The share of the largest entry that keeps K regular."""

UnderOptions: TypeAlias = Callable[[Array], tuple[Array, Array, float, Array]]
"""Gives the outputs and their gradients, and the first one's standard error and its gradient."""


class OptionModel(Kernel):
    """Models some outputs that share their weights. `fit` may be called again with more points."""

    def __init__(self) -> None:
        self._weights = _FIRST_WEIGHTS
        self._nugget = _FIRST_NUGGET

    @property
    def spread(self) -> Array:
        return self._process.spread

    def fit(self, z: Array, options: Array, values: Array, steps: int) -> None:
        """`values` has a column for each output. So many steps improve the weights."""
        # The Matern part's length is the root mean square distance of the points from the origin.
        self._unit = float(np.sqrt(np.mean(np.sum(z * z, axis=1)))) or 1.0
        self._z = z / self._unit
        self._options = options
        parts = _parts(self._z @ self._z.T, cdist(self._z, self._z))
        self._kernels = (self._shares(options)[:, None] * parts).reshape(self._weights.size, -1)
        self._process = GaussianProcess(self, values, steps)

    def covariance(self) -> Array:
        covariance: Array = (self._weights.ravel() @ self._kernels).reshape(len(self._z), -1)
        covariance[np.diag_indices(len(self._z))] += self._nugget + _JITTER * covariance.max()
        return covariance

    def improve(self, process: GaussianProcess) -> None:
        seen = process.weights @ process.weights.T / process.weights.shape[1]
        factors = reweighing(self._kernels @ seen.ravel(), self._kernels @ process.inverse.ravel())
        factors = factors.reshape(self._weights.shape)
        self._weights = np.clip(self._weights * factors, _LEAST_WEIGHTS, _LARGEST_WEIGHT)
        nugget = self._nugget * float(reweighing(seen.trace(), process.inverse.trace()))
        self._nugget = max(nugget, _LEAST_NUGGET)

    def under(self, options: Array) -> UnderOptions:
        """The model as a function of z, under one combination of options."""
        process = self._process
        w = self._weights.T @ self._shares(options[None])[:, 0]
        own = self._weights.sum(axis=0)

        def at(z: Array) -> tuple[Array, Array, float, Array]:
            u = z / self._unit
            dots = self._z @ u
            offsets = u - self._z
            square = float(u @ u)
            distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
            # The covariances with the known points, and their gradients.
            k = np.einsum("pi,pi->i", w, _parts(dots, distances))
            polynomial = (w[1] + 2 * w[2] * dots)[:, None] * self._z
            dk = (polynomial - (w[-1] * matern_decay(distances))[:, None] * offsets) / self._unit
            error = float(process.variance_left(k, own @ [1, square, square**2, 1])) ** 0.5
            of_prior = (own[1] + 2 * own[2] * square) * u / self._unit
            slope = (of_prior - process.inverse @ k @ dk) / error
            gradients = process.spread[:, None] * (process.weights.T @ dk)
            unit = process.spread[0]
            return process.values(k), gradients, unit * error, unit * slope

        return at

    def _shares(self, options: Array) -> Array:
        """How far these rows share each term with each known point."""
        same = 1 - cdist(options, self._options, "hamming")
        return np.array([np.ones_like(same), same, same == 1])


def _parts(dots: Array, distances: Array) -> Array:
    return np.array([np.ones_like(dots), dots, dots * dots, matern(distances)])

"""Gaussian process regression, for any kernel.

See Rasmussen and Williams, Gaussian Processes for Machine Learning, 2.2, 4.2 and 5.4.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .._values.arrays import Array

_ROOT_OF_5 = 5**0.5

_LEAST_VARIANCE = 1e-12
"""Rounding can take a variance below 0."""

_LARGEST_FACTOR = 10
"""The most by which one step would change the weight of a kernel's part."""

_DAMPING = 0.8
"""A step takes this power of its factor, since all weights change at once."""


def reweighing(seen: Array, expected: Array) -> Array:
    """Factors on the weights of a kernel's parts P, from tr(w w' P) and tr(K^-1 P).

    They are 1 where the likelihood has no slope.
    """
    ratios = seen / np.maximum(expected, np.finfo(float).eps ** 2)
    return np.asarray(np.clip(ratios, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR) ** _DAMPING)


def matern(distances: Array) -> Array:
    """The Matern 5/2 correlation, at distances in units of its length."""
    r = _ROOT_OF_5 * distances
    return np.asarray((1 + r + r * r / 3) * np.exp(-r))


def matern_decay(distances: Array) -> Array:
    """Minus its derivative, divided by the distance."""
    r = _ROOT_OF_5 * distances
    return np.asarray(_ROOT_OF_5**2 / 3 * (1 + r) * np.exp(-r))


class Kernel(ABC):
    """A covariance function among some known points, with parameters that can be fitted."""

    @abstractmethod
    def covariance(self) -> Array:
        """The matrix K of the known points, with their noise on its diagonal."""

    @abstractmethod
    def improve(self, process: "GaussianProcess") -> None:
        """Take a step up the likelihood, whose slope is tr((w w' - K^-1) dK) / 2 for weights w."""


class GaussianProcess:
    """Passes through outputs at a kernel's known points, once `steps` have improved the kernel.

    Attributes:
        mean: That of each output.
        spread: The standard deviation of each. The rest is in units of this.
        inverse: K^-1.
        weights: K^-1 y, with a column for each output.
        variances: For each output, the most likely factor on K.
    """

    def __init__(self, kernel: Kernel, values: Array, steps: int) -> None:
        deviations = values.std(axis=0)
        self.mean = values.mean(axis=0)
        self.spread = np.where(deviations > 0, deviations, 1.0)
        y = (values - self.mean) / self.spread
        for step in range(steps + 1):
            if step:
                kernel.improve(self)
            self.inverse = cho_solve(cho_factor(kernel.covariance()), np.eye(len(y)))
            self.weights = self.inverse @ y
            self.variances = np.einsum("pk,pk->k", y, self.weights) / len(y) + _LEAST_VARIANCE**2

    def values(self, across: Array) -> Array:
        """The outputs at a point, or at each of some, given its covariances with the known ones."""
        return np.asarray(self.mean + self.spread * (across @ self.weights))

    def variance_left(self, across: Array, prior: Array | float) -> Array:
        """Of the kernel's variance at those points, what the known ones leave unexplained."""
        explained = np.sum((across @ self.inverse) * across, axis=-1)
        return np.asarray(np.maximum(prior - explained, _LEAST_VARIANCE))

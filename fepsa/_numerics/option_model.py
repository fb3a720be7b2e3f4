"""A Gaussian process over real coordinates and options, in which the options share what is learnt.

A function is a sum of terms: one for all options, one for each option of each choice, and one for
each combination. Each term has a constant, a linear, a quadratic and a Matern part. Maximum
likelihood weighs the parts, so it finds whether an option only adds a cost, or moves the optimum.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from .._values.arrays import Array

_LEAST_WEIGHTS = np.array([1e-4, 1e-5, 1e-7, 1e-7])
"""As shares of the variance. No part is ruled out for good by a few points that do not need it."""

_FIRST_WEIGHTS = np.outer([1, 0.2, 0.03], [0.3, 0.3, 0.1, 0.1])
_LEAST_NUGGET = 1e-7
_FIRST_NUGGET = 1e-4

_LENGTH = 1.0
"""Of the Matern part, in the root mean square distance of the points from the origin."""


class OptionModel:
    """Models some outputs that share their weights. `fit` may be called again with more points."""

    def __init__(self) -> None:
        self._weights = _FIRST_WEIGHTS
        self._nugget = _FIRST_NUGGET

    def fit(self, z: Array, options: Array, values: Array, rounds: int) -> None:
        """`values` has a column for each output. `rounds` steps improve the weights."""
        self._unit = float(np.sqrt(np.mean(np.sum(z * z, axis=1)))) or 1.0
        self._z = z / self._unit
        self._options = options
        self._mean = values.mean(axis=0)
        s = values.std(axis=0)
        self.spread = np.where(s > 0, s, 1.0)
        y = (values - self._mean) / self.spread
        shares = self._shares(options)
        parts = _parts(self._z @ self._z.T, cdist(self._z, self._z))
        kernels = (shares[:, None] * parts).reshape(self._weights.size, -1)
        for left in range(rounds, -1, -1):
            covariance = (self._weights.ravel() @ kernels).reshape(len(z), -1)
            covariance[np.diag_indices(len(z))] += self._nugget + 1e-10 * covariance.max()
            self._inverse = cho_solve(cho_factor(covariance), np.eye(len(z)))
            self._alpha = self._inverse @ y
            if left:  # the fixed point of this rule is where the likelihood has no slope
                seen = self._alpha @ self._alpha.T / y.shape[1]
                expected = self._inverse
                ratios = (kernels @ seen.ravel()) / np.maximum(kernels @ expected.ravel(), 1e-30)
                factors = np.clip(ratios, 0.1, 10).reshape(self._weights.shape) ** 0.8
                self._weights = np.clip(self._weights * factors, _LEAST_WEIGHTS, 1e4)
                ratio = seen.trace() / expected.trace()
                self._nugget = max(self._nugget * np.clip(ratio, 0.1, 10) ** 0.8, _LEAST_NUGGET)

    def under(self, options: Array) -> "Slice":
        shares = self._shares(options[None])[:, 0]
        return Slice(self, self._weights.T @ shares, self._weights.sum(axis=0))

    def _shares(self, options: Array) -> Array:
        """How far these rows share each term with each known point."""
        same = 1 - cdist(options, self._options, "hamming")
        return np.array([np.ones_like(same), same, same == 1])


class Slice:
    """The model under one combination of options."""

    def __init__(self, model: OptionModel, weights: Array, own: Array) -> None:
        self._model = model
        self._weights = weights
        self._own = own

    def at(self, z: Array) -> tuple[Array, Array, float, Array]:
        """The outputs and their gradients, and the first one's standard error and its gradient."""
        model = self._model
        w = self._weights
        own = self._own
        u = z / model._unit
        dots = model._z @ u
        offsets = u - model._z
        square = float(u @ u)
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        k = np.einsum("pi,pi->i", w, _parts(dots, distances))
        r = distances * (5**0.5 / _LENGTH)
        decay = w[3] * (5 / 3 / _LENGTH**2) * (1 + r) * np.exp(-r)
        dk = ((w[1] + 2 * w[2] * dots)[:, None] * model._z - decay[:, None] * offsets) / model._unit
        solved = model._inverse @ k
        error = max(own @ [1, square, square**2, 1] - k @ solved, 1e-12) ** 0.5
        slope = ((own[1] + 2 * own[2] * square) * u / model._unit - solved @ dk) / error
        spread = model.spread
        values = model._mean + spread * (k @ model._alpha)
        gradients = model._alpha.T @ dk
        return values, spread[:, None] * gradients, spread[0] * error, spread[0] * slope


def _parts(dots: Array, distances: Array) -> Array:
    r = distances * (5**0.5 / _LENGTH)
    return np.array([np.ones_like(dots), dots, dots * dots, (1 + r + r * r / 3) * np.exp(-r)])

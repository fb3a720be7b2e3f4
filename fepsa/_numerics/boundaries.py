"""Learns smooth boundaries from which side of them points lie on, by Bayesian probit regression.

A boundary is g(s) = 0 for a quadratic g with random coefficients, and g > 0 is outside. The
posterior is approximated by expectation propagation (Rasmussen and Williams, Gaussian Processes
for Machine Learning, section 3.6), for several boundaries at once.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from .._values.arrays import Array
from .quadratics import SideConstraint

_DISTANCE = 2.0
"""In trust radii: how far from the centre a boundary is expected."""

_CURVATURE = 1.0
"""The expected curvature of a boundary along an axis, per scale."""

_CROSS = 0.5
"""The share of that for a product of two variables."""

_CUBIC = 0.1
"""The error of a quadratic, per cubed scale."""

_BLUR = 0.002
"""Its least error, in trust radii."""

_FULL_UP_TO = 8
"""With more variables than this, products of two count as error and get no coefficients."""

_DAMPING = 0.6
"""The share of its update that a factor takes. All are updated at once, and would oscillate."""


class Basis:
    """The terms of g at offsets s, scaled so that each coefficient is standard normal."""

    def __init__(self, unit: Array) -> None:
        """`unit` has the length of a unit offset in each variable, in scales."""
        self._n = n = unit.size
        self._radius = float(np.sqrt(unit @ unit / n))
        self._unit = unit / self._radius
        self._i, self._j = np.triu_indices(n) if n <= _FULL_UP_TO else np.diag_indices(n)
        bend = _CURVATURE * min(self._radius, 1.0) * np.where(self._i == self._j, 0.5, _CROSS)
        self._linear = self._unit / n**0.5
        self._bends = bend * self._unit[self._i] * self._unit[self._j] / n**0.5

    @property
    def radius(self) -> float:
        """The unit of g, in scales."""
        return self._radius

    def terms(self, s: Array) -> Array:
        products = s[:, self._i] * s[:, self._j] * self._bends
        return np.column_stack([np.full(len(s), _DISTANCE), s * self._linear, products])

    def variances(self, s: Array) -> Array:
        """Of the error that the terms leave."""
        lengths = np.linalg.norm(s * self._unit, axis=1)
        reach = min(self._radius, 1.0)
        error = _BLUR + _CUBIC * reach**2 * lengths**3 / self._n**0.5
        if self._n > _FULL_UP_TO:
            error += 0.5 * _CROSS * _CURVATURE * reach * lengths**2 / self._n**0.5
        return np.asarray(error * error)

    def side(self, coefficients: Array) -> SideConstraint:
        """g with these coefficients, as a constraint on the step."""
        n = self._n
        half = np.zeros((self._n, self._n))
        half[self._i, self._j] = coefficients[n + 1 :] * self._bends
        return SideConstraint(
            _DISTANCE * coefficients[0], coefficients[1 : n + 1] * self._linear, half + half.T
        )


class Posterior(NamedTuple):
    """For each of K boundaries, and each of N points.

    Attributes:
        means: Of the coefficients, (K, d).
        covariances: Of the coefficients, (K, d, d).
        sites: The two natural parameters of each point's Gaussian factor, (2, K, N).
    """

    means: Array
    covariances: Array
    sites: Array

    def at(self, terms: Array) -> tuple[Array, Array]:
        """The mean and the variance of each g at each point."""
        return self.means @ terms.T, np.einsum("knd,nd->kn", terms @ self.covariances, terms)


def fit_boundaries(
    terms: Array, variances: Array, labels: Array, sites: Array, sweeps: int
) -> Posterior:
    """`labels` has 1 for outside, -1 for inside and 0 for unknown. `sites` is a warm start."""
    tau, nu = sites * (labels != 0)
    identity = np.eye(terms.shape[1])
    for sweep in range(sweeps + 1):
        covariances = np.linalg.inv(identity + (terms.T * tau[:, None, :]) @ terms)
        means = np.einsum("kde,ke->kd", covariances, nu @ terms)
        found = Posterior(means, covariances, np.array([tau, nu]))
        mean, variance = found.at(terms)
        # The cavity: each point's g as the other points see it.
        kept = np.maximum(1 - tau * variance, 1e-6)
        mean = (mean - nu * variance) / kept
        variance = np.maximum(variance, 0.0) / kept
        spread = np.sqrt(variance + variances)
        if sweep < sweeps:
            margin = np.maximum(labels * mean / spread, -30.0)
            hazard = np.sqrt(2 / np.pi) / erfcx(-np.minimum(margin, 30.0) / 2**0.5)
            slope = labels * hazard / spread
            bend = labels**2 * hazard * (margin + hazard) / spread**2
            shrink = np.maximum(1 - bend * variance, 1e-6)
            tau = tau + _DAMPING * (bend / shrink - tau)
            nu = nu + _DAMPING * ((slope + mean * bend) / shrink - nu)
    return found

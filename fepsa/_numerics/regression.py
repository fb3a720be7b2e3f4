"""Regression of noisy outputs about a centre, as a Gaussian process whose kernel is a sum of parts.

The signal is a polynomial with a Matern remainder, so an output that is linear is fitted as linear,
and every sample then sharpens it. The noise has a constant part, one that grows with the value,
and one that points share if they share a seed. The likelihood weighs all the parts.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._values.arrays import TINY, Array, Indices
from .gaussian_process import GaussianProcess, Kernel, matern, matern_decay, reweighing

_FIRST_WEIGHT = 0.05
"""Of each part, as a share of the output's variance."""

_REST = 6
"""The position of the Matern remainder among the parts."""

_USUAL = {_REST: 4.0, -4: 1e-2, -3: 1e-3, -2: 1e-3, -1: 3e-4}
"""The usual weights of that and of the parts of the noise, which come last. From few points the
likelihood alone takes whatever a plane leaves for noise, and is then too sure of the plane."""

_LEANING = 1.0
"""The likelihood leans to those weights with this slope, for each factor of e that it is off."""

_HIDDEN = 0.05
"""As a share of the noise's variance: the size of a part of the signal that nothing has shown."""

_PRIOR_POINTS = 0.5
"""That guess counts as so many points, so that a few samples cannot rule a part out."""

_LENGTH = 2.0
"""Of the Matern part. The newest samples lie about 1 from the centre."""

_OUTLIER = 2.5
"""In standard deviations: a value that is further off is trusted less."""

_BY_SEED = [0, 1, _REST]
"""A seed adds its own constant, slopes and remainder."""

_STRETCH_DOUBT = 0.7
"""How far the logarithm of a variable's length is expected to be from that of the others."""

_STRIDE = 0.3
"""The most that one step changes it."""

_STEEP = 3.0
"""The slope of the likelihood at which a step has most of that length."""

_LARGEST_WEIGHT = 1e4
"""No part drowns the others."""

_JITTER = 1e-10
"""The share of its diagonal that keeps K regular."""


class Sites(NamedTuple):
    """Offsets from the centre, and a 1 for the option of each choice, in a row for each point."""

    u: Array
    options: Array


class Replicates(NamedTuple):
    """The evaluations at some sites.

    Attributes:
        scatter: The sum of the squared deviations from each site's mean.
        overlap: For two sites, the chance that an evaluation of each has the same seed; or None.
    """

    sites: Sites
    means: Array
    counts: Array
    scatter: Array
    overlap: Array | None


class Parameters(NamedTuple):
    """Of a fitted kernel, for the next fit to go on from.

    Attributes:
        sizes: The standard deviation of each part, in the outputs' own units.
        stretches: For each variable, the logarithm of how much faster than usual outputs change.
    """

    sizes: Array
    stretches: Array


class Regression(Kernel):
    """Models some outputs that share their parameters, after so many `steps` have improved them.

    Args:
        is_robust: Whether to discount outliers. That would bias the mean of a rare violation.

    Attributes:
        noise: The standard deviation of one evaluation of each output at the centre.
    """

    def __init__(
        self, data: Replicates, former: Parameters | None, steps: int, *, is_robust: bool
    ) -> None:
        self._data = data
        self._is_robust = is_robust
        count, n = data.sites.u.shape
        self._stretches = np.zeros(n) if former is None else former.stretches
        self._distrust = np.ones(count)
        # The noise may grow towards either end of the values, whose levels a first pass finds.
        self._profiles = np.vstack([np.ones(count), np.zeros((2, count))])
        self._has_levels = False
        self._make_parts()
        spread = float(np.mean(data.means.std(axis=0))) + TINY**0.5
        self._weights = np.full(len(self._parts) + 4, _FIRST_WEIGHT)
        self._weights[list(_USUAL)] = list(_USUAL.values())
        if former is not None:
            self._weights = np.clip((former.sizes / spread) ** 2, _JITTER, _LARGEST_WEIGHT)
        self._process = GaussianProcess(self, data.means, steps + 1)
        self.parameters = Parameters(np.sqrt(self._weights) * spread, self._stretches)
        nearest = int(np.argmin(np.sum(data.sites.u**2, axis=1)))
        variance = self._weights[self._signals : -1] @ self._of_one()[:, nearest]
        self.noise = self._process.spread * np.sqrt(variance)

    def covariance(self) -> Array:
        w = self._weights
        covariance = np.tensordot(w[:-4], self._parts, 1)
        diagonal = w[-4:] @ self._diagonals() + _JITTER * (1 + np.diag(covariance))
        return np.asarray(covariance + np.diag(diagonal))

    def improve(self, process: GaussianProcess) -> None:
        if self._has_levels:
            pull = process.weights @ process.weights.T / process.weights.shape[1]
            stretches = self._stretched(pull - process.inverse)
            self._reweigh(process, pull)
            self._stretches = stretches
            self._make_parts()
        self._has_levels = True
        # What the other sites predict for each site shows its level, and whether it is an outlier.
        precisions = np.diag(process.inverse)
        misses = process.weights / precisions[:, None]
        levels = ((self._data.means - process.mean) / process.spread - misses).mean(axis=1)
        low, high = np.quantile(levels, [0.1, 0.9])
        self._profiles[1:] = np.maximum([levels - low, high - levels], 0.0) ** 2
        if self._is_robust:
            squares = np.mean(misses**2, axis=1) * precisions
            self._distrust = np.maximum(self._distrust * squares / _OUTLIER**2, 1.0)

    def at(self, sites: Sites, *, relative: bool = False) -> tuple[Array, Array]:
        """The outputs, and the standard errors of them or of their changes from row 0."""
        w = self._weights[: self._signals]
        process = self._process
        sites = self._in_lengths(sites)
        across = np.tensordot(w, _signal(sites, self._sites, np.inner), 1)
        prior = w @ _signal(sites, sites, _row_by_row)
        values = process.values(across)
        if relative:
            first = Sites(sites.u[:1], sites.options[:1])
            prior = prior + prior[0] - 2 * w @ _signal(sites, first, _row_by_row)
            across = across - across[0]
        return values, np.outer(np.sqrt(process.variance_left(across, prior)), process.spread)

    def _in_lengths(self, sites: Sites) -> Sites:
        return sites._replace(u=sites.u * np.exp(self._stretches))

    def _make_parts(self) -> None:
        self._sites = self._in_lengths(self._data.sites)
        signal = _signal(self._sites, self._sites, np.inner)
        overlap = self._data.overlap
        self._signals = len(signal)
        self._by_seed = signal[:0] if overlap is None else signal[_BY_SEED]
        self._parts = signal if overlap is None else np.vstack([signal, self._by_seed * overlap])

    def _of_one(self) -> Array:
        """For each part of the noise, the variance that it gives one evaluation at each site."""
        return np.vstack([np.einsum("kii->ki", self._by_seed), self._profiles])

    def _diagonals(self) -> Array:
        # The model's own error grows with the cube of the distance, and repeats do not lessen it.
        remoteness = np.sum(self._data.sites.u**2, axis=1) ** 3
        return np.asarray(
            np.vstack([self._profiles / self._data.counts, remoteness]) * self._distrust
        )

    def _reweigh(self, process: GaussianProcess, pull: Array) -> None:
        data = self._data
        w = self._weights
        parts = self._parts.reshape(len(self._parts), -1)
        diagonals = self._diagonals()
        seen = np.concatenate([parts @ pull.ravel(), diagonals @ np.diag(pull)])
        expected = np.concatenate(
            [parts @ process.inverse.ravel(), diagonals @ np.diag(process.inverse)]
        )
        # The scatter between repeats is further evidence of the noise.
        noise = slice(self._signals, -1)
        of_one = self._of_one()
        variances = w[noise] @ of_one + _JITTER
        scatter = np.mean(data.scatter / process.spread**2, axis=1)
        seen[noise] += of_one @ (scatter / variances**2)
        expected[noise] += of_one @ ((data.counts - 1) / variances)
        signal = slice(self._signals)
        seen[signal] += _PRIOR_POINTS * _HIDDEN * np.median(variances) / w[signal] ** 2
        expected[signal] += _PRIOR_POINTS / w[signal]
        leaning = np.zeros(w.size)
        for part, usual in _USUAL.items():
            leaning[part] = _LEANING * np.log(usual / w[part])
        # The remainder is a share of the signal, or it would fit noise where there is none.
        leaning[_REST] += 2 * _LEANING * np.log(max(1 - np.median(variances), _HIDDEN))
        seen += np.maximum(leaning, 0) / w
        expected += np.maximum(-leaning, 0) / w
        self._weights = np.clip(w * reweighing(seen, expected), _JITTER, _LARGEST_WEIGHT)

    def _stretched(self, pull: Array) -> Array:
        """A step up the likelihood, whose slope by a stretch is tr(pull dK) / 2."""
        w = self._weights
        u = self._sites.u
        n = u.shape[1]
        squares = u * u
        dots = u @ u.T
        decay = pull * matern_decay(cdist(u, u) / _LENGTH) / _LENGTH**2

        def through(matrix: Array, terms: Array) -> Array:
            return np.asarray(np.sum(terms * (matrix @ terms), axis=0))

        slope = (
            through(pull * (w[1] + 2 * w[4] * dots), u)
            + 2 * w[2] * squares.T @ (pull @ squares.sum(axis=1))
            + w[3] * n * through(pull, squares)
            + w[5] * n * n / 5 * through(pull, squares * u)
            + w[_REST] * (through(decay, u) - decay.sum(axis=1) @ squares)
        )
        slope -= self._stretches / _STRETCH_DOUBT**2
        stretches = self._stretches + _STRIDE * np.tanh(slope / _STEEP)
        return np.asarray(stretches - stretches.sum() / max(n, 1))


def _signal(one: Sites, other: Sites, dot: Callable[[Array, Array], Array]) -> Array:
    """A constant, slopes, one bend for all variables, one for each, twists, cubes, and the rest."""
    u = one.u
    v = other.u
    n = u.shape[1]
    dots = dot(u, v)
    own = np.sum(u * u, axis=1, keepdims=True)
    theirs = np.sum(v * v, axis=1, keepdims=True)
    squares = dot(np.hstack([own, np.ones_like(own)]), np.hstack([np.ones_like(theirs), theirs]))
    rest = matern(np.sqrt(np.maximum(squares - 2 * dots, 0.0)) / _LENGTH)
    # The factors give each part a variance of about 1 among samples that are drawn normally.
    bends = n / 2 * dot(u * u, v * v)
    cubes = n * n / 15 * dot(u * u * u, v * v * v)
    parts = [np.ones_like(dots), dots, dot(own, theirs), bends, dots * dots, cubes, rest]
    if one.options.size:
        same = dot(one.options, other.options)
        parts += [same, same * dots, same * rest]
    return np.array(parts)


def _row_by_row(a: Array, b: Array) -> Array:
    return np.asarray(np.sum(a * b, axis=1))


def grouped(xs: Array, values: Array) -> tuple[Array, Indices, Array, Array]:
    """The distinct points, the one of each row, and each point's mean and scatter."""
    points, firsts, groups = np.unique(xs, axis=0, return_index=True, return_inverse=True)
    changes = values - values[firsts[groups]]  # so that equal values have no scatter at all
    means = np.zeros((firsts.size, values.shape[1]))
    np.add.at(means, groups, changes / np.bincount(groups)[groups, None])
    scatter = np.zeros_like(means)
    np.add.at(scatter, groups, (changes - means[groups]) ** 2)
    return points, groups, means + values[firsts], scatter


def pure_error(xs: Array, values: Array) -> tuple[Array, int]:
    """The standard deviation between repeats, pooled over points, and its degrees of freedom."""
    points, _, _, scatter = grouped(xs, values)
    freedom = len(xs) - len(points)
    return np.sqrt(scatter.sum(axis=0) / max(freedom, 1)), freedom

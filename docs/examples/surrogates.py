"""The model search on radial basis functions, and on a cheap approximation of the simulation."""

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import RBFInterpolator

import fepsa

Array = NDArray[np.float64]


class RadialBasis(fepsa.Surrogate):
    def fit(self, view: fepsa.RunView, sample: fepsa.Sample) -> Callable[[Array], ArrayLike]:
        count, n = sample.offsets.shape
        spline = partial(RBFInterpolator, sample.offsets, sample.values, kernel="cubic")
        # A quadratic tail needs more points than a quadratic has coefficients.
        return spline(degree=2 if count > (n + 1) * (n + 2) // 2 + 1 else 1, smoothing=1e-9)


@attrs.frozen
class Corrected(fepsa.Surrogate):
    """A cheap model, which gives the row (f, c), plus a quadratic that is fitted to its errors."""

    cheap: Callable[[Array], ArrayLike]

    def fit(self, view: fepsa.RunView, sample: fepsa.Sample) -> Callable[[Array], ArrayLike]:
        def guess(offsets: Array) -> Array:
            return np.array([self.cheap(x) for x in sample.to_points(offsets)])

        errors = sample.values - guess(sample.offsets)
        anew = attrs.evolve(sample, values=errors, hessians=0 * sample.hessians)
        correction = fepsa.QuadraticSurrogate().fit(view, anew)
        return lambda offsets: guess(offsets) + correction(offsets)


def coarse(x: Array) -> list[float]:
    return [np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)]


def fine(x: Array) -> float:
    """The simulation. Its least value, about -0.196, is not where the coarse model has its own."""
    return float(coarse(x)[0] - 0.2 * x[0] + 0.1 * (x[-1] - 1) ** 2)


surrogates = {
    "quadratic": fepsa.QuadraticSurrogate(),
    "radial": RadialBasis(),
    "variant": Corrected(coarse),
}
for name, surrogate in surrogates.items():
    solver = fepsa.Solver(searches=[fepsa.ModelSearch(surrogate=surrogate)])
    result = fepsa.minimize(fine, np.zeros(4), solver=solver, target=-0.19, seed=0)
    print(f"{name}: {result.nfev} evaluations, {result.status}")

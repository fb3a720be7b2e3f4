"""Surrogates: the local models on which the model search takes its steps."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.generations import Generation
from .._numerics.fitting import fit_quadratics
from .._values.arrays import Array
from .view import RunView

_FADING = 0.6
_PERSISTENCE = 15.0
"""A Hessian's entry fades by _FADING / (1 + _PERSISTENCE * its coupling) at each fit.

So entries that have stayed small vanish, and few points can pin down a sparse Hessian.
"""


@attrs.frozen(eq=False, kw_only=True)
class Sample:
    """The evaluations near the centre of the trust region, to which a surrogate is fitted.

    Points are given as *offsets* from the centre, with one entry for each free variable, in units
    in which the trust region reaches from -1 to 1. In a narrow valley the region's axes may be
    turned away from those of the variables, so `to_points` alone says where an offset leads.

    Attributes:
        offsets: The points, one a row. The centre comes first, then the others by distance.
            There are at least n + 1, and no hyperplane holds them all.
        values: For each point the row (f, c, c_eq), all finite. If `view.formulas` is not None,
            it is the row of outputs that `view.formulas.gather` gives.
        noisy: Whether the values are noisy, so that a model should not pass through them.
        hessians: The Hessian of each output's last model, in these units; 0 at first.
        coupling: For each pair of variables, how large their entry in the Hessians has been
            beside the others. The mean is 1.
        multipliers: The Lagrange multiplier of each constraint at the last step; 0 if it is slack.
        to_points: Turns offsets, one a row, into points in the problem's coordinates.
    """

    offsets: Array
    values: Array
    noisy: bool
    hessians: Array
    coupling: Array
    multipliers: Array
    to_points: Callable[[Array], Array]


class Surrogate(ABC):
    """Fits the model on which `ModelSearch` steps. The convergence theory holds whatever it is."""

    @abstractmethod
    def fit(self, view: RunView, sample: Sample) -> Callable[[Array], ArrayLike]:
        """Return a model: a smooth function from k offsets, as rows, to k rows like the sample's.

        The search steps on the model's second-order expansion at the centre, for which it calls
        the model at (n + 1)(n + 2) / 2 offsets inside the bounds. A `QuadraticModel` saves that.
        """

    def observe(self, view: RunView, generation: Generation) -> None:  # noqa: B027
        """It is called after each generation, and does nothing by default."""


@attrs.frozen(eq=False, kw_only=True)
class QuadraticModel:
    """For each output, the model value + gradient.s + s.hessian.s / 2 at the offset s.

    Attributes:
        values: Of shape (outputs,).
        gradients: Of shape (outputs, n).
        hessians: Of shape (outputs, n, n).
        covariance: That of the least certain gradient, of shape (n, n), in units of its unknown
            curvature. The search evaluates where it is large. By default it is estimated from
            how the points are spread.
    """

    values: Array
    gradients: Array
    hessians: Array
    covariance: Array | None = None

    def __call__(self, offsets: Array) -> Array:
        bends = np.einsum("kpi,pi->pk", offsets @ self.hessians, offsets)
        return np.asarray(self.values + offsets @ self.gradients.T + 0.5 * bends)


@attrs.frozen
class QuadraticSurrogate(Surrogate):
    """The default: a quadratic for each output, which changes its last Hessian as little as it can.

    It is fitted as a Gaussian process whose error grows as the cube of the distance, so that a
    true quadratic is fitted exactly, and a rough output only from the nearest points.
    """

    def fit(self, view: RunView, sample: Sample) -> QuadraticModel:
        last = sample.hessians * (1 - _FADING / (1 + _PERSISTENCE * sample.coupling))
        changes = sample.values[1:] - sample.values[0]
        weights = sample.multipliers
        # The Lagrangian is fitted in place of f. Along the constraints it alone matters, and it is
        # often smoother than its terms.
        changes[:, 0] += changes[:, 1:] @ weights
        last[0] += np.einsum("k,kij->ij", weights, last[1:])
        fit = fit_quadratics(sample.offsets[1:], changes, last, sample.coupling, noisy=sample.noisy)
        for part in fit.values, fit.gradients, fit.hessians:
            part[0] -= np.einsum("k,k...->...", weights, part[1:])
        return QuadraticModel(
            values=sample.values[0] + fit.values,
            gradients=fit.gradients,
            hessians=fit.hessians,
            covariance=fit.covariance,
        )

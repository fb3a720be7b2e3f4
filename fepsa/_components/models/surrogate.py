"""Smooth models of every output about a centre, carried from one step to the next."""

import numpy as np

from ..._values.arrays import Array
from ..nearby import Samples
from .fitting import UNKNOWN, fit_quadratics
from .quadratics import Quadratics

_OVERFLOW = 1e140


def points_per_fit(n: int) -> int:
    return int(1 * min((n + 1) * (n + 2) // 2 + n, 6 * n + 10, max(100, 2 * n + 10)))


class Surrogate:
    """The Hessians, and the metric that they suggest, in scaled coordinates."""

    def __init__(self, n: int, outputs: int, inequalities: int) -> None:
        self.metric = np.ones(n)
        self._inequalities = inequalities
        self._hessians = np.zeros((outputs, n, n))
        self._importance = np.ones(outputs)

    def fit(
        self, samples: Samples, z: Array, values: Array, radius: float, *, noisy: bool
    ) -> tuple[Quadratics, Array]:
        """Models about z in units of the radius, and the doubt about their gradients.

        An output that is not known at z gets a flat model.
        """
        k, n = self._hessians.shape[:2]
        offsets = (samples.z - z) / radius
        squares = (offsets * offsets) @ self.metric
        order = np.argsort(squares, kind="stable")[np.count_nonzero(squares == 0) :]
        changes = samples.values - values
        known = np.isfinite(changes)
        at_centre = np.where(np.isnan(values), 0.0, values)
        gradients, hessians, doubts = np.zeros((k, n)), np.zeros((k, n, n)), []
        # Outputs known at the same points share a fit. They differ only by hard constraints.
        counts = known.sum(axis=0)
        for count in np.unique(counts[counts > 0]):
            columns = np.flatnonzero(counts == count)
            rows = order[known[:, columns].all(axis=1)[order]][
                : points_per_fit(n) * (2 if noisy else 1)
            ]
            if not rows.size:
                continue
            fit = fit_quadratics(
                offsets[rows],
                changes[rows][:, columns],
                self._hessians[columns] * radius**2,
                self.metric,
                self._importance[columns],
                noisy=noisy,
            )
            at_centre[columns] += fit.values
            gradients[columns], hessians[columns] = fit.gradients, fit.hessians
            doubts.append(fit.doubt)
        wild = ~(np.abs(hessians).max(axis=(1, 2)) + np.abs(gradients).max(axis=1) < _OVERFLOW)
        gradients[wild], hessians[wild] = 0.0, 0.0
        self._hessians = hessians / radius**2
        model = Quadratics(at_centre, gradients, hessians, self._inequalities)
        self._learn_metric(model)
        return model, doubts[0] if doubts else UNKNOWN * np.eye(n)

    def _learn_metric(self, model: Quadratics) -> None:
        """Move each variable's weight toward its share of the curvature of what is active."""
        sizes = model.sizes()
        slack = model.values < -sizes
        slack[0] = slack[model.inequalities + 1 :] = False
        self._importance = np.where(slack, 0.01, 1.0) / sizes
        bends = np.sqrt(
            self._importance**2 @ np.einsum("kij,kij->ki", model.hessians, model.hessians)
        )
        if 1e-8 < bends.max() < _OVERFLOW:
            if 0:
                shares = bends / bends.mean() + 0.1
                rate = min(1.0 / (self.metric.size + 1), 0.5)
                self.metric = self.metric ** (1 - rate) * shares**rate
                self.metric /= self.metric.mean()
                return
            shares = bends / bends.mean() + 0.1
            self.metric = self.metric + (shares / shares.mean() - self.metric) * 1.0 / (
                self.metric.size + 1
            )

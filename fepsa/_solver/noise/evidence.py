"""What all the evaluations about a cloud say of the true outputs."""

from collections.abc import Mapping

import numpy as np

from ..._evaluation.history import History, table_of
from ..._numerics.regression import Parameters, Regression, Replicates, grouped, pure_error
from ..._values.arrays import TINY, Array, Indices, Mask
from . import tuning
from .cloud import Cloud

_FAILURES = -1
"""Stands for a column in `Evidence.kernels`."""


class Evidence:
    """The outputs are the objectives, c and c_eq. Some evaluation near the cloud must have them.

    Args:
        kernels: Those of an earlier fit, to go on from.

    Attributes:
        rows: The evaluations that are fitted.
        noise: The standard deviation of one evaluation at the centre; 0 if repeats show none.
        repeat_noise: The same by repeats alone, without what the regression fails to explain.
        kernels: The parameters of each, by its first output.
    """

    def __init__(self, history: History, cloud: Cloud, kernels: Mapping[int, Parameters]) -> None:
        table = table_of(history)
        self.history = history
        self.cloud = cloud
        self.objectives = k = table.minimised.shape[1]
        kinds = np.repeat(np.arange(3), (k, *table.widths))
        self.is_inequality: Mask = kinds == 1
        self.is_equality: Mask = kinds == 2
        self.kernels = dict(kernels)
        values = table.values()
        has_values = usable(history)
        self.rows = rows = self._nearest(np.flatnonzero(has_values))
        data = self._replicates(rows, values[rows])
        scatter, freedom = pure_error(history.x[has_values], values[has_values])

        # The limits that come nearest to being violated get kernels of their own.
        nearness = data.means.max(axis=0) / (data.means.std(axis=0) + TINY**0.5)
        order = np.lexsort((-nearness, self.is_inequality, kinds > 0))
        own = int(np.sum((nearness > -tuning.SLACK) | ~self.is_inequality))
        groups = np.split(order, np.arange(1, min(order.size, 1 + min(own, tuning.MOST_FITS))))
        self._fits = [(one, self._fit(data, one, int(one.min()))) for one in groups]
        self.noise = np.zeros(order.size)
        for columns, fit in self._fits:
            self.noise[columns] = fit.noise * ((scatter[columns] > 0) | (freedom == 0))
        self.repeat_noise = scatter if freedom > 1 else self.noise

        tried = self._nearest(np.arange(len(history)))
        self._failures = None
        if not has_values[tried].all():
            data = self._replicates(tried, np.where(has_values[tried, None], 0.0, 1.0))
            self._failures = self._fit(data, np.array([0]), _FAILURES)

    def at(self, xs: Array, *, relative: bool = False) -> tuple[Array, Array]:
        """The outputs at each row of xs, and their standard errors.

        If `relative`, an objective's error is that of its change from the centre.
        """
        sites = self.cloud.sites(np.vstack([self.cloud.centre, xs]))
        values, errors = np.empty((2, len(sites.u), self.noise.size))
        for columns, fit in self._fits:
            is_change = relative and columns[0] < self.objectives
            values[:, columns], errors[:, columns] = fit.at(sites, relative=is_change)
        return values[1:], errors[1:]

    def failure_rates(self, xs: Array) -> Array:
        if self._failures is None:
            return np.zeros(len(xs))
        return self._failures.at(self.cloud.sites(xs))[0][:, 0]

    def smoothed(self, xs: Array, measured: Array, margin: float) -> Array:
        """Each row weighed against the regression, with so many errors on each inequality."""
        values = np.where(np.isfinite(measured), measured, np.nan)
        is_near = self._distances(xs) <= tuning.FURTHEST
        fitted, errors = self.at(xs[is_near])
        trust = (self.noise / (np.hypot(self.noise, errors) + TINY)) ** 2
        fitted += margin * errors * self.is_inequality
        values[is_near] += trust * (fitted - values[is_near])
        return values

    def _distances(self, xs: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.linalg.norm(self.cloud.sites(xs).u, axis=1))

    def _nearest(self, rows: Indices) -> Indices:
        """Inside the cloud the newest come first, so that an old cluster does not fill the fit."""
        xs = self.history.x[rows]
        distances = self._distances(xs)
        order = np.lexsort((-rows, np.maximum(distances, tuning.REACH)))
        order = order[distances[order] <= max(tuning.FURTHEST, distances.min())]
        firsts = np.sort(np.unique(xs[order], axis=0, return_index=True)[1])
        return np.sort(rows[order[: np.append(firsts, order.size)[: tuning.MOST_SITES + 1][-1]]])

    def _replicates(self, rows: Indices, values: Array) -> Replicates:
        xs, groups, means, scatter = grouped(self.history.x[rows], values)
        counts = np.bincount(groups).astype(float)
        seeds = [table_of(self.history).seeds.get(row, -1 - row) for row in rows.tolist()]
        overlap = None
        if max(seeds) >= 0:
            numbers = np.unique(seeds, return_inverse=True)[1]
            shares = np.zeros((len(xs), numbers.max() + 1))
            np.add.at(shares, (groups, numbers), 1 / counts[groups])
            overlap = shares @ shares.T
        return Replicates(self.cloud.sites(xs), means, counts, scatter, overlap)

    def _fit(self, data: Replicates, columns: Indices, name: int) -> Regression:
        data = data._replace(means=data.means[:, columns], scatter=data.scatter[:, columns])
        former = self.kernels.get(name)
        steps = tuning.STEPS if former is None or data.counts.size < tuning.FEW_SITES else 1
        fit = Regression(data, former, steps, is_robust=0 <= name < self.objectives)
        self.kernels[name] = fit.parameters
        return fit


def usable(history: History) -> Mask:
    """The evaluations that have every output, and no objective that only marks a failure."""
    table = table_of(history)
    has_values = np.asarray(np.isfinite(table.values()).all(axis=1))
    f = table.minimised[has_values]
    if f.size:
        lowest, low = np.quantile(f, [0, 0.25], axis=0, method="higher")
        size = np.abs(low) + low - lowest
        has_values[has_values] = ((f - low <= tuning.MARK * size) | (size == 0)).all(axis=1)
    return has_values

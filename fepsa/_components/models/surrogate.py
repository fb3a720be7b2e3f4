"""Smooth models of every output about a centre, carried from one step to the next."""

import numpy as np

from ..._values.arrays import Array
from ..._values.errors import ProblemError
from ..nearby import Samples, known_together
from .fitting import UNKNOWN, Prior, fit_quadratics
from .quadratics import OVERFLOW, Quadratics

_OUT_OF_SIGHT = 1e40
_MOST_VARIABLES = 200
_MOST_ENTRIES = 10_000_000


def check_size(n: int, outputs: int) -> None:
    """Refuse what dense Hessians cannot hold in reasonable time and memory."""
    if n > _MOST_VARIABLES or outputs * n * n > _MOST_ENTRIES:
        constraints = f" and {outputs - 1} constraints" if outputs > 1 else ""
        raise ProblemError(
            f"{n} free variables{constraints} are too many for the built-in searches, which take "
            f"n <= {_MOST_VARIABLES} and (constraints + 1) n^2 <= {_MOST_ENTRIES:,}; "
            "Solver(searches=()) takes up to 5000 variables"
        )


def points_per_fit(n: int) -> int:
    return min((n + 1) * (n + 2) // 2 + n, 6 * n + 10, max(100, 2 * n + 10))


class Surrogate:
    """The Hessians, and what they suggest of each variable's scale and of which ones interact."""

    def __init__(self, n: int, outputs: int, inequalities: int) -> None:
        check_size(n, outputs)
        self.metric: Array = np.ones(n)
        self._sparsity: Array = np.ones((n, n))
        self._importance: Array = np.ones(outputs)
        self._hessians: Array = np.zeros((outputs, n, n))
        self._inequalities = inequalities

    def fit(
        self, samples: Samples, z: Array, values: Array, radius: float, *, noisy: bool
    ) -> tuple[Quadratics, Array]:
        """Models about z in units of the radius, and the doubt about their gradients.

        An output that is not known at z gets a flat model.
        """
        k, n = self._hessians.shape[:2]
        offsets, changes = (samples.z - z) / radius, samples.values - values
        squares = (offsets * offsets) @ self.metric
        # Nearest first but, inside the region, newest first: an old cluster must not fill the fit.
        order = np.lexsort((-np.arange(squares.size), np.maximum(squares, 1.0)))
        order = order[(squares[order] > 0) & (squares[order] < _OUT_OF_SIGHT)]
        # Entries that have stayed small fade, so that few points can pin down a sparse Hessian.
        kept = self._hessians * ((1 - 0.6 / (1 + 15 * self._sparsity)) * radius**2)
        at_centre = np.where(np.isnan(values), 0.0, values)
        gradients, hessians, doubts = np.zeros((k, n)), np.zeros((k, n, n)), []
        for columns, known in known_together(changes):
            if not (rows := order[known[order]][: points_per_fit(n)]).size:
                doubts.append(UNKNOWN * np.eye(n))
                continue
            rows = rows[np.argsort(squares[rows], kind="stable")]
            prior = Prior(kept[columns], self.metric, self._sparsity, self._importance[columns])
            fit = fit_quadratics(offsets[rows], changes[rows][:, columns], prior, noisy=noisy)
            at_centre[columns] += np.nan_to_num(fit.values) if noisy else 0.0
            gradients[columns], hessians[columns] = fit.gradients, fit.hessians
            doubts.append(fit.doubt)
        wild = ~(np.abs(hessians).max(axis=(1, 2)) + np.abs(gradients).max(axis=1) < OVERFLOW)
        gradients[wild], hessians[wild] = 0.0, 0.0
        self._hessians = hessians / radius**2
        model = Quadratics(at_centre, gradients, hessians, np.arange(k), self._inequalities)
        self._learn_from(model)
        return model, doubts[0] if doubts else UNKNOWN * np.eye(n)

    def _learn_from(self, model: Quadratics) -> None:
        """Move each weight toward its share of the curvature of f and the active constraints."""
        sizes = model.sizes()
        is_slack = model.values < -sizes
        is_slack[0] = is_slack[model.inequalities + 1 :] = False
        self._importance = np.where(is_slack, 0.01, 1.0) / sizes
        relative = model.hessians * self._importance[:, None, None]
        entries = np.einsum("kij,kij->ij", relative, relative)
        if entries.max() > 1e-16:
            rate = min(2 / (self.metric.size + 1), 0.7)
            unscaled = entries / self.metric / self.metric[:, None]
            self._sparsity = _toward(self._sparsity, unscaled, 0.03, rate)
            self.metric = _toward(self.metric, np.sqrt(entries.sum(axis=1)), 0.05, rate)


def _toward(weights: Array, evidence: Array, floor: float, rate: float) -> Array:
    """Weights of mean 1, moved toward the evidence and kept above about the floor."""
    shares = (evidence / evidence.mean() + floor) / (1 + floor)
    return np.asarray(weights + rate * (shares - weights))

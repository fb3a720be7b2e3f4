"""A convex quadratic program with elastic constraints, solved as one NNLS problem."""

import math

import numpy as np
from scipy.optimize import nnls

from .._values.arrays import Array
from .quadratics import Quadratics

_MOST_SLACKS = 200
"""Each is a column of the dual, so with one for each of more constraints its size is quadratic."""

_SHARED_SLACKS = 50
"""So many then serve. They matter only where the constraints cannot all be met."""


class ElasticQP:
    """Minimises g.d + d.H.d / 2 + |violation / elasticity|^2 / 2 inside a box.

    With H^-1 = T T' and d = T y - H^-1 g this is a least-distance problem, min |y| with G y <= h,
    whose dual is an NNLS problem (Lawson and Hanson, Solving Least Squares Problems). Each
    constraint's slack is one more entry of y, so there is always a solution. Very many constraints
    share their slacks in runs, and each then counts as violated by the most that one of its run is.
    """

    def __init__(self, model: Quadratics, elasticity: float) -> None:
        """Prepare for the linearisations of this model, whose gradients have length about 1."""
        self._model = model
        self._elasticity = elasticity
        n = model.gradients.shape[1]
        m = model.owners.size - 1
        self._first_equality = int(model.owners.searchsorted(model.inequalities + 1)) - 1
        self._general = 2 * m - self._first_equality  # an equality is two inequalities
        count = model.firsts.size - 1
        self._is_shared = count > _MOST_SLACKS
        run = math.ceil(count / _SHARED_SLACKS) if self._is_shared else 1
        self._target = np.zeros(n + math.ceil(count / run) + 1)
        self._blank = np.zeros((self._general + 2 * n, self._target.size))
        self._blank[np.arange(m), n + (model.owners[1:] - 1) // run] = elasticity / math.sqrt(run)
        self._target[-1] = 1.0

    def solve(
        self, root: Array, values: Array, jacobian: Array, lower: Array, upper: Array
    ) -> tuple[Array, Array]:
        """Return d and each constraint row's multiplier, given T and the rows at d = 0."""
        n = lower.size
        m = values.size - 1
        equalities = slice(self._first_equality, m)
        general = self._general
        rows = jacobian @ root
        free = -(root @ rows[0])
        dual = self._blank.copy()
        dual[:m, :n] = rows[1:]
        dual[:m, -1] = values[1:] + jacobian[1:] @ free
        dual[m:general] = -dual[equalities]
        if self._is_shared:  # the slack then bounds an equality's residual, and is not equal to it
            dual[m:general, n:-1] *= -1
        dual[general : general + n, :n] = root
        dual[general : general + n, -1] = free - upper
        dual[general + n :, :n] = -root
        dual[general + n :, -1] = lower - free
        # In units of the expected |y|, the residual keeps its digits.
        size = float(rows[0] @ rows[0]) ** 0.5 + 1e-12
        size += min(1 / self._elasticity, 10) * self._model.violation(values)
        dual[:, -1] /= size
        lengths = np.sqrt(np.einsum("ij,ij->i", dual, dual))
        dual /= lengths[:, None]
        try:
            weights, distance = nnls(dual.T, self._target, maxiter=10 * len(dual))
        except (RuntimeError, ValueError):  # no convergence, or an overflow
            return np.zeros(n), np.zeros(m)
        weights *= size / max(distance * distance, 1e-30)
        d = free - root @ (weights @ dual[:, :n])
        weights /= lengths
        weights[equalities] -= weights[m:general]
        d = np.where(weights[general : general + n] > 0, upper, np.minimum(d, upper))
        return np.where(weights[general + n :] > 0, lower, np.maximum(d, lower)), weights[:m]

"""The limits that hold a point, their multipliers with error bars, and the ways along them."""

import numpy as np
from scipy.linalg import qr

from .._numerics.prices import prices_of
from .._values.arrays import TINY, Array, Indices
from .active_set import ActiveSet, with_bounds
from .derivatives import ROUNDING, Derivatives, divisors, lengths

_SEEN = 1e9
"""A variable's unit changes some output by at least this many times its rounding.
Over a scale that is far too short, any slope would hide."""

_SEEN_IN_NOISE = 100
"""Under noise, a unit changes some output by at least this many times the noise."""

_LEAST_DRIFT = 1e3 * ROUNDING
"""No entry of a unit normal is trusted beyond this, however exact the gradients are."""

_ROOM = (1e-3, 0.3)
"""In the choice of pivots, the distance to a bound counts as no less and no more than these."""


class TangentSpace:
    """Rows are f, the constraints, the lower bounds and the upper. Moves are in units of `unit`.

    Attributes:
        noise: How far a value of f or of a constraint may be off.
        seen: For each variable, the shortest move that clearly changes some output.
        room: The distances to the lower bounds, and to the upper.
        sizes: What each row is divided by, so that its gradient has the length 1.
        held: The equalities, and the limits whose multipliers are positive beyond their errors.
        unsure: The limits whose gradients vanish or depend on the others, within their errors.
        weights: 1 for f, and the multipliers. `weight_errors` has how far they may be off.
        gradient: That of the Lagrangian.
        onto: The shortest move that makes the held limits exact.
    """

    def __init__(self, derivatives: Derivatives, binding: ActiveSet) -> None:
        base = derivatives.base
        gradients = derivatives.gradients
        # A value is off by its noise, by its rounding, and by what the rounding of x does to it.
        noise = derivatives.noise + ROUNDING * np.abs(base.values)
        noise += np.abs(gradients) @ base.rounding

        # A derivative d of order k makes a clear change over about (clear / d)^(1 / k).
        clear = noise[:, None] * (_SEEN_IN_NOISE if derivatives.is_noisy else _SEEN)
        terms = enumerate([gradients, *derivatives.higher], 1)
        seen = np.vstack([np.abs(clear / term) ** (1 / order) for order, term in terms])
        self.seen = np.nan_to_num(np.fmin.reduce(np.where(seen > 0, seen, np.nan)), posinf=0)
        self.unit = unit = np.clip(base.scale, self.seen, base.width)
        self.room = np.array([base.position - base.lower, base.upper - base.position]) / unit

        # Divided by the length of its gradient, a limit's value is the distance to its boundary.
        slopes = with_bounds(gradients * unit)
        self.sizes = sizes = divisors(slopes)
        self.slopes = slopes / sizes[:, None]
        self.errors = with_bounds(derivatives.errors * unit, 0) / sizes[:, None]
        self.bends = with_bounds(derivatives.higher[0] * unit, 0) / sizes[:, None]
        values = np.where(np.abs(base.values) > noise, base.values, 0.0)
        self.values = np.append(values, -self.room) / sizes
        self.noise = noise / sizes[: noise.size]

        self.is_equality = np.append(False, binding.limit_is_equality)
        is_active = np.append(False, binding.limit_is_active)
        self.unsure = is_active & (lengths(self.slopes) <= lengths(self.errors))
        self.weights, self.weight_errors = np.zeros((2, sizes.size))
        self._hold(derivatives, np.flatnonzero(is_active & ~self.unsure))
        self.gradient = self.weights @ self.slopes

    def _hold(self, derivatives: Derivatives, rows: Indices) -> None:
        """Begin with the limits that have a multiplier, and drop the most doubtful in turn."""
        slopes = self.slopes
        errors = self.errors
        is_equality = self.is_equality
        prices = prices_of(slopes[0], slopes[rows], rows > 0, is_equality[rows])
        rows = rows[(prices != 0) | is_equality[rows]]
        while True:
            # With the normals A as rows, the multipliers solve A' w = -g, and `onto` A d = -c.
            inverse = np.linalg.pinv(slopes[rows].T, rcond=0.0)
            found = -inverse @ slopes[0]
            self.onto = -self.values[rows] @ inverse
            # To first order, errors in g and A move them by at most |A'^+| (|dg| + |w| |dA|).
            doubt = np.abs(inverse) @ (errors[0] + np.abs(found) @ errors[rows] + ROUNDING)
            # How far the normals may turn on the way to the boundary, unseen or by curvature.
            # Near a cusp they change by as much as themselves.
            way = np.abs(self.onto) * self.unit + derivatives.base.rounding
            drift = np.maximum(errors * np.maximum(1, 3 * way / derivatives.steps), _LEAST_DRIFT)
            drift = np.maximum(drift, 1.5 * np.abs(self.bends) * way)
            # From 1 on, that drift could make a normal depend on the others. Some may already.
            is_singular = rows.size > np.linalg.matrix_rank(slopes[rows].T, tol=0.0)
            dependence = 2 * (np.abs(inverse) * drift[rows]).sum(axis=1) + is_singular
            # From 1 on, an inequality's multiplier could be 0.
            weakness = np.where(is_equality[rows], 0.0, doubt / np.maximum(found, TINY))
            flaws = np.maximum(weakness, dependence)
            if all(flaws < 1):
                break
            worst = np.argmax(flaws)
            self.unsure[rows[worst]] = not dependence[worst] < 1
            rows = np.delete(rows, worst)
        self.held = rows
        self.weights[0] = 1.0
        self.weights[rows] = found
        self.weight_errors[rows] = doubt

    def basis(self) -> Array:
        """Each row moves one variable, and those with most room make up for it in the limits."""
        n = self.unit.size
        # A bound that holds takes its variable out.
        is_bound = self.held >= self.noise.size
        free = np.setdiff1d(np.arange(n), (self.held[is_bound] - self.noise.size) % n)
        normals = self.slopes[self.held[~is_bound]][:, free]
        normals /= lengths(normals)[:, None]
        # Pivoting splits the normals into (B, N), with B square and well conditioned.
        room = self.room.min(axis=0)[free]
        order = qr(normals * np.clip(room, *_ROOM), mode="r", pivoting=True)[1]
        basic, nonbasic = np.split(order, [len(normals)])
        # The columns of (-B^-1 N, I) span the null space of the normals.
        basis = np.eye(n)[free[nonbasic]]
        basis[:, free[basic]] = -np.linalg.solve(normals[:, basic], normals[:, nonbasic]).T
        return np.asarray(basis)

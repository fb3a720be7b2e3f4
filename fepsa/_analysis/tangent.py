"""The limits that hold a point, their multipliers with error bars, and the ways along them."""

import numpy as np
from scipy.linalg import qr

from .._numerics.prices import prices_of
from .._values.arrays import Array, Indices
from .active_set import ActiveSet
from .derivatives import ROUNDING, Derivatives, lengths

_SEEN = 1e9
_SEEN_IN_NOISE = 100
"""A variable's unit changes some output by at least this many times its rounding, or its noise.
Over a scale that is far too short, any slope would hide."""


class TangentSpace:
    """Rows are f, the constraints, the lower bounds and the upper. Moves are in units of `unit`.

    Attributes:
        sizes: What each row is divided by, so that its gradient has the length 1.
        held: The equalities, and the limits whose multipliers are positive beyond their errors.
        unsure: The limits whose gradients vanish or depend on the others, within their errors.
        weights: 1 for f, and the multipliers. `weight_errors` has how far they may be off.
        onto: The shortest move that makes the held limits exact.
    """

    def __init__(self, derivatives: Derivatives, binding: ActiveSet) -> None:
        base = derivatives.base
        gradients = derivatives.gradients
        axes = np.eye(binding.units.size)
        self.noise = derivatives.noise + ROUNDING * np.abs(base.values)
        self.noise += np.abs(gradients) @ base.rounding
        clear = self.noise[:, None] * (_SEEN_IN_NOISE if derivatives.is_noisy else _SEEN)
        terms = enumerate([gradients, *derivatives.higher], 1)
        seen = np.vstack([np.abs(clear / term) ** (1 / order) for order, term in terms])
        self.seen = np.nan_to_num(np.fmin.reduce(np.where(seen > 0, seen, np.nan)), posinf=0)
        self.unit = np.minimum(np.maximum(base.scale, self.seen), base.upper - base.lower)
        self.room = np.array([base.position - base.lower, base.upper - base.position]) / self.unit
        slopes = lengths(np.vstack([gradients * self.unit, axes, axes]))
        self.sizes = np.where(slopes > 0, slopes, 1.0)
        self.slopes, self.errors, self.bends = (
            np.vstack([part * self.unit, *(sign * axes for sign in signs)]) / self.sizes[:, None]
            for part, signs in (
                (gradients, (-1, 1)),
                (derivatives.errors, (0, 0)),
                (derivatives.higher[0], (0, 0)),
            )
        )
        values = np.where(np.abs(base.values) > self.noise, base.values, 0.0)
        self.values = np.append(values, -self.room) / self.sizes
        self.noise /= self.sizes[: self.noise.size]
        self.is_equality = np.r_[False, binding.is_equality, np.zeros(self.room.size, bool)]
        is_active = np.r_[False, binding.active, binding.at_lower, binding.at_upper]
        self.unsure = is_active & (lengths(self.slopes) <= lengths(self.errors))
        self.weights, self.weight_errors = np.zeros((2, is_active.size))
        self._hold(derivatives, np.flatnonzero(is_active & ~self.unsure))

    def _hold(self, derivatives: Derivatives, rows: Indices) -> None:
        slopes = self.slopes
        errors = self.errors
        is_used = prices_of(slopes[0], slopes[rows], rows > 0, self.is_equality[rows]) != 0
        rows = rows[is_used | self.is_equality[rows]]
        while True:
            inverse = np.linalg.pinv(slopes[rows].T, rcond=0.0)
            found = -inverse @ slopes[0]
            self.onto = -self.values[rows] @ inverse
            doubt = np.abs(inverse) @ (errors[0] + np.abs(found) @ errors[rows] + ROUNDING)
            # Near a cusp the slopes change by as much as themselves on the way to the boundary.
            way = np.abs(self.onto) * self.unit + derivatives.base.rounding
            drift = np.maximum(errors * np.maximum(1, 3 * way / derivatives.steps), 1e3 * ROUNDING)
            drift = np.maximum(drift, 1.5 * np.abs(self.bends) * way)
            dependence = 2 * (np.abs(inverse) * drift[rows]).sum(axis=1) + (rows.size > way.size)
            weakness = np.where(self.is_equality[rows], 0.0, doubt / np.maximum(found, 1e-300))
            flaws = np.maximum(weakness, dependence)
            if np.all(flaws < 1):
                break
            self.unsure[rows[np.argmax(flaws)]] = not dependence[np.argmax(flaws)] < 1
            rows = np.delete(rows, np.argmax(flaws))
        self.held = rows
        self.weights[0] = 1.0
        self.weights[rows] = found
        self.weight_errors[rows] = doubt

    def basis(self) -> Array:
        """Each row moves one variable, and those with most room make up for it in the limits."""
        n = self.unit.size
        is_bound = self.held >= self.noise.size
        free = np.setdiff1d(np.arange(n), (self.held[is_bound] - self.noise.size) % n)
        normals = self.slopes[self.held[~is_bound]][:, free]
        normals = normals / lengths(normals)[:, None]
        room = self.room.min(axis=0)[free]
        order = qr(normals * np.clip(room, 1e-3, 0.3), mode="r", pivoting=True)[1]
        tied = order[: len(normals)]
        own = order[len(normals) :]
        basis = np.eye(n)[free[own]]
        basis[:, free[tied]] = -np.linalg.solve(normals[:, tied], normals[:, own]).T
        return np.asarray(basis)

"""What the samples in a box about one point say of the true outputs."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ..._evaluation.history import History
from ..._numerics.response_surface import ResponseSurface
from ..._values.arrays import Array, Indices

_POOLED = 1.6
"""In half-widths: the samples this near are fitted."""

_MOST_SAMPLES = 3000

_EQUALITY_ERRORS = 3.0
"""A noisy equality holds if its estimate is within so many standard errors of 0."""

_FEWEST_REPEATS = 3
"""With fewer fresh values at the point, its objective is read from the surface."""


class Box(NamedTuple):
    """A point, each variable's half-width (0 if it is held), and the row at which it was chosen."""

    x: Array
    widths: Array
    chosen_at: int

    @property
    def moving(self) -> Indices:
        return np.flatnonzero(self.widths)

    def offsets(self, xs: Array) -> Array:
        return np.asarray((xs - self.x)[..., self.moving] / self.widths[self.moving])


class Estimate(NamedTuple):
    """`values` is (f, c, c_eq), and `confidence` the chance that every inequality holds."""

    x: Array
    values: Array
    standard_error: float
    confidence: float


class Neighbourhood:
    """The samples in and about a box, and the surface through them.

    Attributes:
        noise: The standard deviation of each output between repeats.
        errors: The same or, where that is larger, what the surface leaves unexplained.
    """

    def __init__(self, history: History, box: Box) -> None:
        self._history, self.box = history, box
        is_inside = (np.abs(history.x - box.x) <= _POOLED * box.widths).all(axis=1)
        values = np.column_stack([history.f, history.c, history.c_eq])
        has_values = np.isfinite(values).all(axis=1)
        self._rows = rows = np.flatnonzero(is_inside & has_values)[-_MOST_SAMPLES:]
        self.values, self._is_centre = values[rows], (history.x[rows] == box.x).all(axis=1)
        self.surface = ResponseSurface(box.offsets(history.x[rows]), self.values)
        self.noise, self.freedom = _pure_error(history.x[rows], self.values)
        if self.freedom < _FEWEST_REPEATS:
            self.noise, self.freedom = _pure_error(history.x[has_values], values[has_values])
        self.errors = np.maximum(self.noise, self.surface.misfit * (self.surface.freedom > 2))

    @property
    def at_centre(self) -> Array:
        """The outputs as fitted or, if they are exact, as evaluated."""
        if not self._is_centre.any():
            return np.asarray(self.surface.values)
        first = self.values[self._is_centre][0]
        return np.asarray(np.where(self.noise > 0, self.surface.values, first))

    def estimate(self) -> Estimate:
        history, box, m = self._history, self.box, self._history.c.shape[1]
        values, errors = self.at_centre.copy(), self.surface.at(np.zeros(box.moving.size))[1]
        errors *= self.errors * (self.noise > 0)
        # Values that came after the point was chosen had no part in choosing it, so they are fair.
        fresh = self.values[self._is_centre & (self._rows >= box.chosen_at), 0]
        if fresh.size >= _FEWEST_REPEATS:
            values[0], errors[0] = fresh.mean(), self.noise[0] / fresh.size**0.5
        room = history.tolerances - np.concatenate([values[1 : m + 1], np.abs(values[m + 1 :])])
        with np.errstate(all="ignore"):
            chances = np.where(
                errors[1:] > 0, stdtr(max(self.freedom, 1), room / errors[1:]), room >= 0
            )
        chances[m:] = room[m:] >= -_EQUALITY_ERRORS * errors[m + 1 :]
        return Estimate(box.x, values, float(errors[0]), float(chances.prod()))


def _pure_error(xs: Array, values: Array) -> tuple[Array, int]:
    """The standard deviation between repeats, pooled over points, and its degrees of freedom."""
    _, firsts, groups = np.unique(xs, axis=0, return_index=True, return_inverse=True)
    changes, sums = values - values[firsts[groups]], np.zeros((firsts.size, values.shape[1]))
    np.add.at(sums, groups, changes)
    deviations, freedom = (
        changes - (sums / np.bincount(groups)[:, None])[groups],
        len(xs) - firsts.size,
    )
    return np.sqrt((deviations**2).sum(axis=0) / max(freedom, 1)), freedom

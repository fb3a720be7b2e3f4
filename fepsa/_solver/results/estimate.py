"""What the samples in a box about one point say of the true outputs."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from ..._evaluation.history import History, table_of
from ..._numerics.response_surface import ResponseSurface, pure_error
from ..._values.arrays import Array, Indices, Mask
from ..._values.point import violations

_CONFIDENCE = 0.95
"""A point is feasible if its inequalities hold with this chance."""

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
    """The true (objectives, c, c_eq) at the point of a row, and the chance that it is feasible."""

    row: int
    values: Array
    standard_errors: Array
    violations: Array
    confidence: float

    @property
    def is_feasible(self) -> bool:
        return self.confidence >= _CONFIDENCE


def unseen_noise(history: History, row: int) -> Array:
    """A standard error for each output of a row whose repeats agreed, which proves nothing.

    By Laplace's rule of succession one more call differs with a chance of 1 in N + 2, and it
    would differ by about as much as the other points did.
    """
    values = table_of(history).values()
    changes = np.abs(values[np.isfinite(values).all(axis=1)] - values[row])
    differing = np.count_nonzero(changes, axis=0)
    sizes = np.where(differing, changes.sum(axis=0) / np.maximum(differing, 1), np.inf)
    return np.asarray(sizes / (np.all(history.x == history.x[row], axis=1).sum() + 2))


class Neighbourhood:
    """The samples in and about a box, and the surface through them.

    Attributes:
        noise: The standard deviation of each output between repeats.
        errors: The same or, where that is larger, what the surface leaves unexplained.
        errors_at_centre: The standard error of the surface there; 0 for an output without noise.
    """

    def __init__(self, history: History, box: Box) -> None:
        self._history = history
        self.box = box
        values = table_of(history).values()
        has_values = np.isfinite(values).all(axis=1)
        self._rows = rows = np.flatnonzero(self._is_pooled(history.x) & has_values)[-_MOST_SAMPLES:]
        self.surface = ResponseSurface(box.offsets(history.x[rows]), values[rows])
        self.noise, self.freedom = pure_error(history.x[rows], values[rows])
        if self.freedom < _FEWEST_REPEATS:
            self.noise, self.freedom = pure_error(history.x[has_values], values[has_values])
        self.errors = np.maximum(self.noise, self.surface.misfit * (self.surface.freedom > 2))
        self.errors_at_centre = self._fitted(box.x[None])[1][0]
        counts = table_of(history).minimised.shape[1], history.c.shape[1], history.c_eq.shape[1]
        self.is_inequality, self.is_equality = np.repeat(np.arange(3), counts) == [[1], [2]]

    def smoothed(self, xs: Array, measured: Array, margin: float) -> Array:
        """These rows with their noisy outputs as fitted, and so many errors on each inequality."""
        values = np.where(np.isfinite(measured), measured, np.nan)
        is_pooled = self._is_pooled(xs) & ~np.isnan(values).any(axis=1)
        fitted, errors = self._fitted(xs[is_pooled])
        fitted += margin * errors * self.is_inequality
        values[is_pooled] = np.where(self.noise > 0, fitted, measured[is_pooled])
        return values

    def estimate(self) -> Estimate:
        history = self._history
        box = self.box
        k = table_of(self._history).minimised.shape[1]
        rows = self._rows[(history.x[self._rows] == box.x).all(axis=1)]
        row = table_of(history).row_of(box.x.tobytes())
        assert row is not None
        values = self.smoothed(box.x[None], table_of(history).values(row)[None], 0.0)[0]
        errors = self.errors_at_centre.copy()
        # Values that came after the point was chosen had no part in choosing it, so they are fair.
        fresh = table_of(history).minimised[rows[rows >= box.chosen_at]]
        if len(fresh) >= _FEWEST_REPEATS:
            values[:k] = fresh.mean(axis=0)
            errors[:k] = self.noise[:k] / len(fresh) ** 0.5
        # A count that has not varied here may yet do so. An exact output varies between points.
        pooled = table_of(history).values(self._rows)
        equal = np.count_nonzero(pooled == values, axis=0)
        is_count = (self.noise == 0) & ((2 * equal > len(pooled) + len(rows)) | ~self.noise.any())
        errors[:k] = np.where(is_count, unseen_noise(history, row), errors)[:k]
        room = history.tolerances - np.where(self.is_equality, np.abs(values), values)[k:]
        with np.errstate(all="ignore"):
            chances = stdtr(max(self.freedom, 1), room / errors[k:])
        is_sure = self.is_equality[k:] | (errors[k:] == 0)
        chances = np.where(is_sure, room >= -_EQUALITY_ERRORS * errors[k:], chances)
        held = np.sum(table_of(history).values()[:, k:] <= history.tolerances, axis=0)
        unseen = np.max(is_count[k:] / (held + 2), initial=0.0)
        excess = violations(values[self.is_inequality], values[self.is_equality])
        return Estimate(row, values, errors[:k], excess, float(chances.prod() * (1 - unseen)))

    def _is_pooled(self, xs: Array) -> Mask:
        return np.asarray((np.abs(xs - self.box.x) <= _POOLED * self.box.widths).all(axis=1))

    def _fitted(self, xs: Array) -> tuple[Array, Array]:
        values, errors = self.surface.at(self.box.offsets(xs))
        return values, errors * self.errors * (self.noise > 0)

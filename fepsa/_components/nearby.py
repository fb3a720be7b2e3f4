"""The recent evaluations as arrays, from which components learn."""

from typing import NamedTuple

import numpy as np

from .._values.arrays import Array, Indices
from .._values.point import Point
from .view import RunView


class Samples(NamedTuple):
    """Scaled points `z`, and for each the row (f, c, c_eq), with NaN for what is not known."""

    z: Array
    values: Array

    def take(self, rows: Indices) -> "Samples":
        return Samples(self.z[rows], self.values[rows])


def values_of(point: Point) -> Array:
    """The row (f, c, c_eq) of one point."""
    values = np.concatenate([[point.f], point.c, point.c_eq])
    return np.where(np.isfinite(values), values, np.nan)


def recent_samples(view: RunView) -> Samples:
    """The last evaluations; a bounded number, so that a long run does not slow down."""
    history, recent = view.history, slice(-max(30 * (view.n + 1), 300), None)
    values = np.column_stack([history.f[recent], history.c[recent], history.c_eq[recent]])
    values[np.isinf(values)] = np.nan
    return Samples(view.space.to_scaled(history.x[recent]), values)


def estimate_gradients(view: RunView, point: Point) -> Array:
    """The gradients of f and each constraint at the point, as rows, at the scale of the step."""
    samples = recent_samples(view)
    offsets = (samples.z - view.space.to_scaled(point.x)) / view.step
    changes = (samples.values - values_of(point)) / view.step
    if point.failure is not None:
        changes = np.nan_to_num(changes, nan=0.0)
    known = np.isfinite(changes).all(axis=1)
    offsets, changes = offsets[known], changes[known]
    squares = np.einsum("ij,ij->i", offsets, offsets)
    nearest = np.argsort(squares, kind="stable")[: 6 * view.n + 10]
    weights = 1 / (squares[nearest, None] + 0.01)  # a linear model errs as the distance squared
    return np.asarray(np.linalg.lstsq(offsets[nearest] * weights, changes[nearest] * weights)[0].T)

"""The recent evaluations as arrays, from which components learn."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._values.arrays import Array, Indices, Mask
from .._values.point import Point
from .view import RunView


class Samples(NamedTuple):
    """Scaled points `z`, and for each the row (f, c, c_eq), with NaN for what is not known."""

    z: Array
    values: Array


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


def known_together(values: Array) -> Iterator[tuple[Indices, Mask]]:
    """Columns that are known in the same rows, and those rows, the least known first.

    There is more than one group only where a hard constraint is known and the rest is not.
    """
    known = np.isfinite(values)
    counts = known.sum(axis=0)
    for count in sorted(set(counts.tolist()) - {0}):
        columns = np.flatnonzero(counts == count)
        yield columns, np.all(known[:, columns], axis=1)


def estimate_gradients(view: RunView, point: Point) -> Array:
    """The gradients of f and each constraint at the point, as rows, at the scale of the step."""
    samples = recent_samples(view)
    offsets = (samples.z - view.space.to_scaled(point.x)) / view.step
    changes = (samples.values - values_of(point)) / view.step
    squares = np.einsum("ij,ij->i", offsets, offsets)
    order, gradients = np.argsort(squares, kind="stable"), np.zeros((changes.shape[1], view.n))
    for columns, known in known_together(changes):
        rows = order[known[order]][: 6 * view.n + 10]
        weights = 1 / (squares[rows, None] + 0.01)  # a linear model errs as the distance squared
        gradients[columns] = np.linalg.lstsq(
            offsets[rows] * weights, changes[rows][:, columns] * weights
        )[0].T
    return gradients

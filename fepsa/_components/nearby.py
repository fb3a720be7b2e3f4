"""The recent evaluations as arrays, from which components learn."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from .._values.arrays import Array, Indices, Mask
from .._values.point import Point
from .rules import RULES
from .view import RunView

_FEW = 16
"""Up to so many variables, the first steps have the length of the solver's step."""

_LEAST_SHARE = 0.25
"""With more, they keep at least this share of it."""

_RECENT = 30
"""Times n + 1: the evaluations from which a component learns. No fit takes nearly as many."""

_LEAST_RECENT = 300
"""With few variables it learns from so many, which costs no time."""


class Samples(NamedTuple):
    """Scaled points `z`, and for each the row (f, c, c_eq), with NaN for what is not known.

    `rows` are their rows in the history.
    """

    z: Array
    values: Array
    rows: Indices


def values_of(point: Point) -> Array:
    """The row (f, c, c_eq) of one point."""
    values = np.concatenate([[point.f], point.c, point.c_eq])
    return np.where(np.isfinite(values), values, np.nan)


def recent_count(n: int) -> int:
    return max(_RECENT * (n + 1), _LEAST_RECENT)


def recent_samples(view: RunView) -> Samples:
    """The last evaluations; a bounded number, so that a long run does not slow down."""
    return samples_at(view, view.rows[-recent_count(view.n) :])


def samples_at(view: RunView, rows: Indices) -> Samples:
    """The evaluations in these ascending rows of the history."""
    history = view.history
    is_unbroken = rows.size and rows[-1] - rows[0] < rows.size
    recent = slice(rows[0], rows[-1] + 1) if is_unbroken else rows
    values = np.column_stack([history.f[recent], history.c[recent], history.c_eq[recent]])
    values[np.isinf(values)] = np.nan
    values[view.is_made_up(values)] = np.nan
    return Samples(view.space.to_scaled(history.x[recent]), values, rows)


def stencil_step(view: RunView) -> float:
    """The length of a descent's first steps, one for each variable.

    Their curvature errors add up in a step that moves all variables, so with many they are shorter.
    """
    if view.n > _FEW and RULES.short_stencil_in_many_variables:
        return view.step * max(_FEW / view.n, _LEAST_SHARE)
    return view.step


def steps_inside_bounds(view: RunView, x: Array, step: float, directions: Array) -> Array:
    """A step along each direction, at least one of a grid, and mirrored where a bound cuts it."""
    space = view.space
    steps = directions * np.maximum(step, space.to_scaled(space.granularity))
    with np.errstate(over="ignore"):
        above = space.to_scaled(space.upper - x)
        below = space.to_scaled(x - space.lower)
    ahead = np.where(steps > 0, above, below)
    behind = np.where(steps > 0, below, above)
    return np.where((ahead >= np.abs(steps)) | (ahead >= behind), steps, -steps)


def axis_steps(view: RunView, x: Array, step: float, count: int) -> Array:
    """The first `count` of these points: a step from x along each axis, then one the other way."""
    space = view.space
    n = view.n
    steps = steps_inside_bounds(view, x, step, np.ones(n))
    rows = np.arange(min(count, 2 * n))
    xs = np.tile(x, (rows.size, 1))
    columns = space.free[rows % n]
    xs[rows, columns] += np.where(rows < n, 1, -1) * steps[rows % n] * space.scale[columns]
    return space.project(xs)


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
    order = np.argsort(squares, kind="stable")
    gradients = np.zeros((changes.shape[1], view.n))
    for columns, known in known_together(changes):
        rows = order[known[order]][: 6 * view.n + 10]
        weights = 1 / (squares[rows, None] + 0.01)  # a linear model errs as the distance squared
        gradients[columns] = np.linalg.lstsq(
            offsets[rows] * weights, changes[rows][:, columns] * weights
        )[0].T
    return gradients


@attrs.define
class AxisSlopes:
    """Gradients from the mutations along one axis. Unlike a fit, they cost O(n) an evaluation."""

    _gradients: Array | None = None
    _generations_read: int | None = None

    def updated(self, view: RunView) -> Array:
        """The latest slopes of f and each constraint, as rows, with 0 where none is known."""
        history = view.history
        generations = view.history.generations
        values = np.column_stack([history.f, history.c, history.c_eq])
        if self._gradients is None or len(self._gradients) != values.shape[1]:
            self._gradients = np.zeros((values.shape[1], view.n))
        first = len(generations) if self._generations_read is None else self._generations_read
        for t in range(first, len(generations)):
            # A generation mutates the best point that the one before it left.
            before = generations[t - 1 if t else t]
            parent = (
                before.best_infeasible if before.best_feasible is None else before.best_feasible
            )
            rows = range(before.evaluations if t else 0, generations[t].evaluations)
            if parent is not None:
                _read_slopes(view, values, parent, rows, self._gradients)
        self._generations_read = len(generations)
        return self._gradients


def _read_slopes(view: RunView, values: Array, parent: int, rows: range, gradients: Array) -> None:
    """Least squares along each axis: a central difference where both sides were tried."""
    x = view.history.x
    space = view.space
    centre = space.to_scaled(x[parent])
    sums: dict[int, Array] = {}
    for row in rows:
        offset = space.to_scaled(x[row]) - centre
        moved = np.flatnonzero(offset)
        if moved.size == 1:
            axis = int(moved[0])
            change = values[row] - values[parent]
            terms = np.where(np.isfinite(change), [change, np.full_like(change, offset[axis])], 0.0)
            sums[axis] = sums.get(axis, 0.0) + terms * offset[axis]
    for axis, (products, squares) in sums.items():
        np.divide(products, squares, out=gradients[:, axis], where=squares > 0)

"""Where a run may go: bounds, fixed and stepped variables, and the one rule of scaling."""

from typing import Literal, TypeAlias

import attrs
import numpy as np

from .arrays import Array, Indices, Numbers, read_only, real_array
from .errors import ProblemError
from .grid import Grid
from .nominal import meant_bounds

ScaleLike: TypeAlias = Literal["auto"] | Numbers

_HUGE_RANGE = 1e3
"""Bounds this many times wider than the start's size say nothing of the variable's scale."""

_HUGE_WIDTH = 1e9
"""Beside a start of 0, bounds further apart than this stand for no bounds."""

_ORDINARY = 1e-2
"""A start between this and 1 is more often near 0 than in a small unit."""
_THIRD = 3


@attrs.frozen(eq=False)
class Space:
    """The variables of a run.

    Points are in the problem's own coordinates, with every variable. Directions and steps are in
    *scaled* coordinates: the free variables alone, each divided by its scale.

    Attributes:
        lower: The lower bound of each variable.
        upper: The upper bound of each variable.
        scale: The scale of each variable.
        free: The indices of the variables whose bounds differ.
    """

    lower: Array
    upper: Array
    scale: Array
    free: Indices
    _grid: Grid

    @property
    def granularity(self) -> Array:
        """The grid step of each variable, and 0 for a real one."""
        steps = np.zeros(self.lower.size)
        steps[self._grid.columns] = self._grid.steps
        return steps

    def to_scaled(self, x: Array) -> Array:
        """The scaled coordinates of a point, or of each row of an array of points."""
        return (x / self.scale)[..., self.free]

    def from_scaled(self, z: Array) -> Array:
        """The point, or the rows of points, with these scaled coordinates."""
        x = np.empty((*z.shape[:-1], self.lower.size))
        x[...] = self.lower
        x[..., self.free] = z * self.scale[self.free]
        return x

    def project(self, x: Array) -> Array:
        """The nearest point inside the bounds and on the grid, for x or each row of it."""
        return np.minimum(np.maximum(self._grid.round(x), self.lower), self.upper) + 0.0

    def mutate(self, x: Array, step: float, directions: Array) -> Array:
        """One row x + step * scale * d for each direction d: on the grid, and not clipped."""
        moved = np.tile(x, (len(directions), 1))
        moved[:, self.free] += step * self.scale[self.free] * directions
        return self._grid.round(moved) + 0.0


def space_around(x0: Array, lower: Array, upper: Array, grid: Grid, scale: ScaleLike) -> Space:
    """With the scales that were given, or else a first guess of them."""
    if is_automatic(scale):
        scales = _rounded(_first_guess(x0, lower, upper), grid.columns, grid.steps)
    else:
        scales = real_array(scale, "scale")
        if scales.shape not in ((), x0.shape) or not np.all(np.isfinite(scales) & (scales > 0)):
            raise ProblemError(f"expected 1 or {x0.size} positive scales, got {scale!r}")
    free = read_only(np.flatnonzero(lower < upper))
    return Space(read_only(lower), read_only(upper), np.broadcast_to(scales, x0.shape), free, grid)


def rescaled(space: Space, scales: Array) -> Space:
    """With about these scales for the free variables."""
    every = space.scale.copy()
    with np.errstate(over="ignore"):
        every[space.free] = np.minimum(scales, (space.upper - space.lower)[space.free])
    stepped = np.flatnonzero(space.granularity)
    return attrs.evolve(
        space, scale=read_only(_rounded(every, stepped, space.granularity[stepped]))
    )


def pinned(space: Space, columns: Indices, x: Array) -> Space:
    """With these variables fixed at their values in x."""
    lower = space.lower.copy()
    upper = space.upper.copy()
    lower[columns] = upper[columns] = x[columns]
    free = read_only(np.flatnonzero(lower < upper))
    return attrs.evolve(space, lower=read_only(lower), upper=read_only(upper), free=free)


def is_automatic(scale: ScaleLike) -> bool:
    if isinstance(scale, str) and scale != "auto":
        raise ProblemError(f'expected "auto" or positive numbers for scale, got {scale!r}')
    return isinstance(scale, str)


def _first_guess(x0: Array, lower: Array, upper: Array) -> Array:
    """From the start and the bounds alone. A run tests it, so it decides only what that costs."""
    size = np.abs(x0)
    lower, upper = meant_bounds(lower, upper)
    with np.errstate(over="ignore"):
        width = np.where(lower < upper, upper - lower, np.inf)
        gap = np.minimum(x0 - lower, upper - x0)
        is_telling = width <= np.where(size > 0, _HUGE_RANGE * np.maximum(size, 1), _HUGE_WIDTH)
    # A bound so near, beside the start's size, shows that the origin is far away.
    size = np.where((gap > 0) & (gap < size / _HUGE_RANGE) & ~is_telling, gap, size)
    size = np.where((size >= _ORDINARY) | ((size == 0) & ~is_telling), np.maximum(size, 1), size)
    spans_decades = (
        (lower > 0) & (upper / _HUGE_RANGE >= lower / 10) & (size < _ORDINARY) & (x0 > lower)
    )
    return np.minimum(
        width, np.maximum(size, np.where(is_telling & ~spans_decades, width / _THIRD, 0.0))
    )


def _rounded(scales: Array, stepped: Indices, steps: Array) -> Array:
    """Powers of two, so that scaling loses no digits, and a few steps of a grid at least."""
    scales[stepped] = np.maximum(scales[stepped], 4 * steps)
    return np.asarray(np.exp2(np.clip(np.round(np.log2(scales)), -900, 900)))


_BOUNDLESS = 900.0
"""In scales: a longer range says nothing of how far to go."""


def spans(space: Space) -> Array:
    """Each free variable's range, in scales; 3 if it is boundless."""
    return np.nan_to_num(_bounded_spans(space), nan=3.0)


def is_boxed(space: Space) -> bool:
    """Whether the bounds hold a box that is small enough to search as a whole."""
    return not np.isnan(_bounded_spans(space)).any()


def _bounded_spans(space: Space) -> Array:
    thirds = space.to_scaled(space.upper / 3 - space.lower / 3)  # the difference may overflow
    return np.asarray(3 * np.where(thirds < _BOUNDLESS / 3, thirds, np.nan))

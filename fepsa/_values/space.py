"""Where a run may go: bounds, fixed and stepped variables, and the one rule of scaling."""

from typing import Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Indices, read_only, real_array
from .errors import ProblemError
from .grid import Grid

ScaleLike: TypeAlias = Literal["auto"] | ArrayLike

_HUGE_RANGE = 1e3
"""Bounds this many times wider than the start's size say nothing of the variable's scale."""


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

    @classmethod
    def _around(
        cls, x0: Array, lower: Array, upper: Array, grid: Grid, scale: ScaleLike
    ) -> "Space":
        if isinstance(scale, str) and scale == "auto":
            scales = _automatic_scale(x0, lower, upper)
            scales[grid.columns] = np.maximum(scales[grid.columns], 4 * grid.steps)
            scales = np.exp2(np.round(np.log2(scales)))  # so that scaling loses no digits
        else:
            scales = real_array(scale, "scale")
            if scales.shape not in ((), x0.shape) or not np.all(np.isfinite(scales) & (scales > 0)):
                raise ProblemError(f"expected 1 or {x0.size} positive scales, got {scale!r}")
        free = np.flatnonzero(lower < upper)
        return cls(
            read_only(lower),
            read_only(upper),
            np.broadcast_to(scales, x0.shape),
            read_only(free),
            grid,
        )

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


def _automatic_scale(x0: Array, lower: Array, upper: Array) -> Array:
    size = np.maximum(np.abs(x0), 1.0)
    with np.errstate(over="ignore"):
        width = np.where(lower < upper, upper - lower, np.inf)
        wide = np.where(width <= _HUGE_RANGE * size, width / 3, 0.0)
    return np.minimum(width, np.maximum(size, wide))

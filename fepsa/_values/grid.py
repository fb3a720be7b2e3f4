"""The grid of integer and stepped variables."""

from fractions import Fraction

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Indices, real_array
from .errors import ProblemError

ON_GRID = 1e-9
"""A value within this share of a grid step is on the grid."""

_ROUNDING = 4e-16


@attrs.frozen(eq=False)
class Grid:
    """Each variable in `columns` takes only whole multiples of numerator / denominator."""

    columns: Indices
    numerator: Array
    denominator: Array

    @classmethod
    def read(cls, integrality: ArrayLike | None, granularity: ArrayLike | None, n: int) -> "Grid":
        whole = _per_variable(integrality, "integrality", n)
        steps = _per_variable(granularity, "granularity", n)
        if not np.all((whole == 0) | (whole == 1)):
            raise ProblemError(f"expected True or False for integrality, got {whole.tolist()}")
        if not np.all(np.isfinite(steps) & (steps >= 0)):
            raise ProblemError(f"expected a granularity of 0 or more, got {steps.tolist()}")
        for i in np.flatnonzero((whole == 1) & (steps != np.round(steps))):
            raise ProblemError(f"x[{i}] is an integer, so its granularity cannot be {steps[i]}")
        steps = np.where(steps > 0, steps, whole)
        columns = np.flatnonzero(steps)
        # As a decimal fraction, 3 steps of 0.1 are 0.3 and not 0.30000000000000004.
        ratios = [Fraction(repr(step)) for step in steps[columns].tolist()]
        return cls(
            columns,
            np.array([float(ratio.numerator) for ratio in ratios]),
            np.array([float(ratio.denominator) for ratio in ratios]),
        )

    @property
    def steps(self) -> Array:
        return self.numerator / self.denominator

    def round(self, x: Array) -> Array:
        """The nearest grid point to x, or to each row of it."""
        if not self.columns.size:
            return x
        return self._with_counts(x, np.round(x[..., self.columns] / self.steps))

    def tighten(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The outermost grid values inside the bounds."""
        low = self._with_counts(lower, np.ceil(self._counts(lower)))
        high = self._with_counts(upper, np.floor(self._counts(upper)))
        for i in np.flatnonzero(low > high):
            raise ProblemError(f"no grid value of x[{i}] lies in ({lower[i]}, {upper[i]})")
        return np.clip(low, lower, upper), np.clip(high, lower, upper)

    def _counts(self, x: Array) -> Array:
        """x in grid steps: a whole number where only rounding error keeps it from being one."""
        counts = x[self.columns] / self.steps
        whole = np.round(counts)
        return np.where(np.isclose(counts, whole, rtol=_ROUNDING, atol=ON_GRID), whole, counts)

    def _with_counts(self, x: Array, counts: Array) -> Array:
        placed = x.copy()
        placed[..., self.columns] = counts * self.numerator / self.denominator
        return placed


def _per_variable(value: ArrayLike | None, what: str, n: int) -> Array:
    array = real_array(0 if value is None else value, what)
    if array.shape not in ((), (1,), (n,)):
        raise ProblemError(f"expected {what} for {n} variables, got shape {array.shape}")
    return np.broadcast_to(array, n)

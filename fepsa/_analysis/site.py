"""The point under study, its coordinates, and the evaluations around it."""

import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.evaluator import Catch, evaluate_one
from .._evaluation.history import History
from .._problems.problem import Problem
from .._values.arrays import Array, real_array
from .._values.bounds import read_bounds
from .._values.errors import ProblemError
from .._values.grid import Grid
from .._values.outputs import Outputs
from .._values.space import ScaleLike, Space

_ROUNDING = 1e-9
"""A point this far outside its bounds or off its grid, in scaled coordinates, is put back."""


class Site:
    """A point, with *local* coordinates: the free real variables, each divided by its scale.

    A row of values is (f, c, c_eq).
    """

    def __init__(
        self, problem: Problem, x: ArrayLike, scale: ScaleLike, known: History | None, catch: Catch
    ) -> None:
        self.problem, self._known, self._catch = problem, known, catch
        self.x, space = _place(problem, x, scale)
        self.lower, self.upper = space.lower, space.upper
        self.stepped = space.free[space.granularity[space.free] > 0]
        self.moving = np.setdiff1d(space.free, self.stepped)
        with np.errstate(over="ignore"):
            self.scale: Array = np.minimum(space.scale, space.upper - space.lower)[self.moving]
        self.evaluations = 0
        self._seen: dict[bytes, Outputs] = {}
        centre = self._outputs(self.x)
        if centre.failure is not None:
            raise ProblemError(f"cannot check {self.x}, where evaluation fails: {centre.failure}")
        self.m, self.m_eq = centre.c.size, centre.c_eq.size
        self.values: Array = np.concatenate([[centre.f], centre.c, centre.c_eq])

    @property
    def failures(self) -> int:
        return sum(outputs.failure is not None for outputs in self._seen.values())

    def name(self, row: int) -> str:
        if row == 0:
            return "f"
        return f"c[{row - 1}]" if row <= self.m else f"c_eq[{row - 1 - self.m}]"

    def localise(self, directions: Array) -> Array:
        """Directions in the problem's coordinates, in local ones."""
        return directions[..., self.moving] / self.scale

    def spread(self, local: Array) -> Array:
        """An entry for every variable, with 0 for those that are held."""
        full = np.zeros((*local.shape[:-1], self.x.size))
        full[..., self.moving] = local
        return full

    def moved(self, offset: Array) -> Array:
        return self.x + self.spread(offset * self.scale)

    def values_at(self, offset: Array) -> Array | None:
        """The values at a local offset, or None outside the bounds and after a failure."""
        x = self.moved(offset)
        if np.any((x < self.lower) | (x > self.upper)):
            return None
        outputs = self._outputs(x)
        if outputs.failure is not None:
            return None
        if (outputs.c.size, outputs.c_eq.size) != (self.m, self.m_eq):
            raise ProblemError(
                f"the number of constraints changed from {self.m} and {self.m_eq} "
                f"to {outputs.c.size} and {outputs.c_eq.size} at {x}"
                + ("" if self._known is None else "; is the result that of this problem?")
            )
        return np.concatenate([[outputs.f], outputs.c, outputs.c_eq])

    def _outputs(self, x: Array) -> Outputs:
        if (key := x.tobytes()) not in self._seen:
            if self._known is not None and (point := self._known.find(x)) is not None:
                self._seen[key] = Outputs(point.f, point.c, point.c_eq, point.failure)
            else:
                self.evaluations += 1
                self._seen[key] = evaluate_one(self.problem, x, self._catch)
        return self._seen[key]


def _place(problem: Problem, given: ArrayLike, scale: ScaleLike) -> tuple[Array, Space]:
    x = np.atleast_1d(real_array(given, "the point"))
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise ProblemError(f"expected a Result or one finite point of shape (n,), got {x}")
    grid = Grid.read(problem.integrality, problem.granularity, x.size)
    lower, upper = grid.tighten(*read_bounds(problem.bounds, x.size))
    space = Space._around(x, lower, upper, grid, scale)
    placed = space.project(x)
    for i in np.flatnonzero(np.abs(placed - x) > _ROUNDING * space.scale):
        flaw = "off its grid" if lower[i] <= x[i] <= upper[i] else "outside its bounds"
        raise ProblemError(f"x[{i}] = {x[i]} is {flaw}, where the problem is never evaluated")
    return placed, space

"""The point under study, and the evaluations around it."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.evaluator import Catch, evaluate_one
from .._evaluation.history import History
from .._problems.posed import Posed
from .._problems.problem import Problem
from .._values.arrays import Array, real_array
from .._values.bounds import read_bounds
from .._values.errors import ProblemError
from .._values.grid import Grid
from .._values.outputs import Outputs
from .._values.space import ScaleLike, Space

_ULPS = 16
"""A variable is taken as known to this many spacings, which covers a few operations on it."""

_MISPLACED = 1e-9
"""A point this far outside its bounds or off its grid, in scaled coordinates, is put back."""


class Site:
    """A point, and its *moving* variables: the free real ones, for which the verdict is.

    Vectors have an entry for each moving variable, except `x`. A row of values is (f, c, c_eq).

    Attributes:
        symbolic: The problem in SymPy, if it can be written so.
        scale: The given scale or a guess. Searches start from it, and no verdict rests on a guess.
        rounding: How far each variable may be off by rounding alone.
    """

    def __init__(
        self, posed: Posed, x: ArrayLike, scale: ScaleLike, known: History | None, catch: Catch
    ) -> None:
        self.posed, self._known, self._catch = posed, known, catch
        self.x, space = _place(posed.problem, x, scale)
        self.symbolic = posed.problem._as_symbolic(self.x)
        self.stepped = space.free[space.granularity[space.free] > 0]
        self.moving = np.setdiff1d(space.free, self.stepped)
        self.lower, self.upper = space.lower[self.moving], space.upper[self.moving]
        self.position: Array = self.x[self.moving]
        self.scale: Array = np.minimum(space.scale[self.moving], self.upper - self.lower)
        self.rounding: Array = _ULPS * np.finfo(float).eps * np.abs(self.position)
        self._seen: dict[bytes, Outputs | Exception] = {}
        self._evaluated: list[Array] = []
        if isinstance(centre := self._outputs(self.x), Exception):
            raise centre
        if centre.failure is not None:
            raise ProblemError(f"cannot check {self.x}, where evaluation fails: {centre.failure}")
        self._centre = centre
        self.m, self.m_eq = centre.c.size, centre.c_eq.size
        self.values: Array = np.concatenate([[centre.f], centre.c, centre.c_eq])

    @property
    def evaluations(self) -> int:
        """How many were made for this site, and for those reached from it."""
        return len(self._evaluated)

    def name(self, row: int) -> str:
        if row == 0:
            return "f"
        if (judge := self.posed.judge) and self.posed.has_names:
            judge(self.x, self._centre._replace(raw=self._centre.raw or {}))  # to count the limits
            return judge.legend.limits[row - 1]
        return f"c[{row - 1}]" if row <= self.m else f"c_eq[{row - 1 - self.m}]"

    def axis(self, column: int) -> str:
        """The name of a coordinate."""
        return judge.variables.axis(column) if (judge := self.posed.judge) else f"x[{column}]"

    def spread(self, vectors: Array) -> Array:
        """An entry for every variable, with 0 for those that are held."""
        full = np.zeros((*vectors.shape[:-1], self.x.size))
        full[..., self.moving] = vectors
        return full

    def point(self, position: Array) -> Array:
        x = self.x.copy()
        x[self.moving] = position
        return x

    def after(self, step: Array) -> "Site | None":
        """The site that a step leads to, within the bounds, or None if evaluation fails there."""
        position = np.clip(self.position + step, self.lower, self.upper)
        if (values := self.values_at(position)) is None:
            return None
        there = copy.copy(self)  # which shares the evaluations
        there.x, there.position, there.values = self.point(position), position, values
        there.rounding = np.maximum(self.rounding, _ULPS * np.finfo(float).eps * np.abs(step))
        return there

    def values_at(self, position: Array) -> Array | None:
        """The values at a position, or None outside the bounds and after a failure."""
        if not np.all((self.lower <= position) & (position <= self.upper) & np.isfinite(position)):
            return None
        outputs = self._outputs(x := self.point(position))
        if isinstance(outputs, Exception) or outputs.failure is not None:
            return None
        if (outputs.c.size, outputs.c_eq.size) != (self.m, self.m_eq):
            raise ProblemError(
                f"the number of constraints changed from {self.m} and {self.m_eq} "
                f"to {outputs.c.size} and {outputs.c_eq.size} at {x}"
                + ("" if self._known is None else "; is the result that of this problem?")
            )
        return np.concatenate([[outputs.f], outputs.c, outputs.c_eq])

    def gradients_at(self, position: Array) -> Array | None:
        """The problem's own gradients, if it has any."""
        problem = self.symbolic or self.posed.problem
        rows = problem._gradient_rows(self.point(position), self.m, self.m_eq)
        return None if rows is None else rows[:, self.moving]

    def run_failed_within(self, share: float) -> bool:
        """Whether a simulation of the run failed so near, where formulas stand in for it here."""
        if self._known is None or not (self.posed.judge and self.symbolic):
            return False
        xs, limits = self._known.x[list(self._known.failures)], self.posed.limits
        near = xs[(np.abs(xs - self.x) <= self.spread(share * self.scale)).all(axis=1)]
        return any(not (limits and limits.broken(x)) for x in near)

    def raise_uncaught(self, position: Array | None = None) -> None:
        """Raise what the problem raised at a position, or anywhere, outside `catch`.

        A trial step may be absurdly long, so an exception counts only where it is in the way.
        """
        keys = self._seen if position is None else [self.point(position).tobytes()]
        for key in keys:
            if isinstance(error := self._seen.get(key), Exception):
                raise error

    def _outputs(self, x: Array) -> Outputs | Exception:
        if (key := x.tobytes()) not in self._seen:
            if self._known is not None and (point := self._known.find(x)) is not None:
                self._seen[key] = Outputs(
                    point.f,
                    point.c,
                    point.c_eq,
                    point.failure,
                    self._known._outputs_at(point.index),
                )
            else:
                try:
                    self._seen[key] = self._evaluate(x)
                except Exception as error:
                    self._seen[key] = error
        return self._seen[key]

    def _evaluate(self, x: Array) -> Outputs:
        posed = self.posed
        refusal = posed.limits.refusal(x) if posed.limits else None
        # A goal of the variables alone is simulated only at the centre, which must not fail.
        if posed.judge and self.symbolic and (self._seen or refusal):
            return evaluate_one(self.symbolic, x)
        self._evaluated.append(x)
        if refusal:
            return refusal
        simulated = evaluate_one(posed.simulation, x, self._catch)
        return posed.judge(x, simulated) if posed.judge else simulated


def _place(problem: Problem, given: ArrayLike, scale: ScaleLike) -> tuple[Array, Space]:
    x = np.atleast_1d(real_array(given, "the point"))
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise ProblemError(f"expected a Result or one finite point of shape (n,), got {x}")
    grid = Grid.read(problem.integrality, problem.granularity, x.size)
    lower, upper = grid.tighten(*read_bounds(problem.bounds, x.size))
    space = Space._around(x, lower, upper, grid, scale)
    placed = space.project(x)
    for i in np.flatnonzero(np.abs(placed - x) > _MISPLACED * space.scale):
        flaw = "off its grid" if lower[i] <= x[i] <= upper[i] else "outside its bounds"
        raise ProblemError(f"x[{i}] = {x[i]} is {flaw}, where the problem is never evaluated")
    return placed, space

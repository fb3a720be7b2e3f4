"""The point that is checked, and the evaluations around it."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.evaluator import evaluate_one
from .._numerics.differences import EPSILON
from .._problems.posed import Posed
from .._problems.problem import Problem
from .._solver.session.sampler import Sampler
from .._values.arrays import Array, real_array
from .._values.bounds import read_bounds
from .._values.errors import ProblemError
from .._values.grid import Grid
from .._values.layout import OutputLayout
from .._values.outputs import Outputs
from .._values.point import violations
from .._values.space import ScaleLike, Space, pinned, space_around
from .._values.twins import written_steps

_ULPS = 16
"""A variable is taken as known to this many spacings, which covers a few operations on it."""

_MISPLACED = 1e-9
"""A point this far outside its bounds or off its grid, in scaled coordinates, is put back."""


ExtraReadings = Callable[[Array, Mapping[str, Any]], Array]
"""Some numbers that follow from x and the named outputs."""


class BasePoint:
    """A point, and its *moving* variables: the free real ones, for which the verdict is.

    Vectors have an entry for each moving variable, except `x`. A row of *values* is (f, c, c_eq),
    and a row of *readings* goes on with the numbers in a simulation's named outputs, and then
    with the `extra` ones.

    Attributes:
        n: How many entries of x the problem itself has.
        symbolic: The problem in SymPy, if it can be written so and `formulas` allows it.
        has_stand_in: Whether `symbolic` stands in for a simulation whose outputs nothing reads.
        scale: The given scale, the run's or a guess. No verdict rests on a guess.
        rounding: How far each variable may be off by rounding alone.
    """

    def __init__(
        self,
        posed: Posed,
        x: ArrayLike,
        scale: ScaleLike,
        sampler: Sampler,
        formulas: bool = True,
        extra: ExtraReadings | None = None,
    ) -> None:
        self.posed = posed
        self.sampler = sampler
        self.x, space = placed(posed.problem, x, scale)
        self.n = self.x.size
        self.symbolic = posed.problem._as_symbolic(self.x) if formulas else None
        self.has_stand_in = self.symbolic not in (None, posed.problem)
        self.stepped = space.free[space.granularity[space.free] > 0]
        variables = posed.variables(self.x.size)
        self.idle = np.flatnonzero(variables.idle(self.x))
        self.axis = variables.title
        self.moving = np.setdiff1d(space.free, np.append(self.stepped, self.idle))
        self.lower = space.lower[self.moving]
        self.upper = space.upper[self.moving]
        self.position: Array = self.x[self.moving]
        self.scale: Array = np.minimum(space.scale[self.moving], self.width)
        self.rounding: Array = _ULPS * EPSILON * np.abs(self.position)
        self.rounding += written_steps(variables, self.x)[self.moving] / 2
        self.space = pinned(space, np.union1d(self.stepped, self.idle), self.x)
        self._seen: dict[bytes, Outputs | Exception] = {}
        sampler.open_journal(space)
        centre = self.outputs(self.x)
        if isinstance(centre, Exception):
            raise centre
        if centre.failure is not None:
            raise ProblemError(f"cannot check {self.x}, where evaluation fails: {centre.failure}")
        self.m = centre.c.size
        self.m_eq = centre.c_eq.size
        self.raw = centre.raw or {}
        self._judged(self.x, self.raw)  # to count the limits
        self.layout = OutputLayout(self.raw)
        self._extra = extra
        self.readings = self._readings(self.x, centre)
        self.values: Array = self.readings[: 1 + self.m + self.m_eq]

    @property
    def width(self) -> Array:
        return self.upper - self.lower

    def name(self, row: int) -> str:
        if row and self.posed.has_names:
            return self.posed.goal.names(self.x.size).limits[row - 1]
        if row > self.m:
            return f"c_eq[{row - 1 - self.m}]"
        return f"c[{row - 1}]" if row else "f"

    def spread(self, vectors: Array) -> Array:
        """An entry for every variable, with 0 for those that are held."""
        full = np.zeros((*vectors.shape[:-1], self.x.size))
        full[..., self.moving] = vectors
        return full

    def point(self, position: Array) -> Array:
        x = self.x.copy()
        x[self.moving] = position
        return x + 0.0

    def is_inside(self, position: Array) -> bool:
        return all(position.clip(self.lower, self.upper) - position == 0)

    def allowed(self, position: Array) -> Array:
        """The position or, if it breaks a limit on the variables alone, an allowed one nearby."""
        limits = self.posed.limits
        if limits is None or not self.is_inside(position):
            return position
        return limits.restored(self.point(position), self.space, self.space.project)[self.moving]

    def is_ruled_out(self, step: Array) -> bool:
        """Whether the rule in `allowed` forbids the point that a step leads to."""
        limits = self.posed.limits
        x = self.point(np.clip(self.position + step, self.lower, self.upper))
        return limits is not None and not limits.keeps_rule(x[: self.n])

    def after(self, step: Array) -> "BasePoint | None":
        """The point that a step leads to, within the bounds, or None if evaluation fails there."""
        position = np.clip(self.position + step, self.lower, self.upper)
        position = position if self.symbolic else self.allowed(position)
        readings = self.readings_at(position)
        if readings is None:
            return None
        there = copy.copy(self)  # which shares the evaluations
        there.x = self.point(position)
        there.position = position
        there.values = readings[: self.values.size]
        there.readings = readings
        there.rounding = np.maximum(self.rounding, _ULPS * EPSILON * np.abs(step))
        return there

    def table(self, positions: Iterable[Array]) -> Array:
        """The readings at each position, evaluated all at once, with NaN where there are none."""
        listed = list(positions)
        limits = self.posed.limits
        xs = [
            self.point(one)[: self.n] for one in listed if self.is_inside(one) and not self.symbolic
        ]
        self.sampler.need(x for x in xs if not (limits and limits.broken(x)))
        rows = [self.readings * np.nan if r is None else r for r in map(self.readings_at, listed)]
        return np.array(rows).reshape(-1, self.readings.size)

    def readings_at(self, position: Array) -> Array | None:
        """The readings at a position, or None outside the bounds and after a failure."""
        if not self.is_inside(position):
            return None
        x = self.point(position)
        outputs = self.outputs(x)
        if isinstance(outputs, Exception) or outputs.failure is not None:
            return None
        if (outputs.c.size, outputs.c_eq.size) != (self.m, self.m_eq):
            raise ProblemError(
                f"the number of constraints changed from {self.m} and {self.m_eq} "
                f"to {outputs.c.size} and {outputs.c_eq.size} at {x}"
                + ("" if self.sampler.run is None else "; is the result that of this problem?")
            )
        return self._readings(x, outputs)

    def gradients_at(self, position: Array) -> Array | None:
        """The problem's own gradients, if it has any."""
        problem = self.symbolic or self.posed.problem
        rows = problem._gradient_rows(self.point(position), self.m, self.m_eq)
        return None if rows is None else rows[:, self.moving]

    def known_gradients(self) -> dict[int, Array]:
        """The gradients of the limits on the variables alone, by row, from their formulas."""
        formulas = self.posed.goal.formulas
        if self.symbolic or not (self.posed.limits and formulas):
            return {}
        y = formulas.gather([self.raw])[0]
        dx = self.spread(np.eye(self.moving.size)).T
        found = formulas.expand(self.x, y, dx, np.zeros((y.size, dx.shape[1])), hessians=False)
        return {row: found.gradients[row] for row in np.flatnonzero(formulas.known).tolist() if row}

    def rejudged(self, readings: Array) -> Array:
        """The readings as they would be, had the simulation given these outputs."""
        raw = self.layout.named(readings[self.values.size :])
        there = self._judged(self.x, raw) if raw else None
        return readings if there is None or there.failure else self._readings(self.x, there)

    def of_run(self) -> Array:
        """The positions of the run's other points that hold what this one holds, nearest first."""
        run = self.sampler.run
        xs = self.x[None] if run is None else run.history.x
        is_alike = ~np.delete(xs != self.x, self.moving, axis=1).any(axis=1)
        positions = np.unique(xs[is_alike & (xs != self.x).any(axis=1)][:, self.moving], axis=0)
        return positions[np.argsort(self.distances(positions), kind="stable")]

    def of_check(self) -> Array:
        """The positions that the check has asked for so far."""
        xs = [np.frombuffer(key)[self.moving] for key in self.sampler.asked]
        return np.array([self.position, *xs])

    def better(self, noise: float) -> tuple[Array, float] | None:
        """The best point of the check that is no less feasible, and its gain, if that counts."""
        positions = self.of_check()
        table = self.table(positions)[:, : self.values.size]
        excess = violations(table[:, 1 : 1 + self.m], table[:, 1 + self.m :])
        gains = np.nan_to_num(self.values[0] - table[:, 0]) * (excess <= excess[0]).all(axis=1)
        counts = gains.max() > noise + _ULPS * np.spacing(abs(self.values[0]))
        return (self.point(positions[gains.argmax()]), gains.max()) if counts else None

    def distances(self, positions: Array) -> Array:
        return np.asarray((np.abs(positions - self.position) / self.scale).max(axis=1, initial=0))

    def run_failed_within(self, share: float) -> bool:
        """Whether a simulation of the run failed so near, where formulas stand in for it here."""
        run = self.sampler.run
        if run is None or not self.has_stand_in:
            return False
        xs = run.history.x[list(run.history.failures)]
        limits = self.posed.limits
        near = xs[(np.abs(xs - self.x) <= self.spread(share * self.scale)).all(axis=1)]
        return any(not (limits and limits.broken(x)) for x in near)

    def raise_uncaught(self, position: Array | None = None) -> None:
        """Raise what the problem raised at a position, or anywhere, outside `catch`.

        A trial step may be absurdly long, so an exception counts only where it is in the way.
        """
        for key in self._seen if position is None else [self.point(position).tobytes()]:
            error = self._seen.get(key)
            if isinstance(error, Exception):
                raise error

    def _readings(self, x: Array, outputs: Outputs) -> Array:
        raw = outputs.raw or {}
        named = self.layout.flattened(raw)
        extra = self._extra(x, raw) if self._extra else np.empty(0)
        return np.concatenate([[outputs.f], outputs.c, outputs.c_eq, named, extra])

    def outputs(self, x: Array) -> Outputs | Exception:
        key = x.tobytes()
        if key not in self._seen:
            self._seen[key] = self._found(x)
        return self._seen[key]

    def _judged(self, x: Array, raw: Mapping[str, Any]) -> Outputs:
        return self.posed.goal(x, Outputs(np.nan, raw=raw))

    def _found(self, x: Array) -> Outputs | Exception:
        posed = self.posed
        refusal = posed.limits.refusal(x) if posed.limits else None
        is_centre = not self._seen
        # A stand-in leaves only the centre to the simulation, which must not fail there.
        needs_simulation = self.has_stand_in and is_centre and not refusal
        if self.symbolic and not needs_simulation:
            return evaluate_one(self.symbolic, x, () if is_centre else (Exception,))
        found = refusal or self.sampler.outputs(x)
        return found if isinstance(found, Exception) else posed.goal(x, found)


def placed(problem: Problem, given: ArrayLike, scale: ScaleLike) -> tuple[Array, Space]:
    x = np.atleast_1d(real_array(given, "the point"))
    if x.ndim != 1 or not x.size or not np.isfinite(x).all():
        raise ProblemError(f"expected a Result or one finite point of shape (n,), got {x}")
    grid = Grid.read(problem.integrality, problem.granularity, x.size)
    lower, upper = grid.tighten(*read_bounds(problem.bounds, x.size))
    space = space_around(x, lower, upper, grid, scale)
    allowed = space.project(x)
    for i in np.flatnonzero(np.abs(allowed - x) > _MISPLACED * space.scale):
        flaw = "off its grid" if lower[i] <= x[i] <= upper[i] else "outside its bounds"
        raise ProblemError(f"x[{i}] = {x[i]} is {flaw}, where the problem is never evaluated")
    return allowed, space

"""A problem as a run takes it: its simulation, its goal, and the user's names."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._values.arrays import Array, Indices, describe, real_array
from .._values.conversion import Variables, name_of, suggestion
from .._values.digits import rounding_error
from .._values.errors import ProblemError
from .._values.grid import ON_GRID
from .._values.outputs import Outputs
from .._values.space import Space
from .._values.variables import label_of
from .problem import Problem, pose

StartLike: TypeAlias = ArrayLike | Mapping[str, Any] | Iterable[Mapping[str, Any]]

_COARSEST = 0.05
"""The most that rounding is taken to move a variable, as a share of its range."""

_PLAINLY = 2.0
"""A point plainly came from one candidate if every other is this many times as far."""

_PAST_A_BOUND = 0.005
"""The most that it may take one past a bound, as a share of its size: three digits are kept."""


class Posed:
    """A simulation from variables to outputs, and a goal from outputs to f, c and c_eq.

    A plain function is its own simulation, and has the trivial goal.

    Attributes:
        given: The user's problem.
        problem: The same, in named form if it has several objectives.
        simulation: What is evaluated.
        limits: Those on the variables alone, if there are any.
        seed_argument: The keyword by which the simulation takes a seed, if it does.
        has_names: Whether the user knows the variables by name, and not as a vector.
    """

    def __init__(self, problem: Problem, x0: StartLike | None) -> None:
        posing = pose(problem, x0)
        self.given = problem
        self.problem = posing.problem
        self.simulation = posing.simulation
        self.goal = posing.goal
        self.limits = posing.limits
        self.seed_argument = problem._seed_name()
        self.objectives = len(posing.goal.objectives)
        self.has_names = posing.variables is not None and not posing.variables.is_numbered
        self._declared = posing.variables
        self._read_told = posing.read_told

    def variables(self, n: int) -> Variables:
        """Those that the problem declares, or else n numbered ones."""
        return self.goal.names(n).variables

    def columns_of(self, names: Iterable[str | int], space: Space) -> Indices:
        """Those of some variables, each given by its name, its array's name or its position."""
        declared = list(self.variables(space.lower.size).kinds)
        columns = []
        for name in names:
            found = [i for i, one in enumerate(declared) if name in (i, one, one.partition("[")[0])]
            if not found:
                hint = suggestion(str(name), declared, "variables")
                raise ProblemError(f"same_in_batch has {name!r}, which is not a variable; {hint}")
            columns += found
        return np.unique(np.array(columns, dtype=np.intp))

    def read_start(self, x0: Any) -> Any:
        """A vector or rows of them, as `prepare` takes it."""
        starts = x0 if isinstance(x0, list | tuple) else [x0]
        is_named = bool(starts) and all(isinstance(one, Mapping) for one in starts)
        variables = self._declared
        if variables is None and is_named:
            raise ProblemError("x0 is a dict, but only a SimulationProblem's variables have names")
        if variables is None or not (self.has_names or is_named):
            return x0
        if x0 is not None and not is_named:
            raise ProblemError(
                f"expected x0 as a dict with values for {', '.join(variables.kinds)} "
                f"(such as result.variables), got {describe(x0)}"
            )
        return np.array([variables.encode(one or {}, "x0", fill=True) for one in starts])

    def read_point(self, x: Any, space: Space, candidates: Array) -> tuple[Array, Array | None]:
        """A point that is told, and the one of these candidates that it came from, if any."""
        try:
            point = self._encoded(x, space)
        except ProblemError:  # rounding may have taken it past a bound
            source = self._rounded_to(x, candidates, _PAST_A_BOUND)
            if source is None:
                raise
            return source, source
        source = self._source_of(x, point, space, candidates)
        if source is None:
            return point, None
        # A logarithm may come back with another last digit.
        is_same = self._declared is not None and np.allclose(source, point, 1e-15, 1e-15)
        return source if is_same else point, source

    def _source_of(self, x: Any, point: Array, space: Space, candidates: Array) -> Array | None:
        """The candidate that gives x if it is written with fewer digits, and the most of them."""
        gaps = _gaps(point, space, candidates)
        near = np.argsort(gaps, kind="stable")[: np.count_nonzero(gaps <= _COARSEST)]
        if near.size and gaps[near[0]] == 0:
            return np.array(candidates[near[0]])
        return self._rounded_to(x, candidates[near], np.inf)

    def _rounded_to(self, x: Any, candidates: Array, most: float) -> Array | None:
        """The candidate that x is the finest rounding of, by at most this share of each value."""
        is_named = self._declared is not None and isinstance(x, Mapping)
        given = {name_of(name): x[name] for name in x} if is_named else {"": x}
        source = None
        least = np.inf
        for one in candidates:
            theirs = self.variables(one.size).decode(one) if is_named else {"": one}
            reals = [name for name, value in theirs.items() if _is_real(value)]
            agree = (_is_same(given.get(name), theirs[name]) for name in theirs.keys() - reals)
            if not (given.keys() <= theirs.keys() and all(agree)):  # only reals can be rounded
                continue
            try:
                told, exact = (
                    np.concatenate([[], *(real_array(side.get(k), k).ravel() for k in reals)])
                    for side in (given, theirs)
                )
            except ProblemError:
                return None
            error = rounding_error(told, exact)
            if error < least and np.all(abs(told - exact) / most <= abs(exact)):
                source = np.array(one)
                least = error
        return source

    def _encoded(self, x: Any, space: Space) -> Array:
        if self._declared is not None and (self.has_names or isinstance(x, Mapping)):
            if not isinstance(x, Mapping):
                raise ProblemError(f"expected the variables in a dict, got {describe(x)}")
            return space.project(self._declared.encode(x, "the point that was told"))
        point = np.atleast_1d(real_array(x, "x"))
        n = space.lower.size
        if point.shape not in ((n,), (1, n)):
            raise ProblemError(f"expected one point of shape ({n},), got {point.shape}")
        point = point.ravel()
        allowed = space.project(point)
        with np.errstate(invalid="ignore"):
            stray = ~(np.abs(allowed - point) <= ON_GRID * space.granularity)
        for i in np.flatnonzero(stray):
            raise ProblemError(
                f"x[{i}] = {point[i]} is not a value that the run may take: it must be finite, "
                f"in ({space.lower[i]}, {space.upper[i]}), and on the variable's grid if it has one"
            )
        return allowed

    def read_outputs(self, returned: object) -> Outputs:
        return returned if isinstance(returned, Outputs) else self._read_told(returned)

    def as_asked(self, xs: Array) -> Any:
        """Points as the user knows them."""
        return list(map(self.variables(xs.shape[1]).decode, xs)) if self.has_names else xs

    def near_enough(self, point: Array, space: Space, candidates: Array) -> Array | None:
        """The candidate that a point was made from with slightly other values, if that is plain."""
        candidates = np.unique(candidates, axis=0)
        gaps = np.append(_gaps(point, space, candidates), np.inf)
        if gaps.size == 1:
            return None
        first, second = np.argsort(gaps)[:2]
        is_plain = gaps[first] <= _COARSEST and _PLAINLY * gaps[first] < gaps[second]
        return np.array(candidates[first]) if is_plain else None


def _gaps(point: Array, space: Space, candidates: Array) -> Array:
    """How far each candidate is from the point, as a share of a variable's range or size."""
    widths = space.upper - space.lower
    sizes = np.where(np.isfinite(widths), widths, np.maximum(np.abs(point), space.scale))
    return np.asarray((np.abs(candidates - point) / np.where(sizes > 0, sizes, 1.0)).max(axis=1))


def _is_real(value: object) -> bool:
    return isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind == "f")


def _is_same(told: Any, value: object) -> bool:
    if isinstance(value, np.ndarray):
        return np.array_equal(told, value)
    return label_of(told) == label_of(value)

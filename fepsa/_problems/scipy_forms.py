"""An objective with constraints in SciPy's forms, as one function of x."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import matmul
from typing import Any, TypeAlias

import attrs
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from .._values.arrays import Array, Indices, Mask, describe, real_array
from .._values.errors import ProblemError
from .._values.outputs import NO_VALUES, Failure, Returned, read_number, read_vector
from .journal_names import journal_name_of
from .problem import Problem

ConstraintLike: TypeAlias = "Mapping[str, Any] | LinearConstraint | NonlinearConstraint"
ConstraintsLike: TypeAlias = "ConstraintLike | Iterable[ConstraintLike] | None"

HARD_IS_VIOLATED = "a constraint with keep_feasible=True is violated"
_SOLVE = "fepsa.Solver().solve"


@attrs.frozen(eq=False)
class Constraint:
    """lower <= function(x, *args) <= upper. The three arrays have one shape."""

    name: str
    function: Callable[..., object]
    args: tuple[object, ...]
    lower: Array
    upper: Array
    hard: Mask
    takes_booleans: bool = True
    _sides: dict[int, list[tuple[Indices, Array, Array]]] = attrs.field(factory=dict, init=False)

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise ProblemError(f"expected a function in {self.name}, got {describe(self.function)}")
        if not np.all((self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)):
            raise ProblemError(
                f"the limits of {self.name} admit no number: expected lb <= ub, "
                f"got {self.lower.tolist()} and {self.upper.tolist()}"
            )

    def values(self, x: Array) -> Array | Failure:
        returned = self.function(x.copy(), *self.args)
        if isinstance(returned, Failure):
            return returned
        values = read_vector(returned, self.name)
        if not self.takes_booleans and np.asarray(returned).dtype == bool:
            raise ProblemError(
                f"expected numbers from {self.name}, got {describe(returned)}: "
                "return a - b, and not a >= b or a == b"
            )
        return values

    def parts(self, values: Array) -> tuple[Array, Array, Array]:
        """Its hard inequalities, other inequalities and equalities, in fepsa's signs."""
        hard, soft, equal = (
            signs * values[rows] - signs * limits for rows, signs, limits in self.sides(values.size)
        )
        return hard, soft, equal

    def sides(self, count: int) -> list[tuple[Indices, Array, Array]]:
        """For each of the three parts: which of `count` values it takes, their signs and limits."""
        if count not in self._sides:
            if self.lower.size not in (1, count):
                raise ProblemError(
                    f"expected {self.lower.size} values from {self.name}, got {count}"
                )
            lower, upper = (np.broadcast_to(end, count) for end in (self.lower, self.upper))
            # A value gives lower - value <= 0, value - upper <= 0, both, or value - lower = 0.
            equal = np.flatnonzero(lower == upper)
            below = np.flatnonzero((lower > -np.inf) & (lower < upper))
            above = np.flatnonzero((upper < np.inf) & (lower < upper))
            rows = np.concatenate([below, above])
            limits = np.append(lower[below], upper[above])
            signs = np.repeat([-1.0, 1.0], [below.size, above.size])
            hard = np.broadcast_to(self.hard, count)[rows]
            self._sides[count] = [
                *((rows[kept], signs[kept], limits[kept]) for kept in (hard, ~hard)),
                (equal, np.ones(equal.size), lower[equal]),
            ]
        return self._sides[count]


@attrs.frozen(eq=False)
class ScipyFunctions:
    """Calls the hard constraints, and only where they hold the other functions too."""

    objective: Callable[..., object]
    args: tuple[object, ...]
    hard: tuple[Constraint, ...]
    soft: tuple[Constraint, ...]

    @classmethod
    def read(
        cls,
        objective: Callable[..., object],
        args: object,
        constraints: ConstraintsLike,
        n: int,
    ) -> "ScipyFunctions":
        if isinstance(objective, Problem) and not callable(objective):
            raise TypeError(f"fun must be a function; give a Problem to {_SOLVE}")
        if not callable(objective):
            raise TypeError(f"fun must be a function, got {describe(objective)}")
        if constraints is None:
            constraints = ()
        is_single = isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable)
        listed: Any = [constraints] if is_single else constraints
        read = [_read_constraint(one, f"constraints[{i}]", n) for i, one in enumerate(listed)]
        return cls(
            objective,
            args if isinstance(args, tuple) else (args,),
            tuple(one for one in read if one.hard.any()),
            tuple(one for one in read if not one.hard.any()),
        )

    def values(self, x: Array, read: Callable[[object], Any]) -> list[Any] | Failure:
        """What `read` makes of the objective's return, and then each constraint's own values."""
        values = []
        hard = NO_VALUES
        for constraint in self.hard:
            found = constraint.values(x)
            if isinstance(found, Failure):
                return Failure(found.reason)
            values.append(found)
            hard = np.concatenate([hard, constraint.parts(found)[0]])
        if not np.all(hard <= 0):
            return Failure(HARD_IS_VIOLATED, c=hard)
        returned = self.objective(x.copy(), *self.args)
        if isinstance(returned, Failure):
            return Failure(returned.reason, c=hard)
        values.insert(0, read(returned))
        for constraint in self.soft:
            found = constraint.values(x)
            if isinstance(found, Failure):
                return Failure(found.reason, c=hard)
            values.append(found)
        return values

    def __call__(self, x: Array) -> Returned:
        values = self.values(x, _read_objective)
        if isinstance(values, Failure):
            return values
        parts = map(Constraint.parts, self.hard + self.soft, values[1:])
        hard, soft, equal = zip((NO_VALUES,) * 3, *parts, strict=True)
        return values[0], np.concatenate(hard + soft), np.concatenate(equal)

    def _journal_name(self) -> tuple[str, int]:
        return journal_name_of(partial(self.objective, *self.args))[0], len(self.hard + self.soft)


def _read_objective(returned: object) -> float:
    try:
        return read_number(returned, "the objective")
    except ProblemError as error:
        if not isinstance(returned, tuple):
            raise
        raise ProblemError(
            f"{error}; if that is (f, c), give fepsa.FunctionProblem(fun) to {_SOLVE}"
        ) from None


def _read_constraint(given: Any, name: str, n: int) -> Constraint:
    if isinstance(given, Mapping):
        return _read_dict(given, name)
    if isinstance(given, LinearConstraint):
        matrix: Any = given.A
        if matrix.shape[1] != n:
            raise ProblemError(f"expected {n} columns in {name}, got shape {matrix.shape}")
        function: Any = partial(matmul, matrix)
    elif isinstance(given, NonlinearConstraint):
        function = given.fun
    else:
        raise ProblemError(
            f"expected a dict, LinearConstraint or NonlinearConstraint as {name}, "
            f"got {describe(given)}"
        )
    limits = [
        real_array(getattr(given, part), f"{name}.{part}").ravel()
        for part in ("lb", "ub", "keep_feasible")
    ]
    if len({limit.size for limit in limits} - {1}) > 1:
        sizes = [limit.size for limit in limits]
        raise ProblemError(f"expected one length for lb, ub, keep_feasible of {name}, got {sizes}")
    lower, upper, hard = (array.copy() for array in np.broadcast_arrays(*limits))
    # As in SciPy, keep_feasible has no effect on an equality.
    return Constraint(name, function, (), lower, upper, (hard != 0) & (lower < upper))


def _read_dict(given: Mapping[str, Any], name: str) -> Constraint:
    unknown = set(given) - {"type", "fun", "jac", "args"}
    if unknown:
        raise ProblemError(
            f"expected the keys type, fun, jac and args in {name}, got {sorted(map(str, unknown))}"
        )
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ProblemError(f"expected the type 'eq' or 'ineq' in {name}, got {given.get('type')!r}")
    args = given.get("args", ())
    return Constraint(
        name,
        given.get("fun"),  # type: ignore[arg-type]
        tuple(args) if isinstance(args, tuple | list | np.ndarray) else (args,),
        np.zeros(1),
        np.full(1, 0.0 if kind == "eq" else np.inf),
        np.zeros(1, bool),
        takes_booleans=False,  # False is 0, which would pass as feasible
    )

"""An objective with constraints in SciPy's forms, as one function of x."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import matmul
from typing import Any, TypeAlias

import attrs
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from .._values.arrays import Array, Mask, describe, real_array
from .._values.errors import ProblemError
from .._values.outputs import NO_VALUES, Failure, Returned, read_number, read_vector
from .problem import Problem

ConstraintLike: TypeAlias = "Mapping[str, Any] | LinearConstraint | NonlinearConstraint"
ConstraintsLike: TypeAlias = "ConstraintLike | Iterable[ConstraintLike] | None"
_Parts: TypeAlias = tuple[Array, Array, Array]

_SOLVE = "fepsa.Solver().solve"


@attrs.frozen(eq=False)
class _Constraint:
    """lower <= function(x, *args) <= upper. The three arrays have one shape."""

    name: str
    function: Callable[..., object]
    args: tuple[object, ...]
    lower: Array
    upper: Array
    hard: Mask
    takes_booleans: bool = True

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise ProblemError(f"expected a function in {self.name}, got {describe(self.function)}")
        if not np.all((self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)):
            raise ProblemError(
                f"the limits of {self.name} admit no number: expected lb <= ub, "
                f"got {self.lower.tolist()} and {self.upper.tolist()}"
            )

    def evaluate(self, x: Array) -> _Parts | Failure:
        """Its hard inequalities, other inequalities and equalities, in fepsa's signs."""
        if isinstance(returned := self.function(x.copy(), *self.args), Failure):
            return returned
        values = read_vector(returned, self.name)
        if not self.takes_booleans and np.asarray(returned).dtype == bool:
            raise ProblemError(
                f"expected numbers from {self.name}, got {describe(returned)}: "
                "return a - b, and not a >= b or a == b"
            )
        lower, upper, hard = self.lower, self.upper, self.hard
        if lower.size != values.size:
            if lower.size != 1:
                raise ProblemError(
                    f"expected {lower.size} values from {self.name}, got {values.size}"
                )
            count = values.size
            lower, upper, hard = lower.repeat(count), upper.repeat(count), hard.repeat(count)
        equal = lower == upper
        below, above = (lower > -np.inf) & ~equal, (upper < np.inf) & ~equal
        c = np.concatenate([lower[below] - values[below], values[above] - upper[above]])
        is_hard = np.concatenate([hard[below], hard[above]])
        return c[is_hard], c[~is_hard], values[equal] - lower[equal]


@attrs.frozen(eq=False)
class ScipyFunctions:
    """Calls the hard constraints, and only where they hold the other functions too."""

    objective: Callable[..., object]
    args: tuple[object, ...]
    hard: tuple[_Constraint, ...]
    soft: tuple[_Constraint, ...]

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

    def __call__(self, x: Array) -> Returned:
        if isinstance(first := _evaluate_all(self.hard, x), Failure):
            return Failure(first.reason)
        hard = first[0]
        if not np.all(hard <= 0):
            return Failure("a constraint with keep_feasible=True is violated", c=hard)
        f = self.objective(x.copy(), *self.args)
        if isinstance(f, Failure):
            return Failure(f.reason, c=hard)
        f = _read_objective(f)
        if isinstance(rest := _evaluate_all(self.soft, x), Failure):
            return Failure(rest.reason, c=hard)
        return f, np.concatenate([hard, first[1], rest[1]]), np.concatenate([first[2], rest[2]])


def _read_objective(returned: object) -> float:
    try:
        return read_number(returned, "the objective")
    except ProblemError as error:
        if not isinstance(returned, tuple):
            raise
        raise ProblemError(
            f"{error}; if that is (f, c), give fepsa.FunctionProblem(fun) to {_SOLVE}"
        ) from None


def _evaluate_all(constraints: Iterable[_Constraint], x: Array) -> _Parts | Failure:
    """The parts of the constraints joined, or the first failure."""
    parts = [(NO_VALUES, NO_VALUES, NO_VALUES)]
    for constraint in constraints:
        if isinstance(part := constraint.evaluate(x), Failure):
            return part
        parts.append(part)
    hard, soft, equal = map(np.concatenate, zip(*parts, strict=True))
    return hard, soft, equal


def _read_constraint(given: Any, name: str, n: int) -> _Constraint:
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
    return _Constraint(name, function, (), lower, upper, (hard != 0) & (lower < upper))


def _read_dict(given: Mapping[str, Any], name: str) -> _Constraint:
    if unknown := set(given) - {"type", "fun", "jac", "args"}:
        raise ProblemError(
            f"expected the keys type, fun, jac and args in {name}, got {sorted(map(str, unknown))}"
        )
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ProblemError(f"expected the type 'eq' or 'ineq' in {name}, got {given.get('type')!r}")
    args = given.get("args", ())
    return _Constraint(
        name,
        given.get("fun"),  # type: ignore[arg-type]
        tuple(args) if isinstance(args, tuple | list | np.ndarray) else (args,),
        np.zeros(1),
        np.full(1, 0.0 if kind == "eq" else np.inf),
        np.zeros(1, bool),
        takes_booleans=False,  # False is 0, which would pass as feasible
    )

"""What one evaluation gave, and the one reading of what a problem returns."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, describe, read_only, real_array
from .errors import ProblemError

NO_VALUES: Array = read_only(np.empty(0))


@attrs.frozen
class Failure:
    """Return or tell this in place of values when an evaluation failed.

    Attributes:
        reason: Why; the history keeps it.
        c: The first inequalities' values, if they are known although the objective is not.
            The search steers by them.
    """

    reason: str = attrs.field(converter=str)
    c: ArrayLike = attrs.field(default=(), kw_only=True)


_Part: TypeAlias = ArrayLike | Sequence[Any]
Returned: TypeAlias = (
    ArrayLike
    | Failure
    | tuple[ArrayLike, _Part | None]
    | tuple[ArrayLike, _Part | None, _Part | None]
)


class Outputs(NamedTuple):
    """The values of one evaluation. If it failed, `c` and `c_eq` may be short or hold NaN.

    `raw` has what a simulation with named outputs gave, from which the others were worked out.
    `objectives` has every objective where there are several, and f is then the first.
    `had_truths` says that a function gave truth values as constraints, which became 1 and 0.
    `seed` is the one that the simulation was given, if it takes one.
    """

    f: float
    c: Array = NO_VALUES
    c_eq: Array = NO_VALUES
    failure: str | None = None
    raw: Mapping[str, Any] | None = None
    objectives: Array | None = None
    had_truths: bool = False
    seed: int | None = None

    @classmethod
    def failed(cls, reason: str) -> "Outputs":
        return cls(math.nan, failure=reason)

    @classmethod
    def checked(cls, f: float, c: Array, c_eq: Array) -> "Outputs":
        """The values, marked as a failure unless all are finite."""
        if all(map(math.isfinite, (f, *c.tolist(), *c_eq.tolist()))):
            return cls(f, c, c_eq)
        named = [("f", f)]
        named += [(f"c[{i}]", value) for i, value in enumerate(c.tolist())]
        named += [(f"c_eq[{i}]", value) for i, value in enumerate(c_eq.tolist())]
        name, value = next(pair for pair in named if not math.isfinite(pair[1]))
        return cls(f, c, c_eq, f"{name} is {value}")


def read_outputs(returned: object) -> Outputs:
    """Read f, (f, c), (f, c, c_eq) or a `Failure`."""
    if isinstance(returned, Outputs):
        return returned
    if isinstance(returned, Failure):
        return Outputs(math.nan, read_vector(returned.c, "Failure.c"), failure=returned.reason)
    if isinstance(returned, list) and len(returned) > 1:
        raise ProblemError(
            f"expected one number for the objective, got the list {describe(returned)}; "
            "return constraints in a tuple, as (f, c) or (f, c, c_eq), and for several objectives "
            "give FunctionProblem(..., objectives=k) to Solver.solve_front"
        )
    f, c, c_eq = three_parts(returned)
    outputs = Outputs.checked(
        read_number(f, "the objective"),
        NO_VALUES if c is None else read_vector(c, "the inequalities c"),
        NO_VALUES if c_eq is None else read_vector(c_eq, "the equalities c_eq"),
    )
    return outputs._replace(had_truths=True) if has_truths((c, c_eq)) else outputs


def read_batch(returned: object, count: int) -> list[Outputs]:
    """Read what a vectorised problem returns for `count` points: one row of each part a point."""
    if isinstance(returned, Failure):
        return [read_outputs(returned)] * count
    if isinstance(returned, list) and all(isinstance(one, Outputs) for one in returned or [0]):
        return returned
    f_part, c_part, c_eq_part = three_parts(returned)
    f = real_array(f_part, "the objective")
    if f.shape not in ((count,), (count, 1)):
        raise ProblemError(f"expected shape ({count},) for the objective, got shape {f.shape}")
    c = read_rows(c_part, count, "the inequalities c")
    c_eq = read_rows(c_eq_part, count, "the equalities c_eq")
    finite = np.isfinite(f).all() and np.isfinite(c).all() and np.isfinite(c_eq).all()
    each = list(map(Outputs if finite else Outputs.checked, f.ravel().tolist(), c, c_eq))
    each[0] = each[0]._replace(had_truths=has_truths((c_part, c_eq_part)))
    return each


def has_truths(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(map(has_truths, value))
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def read_number(value: object, what: str) -> float:
    if isinstance(value, float):
        return float(value)
    array = real_array(value, what)
    if array.size != 1:
        raise ProblemError(f"expected one number for {what}, got shape {array.shape}")
    return float(array.item())


def read_vector(value: object, what: str) -> Array:
    array = real_array(value, what)
    if array.ndim > 1 and array.size not in array.shape:
        raise ProblemError(f"expected a number or a vector for {what}, got shape {array.shape}")
    return array.ravel()


def three_parts(returned: object) -> tuple[object, object, object]:
    if not isinstance(returned, tuple):
        return returned, None, None
    if not 1 <= len(returned) <= 3:
        raise ProblemError(f"expected f, (f, c) or (f, c, c_eq), got {describe(returned)}")
    f, c, c_eq, *_ = (*returned, None, None)
    return f, c, c_eq


def read_rows(value: object, count: int, what: str) -> Array:
    array = NO_VALUES if value is None else real_array(value, what)
    if array.size == 0:
        return np.empty((count, 0))
    if array.ndim not in (1, 2) or len(array) != count:
        raise ProblemError(
            f"expected shape ({count}, m) for {what}, a row for each point, got {array.shape}"
        )
    return array.reshape(count, -1)

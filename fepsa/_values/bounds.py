"""SciPy's forms of bounds, read into two arrays."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds

from .arrays import Array, describe, real_array
from .errors import ProblemError
from .outputs import read_number

BoundsLike: TypeAlias = "Bounds[Any, Any] | Iterable[Sequence[float | None]] | NDArray[Any]"


def read_bounds(bounds: "BoundsLike | None", n: int | None) -> tuple[Array, Array]:
    """The lower and upper bounds of n variables. With n None, the bounds say how many."""
    if bounds is None:
        if n is None:
            raise ProblemError("give x0, or finite bounds to draw a start from")
        return np.full(n, -np.inf), np.full(n, np.inf)
    lows, highs = _sides(bounds) if isinstance(bounds, Bounds) else _unzip(bounds)
    lower = np.array([-np.inf if v is None else read_number(v, "a lower bound") for v in lows])
    upper = np.array([np.inf if v is None else read_number(v, "an upper bound") for v in highs])
    if not lower.size:
        raise ProblemError("expected bounds for at least one variable, got none")
    if n is not None and lower.size == 1:  # SciPy applies a single pair to every variable
        lower = np.repeat(lower, n)
        upper = np.repeat(upper, n)
    if n is not None and lower.size != n:
        raise ProblemError(f"expected bounds for {n} variables, got {lower.size}")
    for i in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
        flaw = "are crossed" if lower[i] > upper[i] else "admit no number"
        raise ProblemError(
            f"the bounds of x[{i}] {flaw}: expected lower <= upper, got ({lower[i]}, {upper[i]})"
        )
    return lower, upper


def rereadable(bounds: "BoundsLike | None") -> "BoundsLike | None":
    """The bounds, as a list if they came as `zip(lower, upper)`, which one reading would use up."""
    return list(bounds) if isinstance(bounds, Iterator) else bounds


def _sides(bounds: "Bounds[Any, Any]") -> tuple[Any, Any]:
    """`Bounds` broadcasts its sides when it is made, but not when one is set afterwards."""
    lows, highs = (np.atleast_1d(np.array(side, dtype=object)) for side in (bounds.lb, bounds.ub))
    for name, side in (("lb", lows), ("ub", highs)):
        if side.ndim != 1:
            raise ProblemError(
                f"expected one number, or one for each variable, as Bounds.{name}, "
                f"got shape {side.shape}"
            )
    if lows.size != highs.size and 1 not in (lows.size, highs.size):
        raise ProblemError(
            f"expected Bounds.lb and Bounds.ub of one length, got {lows.size} and {highs.size}"
        )
    lows, highs = np.broadcast_arrays(lows, highs)
    return lows, highs


def _unzip(bounds: Any) -> tuple[Any, Any]:
    try:
        pairs = list(bounds)
        return [low for low, _ in pairs], [high for _, high in pairs]
    except (TypeError, ValueError):
        raise ProblemError(
            "expected bounds as a (lower, upper) pair for each variable or as "
            f"scipy.optimize.Bounds, got {describe(bounds)}"
        ) from None


def read_x0(x0: ArrayLike, bounds: "BoundsLike | None" = None) -> Array:
    """One start a row. A column is one point if the bounds say so, or if its rows are all alike."""
    starts = np.atleast_2d(real_array(x0, "x0"))
    if starts.shape[1:] == (1,) and len(starts) > 1:
        stated = 1 if bounds is None else read_bounds(bounds, None)[0].size
        if stated == len(starts) or (stated == 1 and np.all(starts == starts[0])):
            starts = starts.T
    if starts.ndim != 2 or not starts.size:
        raise ProblemError(f"expected x0 of shape (n,) or (k, n), got shape {np.shape(x0)}")
    for row, column in np.argwhere(~np.isfinite(starts)):
        raise ProblemError(f"expected a finite x0, got {starts[row, column]} at x0[{column}]")
    return starts

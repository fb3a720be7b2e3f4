"""The front doors for problems in SciPy's forms."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from ._problems.function import FunctionProblem
from ._problems.named.losses import LossLike, SumOfLosses
from ._problems.named.signature import read_signature
from ._problems.named.squares import LeastSquaresProblem
from ._problems.scipy_forms import ConstraintsLike, ScipyFunctions
from ._solver.results.result import Result
from ._solver.session.known import count_variables
from ._solver.session.run_options import RunOptions
from ._solver.session.start import warn_user
from ._solver.solver import Solver
from ._values.arrays import describe, real_array
from ._values.bounds import BoundsLike, read_bounds, read_x0, rereadable
from ._values.errors import ProblemError
from ._values.validators import check_instance


def minimize(
    fun: Callable[..., object],
    x0: ArrayLike | None = None,
    *,
    args: tuple[object, ...] = (),
    bounds: "BoundsLike | None" = None,
    constraints: ConstraintsLike = (),
    integrality: ArrayLike | None = None,
    granularity: ArrayLike | None = None,
    solver: Solver | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Minimise a function without derivatives, subject to bounds and constraints.

    Args:
        fun: The objective, `fun(x, *args)`, which returns one number or a `Failure`.
        x0: The start. It may be left out when the bounds are finite.
        args: Further arguments of `fun`.
        bounds: A (lower, upper) pair for each variable, with None for no bound, or a
            `scipy.optimize.Bounds`.
        constraints: One or a list of SciPy's dicts (where "ineq" means `fun(x) >= 0`),
            `LinearConstraint` and `NonlinearConstraint`. Where one with `keep_feasible=True` is
            violated, neither `fun` nor an ordinary constraint is called.
        integrality: True for each variable that takes whole numbers only.
        granularity: For each variable, the step of which its values are multiples, or 0.
        solver: The solver; `Solver()` by default.
        **options: See `RunOptions`.
    """
    solver = read_solver(solver)
    bounds = _for_known(rereadable(bounds), x0, options)
    problem = FunctionProblem(
        ScipyFunctions.read(fun, args, constraints, _count_variables(x0, bounds)),
        bounds=bounds,
        integrality=integrality,
        granularity=granularity,
    )
    return solver.solve(problem, x0, **options)


def least_squares(
    residuals: Callable[..., object],
    x0: ArrayLike | None = None,
    *,
    args: tuple[object, ...] | list[Any] = (),
    kwargs: Mapping[str, object] | None = None,
    bounds: "BoundsLike | tuple[ArrayLike, ArrayLike] | None" = None,
    loss: LossLike = "linear",
    f_scale: float = 1.0,
    constraints: ConstraintsLike = (),
    integrality: ArrayLike | None = None,
    granularity: ArrayLike | None = None,
    solver: Solver | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Minimise a sum of squares without derivatives, by modelling each residual.

    `result.fun` is the sum of the squares or of the losses, which is twice SciPy's `cost`, and
    `result.outputs["residuals"]` has the residuals at `result.x` as one real vector.
    `fepsa.sensitivity(result)` gives the standard errors.

    Args:
        residuals: `residuals(x, *args, **kwargs)` returns an array of a fixed shape, or a
            `Failure`. Masked entries are left out, and a complex one counts as two.
        x0: The start. It may be left out when the bounds are finite.
        args: Further arguments of `residuals`, as a tuple or a list.
        kwargs: Its keyword arguments.
        bounds: As for `minimize`, or (lowers, uppers), each a number or an array. With two
            variables, two rows of two are read as a pair for each variable, with a warning if
            they could also be (lowers, uppers). `scipy.optimize.Bounds` is never ambiguous.
        loss: As in SciPy: "linear", "soft_l1", "huber", "cauchy", "arctan", or a function that
            gives rho(z) and its first two derivatives as three rows.
        f_scale: The size of a residual from which a robust loss takes it as an outlier.
        constraints: As for `minimize`.
        integrality: As for `minimize`.
        granularity: As for `minimize`.
        solver: The solver; `Solver()` by default.
        **options: See `RunOptions`.
    """
    solver = read_solver(solver)
    pairs = _as_pairs(rereadable(bounds))  # type: ignore[arg-type]
    pairs = _for_known(pairs, x0, options)
    n = _count_variables(x0, pairs)
    if kwargs is not None and not isinstance(kwargs, Mapping):
        raise TypeError(f"kwargs must be a dict, got {describe(kwargs)}")
    function = partial(residuals, **kwargs) if kwargs and callable(residuals) else residuals
    functions = ScipyFunctions.read(function, _unpacked(args, function), constraints, n)
    problem = LeastSquaresProblem(
        functions, SumOfLosses(loss, f_scale), n, pairs, integrality, granularity
    )
    return solver.solve(problem, x0, **options)


def _unpacked(args: Any, function: Any) -> Any:
    """A list is unpacked as by SciPy, and an array is not, unless only the other way fits."""

    def fits(count: int) -> bool:
        try:
            read_signature(function).bind(*range(1 + count))
        except (TypeError, ValueError):
            return False
        return True

    if isinstance(args, list) and (fits(len(args)) or not fits(1)):
        return tuple(args)
    is_rows = isinstance(args, np.ndarray) and args.ndim and fits(len(args)) and not fits(1)
    return tuple(args) if is_rows else args


def _as_pairs(bounds: Any) -> "BoundsLike | None":
    """Reads (lowers, uppers), wherever the same numbers are not a valid pair for each variable."""
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        return cast("BoundsLike | None", bounds)
    # None stands for no bound, on whichever side it is.
    ends = [
        np.where(np.equal(side, np.array(None)), end, side)
        for side, end in zip(bounds, (-np.inf, np.inf), strict=True)
    ]
    lower, upper = (np.atleast_1d(real_array(side, "bounds")) for side in ends)
    if 1 not in (lower.size, upper.size) and lower.shape != upper.shape:
        raise ProblemError(f"expected lowers and uppers of one length, got {describe(bounds)}")
    sides = Bounds(lower, upper)
    if lower.shape != (2,) or upper.shape != (2,):
        return sides
    try:
        as_pairs = read_bounds(bounds, 2)
    except ProblemError:
        return sides
    # Both readings are valid. A list of tuples, or a None, shows that pairs were meant.
    is_listed = isinstance(bounds, list) and all(isinstance(one, tuple) for one in bounds)
    is_open = not is_listed and None not in (*bounds[0], *bounds[1]) and np.all(lower < upper)
    if is_open and not np.array_equal(as_pairs, (lower, upper)):
        warn_user(
            f"bounds is read as a pair for each variable, so that x[0] lies in {lower.tolist()} "
            f"and x[1] in {upper.tolist()}. For (lowers, uppers), as SciPy's least_squares reads "
            "it, pass scipy.optimize.Bounds(lowers, uppers); for pairs, a list of tuples"
        )
    return cast("BoundsLike", bounds)


def read_solver(solver: Solver | None) -> Solver:
    solver = Solver() if solver is None else solver
    check_instance("solver", solver, Solver)
    return solver


def _for_known(
    bounds: "BoundsLike | None", x0: ArrayLike | None, options: RunOptions
) -> "BoundsLike | None":
    """A pair for each variable, where only the earlier results show how many there are."""
    known = options.get("known")
    if x0 is not None or known is None:
        return bounds
    ends = np.ravel(read_bounds(bounds, 1 if bounds is None else None))
    if ends.size > 2 or np.isfinite(ends).all():
        return bounds
    return np.column_stack(read_bounds(bounds, count_variables(known)))


def _count_variables(x0: ArrayLike | None, bounds: "BoundsLike | None") -> int:
    return read_bounds(bounds, None if x0 is None else read_x0(x0, bounds).shape[1])[0].size

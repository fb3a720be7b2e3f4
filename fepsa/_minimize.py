"""The front doors for problems in SciPy's forms."""

from collections.abc import Callable
from typing import Unpack

from numpy.typing import ArrayLike

from ._problems.function import FunctionProblem
from ._problems.named.squares import LeastSquaresProblem
from ._problems.scipy_forms import ConstraintsLike, ScipyFunctions
from ._solver.results.result import Result
from ._solver.session.run_options import RunOptions
from ._solver.solver import Solver
from ._values.bounds import BoundsLike, read_bounds, read_x0, rereadable
from ._values.options import check_instance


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
    solver, bounds = read_solver(solver), rereadable(bounds)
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
    args: tuple[object, ...] = (),
    bounds: "BoundsLike | None" = None,
    constraints: ConstraintsLike = (),
    integrality: ArrayLike | None = None,
    granularity: ArrayLike | None = None,
    solver: Solver | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Minimise a sum of squares without derivatives, by modelling each residual.

    `residuals(x, *args)` returns a vector of fixed length, or a `Failure`. The other arguments are
    those of `minimize`. `result.fun` is the plain sum of squares, which is twice SciPy's `cost`,
    and `result.outputs["residuals"]` has the residuals at `result.x`.
    """
    solver, bounds = read_solver(solver), rereadable(bounds)
    n = _count_variables(x0, bounds)
    functions = ScipyFunctions.read(residuals, args, constraints, n)
    problem = LeastSquaresProblem(functions, n, bounds, integrality, granularity)
    return solver.solve(problem, x0, **options)


def read_solver(solver: Solver | None) -> Solver:
    solver = Solver() if solver is None else solver
    check_instance("solver", solver, Solver)
    return solver


def _count_variables(x0: ArrayLike | None, bounds: "BoundsLike | None") -> int:
    return read_bounds(bounds, None if x0 is None else read_x0(x0, bounds).shape[1])[0].size

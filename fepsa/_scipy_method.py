"""The front door for `scipy.optimize.minimize(..., method=fepsa.scipy_method)`."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from ._components.steps import GeometricStep
from ._minimize import minimize, read_solver
from ._problems.named.signature import read_signature
from ._problems.scipy_forms import ConstraintsLike
from ._solver.results.result import Result
from ._solver.results.status import Status
from ._solver.session.run_options import RunOptions
from ._solver.solver import Solver
from ._values.bounds import BoundsLike, read_bounds, read_x0, rereadable
from ._values.validators import check_real

_SUCCESS = 0
_MAXITER = 2
_INFEASIBLE = 4
_STOPPED = 99
_CODES = {
    Status.MAX_EVALS: 1,
    Status.MAX_TIME: 3,
    Status.UNBOUNDED: 5,
    Status.STOPPED: _STOPPED,
    Status.ALL_FAILED: 6,
    Status.CALLBACK: _STOPPED,
    Status.INTERRUPTED: _STOPPED,
}

_NAMES_OF_STATE = ("state", "status", "info", "res", "result")
"""An optional second parameter of a callback is for the state if its name's last word is here."""


# With a narrower type for x0 or the return, SciPy's stubs would refuse this as a method.
def scipy_method(
    fun: Callable[..., object],
    x0: Any,
    args: tuple[object, ...] = (),
    *,
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    bounds: "BoundsLike | None" = None,
    constraints: ConstraintsLike = (),
    callback: Callable[..., object] | None = None,
    tol: float | None = None,
    maxfev: float | None = None,
    maxiter: float | None = None,
    disp: bool = False,
    solver: Solver | None = None,
    **options: Any,
) -> Any:
    """The `method` of `scipy.optimize.minimize`, also inside `basinhopping`.

    SciPy calls it. From `maxfev` on, the arguments are the keys of SciPy's `options`.

    Args:
        fun: The objective, `fun(x, *args)`.
        x0: The start, which is clipped to the bounds.
        args: Further arguments of `fun`.
        jac: Ignored.
        hess: Ignored.
        hessp: Ignored.
        bounds: In any of SciPy's forms.
        constraints: In any of SciPy's forms.
        callback: `callback(xk)`, `callback(intermediate_result)` or `callback(xk, state)`, called
            after each generation. It stops the run by raising `StopIteration` or, in the last
            form, by returning True.
        tol: The smallest step, in scaled coordinates.
        maxfev: The most evaluations.
        maxiter: The most generations.
        disp: Print a summary at the end.
        solver: The solver; `Solver()` by default.
        **options: `integrality`, `granularity`, and any of `RunOptions`. `seed` is 0 by default,
            since SciPy's methods are repeatable. Others get an `OptimizeWarning`.

    Returns:
        An `OptimizeResult` with `x`, `fun`, `maxcv`, `nfev`, `nit`, `success`, `message`, the
            whole `Result` as `fepsa_result`, and `status`: 0 success, 1 `maxfev`, 2 `maxiter`,
            3 `max_time`, 4 no feasible point, 5 unbounded, 6 every evaluation failed, 99 the
            callback, or an executor that was shut down.
    """
    options = {"seed": 0, **_known(options)}
    max_evals = _read_limit("maxfev", maxfev, 1)
    if max_evals is not None:
        if options.get("max_evals") is not None:
            raise TypeError("give maxfev or max_evals, not both")
        options["max_evals"] = max_evals
    notify = _adapt(callback)
    most = _read_limit("maxiter", maxiter, 0)
    was_stopped = False

    def is_spent(result: Result) -> bool:
        return most is not None and result.nit >= most

    def after_generation(result: Result) -> bool:
        nonlocal was_stopped
        try:
            was_stopped = notify is not None and notify(_values_of(result))
        except StopIteration:
            was_stopped = True
        return was_stopped or is_spent(result)

    if most == 0:
        options["max_evals"] = 1
    if callback is not None or maxiter is not None:
        options["callback"] = after_generation
    bounds = rereadable(bounds)
    start = read_x0(x0, bounds)
    lower, upper = read_bounds(bounds, start.shape[1])
    result = minimize(
        fun,
        np.clip(start, lower, upper),  # with no warning, since basinhopping steps outside freely
        args=args,
        bounds=np.column_stack([lower, upper]),
        constraints=_plain_constraints(constraints),
        solver=_with_tolerance(solver, tol),
        **options,
    )
    status = _CODES.get(result.status, _INFEASIBLE)
    message = result.message.replace("(max_evals)", "(maxfev)")
    if was_stopped:
        status = _STOPPED
    elif result.success:
        status = _SUCCESS
    elif is_spent(result):
        status = _MAXITER
        message = "The limit on generations (maxiter) is reached."
    if disp:
        print(
            f"{message}\n    fun {result.fun:.10g}, maxcv {result.maxcv:.3g}, "
            f"nfev {result.nfev}, nit {result.nit}"
        )
    answer = _values_of(result)
    answer.update(success=status == _SUCCESS, status=status, message=message, fepsa_result=result)
    return answer


def _values_of(result: Result) -> OptimizeResult:
    values = OptimizeResult()
    values.update(
        x=result.x.copy(), fun=result.fun, maxcv=result.maxcv, nfev=result.nfev, nit=result.nit
    )
    return values


def _adapt(callback: Callable[..., object] | None) -> Callable[[OptimizeResult], bool] | None:
    """A function of the state that calls the callback as SciPy would, and says whether to stop."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a function, got {callback!r}")
    try:
        parameters = dict(read_signature(callback).parameters)
    except ValueError:  # some built-in functions have no signature
        parameters = {}
    positional = [one for one in parameters.values() if one.kind <= one.POSITIONAL_OR_KEYWORD]
    second = positional[1] if len(positional) > 1 else None

    def call(state: OptimizeResult) -> bool:
        if set(parameters) == {"intermediate_result"}:
            callback(intermediate_result=state)
            return False
        if second is not None and _is_for_state(second):  # trust-constr's form, with its names
            state.update(niter=state.nit, constr_violation=state.maxcv)
            return bool(callback(state.x.copy(), state))
        answer = callback(state.x)
        # One that could serve trust-constr may stop the run as it would there.
        return (
            second is not None and second.default is None and (answer is True or answer is np.True_)
        )

    return call


def _is_for_state(parameter: inspect.Parameter) -> bool:
    """SciPy tells by the method whether to pass the state. Here only the signature can tell.

    An optional parameter may be the callback's own, as in `lambda xk, log=log: ...`.
    """
    if parameter.default is parameter.empty or "OptimizeResult" in str(parameter.annotation):
        return True
    is_named_so = parameter.name.lower().rpartition("_")[2] in _NAMES_OF_STATE
    return is_named_so and parameter.default is None


def _known(options: dict[str, Any]) -> dict[str, Any]:
    """Another method's options must not be an error, nor an argument that SciPy adds one day."""
    names = {*RunOptions.__annotations__, "integrality", "granularity"}
    unknown = [name for name in options if name not in names and options[name] is not None]
    if unknown:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4
        )
    return {name: value for name, value in options.items() if name in names}


def _read_limit(name: str, limit: float | None, least: int) -> int | None:
    """SciPy's users write 1e4 and infinity."""
    if limit is None or limit == math.inf:
        return None
    check_real(name, limit, least, strict=False)
    return int(limit)


def _with_tolerance(solver: Solver | None, tol: float | None) -> Solver | None:
    if tol is None:
        return solver
    check_real("tol", tol, 0, strict=False)
    solver = read_solver(solver)
    policy = solver.step_policy
    if not isinstance(policy, GeometricStep):
        raise TypeError(
            f"tol sets the min_step of a GeometricStep, but the solver has {type(policy).__name__}"
        )
    min_step = min(max(float(tol), math.ulp(1.0)), policy.initial_step)
    return attrs.evolve(solver, step_policy=attrs.evolve(policy, min_step=min_step))


def _plain_constraints(constraints: Any) -> Any:
    """SciPy ignores the keys of a dict that it does not know."""
    if isinstance(constraints, Mapping):
        return {key: constraints[key] for key in ("type", "fun", "args") if key in constraints}
    if isinstance(constraints, Iterable) and not isinstance(constraints, str):
        return [_plain_constraints(one) for one in constraints]
    return constraints

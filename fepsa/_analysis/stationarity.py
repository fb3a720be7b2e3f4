"""`check_stationarity`: reads its arguments, and hands them to a study."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._components.aggregators import ConstraintAggregator, SquaredL2
from .._evaluation.evaluator import read_catch
from .._problems.posed import Posed, StartLike
from .._problems.problem import Problem
from .._solver.results.result import Result
from .._solver.results.status import Status
from .._values.arrays import Array, real_array
from .._values.cones import read_directions
from .._values.options import check_instance, check_real
from .._values.point import Point
from .._values.space import ScaleLike
from . import theorem
from .length_scales import CheckTolerances, Travel
from .pareto import check_pareto
from .report import StationarityReport
from .site import Site
from .study import PolledPattern, Study
from .subject import read_subject

_Caught: TypeAlias = type[Exception] | tuple[type[Exception], ...]

_LONGEST_DIFFERENCE = 0.01


@overload
def check_stationarity(
    problem: Result,
    *,
    incumbent: Literal["x*", "y*"] | None = ...,
    aggregator: ConstraintAggregator | None = ...,
    tol: float = ...,
    active_tol: float = ...,
    difference_step: float = ...,
    scale: ScaleLike | None = ...,
    catch: _Caught = ...,
) -> StationarityReport: ...


@overload
def check_stationarity(
    problem: Problem,
    x: Result | StartLike | Sequence[Any],
    *,
    directions: ArrayLike | Sequence[Sequence[Any]] | None = ...,
    incumbent: Literal["x*", "y*"] | None = ...,
    aggregator: ConstraintAggregator | None = ...,
    tol: float = ...,
    active_tol: float = ...,
    difference_step: float = ...,
    scale: ScaleLike | None = ...,
    exact: bool = ...,
    catch: _Caught = ...,
) -> StationarityReport: ...


def check_stationarity(
    problem: Problem | Result,
    x: Result | StartLike | Sequence[Any] | None = None,
    *,
    directions: ArrayLike | Sequence[Sequence[Any]] | None = None,
    incumbent: Literal["x*", "y*"] | None = None,
    aggregator: ConstraintAggregator | None = None,
    tol: float = 1e-3,
    active_tol: float = 1e-4,
    difference_step: float = 1e-5,
    scale: ScaleLike | None = None,
    exact: bool = False,
    catch: _Caught = (),
) -> StationarityReport:
    """Find out whether a point satisfies the paper's Theorem 1, and whether it is a KKT point.

    A `DifferentiableProblem` gives its own gradients, and so does a `SimulationProblem` whose
    formulas read no output. Those of any other are estimated by finite differences inside the
    bounds. Fixed and integer variables are held as they are. No verdict depends on the unit or the
    origin of a variable or of an output.

    Args:
        problem: The problem, or a run's result alone, which knows its problem.
        x: A run's result, whose last contractions give D', or a bare point, which for a
            `SimulationProblem` is a dict. With several objectives it is a bare point, `is_kkt`
            says whether it is Pareto-stationary, and `descent_direction` improves them all.
        directions: For a bare point, the pattern: one direction a row, in the problem's own
            coordinates. D' then comes from the active constraints' gradients.
        incumbent: For a result, "x*" or "y*". By default the point is `result.x`.
        aggregator: Gives h. By default it is the run's, or `SquaredL2()`.
        tol: The distance within which a KKT point must lie, as a share of each variable's length
            scale. It is also the slack in the tests of angles.
        active_tol: The distance, as such a share, within which a constraint or a bound is active.
            A run has refined once it has contracted from a step this short.
        difference_step: The first step of the differences, as a share of the scale, and at most
            0.01. If `scale` is given, no shorter step is taken.
        scale: The length scale of each variable: the size of a change that matters. By default
            it is measured, from the problem's curvature and from how far the run went.
        exact: Decide the active set, the spanning test, D' and the polar condition in exact
            arithmetic. It needs a bare point, no floats, and a `SymbolicProblem` or a
            `SimulationProblem` with no output in its formulas and no logarithmic variable.
        catch: Exception classes that count as a failed evaluation.

    Returns:
        The report, which prints as a short verdict.

    Raises:
        ProblemError: If the point is outside the bounds, or its evaluation fails.
    """
    problem, x = read_subject(problem, x, "check_stationarity")
    _check_tolerances(tol, active_tol, difference_step)
    if isinstance(x, OptimizeResult):
        raise TypeError("x is SciPy's OptimizeResult; pass its x, or its fepsa_result")
    run = x if isinstance(x, Result) else None
    if run is not None and (directions is not None or exact):
        raise TypeError("directions and exact are for a bare point; pass result.x to use them")
    if run is None and incumbent is not None:
        raise TypeError("incumbent chooses a point of a Result, but a bare point was given")
    if aggregator is None:
        aggregator = SquaredL2() if run is None else run.aggregator
    check_instance("aggregator", aggregator, ConstraintAggregator)
    is_given = scale is not None and not isinstance(scale, str)
    if scale is None:
        scale = "auto" if run is None else run.space.scale
    caught = read_catch(catch)
    at: Any = x if run is None else run.x
    posed = Posed(problem, at)
    if posed.judge is not None and isinstance(x, Mapping):
        at = posed.judge.variables.encode(_in_floats(x) if exact else x, "the point")
    if run is None and posed.objectives > 1:
        if directions is not None or exact:
            raise TypeError("directions and exact are for one objective")
        at = np.atleast_1d(real_array(at, "the point"))
        check = partial(check_stationarity, x=at, aggregator=aggregator, scale=scale, catch=catch)
        check = partial(check, tol=tol, active_tol=active_tol, difference_step=difference_step)
        return check_pareto(posed, at, check)

    # Lengths and trial steps meet 0 and infinity by design, and each use handles them.
    with np.errstate(all="ignore"):
        pattern = refinement = point = travel = exactly = None
        if isinstance(x, Result):
            point = _incumbent(x, incumbent)
            site = Site(posed, point.x, scale, x.history, caught)
            refinement = theorem.refinement(x, point, site, active_tol)
            travel = None if is_given else _travel(x, point, site)
        else:
            site = Site(posed, at, scale, None, caught)
            pattern = None if directions is None else _read_pattern(directions, site)
        if exact:
            from .exact import ExactPoint

            exactly = ExactPoint(site, x, directions)
        of_constants = np.zeros(site.values.size - 1) if run is None else run.history.tolerances
        given = site.scale if is_given else None
        tolerances = CheckTolerances(tol, active_tol, of_constants, given, travel)
        study, poll = Study(site, difference_step, tolerances, exactly), PolledPattern()
        if refinement is not None:
            poll = study.poll_of_run(refinement)
        elif pattern is not None:
            poll = study.poll_of(pattern)
        return study.report(poll, point, aggregator)


def _in_floats(point: Mapping[str, Any]) -> dict[str, Any]:
    return {name: float(v) if getattr(v, "is_number", False) else v for name, v in point.items()}


def _travel(result: Result, point: Point, site: Site) -> Travel:
    """From the run's start to the point. Its trial points show only the solver's guess of scale."""
    history = result.history
    start = history[next(row for row in range(len(history)) if row not in history.failures)]
    explored = result.success and result.status is not Status.TARGET
    return Travel(
        distances=np.abs(point.x - start.x)[site.moving],
        gain=abs(point.f - start.f),
        converged=result.status is Status.CONVERGED or explored,
    )


def _check_tolerances(tol: float, active_tol: float, difference_step: float) -> None:
    for name, value, most in (
        ("tol", tol, 1),
        ("active_tol", active_tol, 1),
        ("difference_step", difference_step, _LONGEST_DIFFERENCE),
    ):
        check_real(name, value, 0)
        if value > most:
            raise ValueError(f"{name} must be at most {most}, got {value!r}")


def _incumbent(result: Result, which: str | None) -> Point:
    if which not in (None, "x*", "y*"):
        raise ValueError(f"incumbent must be 'x*' or 'y*', got {which!r}")
    if which is None:
        point = result.history.find(result.x)
    else:
        point = result.best_feasible if which == "x*" else result.best_infeasible
    if point is None:
        lack = {None: "no", "x*": "no feasible", "y*": "no infeasible"}[which]
        raise ValueError(f"the run ended with {lack} point, so there is none to check")
    return point


def _read_pattern(directions: Any, site: Site) -> Array:
    pattern = read_directions(directions)
    if pattern.shape[1] != site.x.size:
        raise ValueError(f"expected directions of length {site.x.size}, got {pattern.shape[1]}")
    return pattern

"""`check_stationarity`: reads its arguments, and hands them to the test."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._components.aggregators import ConstraintAggregator, SquaredL2
from .._problems.posed import Posed, StartLike
from .._problems.problem import Problem
from .._solver.results.result import Result
from .._solver.results.status import Status
from .._solver.session.sampler import Sampler, SamplerOptions
from .._values.arrays import Array
from .._values.cones import read_directions
from .._values.point import Point
from .._values.space import ScaleLike
from .._values.validators import check_instance, check_real
from .base_point import BasePoint, ExtraReadings
from .criticality import CriticalityTest
from .length_scales import CheckTolerances, Travel
from .pareto import check_pareto
from .report import StationarityReport
from .subject import read_subject

_LONGEST_DIFFERENCE = 0.01
"""As a share of the scale. A longer first step would not be local."""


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
    catch: type[Exception] | tuple[type[Exception], ...] = (),
    max_evals: int | None = None,
    workers: int | Executor | None = None,
    timeout: float | None = None,
    journal: str | os.PathLike[str] | None = None,
) -> StationarityReport:
    """Find out whether a point satisfies the paper's Theorem 1, and whether it is a KKT point.

    A `DifferentiableProblem` gives its own gradients, and so does a `SimulationProblem` whose
    formulas read no output. Those of any other are estimated, with error bars, from the run's
    points and from new ones inside the bounds.
    Fixed and integer variables are held as they are. No verdict depends on the unit or the
    origin of a variable or of an output.

    Args:
        problem: The problem, or a run's result alone, which knows its problem.
        x: A run's result, whose last contractions give D', or a bare point, which for a
            `SimulationProblem` is a dict. With several objectives it is a bare point, `is_kkt`
            says whether it is Pareto-stationary, and `descent_direction` improves them all.
        directions: For a bare point, the pattern: one direction a row, in the problem's own
            coordinates. D' then has those along which short steps keep h.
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
        exact: Decide the active set, the spanning test, D', the polar condition and grad h
            in exact arithmetic. It needs a bare point, no floats, and a `SymbolicProblem` or a
            `SimulationProblem` with no output in its formulas and no logarithmic variable.
        catch: Exception classes that count as a failed evaluation.
        max_evals: The most evaluations to pay for. With 0 it uses the known points alone.
        workers: As for a run. The points of all the variables are evaluated together.
        timeout: As for a run.
        journal: A file that answers for the points it has, and takes the new ones. It may be the
            run's own.

    Returns:
        The report, which prints as a short verdict.

    Raises:
        ProblemError: If the point is outside the bounds, or its evaluation fails.
    """
    check = CheckArguments(
        problem, x, "check_stationarity", tol, active_tol, difference_step, scale, incumbent
    )
    run = check.run
    point = check.point
    posed = check.posed
    has_pattern_options = directions is not None or exact
    if run is not None and has_pattern_options:
        raise TypeError("directions and exact are for a bare point; pass result.x to use them")
    if run is None and incumbent is not None:
        raise TypeError("incumbent chooses a point of a Result, but a bare point was given")
    if posed.objectives > 1 and has_pattern_options:
        raise TypeError("directions and exact are for one objective")
    if aggregator is None:
        aggregator = SquaredL2() if run is None else run.aggregator
    check_instance("aggregator", aggregator, ConstraintAggregator)

    def report(posed: Posed) -> StationarityReport:
        base = check.base_point(posed, sampler)
        pattern = None if directions is None else _read_pattern(directions, base)
        exactly = None
        if exact:
            from .exact import ExactPoint

            exactly = ExactPoint(base, x, directions)
        return check.test(base, exactly).report(pattern, point, aggregator)

    options = SamplerOptions(
        max_evals=max_evals, workers=workers, timeout=timeout, journal=journal, catch=catch
    )
    with check.sampler(options) as sampler:
        if posed.objectives > 1:
            return check_pareto(posed, partial(check.base_point, sampler=sampler), report)
        return report(posed)


class CheckArguments:
    """The arguments that `check_stationarity` and `sensitivity` share, once they are read."""

    def __init__(
        self,
        problem: Problem | Result,
        x: Any,
        caller: str,
        tol: float,
        active_tol: float,
        step: float,
        scale: ScaleLike | None,
        incumbent: str | None = None,
    ) -> None:
        problem, x = read_subject(problem, x, caller)
        _check_tolerances(tol, active_tol, step)
        if isinstance(x, OptimizeResult):
            raise TypeError("x is SciPy's OptimizeResult; pass its x, or its fepsa_result")
        self.run = run = x if isinstance(x, Result) else None
        self._tols = (tol, active_tol)
        self._step = step
        self._is_given = scale is not None and not isinstance(scale, str)
        self._scale = scale if scale is not None else "auto" if run is None else run.space.scale
        self.point = None if run is None else _incumbent_of(run, incumbent)
        self._x = self.point.x if self.point else x
        self.posed = Posed(problem, self._x)
        if self.posed.goal.identity is not None and isinstance(x, Mapping):
            self._x = self.posed.variables(len(x)).encode(_in_floats(x), "the point")

    @contextlib.contextmanager
    def sampler(self, options: SamplerOptions) -> Iterator[Sampler]:
        # Lengths and trial steps meet 0 and infinity by design, and each use handles them.
        with Sampler(self.posed, self.run, options) as sampler, np.errstate(all="ignore"):
            yield sampler

    def base_point(
        self,
        posed: Posed,
        sampler: Sampler,
        formulas: bool = True,
        extra: ExtraReadings | None = None,
    ) -> BasePoint:
        return BasePoint(posed, self._x, self._scale, sampler, formulas, extra)

    def test(self, base: BasePoint, exactly: Any = None) -> CriticalityTest:
        point = self.point
        run = self.run
        given = base.scale if self._is_given else None
        travel = _travel(run, point, base) if run and point and given is None else None
        of_constants = np.zeros(base.values.size - 1) if run is None else run.history.tolerances
        tolerances = CheckTolerances(*self._tols, of_constants, given, travel)
        return CriticalityTest(base, self._step, tolerances, exactly)


def _in_floats(point: Mapping[str, Any]) -> dict[str, Any]:
    return {name: float(v) if getattr(v, "is_number", False) else v for name, v in point.items()}


def _travel(result: Result, point: Point, base: BasePoint) -> Travel:
    """From the run's start to the point. Its trial points show only the solver's guess of scale."""
    history = result.history
    start = history[next(row for row in range(len(history)) if row not in history.failures)]
    explored = result.success and result.status is not Status.TARGET
    return Travel(
        distances=np.abs(point.x - start.x)[base.moving],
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


def _incumbent_of(result: Result, which: str | None) -> Point:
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


def _read_pattern(directions: Any, base: BasePoint) -> Array:
    pattern = read_directions(directions)
    if pattern.shape[1] != base.x.size:
        raise ValueError(f"expected directions of length {base.x.size}, got {pattern.shape[1]}")
    return pattern

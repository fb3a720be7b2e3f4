"""`check_stationarity`: reads its arguments, runs each test, and writes the report."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._components.aggregators import ConstraintAggregator, SquaredL2
from .._evaluation.evaluator import read_catch
from .._problems.problem import Problem, check_is_problem
from .._solver.result import Result
from .._values.arrays import Array
from .._values.cones import read_directions, unit_rows, unreachable_direction
from .._values.options import check_instance, check_real
from .._values.point import Point
from .._values.space import ScaleLike
from . import kkt, theorem
from .active_set import ActiveSet
from .derivatives import Derivatives
from .report import StationarityReport
from .site import Site

if TYPE_CHECKING:
    from .exact import ExactPoint

_TANGENT = 1e-6
"""A given direction is tangent to a constraint when their cosine is below this."""

_LONGEST_DIFFERENCE = 0.01


def check_stationarity(
    problem: Problem,
    x: Result | ArrayLike | Sequence[Any],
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
) -> StationarityReport:
    """Find out whether a point satisfies the paper's Theorem 1, and whether it is a KKT point.

    A `DifferentiableProblem` gives its own gradients, and those of any other are estimated by
    finite differences inside the bounds. Fixed and integer variables are held as they are. No
    verdict depends on the units of f or of a constraint.

    Args:
        problem: The problem.
        x: A run's result, whose last contractions give D', or a bare point.
        directions: For a bare point, the pattern: one direction a row, in the problem's own
            coordinates. D' then comes from the active constraints' gradients.
        incumbent: For a result, "x*" or "y*". By default the point is `result.x`.
        aggregator: Gives h. By default it is the run's, or `SquaredL2()`.
        tol: The largest relative error that passes each first-order condition.
        active_tol: The scaled distance within which a constraint or a bound is active. A run has
            refined once it has contracted from a step this short.
        difference_step: The scaled step of the differences, at most 0.01, which is rounded to a
            power of two. A kink within it counts as one at the point.
        scale: The size of a unit step in each variable, as for `Solver`. By default it is the
            run's, or automatic.
        exact: Decide the active set, the spanning test, D' and the polar condition in exact
            arithmetic. It needs a `SymbolicProblem`, a bare point, and no floats.
        catch: Exception classes that count as a failed evaluation.

    Returns:
        The report, which prints as a short verdict.

    Raises:
        ProblemError: If the point is outside the bounds, or its evaluation fails.
    """
    check_is_problem(problem)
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
    if scale is None:
        scale = "auto" if run is None else run.space.scale
    caught = read_catch(catch)

    pattern = refinement = point = None
    if isinstance(x, Result):
        point = _incumbent(x, incumbent)
        site = Site(problem, point.x, scale, x.history, caught)
        refinement = theorem.refinement(x, point, site, active_tol)
    else:
        site = Site(problem, x, scale, None, caught)
        pattern = None if directions is None else _read_pattern(directions, site)
    exactly = None
    if exact:
        from .exact import ExactPoint

        exactly = ExactPoint(site, x, directions)

    derivatives = Derivatives(site, difference_step, tol)
    constant_tol = 0.0 if run is None else run.feasibility_tol
    binding = ActiveSet.within(active_tol, site, derivatives, constant_tol)
    if exactly is not None:
        binding = exactly.active_set(binding)
    study = _Study(site, derivatives, binding, aggregator, tol, active_tol)
    if refinement is not None:
        return study.report(study.poll_of_run(refinement), point)
    return study.report(_Poll() if pattern is None else study.poll_of(pattern, exactly), point)


class _Poll(NamedTuple):
    """What is known of the pattern at the point."""

    directions: Array | None = None
    spans: bool | None = None
    associated: Array | None = None
    worst: int | None = None


class _Study(NamedTuple):
    site: Site
    derivatives: Derivatives
    binding: ActiveSet
    aggregator: ConstraintAggregator
    tol: float
    active_tol: float

    @property
    def rough_constraints(self) -> list[int]:
        """The rows of the constraints that matter here and have no gradient."""
        matters = self.binding.active | self.binding.violated
        return [1 + int(i) for i in np.flatnonzero(matters & ~self.derivatives.smooth[1:])]

    @property
    def is_smooth(self) -> bool:
        return bool(self.derivatives.smooth[0]) and not self.rough_constraints

    def poll_of_run(self, refinement: theorem.Refinement) -> _Poll:
        polled, associated = refinement
        return _Poll(polled, True, associated, self._worst(associated))  # the solver verified it

    def poll_of(self, pattern: Array, exactly: "ExactPoint | None") -> _Poll:
        local = self.site.localise(pattern)
        if exactly is None:
            spans = not local.size or unreachable_direction(local) is None
        else:
            spans = exactly.spans_positively()
        if self.rough_constraints:
            return _Poll(pattern, spans)
        stays = ~np.delete(pattern, self.site.moving, axis=1).any(axis=1) & pattern.any(axis=1)
        if exactly is None:
            associated = pattern[stays & self.binding.admits(local, _TANGENT)]
            return _Poll(pattern, spans, associated, self._worst(associated))
        chosen = stays & exactly.associated(self.binding)
        worst = exactly.worst_direction(chosen) if self.is_smooth else None
        return _Poll(pattern, spans, pattern[chosen], worst)

    def report(self, poll: _Poll, point: Point | None) -> StationarityReport:
        site, derivatives, binding, aggregator, tol, active_tol = self
        is_feasible = not binding.violated.any()
        at_bound = site.moving[binding.at_lower | binding.at_upper]

        is_kkt = None if is_feasible else False
        residual = multipliers = bound_multipliers = descent = None
        if is_feasible and self.is_smooth:
            residual = kkt.residual(binding, derivatives, tol)
            multipliers, of_bounds = kkt.multipliers(binding, derivatives)
            bound_multipliers = site.spread(of_bounds / site.scale)
            if not (is_kkt := residual <= tol):
                local = kkt.descent_direction(binding, derivatives.gradients[0])
                descent = unit_rows(site.spread(local * site.scale))

        h_is_stationary = generates = dependent = None
        if not self.rough_constraints:
            dependent = binding.is_dependent(tol)
            h_is_stationary = theorem.violation_is_stationary(
                aggregator, site, binding, derivatives, active_tol, tol
            )
            if is_feasible and poll.directions is not None:
                generates = binding.is_generated_by(site.localise(poll.directions), tol)

        gradients = site.spread(derivatives.gradients / site.scale)
        gradients[~derivatives.smooth] = np.nan
        associated, worst = poll.associated, poll.worst
        touches = binding.active.any() or at_bound.size
        return StationarityReport(
            x=site.x,
            position=("on the boundary" if touches else "strictly feasible")
            if is_feasible
            else "infeasible",
            active_constraints=tuple(np.flatnonzero(binding.active).tolist()),
            violated_constraints=tuple(np.flatnonzero(binding.violated).tolist()),
            active_bounds=tuple(at_bound.tolist()),
            gradient=gradients[0],
            constraint_gradients=gradients[1:],
            refined=None if point is None else poll.directions is not None,
            spans_positively=poll.spans,
            associated_directions=associated,
            polar_cone_holds=worst is None if associated is not None and self.is_smooth else None,
            worst_direction=None if associated is None or worst is None else associated[worst],
            violation_is_stationary=h_is_stationary,
            generates_tangent_cone=generates,
            is_kkt=is_kkt,
            kkt_residual=residual,
            multipliers=multipliers,
            bound_multipliers=bound_multipliers,
            descent_direction=descent,
            dependent_gradients=dependent,
            estimated=derivatives.estimated,
            evaluations=site.evaluations,
            warnings=tuple(self._warnings(poll, point, dependent)),
            names=tuple(map(site.name, range(1, site.values.size))),
            h_has_kink=theorem.has_kink(aggregator, binding)
            or bool(at_bound.size and not is_feasible),
        )

    def _worst(self, associated: Array) -> int | None:
        if not self.is_smooth:
            return None
        local = self.site.localise(associated)
        return theorem.worst_direction(local, self.binding, self.derivatives, self.tol)

    def _warnings(self, poll: _Poll, point: Point | None, dependent: bool | None) -> Iterator[str]:
        site, derivatives = self.site, self.derivatives
        if derivatives.blind_axes.size:
            blind = _variables(site.moving[derivatives.blind_axes])
            yield f"No difference could be taken along {blind}, so nothing is claimed."
        elif not self.is_smooth:
            rows = ([] if derivatives.smooth[0] else [0]) + self.rough_constraints
            names = " and ".join(map(site.name, rows))
            text = f"{names} {'are' if rows[1:] else 'is'} not differentiable here"
            if derivatives.estimated:
                text += ", or too noisy for this difference_step"
            yield f"{text}, so nothing that needs a gradient is claimed."
        if site.failures:
            yield (
                f"{site.failures} of the evaluations near the point failed; "
                "a hidden constraint may be active."
            )
        if point is not None and poll.directions is None:
            yield (
                "The run stopped before it refined: it finished no poll about this point at a "
                f"step of {self.active_tol:g} or less, so Theorem 1 says nothing."
            )
        if point is not None and point.feasible and self.binding.violated.any():
            yield (
                "The run took the point as feasible, but it is further than active_tol from the "
                "feasible set; lower the solver's feasibility_tol."
            )
        if poll.spans is False:
            yield "The directions do not span positively, so Theorem 1 does not apply to them."
        if dependent:
            yield "The active gradients are dependent: multipliers may not exist or not be unique."
        if site.stepped.size:
            yield f"The verdict is for the real variables, with {_variables(site.stepped)} held."


def _variables(indices: Any) -> str:
    return ", ".join(f"x[{i}]" for i in indices)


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

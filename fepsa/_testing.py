"""The checks of `fepsa.testing`, apart so that what they import does not show there."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ._components.acceptance import Acceptance
from ._components.aggregators import ConstraintAggregator
from ._components.filters import Filter, ParetoFilter
from ._components.fronts.guide import Guide
from ._components.patterns.pattern import PatternSet
from ._components.searches.search import Search
from ._components.searches.trust_region.model_search import ModelSearch
from ._components.selection import Selection
from ._components.steps import GeometricStep, StepPolicy
from ._components.stopping import StoppingRule
from ._components.surrogates import Surrogate
from ._evaluation.evaluator import Job, evaluate_one
from ._problems.differentiable import violation_slopes
from ._problems.function import FunctionProblem
from ._problems.posed import Posed, StartLike
from ._problems.problem import Problem, check_is_problem
from ._solver.descent.checked import checked_aggregate
from ._solver.results.result import Result
from ._solver.solver import Solver
from ._values.arrays import Array
from ._values.errors import ProblemError, broken_rule
from ._values.outputs import Failure, Outputs, Returned
from ._values.validators import check_instance, check_integer

_EVALS_PER_VARIABLE = 15
_DIFFERENCE = 1e-6
_STENCIL = np.arange(3.0)[:, None]


def check_problem(problem: Problem, x0: "StartLike | None" = None, *, max_evals: int = 10) -> None:
    """Check the bounds, the grid, and what `evaluate` returns in a short run.

    Args:
        problem: The problem, with one objective or several. If it is vectorised, it is also called
            at the run's points together. If it has gradients, they are compared with
            differences, at two calls a variable.
        x0: A start; it may be left out when the bounds are finite.
        max_evals: The length of the run.

    Raises:
        ProblemError: If the problem breaks a rule, or if no evaluation succeeds.
    """
    check_is_problem(problem)
    try:
        posed = Posed(problem, x0)
        solver = Solver(searches=())
        solve = solver.solve if posed.objectives == 1 else solver.solve_front
        result = solve(problem, x0, max_evals=max_evals, seed=0)
        history = result.history
        if len(history.failures) == len(history):
            raise ProblemError(f"every evaluation failed; the first because {history.failures[0]}")
        if posed.simulation.vectorized:
            _check_rows(posed, history.x)
        if isinstance(result, Result):
            _check_gradients(problem, result)
    except ProblemError as error:
        raise ProblemError(f"{type(problem).__name__}: {error}") from error


def check_aggregator(aggregator: ConstraintAggregator, *, constraints: int = 3) -> None:
    """Check h on violations from none to huge, and its derivative if it has one.

    Args:
        aggregator: The aggregator.
        constraints: The number of constraints that it is made for, if it has weights.

    Raises:
        ComponentError: If it breaks a rule of `ConstraintAggregator`.
    """
    check_instance("aggregator", aggregator, ConstraintAggregator)
    check_integer("constraints", constraints, 1)
    random = np.random.default_rng(0).random((5, constraints))
    sizes = np.array([[1e-200], [1e-6], [1.0], [1e6], [1e200]])
    violations = np.vstack([np.zeros(constraints), np.eye(constraints), sizes * random])
    with np.errstate(all="ignore"):
        together = checked_aggregate(aggregator, violations.copy())
        alone = [checked_aggregate(aggregator, row[None].copy())[0] for row in violations]
    if not np.allclose(together, alone, rtol=1e-9, atol=0.0):
        raise broken_rule(aggregator, "must compute each h from its own row alone")
    if together[0] != 0:
        raise broken_rule(aggregator, f"must return 0 for no violation, got {together[0]}")
    slopes = violation_slopes(aggregator, random[0])
    if slopes is not None:
        for i, shift in enumerate(_DIFFERENCE * np.eye(constraints)):
            h = checked_aggregate(aggregator, random[0] + _STENCIL * shift)
            if _contradicts(h, slopes[i] * _DIFFERENCE):
                raise broken_rule(
                    aggregator, f"must return h's own slopes from derivative, but not in column {i}"
                )


def check_pattern(pattern: PatternSet, *, n: int = 2, strict: bool = True) -> None:
    """Check that every D_t is finite, has the right shape and spans positively.

    Args:
        pattern: The pattern.
        n: The number of free variables to try it with.
        strict: As for `Solver`.

    Raises:
        ComponentError: If it breaks a rule of `PatternSet`.
    """
    check_integer("n", n, 1)
    _try(pattern, Solver(pattern=pattern, searches=(), strict=strict), _trials(n))


def check_step_policy(step_policy: StepPolicy, *, strict: bool = True) -> None:
    """Check that every step is positive and finite, and changes in its branch's direction.

    The factors for the variables and the steps for the parents must be positive and finite too.
    `strict` is as for `Solver`.

    Raises:
        ComponentError: If it breaks a rule of `StepPolicy`.
    """
    _try(step_policy, Solver(step_policy=step_policy, searches=(), strict=strict), _trials(2))


def check_filter(filter: Filter, *, strict: bool = True) -> None:
    """Check that the survivors are candidates, and that neither x* nor y* is lost if `strict`.

    Raises:
        ComponentError: If it breaks a rule of `Filter`.
    """
    # With every parent mutated, any change in the survivors shows in the run.
    _try(filter, Solver(filter=filter, searches=(), opportunistic=False, strict=strict), _trials(2))


def check_acceptance(acceptance: Acceptance) -> None:
    """Check that every answer is True or False.

    Raises:
        ComponentError: If it breaks a rule of `Acceptance`.
    """
    _try(acceptance, Solver(acceptance=acceptance, searches=()), _trials(2))


def check_selection(selection: Selection) -> None:
    """Check that the parents are members of the population, and that there is always one.

    Raises:
        ComponentError: If it breaks a rule of `Selection`.
    """
    several = ParetoFilter(mu_feasible=4, mu_infeasible=4)
    _try(selection, Solver(selection=selection, filter=several, searches=()), _trials(2))


def check_stopping_rule(rule: StoppingRule) -> None:
    """Check that every answer is a sentence or None.

    Raises:
        ComponentError: If it breaks a rule of `StoppingRule`.
    """
    check_instance("rule", rule, StoppingRule)
    _try(rule, Solver(stopping=rule, searches=()), _trials(2))


def check_surrogate(
    surrogate: Surrogate, *, problem: Problem | None = None, x0: "StartLike | None" = None
) -> None:
    """Check that every model is a function that gives a row of numbers for each offset.

    Args:
        surrogate: The surrogate.
        problem: The only problem to try it on, of any kind, if it is made for one.
        x0: The start for that problem.

    Raises:
        ComponentError: If it breaks a rule of `Surrogate`.
    """
    solver = Solver(searches=[ModelSearch(surrogate=surrogate)])
    _try(surrogate, solver, _trials_or(problem, x0))


def check_search(
    search: Search,
    *,
    problem: Problem | None = None,
    x0: "StartLike | None" = None,
    explorer: bool = False,
) -> None:
    """Check that the proposals are finite points, and that the patience is a positive integer.

    Args:
        search: The search.
        problem: The only problem to try it on, of any kind, if it is made for one.
        x0: The start for that problem.
        explorer: Try it as `Solver`'s explorer, and not among its searches.

    Raises:
        ComponentError: If it breaks a rule of `Search`.
    """
    check_instance("search", search, Search)
    if explorer:  # a descent ends at its first contraction, so that a short run has several
        solver = Solver(explorer=search, searches=(), step_policy=GeometricStep(min_step=0.25))
    else:
        solver = Solver(searches=(search,))
    _try(search, solver, _trials_or(problem, x0), explore=explorer)


def check_guide(guide: Guide, *, objectives: int = 2) -> None:
    """Check that every aim has a reference, positive widths and a start of the right sizes.

    Args:
        guide: The guide.
        objectives: The number of objectives to try it with.

    Raises:
        ComponentError: If it breaks a rule of `Guide`.
    """
    check_integer("objectives", objectives, 2)
    solver = Solver(guide=guide)
    centres = np.linspace(-1, 1, objectives)[:, None]
    for limit in 0.5, -1.0:  # the second leaves no feasible point

        def bowls(x: Array, limit: float = limit) -> Returned:
            return np.sum((x - centres) ** 2, axis=1), [x @ x - limit]

        problem = FunctionProblem(bowls, bounds=[(-1, 1)] * 2, objectives=objectives)
        first, again = (solver.solve_front(problem, max_evals=60, seed=0) for _ in range(2))
        if not np.array_equal(first.history.x, again.history.x):
            raise broken_rule(
                guide,
                "must repeat a run from its seed: keep nothing that changes on self, and draw "
                "random numbers from view.rng alone",
            )


class _Trial(NamedTuple):
    name: str
    problem: Problem
    x0: StartLike | None


def _trials_or(problem: Problem | None, x0: StartLike | None) -> list[_Trial]:
    if problem is None and x0 is not None:
        raise TypeError("x0 is the start for `problem`, which is missing")
    return list(_trials(2)) if problem is None else [_Trial("the given problem", problem, x0)]


def _trials(n: int) -> Iterator[_Trial]:
    """Problems with n free variables, which between them reach every state of a run."""

    def bowl(x: Array) -> float:
        return float(np.sum((x - 0.9) ** 2))

    def in_ball(x: Array) -> Returned:
        return bowl(x), [x @ x - 0.5]

    def fails_outside(x: Array) -> Returned:
        return in_ball(x) if x @ x <= 0.5 else Failure("outside the ball", c=[x @ x - 0.5])

    def trial(name: str, problem: FunctionProblem, start: float) -> _Trial:
        return _Trial(f"a problem with {name}", problem, np.full(n, start))

    box = [(-1.0, 1.0)] * n
    edge = (0.5 / n) ** 0.5
    yield trial("no bounds or constraints", FunctionProblem(bowl), 0.0)
    yield trial("a curved boundary", FunctionProblem(in_ball, bounds=box), 0.5 * edge)
    yield trial(
        "an equality and no feasible point",
        FunctionProblem(lambda x: (bowl(x), [], [x @ x + 1]), bounds=box),
        1.0,
    )
    yield trial("a failed start", FunctionProblem(fails_outside, bounds=box), 1.3 * edge)
    mixed = FunctionProblem(in_ball, bounds=[(0, 0), *box], integrality=np.arange(n + 1) == 1)
    yield _Trial("a problem with a fixed and an integer variable", mixed, np.zeros(n + 1))


def _try(
    component: object, solver: Solver, trials: Iterable[_Trial], *, explore: bool = False
) -> None:
    """The solver checks each return. Repeating the run checks what one run cannot show."""
    for name, problem, x0 in trials:
        posed = Posed(problem, x0)
        start: Any = solver.start if posed.objectives == 1 else solver.start_front
        size = start(problem, x0).result().history.x.shape[1]
        options = {"max_evals": _EVALS_PER_VARIABLE * (size + 1), "explore": explore}
        first, again, other = (start(problem, x0, seed=seed, **options) for seed in (0, 0, 1))
        try:
            while not first.done:
                _advance(first, posed, 1)
            # Another run in between shows state that the component keeps on itself.
            while not again.done:
                _advance(again, posed, 1)
                _advance(other, posed, 3)
        except Exception as error:
            error.add_note(f"{type(component).__name__} was being checked on {name}.")
            raise
        if not np.array_equal(first.result().history.x, again.result().history.x):
            raise broken_rule(
                component,
                f"must repeat a run from its seed, but did not on {name}: keep what changes "
                "in view.memory and not on self, and draw random numbers from view.rng alone",
            )


def _advance(run: Any, posed: Posed, count: int) -> None:
    for asked in run.ask(count):
        x = posed.read_start(asked)[0] if posed.has_names else asked
        run.tell(asked, evaluate_one(posed.simulation, x))


def _check_rows(posed: Posed, xs: Array) -> None:
    def evaluated(rows: Array) -> list[Outputs]:
        simulated = Job(posed.simulation, ())(rows)
        return list(map(posed.goal, rows, simulated))

    together = evaluated(xs)
    if not all(map(_agree, together, evaluated(xs))):  # noise leaves nothing to compare
        return
    for x, outputs in zip(xs, together, strict=True):
        if not _agree(outputs, *evaluated(x[None])):
            raise ProblemError(
                f"expected each row's outputs from that row alone, but those at {x} change "
                "with the other rows"
            )


def _row(one: Outputs) -> Array:
    return np.concatenate([[one.f] if one.objectives is None else one.objectives, one.c, one.c_eq])


def _agree(one: Outputs, other: Outputs) -> bool:
    if one.failure is not None or other.failure is not None:
        return True
    values = _row(one)
    others = _row(other)
    return values.shape == others.shape and np.allclose(values, others, rtol=1e-9, atol=1e-12)


def _check_gradients(problem: Problem, result: Result) -> None:
    space = result.space
    point = result.history.find(result.x)
    if point is None or point.failure is not None:
        return
    x = point.x
    m = point.c.size
    m_eq = point.c_eq.size
    rows = problem._gradient_rows(x, m, m_eq)
    if rows is None:
        return
    names = ["f", *(f"c[{i}]" for i in range(m)), *(f"c_eq[{i}]" for i in range(m_eq))]
    for i in space.free[space.granularity[space.free] == 0]:
        shift = _DIFFERENCE * space.scale[i] * (np.arange(x.size) == i)
        if x[i] + 2 * shift[i] > space.upper[i]:
            shift = -shift
        nearby = [evaluate_one(problem, y) for y in x + _STENCIL[1:] * shift]
        if any(outputs.failure is not None for outputs in nearby):
            continue
        values = np.array([np.r_[point.f, point.c, point.c_eq], *map(_row, nearby)])
        for name, column, slope in zip(names, values.T, rows[:, i], strict=True):
            if _contradicts(column, slope * shift[i]):
                raise ProblemError(
                    f"expected about {(column[1] - column[0]) / shift[i]:.6g} from gradients for "
                    f"the slope of {name} in x[{i}] at {x}, got {slope:.6g}"
                )


def _contradicts(values: Array, change: float) -> bool:
    """Whether three evenly spaced values rule out this first-order change from one to the next."""
    curvature = abs(np.diff(values, 2)[0])
    rounding = 1e-12 * (1 + abs(values[0]))
    return bool(abs(values[1] - values[0] - change) > curvature + rounding + 1e-3 * abs(change))

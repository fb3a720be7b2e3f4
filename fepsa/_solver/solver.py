"""The solver, which composes the components."""

from typing import TYPE_CHECKING, Unpack, overload

import attrs
from numpy.typing import ArrayLike

from .._components.aggregators import ConstraintAggregator, SquaredL2
from .._components.filters import ParetoFilter
from .._components.patterns.pattern import FixedPattern, PatternSet
from .._components.steps import GeometricStep
from .._problems.posed import Posed, StartLike
from .._problems.problem import Problem
from .._values.errors import ProblemError
from .composition import Composition
from .results.front import Front
from .results.result import Result
from .runs.ask_and_tell import FrontRun, NamedRun, Run
from .runs.towards_front import FrontTask
from .runs.towards_optimum import OptimumTask
from .session.driver import drive
from .session.known import count_variables
from .session.run_options import RunOptions, StartOptions, refuse_unknown

if TYPE_CHECKING:
    from .._problems.named.simulation import SimulationProblem


@attrs.frozen(eq=False, kw_only=True)
class Solver(Composition):
    """A filter-based evolutionary pattern search. It holds no state, so it serves many runs.

    Attributes:
        aggregator: Gives h; `SquaredL2()` by default.
        pattern: Gives the mutation directions; `AdaptivePattern()` by default.
        step_policy: Changes the step; `GeometricStep()` by default.
        filter: Keeps the populations; `LenientFilter()` by default.
        searches: Propose points ahead of the mutations; `(ModelSearch(), KinkSearch(),
            LongSteps())` by default, and `()` for none.
        explorer: With `explore`, proposes the start of each later descent; `BasinBreeding()`
            by default.
        offspring: The paper's P: how many random (parent, direction) pairs a generation draws.
            By default it takes every mutation of every parent, those of x* first.
        opportunistic: End a generation as soon as its outcome is known.
        initial_population: How many points to start from. Those that x0 does not give are
            drawn at random inside the bounds.
        scale: The size of a unit step in each variable: one number, or one for each. With "auto"
            it is measured from the problem's outputs.
        feasibility_tol: The largest violation that counts as feasible: one number, or one for
            each inequality and then each equality. By default it is 1e-6, or a millionth of the
            constraint's own size if that is less.
        acceptance: Decides what counts as an improvement; `SimpleDecrease()` by default.
        selection: Chooses the parents; `IncumbentsFirst()` by default.
        stopping: May end the run early; none by default.
        look_further: Before claiming success, test the best point by evaluations around it, and go
            on if they find a better one. Without that, its mutations must have failed.
        guide: In `solve_front`, chooses where on the front to work; `WidestGap()` by default.
        strict: Hold the components to what Theorem 1 needs, and mutate x* and y* where they would
            not. Without that, a pattern need not span, a filter may drop the best point, and a
            step may change either way. The result is still the best point seen.
    """

    @classmethod
    def algorithm_a(
        cls,
        pattern: PatternSet | None = None,
        *,
        initial_step: float = 1.0,
        min_step: float = 1e-9,
        tau: float = 2.0,
        nu_min: int = -1,
        nu_max: int = 0,
        mu_feasible: int = 1,
        mu_infeasible: int = 1,
        offspring: int | None = None,
        initial_population: int = 1,
        aggregator: ConstraintAggregator | None = None,
    ) -> "Solver":
        """The paper's Algorithm A and nothing more: no search, no scaling, exact feasibility.

        The options are those of `GeometricStep`, `ParetoFilter` and `Solver`. By default the
        pattern is the axes, every mutation is generated, and the step is halved and never expanded.
        """
        return cls(
            aggregator=SquaredL2() if aggregator is None else aggregator,
            pattern=FixedPattern.coordinate() if pattern is None else pattern,
            step_policy=GeometricStep(
                initial_step=initial_step,
                min_step=min_step,
                tau=tau,
                nu_min=nu_min,
                nu_max=nu_max,
                wait_for_feasible=False,
                abandon_inferior=False,
            ),
            filter=ParetoFilter(
                mu_feasible=mu_feasible, mu_infeasible=mu_infeasible, feasible_dominates=False
            ),
            searches=(),
            offspring=offspring,
            opportunistic=False,
            initial_population=initial_population,
            scale=1.0,
            feasibility_tol=0.0,
            look_further=False,
        )

    def solve(
        self, problem: Problem, x0: StartLike | None = None, **options: Unpack[RunOptions]
    ) -> Result:
        """Run until convergence or a limit.

        Args:
            problem: What to minimise.
            x0: The start, or an initial population with one point a row. It may be left out
                when the bounds are finite. For a `SimulationProblem` it is a dict by name, and
                the variables that it leaves out start mid-range.
            **options: See `RunOptions`.
        """
        refuse_unknown(options, RunOptions.__annotations__)
        posed = _with_one_objective(problem, x0, "solve_front")
        result: Result = drive(self, posed, x0, options, OptimumTask)
        return result

    @overload
    def start(  # type: ignore[overload-overlap]
        self,
        problem: "SimulationProblem",
        x0: StartLike | None = ...,
        **options: Unpack[StartOptions],
    ) -> NamedRun: ...
    @overload
    def start(
        self, problem: Problem, x0: ArrayLike | None = ..., **options: Unpack[StartOptions]
    ) -> Run: ...
    def start(
        self, problem: Problem, x0: StartLike | None = None, **options: Unpack[StartOptions]
    ) -> Run | NamedRun:
        """Begin a run that the caller drives by ask and tell. It never calls `problem.evaluate`.

        Args:
            problem: Gives the bounds and the grid.
            x0: As for `solve`.
            **options: See `StartOptions`.
        """
        refuse_unknown(options, StartOptions.__annotations__)
        posed = _with_one_objective(problem, x0, "start_front")
        return (NamedRun if posed.has_names else Run)(self, posed, x0, options)

    def solve_front(
        self, problem: Problem, x0: StartLike | None = None, **options: Unpack[RunOptions]
    ) -> Front:
        """Find the trade-off between several objectives. It goes on until a limit stops it.

        Args:
            problem: A `FunctionProblem` with `objectives`, a `SimulationProblem` with a list of
                them, or a `CommandProblem` with several OBJ.
            x0: As for `solve`.
            **options: See `RunOptions`. The callback gets the `Front` so far, and `target` does
                not apply.
        """
        refuse_unknown(options, RunOptions.__annotations__)
        posed = _with_several_objectives(problem, x0, options, "solve")
        front: Front = drive(self, posed, x0, options, FrontTask)
        return front

    def start_front(
        self, problem: Problem, x0: StartLike | None = None, **options: Unpack[StartOptions]
    ) -> FrontRun:
        """Begin a run of `solve_front` that the caller drives by ask and tell."""
        refuse_unknown(options, StartOptions.__annotations__)
        posed = _with_several_objectives(problem, x0, options, "start")
        return FrontRun(self, posed, x0, options)


def _with_several_objectives(
    problem: Problem, x0: StartLike | None, options: StartOptions, instead: str
) -> Posed:
    known = options.get("known")
    if x0 is None and known is not None and getattr(problem, "bounds", ()) is None:
        x0 = [0.0] * count_variables(known)  # it only says how many variables there are
    posed = Posed(problem, x0)
    if posed.objectives == 1:
        raise ProblemError(
            f"the problem has one objective; call Solver.{instead}, or say that it has several, as "
            "in FunctionProblem(function, objectives=2)"
        )
    if options.get("target") is not None:
        raise ValueError("target is for one objective; stop a front by max_evals or a callback")
    return posed


def _with_one_objective(problem: Problem, x0: StartLike | None, instead: str) -> Posed:
    posed = Posed(problem, x0)
    if posed.objectives > 1:
        raise ProblemError(
            f"the problem has {posed.objectives} objectives; call Solver.{instead} for the "
            "trade-off between them"
        )
    return posed

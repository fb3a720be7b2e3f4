"""Constrained optimization without derivatives, by filter-based evolutionary pattern search."""

from typing import TYPE_CHECKING

from ._analysis.evidence import PolledDirection
from ._analysis.report import StationarityReport
from ._analysis.sensitivity.effects import Sensitivity
from ._analysis.sensitivity.measure import sensitivity
from ._analysis.stationarity import check_stationarity
from ._analysis.toleranced.margins import with_tolerances
from ._analysis.toleranced.outcome import TolerancedResult
from ._components.acceptance import Acceptance, SimpleDecrease
from ._components.aggregators import L1, ConstraintAggregator, SquaredL2
from ._components.filters import Filter, LenientFilter, ParetoFilter
from ._components.fronts.guide import Aim, FrontView, Guide
from ._components.fronts.widest_gap import WidestGap
from ._components.patterns.adaptive import AdaptivePattern
from ._components.patterns.pattern import FixedPattern, PatternSet, RotatedPattern
from ._components.searches.kinks.kink_search import KinkSearch
from ._components.searches.search import Search
from ._components.searches.trust_region.model_search import ModelSearch
from ._components.searches.whole_box.breeding import BasinBreeding
from ._components.searches.whole_box.long_steps import LongSteps
from ._components.selection import IncumbentsFirst, Selection
from ._components.steps import GeometricStep, StepPolicy
from ._components.stopping import StoppingRule
from ._components.surrogates import QuadraticModel, QuadraticSurrogate, Sample, Surrogate
from ._components.view import RunView
from ._evaluation.generations import Generation, Outcome
from ._evaluation.history import History
from ._evaluation.journal.load import load_history
from ._help import with_plain_help as _with_plain_help
from ._minimize import least_squares, minimize
from ._problems.command.command_problem import CommandProblem
from ._problems.command.program import Program
from ._problems.command.readers import JsonField, Match
from ._problems.differentiable import DifferentiableProblem
from ._problems.function import FunctionProblem
from ._problems.goals.formulas import Formulas
from ._problems.problem import Problem
from ._scipy_method import scipy_method
from ._solver.results.front import Front, Pick
from ._solver.results.result import Result
from ._solver.results.status import Status
from ._solver.runs.ask_and_tell import FrontRun, NamedRun, Run
from ._solver.session.driver import partial_front, partial_result
from ._solver.session.run_options import RunOptions, StartOptions
from ._solver.solver import Solver
from ._values.cones import unreachable_direction
from ._values.errors import ComponentError, FepsaError, JournalError, ProblemError
from ._values.outputs import Failure
from ._values.point import Point
from ._values.population import Population
from ._values.space import Space
from ._values.variables import Choice, Integer, Levels, Real

__version__ = "0.2.0"

if TYPE_CHECKING:
    from . import plots as plots
    from . import testing as testing
    from ._problems.goals.reductions import largest, mean, smallest, total
    from ._problems.named.simulation import SimulationProblem
    from ._problems.symbolic import SymbolicProblem
else:

    def __getattr__(name: str) -> object:
        """Load SymPy and the submodules only when they are used."""
        from importlib import import_module

        if name == "SymbolicProblem":
            return _with_plain_help(import_module("._problems.symbolic", __name__).SymbolicProblem)
        if name == "SimulationProblem":
            return _with_plain_help(
                import_module("._problems.named.simulation", __name__).SimulationProblem
            )
        if name in ("largest", "smallest", "total", "mean"):
            return getattr(import_module("._problems.goals.reductions", __name__), name)
        if name in ("plots", "testing"):
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "plots", "testing"]


__all__ = [
    "L1",
    "Acceptance",
    "AdaptivePattern",
    "Aim",
    "BasinBreeding",
    "Choice",
    "CommandProblem",
    "ComponentError",
    "ConstraintAggregator",
    "DifferentiableProblem",
    "Failure",
    "FepsaError",
    "Filter",
    "FixedPattern",
    "Formulas",
    "Front",
    "FrontRun",
    "FrontView",
    "FunctionProblem",
    "Generation",
    "GeometricStep",
    "Guide",
    "History",
    "IncumbentsFirst",
    "Integer",
    "JournalError",
    "JsonField",
    "KinkSearch",
    "LenientFilter",
    "Levels",
    "LongSteps",
    "Match",
    "ModelSearch",
    "NamedRun",
    "Outcome",
    "ParetoFilter",
    "PatternSet",
    "Pick",
    "Point",
    "PolledDirection",
    "Population",
    "Problem",
    "ProblemError",
    "Program",
    "QuadraticModel",
    "QuadraticSurrogate",
    "Real",
    "Result",
    "RotatedPattern",
    "Run",
    "RunOptions",
    "RunView",
    "Sample",
    "Search",
    "Selection",
    "Sensitivity",
    "SimpleDecrease",
    "SimulationProblem",
    "Solver",
    "Space",
    "SquaredL2",
    "StartOptions",
    "StationarityReport",
    "Status",
    "StepPolicy",
    "StoppingRule",
    "Surrogate",
    "SymbolicProblem",
    "TolerancedResult",
    "WidestGap",
    "check_stationarity",
    "largest",
    "least_squares",
    "load_history",
    "mean",
    "minimize",
    "partial_front",
    "partial_result",
    "scipy_method",
    "sensitivity",
    "smallest",
    "total",
    "unreachable_direction",
    "with_tolerances",
]

for _name in globals().keys() & __all__:
    _with_plain_help(globals()[_name])

"""Constrained optimization without derivatives, by filter-based evolutionary pattern search."""

from ._components.aggregators import L1, ConstraintAggregator, SquaredL2
from ._components.filters import Filter, ParetoFilter
from ._components.patterns.adaptive import AdaptivePattern
from ._components.patterns.pattern import FixedPattern, PatternSet, RotatedPattern
from ._components.searches.breeding import BasinBreeding
from ._components.searches.search import Search
from ._components.steps import GeometricStep, StepPolicy
from ._components.view import RunView
from ._evaluation.generations import Generation, Outcome
from ._evaluation.history import History
from ._minimize import minimize
from ._problems.function import FunctionProblem
from ._problems.problem import Problem
from ._solver.driver import partial_result
from ._solver.result import Result
from ._solver.run import Run
from ._solver.run_options import RunOptions, StartOptions
from ._solver.solver import Solver
from ._solver.status import Status
from ._values.cones import unreachable_direction
from ._values.errors import ComponentError, FepsaError, ProblemError
from ._values.outputs import Failure
from ._values.point import Point
from ._values.population import Population
from ._values.space import Space

__all__ = [
    "L1",
    "AdaptivePattern",
    "BasinBreeding",
    "ComponentError",
    "ConstraintAggregator",
    "Failure",
    "FepsaError",
    "Filter",
    "FixedPattern",
    "FunctionProblem",
    "Generation",
    "GeometricStep",
    "History",
    "Outcome",
    "ParetoFilter",
    "PatternSet",
    "Point",
    "Population",
    "Problem",
    "ProblemError",
    "Result",
    "RotatedPattern",
    "Run",
    "RunOptions",
    "RunView",
    "Search",
    "Solver",
    "Space",
    "SquaredL2",
    "StartOptions",
    "Status",
    "StepPolicy",
    "minimize",
    "partial_result",
    "unreachable_direction",
]

_LAZY = (
    "_problems.differentiable",
    "_problems.command",
    "_evaluation.journal",
    "_scipy_method",
    "_analysis",
    "_problems.symbolic",
)


def __getattr__(name: str) -> object:
    from importlib import import_module, util

    for path in () if name.startswith("_") or name in ("plots", "testing") else _LAZY:
        if util.find_spec(f"fepsa.{path}") and hasattr(
            module := import_module(f"fepsa.{path}"), name
        ):
            return getattr(module, name)
    raise AttributeError(f"module 'fepsa' has no attribute {name!r}")

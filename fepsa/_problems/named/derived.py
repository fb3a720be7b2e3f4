"""Another statement on the simulation of a named problem."""

from collections.abc import Mapping
from typing import Any

from ..goals.goal import FormulaGoal
from ..goals.scalar import capped
from ..goals.statement import Statement
from ..problem import Problem, pose
from .named_problem import NamedProblem


class CappedProblem(NamedProblem):
    """One objective, with caps on others, of a problem that has several, as `Posed` gives it."""

    def __init__(self, problem: Problem, objective: int, caps: Mapping[int, float]) -> None:
        posing: Any = pose(problem, None)
        self._problem = problem
        self._objective = objective
        self._caps = dict(caps)
        self._variables = posing.variables
        self._simulation = posing.simulation
        self.bounds = problem.bounds
        self.integrality = problem.integrality
        self.granularity = problem.granularity

    @property
    def _statement(self) -> Statement:
        # It is not kept, since compiled formulas cannot be pickled.
        goal = pose(self._problem, None).goal
        assert isinstance(goal, FormulaGoal)
        return capped(goal.statement, self._objective, self._caps)

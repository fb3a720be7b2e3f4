"""Another goal on the simulation of a named problem."""

from collections.abc import Mapping
from typing import Any

from ..goals.scalar import capped
from ..goals.stated import Statement
from .problem import NamedProblem, Simulation


class CappedProblem(NamedProblem):
    """One objective, with caps on others, of a problem that has several, as `Posed` gives it."""

    def __init__(
        self,
        problem: Any,
        objective: int,
        caps: Mapping[int, float],
        simulation: Simulation | None = None,
    ) -> None:
        self._problem: NamedProblem = problem
        self._objective = objective
        self._caps = dict(caps)
        self._variables = problem._variables
        self._simulation = simulation or problem._simulation
        self.bounds = problem.bounds
        self.integrality = problem.integrality
        self.granularity = problem.granularity

    @property
    def _goal(self) -> Statement:
        return capped(self._problem._goal, self._objective, self._caps)

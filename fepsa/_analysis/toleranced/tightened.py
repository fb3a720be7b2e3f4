"""A problem with a margin on each of its inequalities, evaluated through a sampler."""

from typing import Any

import attrs
import numpy as np

from ..._problems.goals.goal import FormulaGoal, Goal
from ..._problems.goals.known_limits import KnownLimits
from ..._problems.goals.nodes import Affine, Constant, Limit, Node
from ..._problems.goals.statement import Statement
from ..._problems.posed import Posed
from ..._problems.problem import Posing, Problem
from ..._solver.session.sampler import Sampler
from ..._values.arrays import Array
from ..._values.conversion import Variables
from .box import ToleranceBox


class Tightened(Problem):
    """The rule in `allowed` has no margin, and must hold at the corners `ruled` too."""

    vectorized = True

    def __init__(
        self, posed: Posed, sampler: Sampler, box: ToleranceBox, margins: Array, ruled: list[Array]
    ) -> None:
        self._goal = posed.goal
        self._sampler = sampler
        self._box = box
        self._margins = margins
        self._ruled = ruled
        self.bounds = box.bounds
        self.integrality = posed.problem.integrality
        self.granularity = posed.problem.granularity

    def evaluate(self, x: Array) -> Any:
        return [
            one if one.failure else one._replace(c=one.c + self._margins)
            for one in self._sampler.all_outputs(x)
        ]

    def _as_posed(self, x0: Any) -> Posing:
        if not isinstance(self._goal, FormulaGoal):
            return Posing(self, self, Goal())
        variables = self._goal.variables
        statement = self._goal.statement
        margins = np.split(self._margins, np.cumsum(self._goal.widths[1:]))
        inequalities = (
            attrs.evolve(one, node=_with_margins(one.node, own))
            for one, own in zip(statement.inequalities, margins, strict=False)
        )
        statement = attrs.evolve(statement, inequalities=tuple(inequalities))
        goal = FormulaGoal(variables, statement)
        goal.limits = _RuleAtCorners(variables, statement, self._box, self._ruled)
        return Posing(self, self, goal, variables=variables, limits=goal.limits or None)


class _RuleAtCorners(KnownLimits):
    def __init__(
        self, variables: Variables, statement: Statement, box: ToleranceBox, corners: list[Array]
    ) -> None:
        super().__init__(variables, statement)
        self._box = box
        self._corners = corners

    def keeps_rule(self, x: Array) -> bool:
        return all(map(super().keeps_rule, [x, *(self._box.at(x, one) for one in self._corners)]))


def _with_margins(node: Node, margins: Array) -> Node:
    if isinstance(node, Limit):  # one that does not apply holds without a margin
        return attrs.evolve(node, part=_with_margins(node.part, margins))
    return Affine((node, Constant(margins)), (1.0, 1.0)) if margins.any() else node

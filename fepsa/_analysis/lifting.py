"""A SymPy problem with Abs, Max or Min as a smooth one, with a variable for each of them."""

from typing import Any

import numpy as np
import sympy

from .._problems.formulas.closed_forms import KINKS
from .._problems.posed import Posed
from .._problems.symbolic import SymbolicProblem
from .._solver.session.sampler import Sampler
from .._values.arrays import Array, Indices, Mask
from .base_point import BasePoint

_OPAQUE = (sympy.Piecewise, sympy.Integral, sympy.Sum, sympy.Product)
"""A kink inside one of these is not a function of the variables alone, or not everywhere."""

_NEAR = 1e-6
"""The share of the scale over which a kink's slope is taken, to give its variable a scale."""


class Lifting:
    """Replaces t = Max(u, v) by u <= t and v <= t, of which one must be an equality.

    Min is the mirror image, and Abs(u) is Max(u, -u). The new inequalities, called *pieces*, come
    after the problem's own, and the new variables after its own.

    Attributes:
        pieces: For each kink, the numbers of its inequalities.
    """

    def __init__(self, problem: SymbolicProblem) -> None:
        self._problem = problem
        self._variables: dict[Any, Any] = {}
        self._inequalities: list[Any] = []
        self.pieces: list[Indices] = []
        self._kinks_of: list[set[Any]] = []
        self._outputs = []
        for expression in (problem.objective, *problem.inequalities, *problem.equalities):
            self._kinks_of.append(set())
            self._outputs.append(self._lifted(expression))

    def base_point(self, original: BasePoint) -> BasePoint:
        """The same point in the smooth problem."""
        problem = self._problem
        first_equality = 1 + original.m
        kinks = SymbolicProblem(0, list(self._variables), variables=problem.variables)
        # Each new variable starts at the value of its kink.
        x = np.append(original.x, kinks.evaluate(original.x)[1])
        bounds = np.column_stack([x, x])  # which holds the integer variables
        bounds[original.moving] = np.column_stack([original.lower, original.upper])
        bounds[original.x.size :] = -np.inf, np.inf
        smooth = SymbolicProblem(
            self._outputs[0],
            [
                *self._outputs[1:first_equality],
                *self._inequalities,
                *(sympy.Eq(c, 0, evaluate=False) for c in self._outputs[first_equality:]),
            ],
            variables=[*problem.variables, *self._variables.values()],
            bounds=bounds,
        )

        def swept(moves: Array) -> Array:
            """How far the new variables go when each of the others moves so far."""
            there = kinks.evaluate(original.x + original.spread(np.diag(moves)))[1]
            return np.asarray(np.nan_to_num(np.abs(there - x[original.x.size :]), posinf=0).sum(0))

        scale: Array = np.append(np.ones(original.x.size), swept(_NEAR * original.scale) / _NEAR)
        scale[original.moving] = original.scale
        posed = Posed(smooth, x)
        sampler = Sampler(posed, None, {})
        base = BasePoint(posed, x, np.where(scale > 0, scale, 1.0), sampler)
        base.rounding[original.moving.size :] += swept(original.rounding)
        return base

    def outputs_with(self, chosen: Mask) -> Mask:
        """Which of f and the problem's own constraints contain one of the chosen kinks."""
        kinks = {kink for kink, is_chosen in zip(self._variables, chosen, strict=True) if is_chosen}
        return np.array([bool(kinks & own) for own in self._kinks_of])

    def _lifted(self, node: Any) -> Any:
        if not node.has(*KINKS):
            return node
        if isinstance(node, sympy.Sum):
            node = node.doit()
        if isinstance(node, _OPAQUE):
            return node
        parts = [self._lifted(part) for part in node.args]
        if not isinstance(node, KINKS):
            return node.func(*parts)
        self._kinks_of[-1].add(node)
        if node not in self._variables:
            self._variables[node] = t = sympy.Dummy(real=True)
            if isinstance(node, sympy.Abs):
                parts.append(-parts[0])
            first = len(self._problem.inequalities) + len(self._inequalities)
            self.pieces.append(first + np.arange(len(parts)))
            self._inequalities += [t - u if isinstance(node, sympy.Min) else u - t for u in parts]
        return self._variables[node]

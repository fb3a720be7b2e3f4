"""Statements with one objective, made from one with several."""

from collections.abc import Mapping

import attrs
import numpy as np

from ..._values.arrays import Array
from .nodes import Affine, Largest
from .statement import Function, Statement


def capped(statement: Statement, objective: int, caps: Mapping[int, float]) -> Statement:
    """One objective, with others as the last inequalities. Caps are in the user's signs."""

    def limit(i: int, cap: float) -> Function:
        one = statement.objectives[i]
        sign = statement.signs[i]
        return Function(
            f"{one.label} {'<=' if sign > 0 else '>='} {cap:.7g}",
            Affine((one.node,), (1.0,), -sign * cap),
            formula=None if one.formula is None else one.formula - sign * cap,
        )

    return attrs.evolve(
        statement,
        objectives=(statement.objectives[objective],),
        signs=(statement.signs[objective],),
        inequalities=statement.inequalities + tuple(map(limit, caps, caps.values())),
        identity=f"{statement.identity}, {objective} under {dict(caps)}",
    )


def chebyshev(
    statement: Statement, reference: Array, weights: Array, slopes: Array, offset: float
) -> Statement:
    """max(weights * (f - reference)) + slopes @ f + offset, over the finite references."""
    nodes = tuple(one.node for one in statement.objectives)
    pieces = tuple(
        Affine((nodes[i],), (weights[i],), -weights[i] * reference[i])
        for i in np.flatnonzero(np.isfinite(reference))
    )
    node = Affine((Largest(pieces), *nodes), (1.0, *slopes.tolist()), offset)
    return attrs.evolve(statement, objectives=(Function("the aim", node),), signs=(1.0,))

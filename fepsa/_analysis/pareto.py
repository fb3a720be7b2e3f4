"""Pareto-stationarity, from the verdicts on problems with one objective.

A point is Pareto-stationary exactly if, for some objective, it is a KKT point of minimising that
one while no other gets worse. The caps' multipliers are then the other objectives' weights.
"""

from collections.abc import Callable

import attrs
import numpy as np

from .._problems.named.derived import CappedProblem
from .._problems.posed import Posed
from .base_point import BasePoint
from .report import StationarityReport, terms_of


def check_pareto(
    posed: Posed,
    base_of: Callable[[Posed], BasePoint],
    check: Callable[[Posed], StationarityReport],
) -> StationarityReport:
    signs = posed.goal.signs
    reports = []
    bases = [base_of(Posed(CappedProblem(posed.problem, i, {}), None)) for i in range(len(signs))]
    for i in range(len(signs)):
        caps = {j: signs[j] * base.values[0] for j, base in enumerate(bases) if j != i}
        reports.append(check(Posed(CappedProblem(posed.problem, i, caps), None)))
        if reports[-1].is_kkt:
            break
    # One objective that passes decides for the point; against it, all must.
    unsure = (i for i, one in enumerate(reports) if one.is_kkt is None)
    nearest = min(range(len(reports)), key=lambda i: reports[i].kkt_residual or 0.0)
    i = len(reports) - 1 if reports[-1].is_kkt else next(unsure, nearest)
    return _without_caps(reports[i], i, bases[i], len(signs) - 1)


def _without_caps(
    report: StationarityReport, objective: int, base: BasePoint, count: int
) -> StationarityReport:
    """With the weighted sum of the objectives in the place of f, if there are weights.

    `base` is the point in the problem without the caps, which come after its inequalities.
    """
    caps = base.m + np.arange(count)
    kept = np.delete(np.arange(len(report.constraint_gradients)), caps).tolist()
    weights = multipliers = bound_multipliers = None
    gradient = report.gradient
    if report.is_kkt and report.multipliers is not None and report.bound_multipliers is not None:
        # Divide the Lagrangian f_i + multipliers @ caps + ... so that the weights add up to 1.
        total = 1 + report.multipliers[caps].sum()
        weights = np.insert(report.multipliers[caps], objective, 1.0) / total
        multipliers = report.multipliers[kept] / total
        bound_multipliers = report.bound_multipliers / total
        gradient = (gradient + report.multipliers[caps] @ report.constraint_gradients[caps]) / total
    active = tuple(kept.index(j) for j in report.active_constraints if j in kept)
    is_inside = report.position == "on the boundary" and not (active or report.active_bounds)
    return attrs.evolve(
        report,
        position="strictly feasible" if is_inside else report.position,
        active_constraints=active,
        violated_constraints=tuple(kept.index(j) for j in report.violated_constraints if j in kept),
        gradient=gradient,
        constraint_gradients=report.constraint_gradients[kept],
        weights=weights,
        multipliers=multipliers,
        bound_multipliers=bound_multipliers,
        evaluations=base.sampler.evaluations,
        points=len(base.sampler.asked),
        names=tuple(map(base.name, range(1, base.values.size))),
        terms=terms_of(base.posed, base.x, has_several_objectives=True),
    )

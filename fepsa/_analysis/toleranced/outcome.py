"""What `with_tolerances` returns."""

import attrs

from ..._solver.results.result import Result


@attrs.frozen(eq=False, kw_only=True, repr=False)
class TolerancedResult(Result):
    """A `Result` that is `feasible` only if its limits hold within the tolerances too.

    `maxcv` is the largest violation at the corners. `nfev` counts the new evaluations, and
    `history` has them after the earlier ones, all without any margin.

    Attributes:
        cost: By how much the objective is worse than without tolerances.
        costs: The part of that which each tolerance causes, to first order, with the largest first.
        objective_range: The least and the greatest objective at x and at the simulated corners.
    """

    cost: float
    costs: dict[str, float]
    objective_range: tuple[float, float]

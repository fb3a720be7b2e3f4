"""What a run returns."""

import attrs

from .._components.aggregators import ConstraintAggregator
from .._evaluation.history import History
from .._values.arrays import Array
from .._values.point import Point
from .._values.space import Space
from .status import Status

_REASONS = {
    Status.RUNNING: "The run has not stopped yet.",
    Status.CONVERGED: "No mutation improved on the best point, down to the smallest step.",
    Status.TARGET: "A feasible point reached the target.",
    Status.MAX_EVALS: "The budget of evaluations (max_evals) is spent.",
    Status.MAX_TIME: "The time (max_time) is up.",
    Status.CALLBACK: "The callback stopped the run.",
    Status.UNBOUNDED: "The problem seems unbounded: the objective keeps falling without limit.",
    Status.ALL_FAILED: "The run gave up.",
    Status.INTERRUPTED: "The run was interrupted.",
}


@attrs.frozen(eq=False, kw_only=True)
class Result:
    """The best point that was evaluated, and how the run went.

    Attributes:
        x: The feasible point of least f or, if there is none, the least violating point.
        fun: The objective at x; NaN or infinite if every evaluation failed.
        maxcv: The largest constraint violation at x.
        feasible: Whether x was evaluated without failure and `maxcv <= feasibility_tol`.
        success: Whether x is feasible, and either reached `target` or is where a descent
            converged.
        status: Why the run stopped.
        nfev: How many evaluations the run asked for and got, failed ones included. Points that
            it was told unasked are in the history alone.
        nit: How many generations it finished.
        step: The step at the end.
        best_feasible: x*, with its constraint values, if there is one.
        best_infeasible: y* in the last descent, if there is one.
        history: Every evaluation and generation.
        space: The bounds and scales of the run.
        aggregator: The aggregator that gave h.
        feasibility_tol: The largest violation that counted as feasible.
    """

    x: Array
    fun: float
    maxcv: float
    feasible: bool
    success: bool
    status: Status
    nfev: int
    nit: int
    step: float
    best_feasible: Point | None = attrs.field(repr=False)
    best_infeasible: Point | None = attrs.field(repr=False)
    history: History = attrs.field(repr=False)
    space: Space = attrs.field(repr=False)
    aggregator: ConstraintAggregator = attrs.field(repr=False)
    feasibility_tol: float = attrs.field(repr=False)

    @property
    def message(self) -> str:
        """Why the run stopped and what it found, in words."""
        reason, failures = _REASONS[self.status], self.history.failures
        if not len(self.history):
            return f"{reason} Nothing was evaluated."
        if len(failures) == len(self.history):
            return f"{reason} Every evaluation failed; the first because {failures[0]}."
        if not self.feasible:
            return f"{reason} No feasible point was found; x is the least violating one."
        return reason

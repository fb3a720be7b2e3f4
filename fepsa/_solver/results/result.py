"""What a run returns."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np

from ..._components.aggregators import ConstraintAggregator
from ..._evaluation.history import History, table_of
from ..._problems.problem import Problem
from ..._values.arrays import Array
from ..._values.point import Point
from ..._values.space import Space
from .status import Status
from .summary import named_rows, shown_variable, tabulated

REASONS = {
    Status.RUNNING: "The run has not stopped yet.",
    Status.CONVERGED: "No mutation improved on the best point, down to the smallest step.",
    Status.TARGET: "A feasible point reached the target.",
    Status.MAX_EVALS: "The budget of evaluations (max_evals) is spent.",
    Status.MAX_TIME: "The time (max_time) is up.",
    Status.CALLBACK: "The callback stopped the run.",
    Status.UNBOUNDED: "The problem seems unbounded: the objective keeps falling without limit.",
    Status.ALL_FAILED: "The run gave up.",
    Status.INTERRUPTED: "The run was interrupted, or its executor was shut down.",
    Status.STOPPED: "The run was stopped.",
}

_ADVICE = {
    Status.CONVERGED: "This is a local result; explore=True or another x0 looks for a better one.",
    Status.MAX_EVALS: "Raise max_evals. With a journal, the run goes on from where it stopped.",
    Status.MAX_TIME: "Raise max_time, or evaluate in parallel with workers.",
    Status.UNBOUNDED: "Add bounds, and check the signs of the objective and the constraints.",
    Status.INTERRUPTED: "Start again from x. With a journal, the same call resumes the run.",
}
_MOST_NAMED = 10


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Result:
    """The best point that was evaluated, and how the run went.

    It prints as a short summary, with a suggestion of what to try next.

    Attributes:
        x: The feasible point of least f or, if there is none, the least violating point. For a
            `SimulationProblem` it is in the solver's coordinates, and `variables` has the values.
        fun: The objective at x, in the user's sign; NaN or infinite if every evaluation failed.
        maxcv: The largest constraint violation at x.
        feasible: Whether x was evaluated without failure and every constraint is within its
            tolerance.
        success: Whether x is feasible, and either reached `target` or passed the test that
            ends a descent: f rises, or a limit blocks the way, in every direction that it tried.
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
        feasibility_tol: The largest violation that counted as feasible. `history.tolerances` has
            that of each constraint.
        flat_variables: After convergence, the variables that changed neither f nor a constraint
            that binds, however far the run moved them from x.
        standard_error: With `noisy=True`, that of `fun`, which is then a mean.
        confidence: With `noisy=True`, the chance that the true constraints hold at x. It is
            `feasible` from 0.95 on. Both are None if the run ended before it repeated a point,
            and the confidence is None too if no repeat showed any noise.
        problem: What was solved, also after `minimize`. A pickle leaves it out, and has None.
        solver: The `Solver` that solved it. A pickle leaves it out too.
        seed: The seed that repeats the run, also if none was given; None if it was a generator.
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
    best_feasible: Point | None
    best_infeasible: Point | None
    history: History
    space: Space
    aggregator: ConstraintAggregator
    feasibility_tol: float
    problem: Problem | None = None
    solver: Any = None
    seed: int | None = None
    flat_variables: tuple[int, ...] = ()
    standard_error: float | None = None
    confidence: float | None = None
    _reason: str | None = None
    _doubt: str | None = None
    _mean_outputs: dict[str, Any] | None = None
    _is_lucky: bool = False
    _is_noisy: bool = False
    _is_at_edge: bool = False

    def __reduce__(self) -> tuple["partial[Result]", tuple[()]]:
        fields = {one.alias: getattr(self, one.name) for one in attrs.fields(type(self))}
        fields.update(problem=None, solver=None)  # they may hold lambdas
        return partial(type(self), **fields), ()

    @property
    def variables(self) -> dict[str, Any]:
        """The variables at x by name. Without names they are x0, x1, ..."""
        return table_of(self.history).names.variables.decode(self.x)

    @property
    def outputs(self) -> dict[str, Any]:
        """What a simulation with named outputs returned at x; the residuals, for a fit.

        With `noisy=True` they are estimates of their means, which agree with `fun`.
        """
        if self._mean_outputs is not None:
            return dict(self._mean_outputs)
        point = self.history.find(self.x)
        return {} if point is None else table_of(self.history).outputs_at(point.index)

    @property
    def message(self) -> str:
        """Why the run stopped and what it found, in words."""
        reason = " ".join(self._findings())
        failures = self.history.failures
        if not len(self.history):
            return f"{reason} Nothing was evaluated."
        if len(failures) == len(self.history):
            return f"{reason} Every evaluation failed; the first because {failures[0]}."
        if not self.feasible and (self.confidence or self._is_lucky):
            return f"{reason} The noise leaves it open whether x is feasible."
        if not self.feasible:
            return f"{reason} No feasible point was found; x is the least violating one."
        return reason

    def _findings(self) -> Iterator[str]:
        yield (
            self._reason if self._reason and self.status is Status.STOPPED else REASONS[self.status]
        )
        flat = self.flat_variables
        if flat:
            names = ", ".join(shown_variable(self.history, i) for i in flat[:_MOST_NAMED])
            more = f" and {len(flat) - _MOST_NAMED} more" if flat[_MOST_NAMED:] else ""
            yield (
                f"The objective is flat there: {names}{more} had no effect, near or far, so "
                f"{'their values are' if flat[1:] else 'its value is'} arbitrary."
            )
        if self._is_at_edge:
            yield (
                "x is on an edge, beyond which evaluations fail or an output jumps. A run can "
                "stall there short of the optimum. If you can, state that edge as a constraint "
                "that says how far away it is."
            )
        if self._doubt:
            yield self._doubt
        if self._is_lucky:
            yield "The run ended before it repeated a point, so fun may be a lucky value."
        if self._is_noisy:
            yield (
                "The objective is noisy, so fun may be a lucky value. If a second call at a point "
                "gives another value, pass noisy=True."
            )

    def __repr__(self) -> str:
        failed = len(self.history.failures)
        has_limits = self.confidence is not None and self.history.tolerances.size
        sureness = f", confidence {self.confidence:.3f}" if has_limits else ""
        rows = {
            "status": f"{self.status} ({'success' if self.success else 'no success'})",
            "message": self.message,
            "fun": f"{self.fun:.10g}",
            "x": np.array2string(
                self.x, threshold=12, max_line_width=10**4, formatter={"all": "{:.7g}".format}
            ),
            **named_rows(
                self.history,
                self.x,
                self.fun,
                self.outputs,
                self.best_feasible or self.best_infeasible,
            ),
            "error": f"{self.standard_error:.2g} (the standard error of fun)"
            if self.standard_error
            else "",
            "maxcv": f"{self.maxcv:.3g} ({'not ' * (not self.feasible)}feasible{sureness})",
            "nfev": f"{self.nfev} ({failed} failed)" if failed else str(self.nfev),
            "nit": str(self.nit),
            "next": self._advice(),
        }
        return tabulated(rows)

    def _advice(self) -> str:
        history = self.history
        failed = len(history.failures)
        if failed and failed == len(history):
            return "Read history.failures; mend the cause, or give an x0 that can be evaluated."
        advice = _ADVICE.get(self.status, "")
        if self.status is Status.CONVERGED and not self.feasible:
            advice = (
                "Try explore=True or another x0. Check that the constraints can hold together, "
                f"to within feasibility_tol={self.feasibility_tol:g}."
            )
        elif self.status is Status.MAX_EVALS and self.standard_error is not None:
            advice = "A larger max_evals buys more accuracy."
        elif self.status is Status.MAX_EVALS and self.success:
            advice = "x is the best of the basins found; a larger max_evals looks for more."
        elif self.status is Status.CONVERGED and any(
            last.descent for last in history.generations[-1:]
        ):
            advice = ""  # it has explored already
        if 2 * failed > len(history):
            advice += " Most evaluations failed; history.failures says why."
        return advice.strip()

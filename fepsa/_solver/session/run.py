"""A run towards one objective, driven by ask and tell."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._evaluation.ledger import Ledger
from ..._values.arrays import Array
from ..._values.outputs import Failure, Returned
from ..._values.point import Point, violations
from ..descent.checked import checked_aggregate
from ..descent.intake import Asking
from ..monitors.unbounded import Runaway
from ..results.result import Result
from ..results.status import Status
from ..strategies.basins import share_a_basin
from ..strategies.repeats import CONFIDENCE, Refinement
from ..strategies.restarts import Loop
from .progress import Standing
from .session import Session


class Optimization(Session):
    def _evolve(self) -> Asking[Status]:
        loop = Loop(self._parts, self._state, self._ledger, self._after_generation)
        self._calibration = loop.calibration
        self._runaway = Runaway(self._state.history, self._space)
        explore, target = self._options.get("explore", False), self._options.get("target")
        descents = loop.evolve(self._starts, explore=explore)
        self._refinement = None
        if self._is_noisy:
            target = None if target is None else self._sign * target
            self._refinement = Refinement(
                self._state, self._ledger, self._max_evals, target, self._after_generation
            )
            descents = self._refinement.evolve(descents, explore=explore)
        self._review([])
        return descents

    def result(self) -> Result:
        """The result so far. It can be taken at any time."""
        ledger, status = self._books()
        result, refinement = self._plain_result(ledger, status), self._refinement
        if refinement is None:
            return result
        if refinement.is_exact:
            return attrs.evolve(
                result, standard_error=0.0, confidence=float(result.feasible), is_noisy=False
            )
        if (estimate := refinement.estimate(ledger.history)) is None:
            return attrs.evolve(result, success=False, is_noisy=False, is_lucky=True)
        f, c, c_eq = np.split(estimate.values, [1, 1 + ledger.history.c.shape[1]])
        feasible, first = estimate.confidence >= CONFIDENCE, ledger.history.find(estimate.x)
        assert first is not None
        maxcv = float(violations(c, c_eq).max(initial=0.0))
        h = (
            0.0
            if feasible
            else max(
                float(checked_aggregate(self._parts.aggregator, violations(c, c_eq)[None])[0]),
                5e-324,
            )
        )
        point = attrs.evolve(
            first, f=float(f[0]), h=h, c=c, c_eq=c_eq, maxcv=maxcv, feasible=feasible
        )
        is_over = status is Status.MAX_EVALS and refinement.is_settled
        return attrs.evolve(
            result,
            x=estimate.x.copy(),
            fun=self._sign * point.f,
            maxcv=maxcv,
            feasible=feasible,
            success=feasible and (is_over or status is Status.TARGET),
            best_feasible=point if feasible else None,
            best_infeasible=None if feasible else point,
            space=self._state.space,
            standard_error=estimate.standard_error,
            confidence=estimate.confidence,
            is_noisy=False,
        )

    def _plain_result(self, ledger: Ledger, status: Status) -> Result:
        state, history, best = self._state, ledger.history, ledger.best
        feasible = best is not None and best.feasible
        y_star, has_converged = state.population.best_infeasible, self._has_converged(best)
        x = (state.start if best is None else best.x).copy()
        return Result(
            x=x,
            fun=math.nan if best is None else self._sign * float(history.f[best.index]),
            maxcv=math.inf if best is None else best.maxcv,
            feasible=feasible,
            success=feasible and (status is Status.TARGET or has_converged),
            status=status,
            nfev=ledger.answered,
            nit=len(history.generations),
            step=state.step,
            best_feasible=best if feasible else None,
            best_infeasible=y_star if feasible or y_star is None else best,
            history=history._snapshot(),
            space=state.space._pinned(state.choices, x) if state.choices.size else state.space,
            aggregator=self._parts.aggregator,
            feasibility_tol=state.feasibility_tol,
            problem=self._posed.given,
            flat_variables=state.findings.flat_variables if has_converged else (),
            reason=state.findings.reason,
            is_noisy=state.findings.is_noisy,
            is_at_edge=has_converged and state.findings.is_at_edge,
        )

    @property
    def _sign(self) -> float:
        return self._posed.judge.goal.signs[0] if self._posed.judge else 1.0

    def _standing(self) -> Standing:
        ledger, judge, best = self._ledger, self._posed.judge, self._ledger.best
        name = judge.legend.objectives[0] if judge and self._posed.has_names else "f"
        value = "-" if best is None else f"{self._sign * best.f:.7g}"
        return Standing(ledger.answered, ledger.failures, best, self._state.step, f"{name}={value}")

    def _review(self, points: list[Point]) -> None:
        best, target = self._ledger.best, self._options.get("target")
        if best is None or not best.feasible:
            return
        is_trusted = self._refinement is None or self._refinement.is_exact
        if target is not None and is_trusted and best.f <= self._sign * target:
            if not self._ledger.tolerances.may_yet_refuse(best):
                self._stop(Status.TARGET)
        elif verdict := self._runaway.verdict(points, best, self._calibration.first_scale):
            self._stop(*verdict)

    def _has_converged(self, best: Point | None) -> bool:
        """Whether the best point is where a descent converged."""
        state = self._state
        return (
            best is not None
            and self._status not in (Status.UNBOUNDED, Status.INTERRUPTED)
            # Only the best basin is sure to have been followed to the smallest step.
            and any(share_a_basin(state.space, best, end) for end in state.basins.feasible[:1])
        )


class Run(Optimization):
    """One run of a solver, from `Solver.start`, whose points the caller evaluates.

    One with a journal holds that file until it is done and nothing is pending, or until `close`
    or the end of a `with` block.
    """

    @property
    def pending(self) -> Array:
        """The points that were asked for and not told, one a row."""
        return self._pending()

    def ask(self, count: int = 1) -> Array:
        """Return up to `count` points to evaluate, one a row, and none once the run is done.

        Fewer come when the run would rather see these results first. Asking again before telling
        is allowed, and gives other points. If none come though the run is not done, it can do
        nothing until a pending point is told; asked once more, it repeats pending points.
        """
        return self._ask(count)

    def tell(self, x: ArrayLike, outputs: Returned) -> None:
        """Report one evaluation: what `Problem.evaluate` would return at x.

        Points may come in any order, or never. One that was not asked for, such as earlier
        data, joins the run and is not counted against `max_evals`.
        """
        self._tell(x, outputs)


class NamedRun(Optimization):
    """A `Run` on a `SimulationProblem`, whose points and outputs are dicts by name."""

    @property
    def pending(self) -> list[dict[str, Any]]:
        """The points that were asked for and not told."""
        return list(self._posed.as_asked(self._pending()))

    def ask(self, count: int = 1) -> list[dict[str, Any]]:
        """Return up to `count` points to simulate, as `Run.ask` does."""
        return list(self._posed.as_asked(self._ask(count)))

    def tell(self, variables: Mapping[str, Any], outputs: Mapping[str, object] | Failure) -> None:
        """Report what the simulation returned for these variables, as `Run.tell` does."""
        self._tell(variables, outputs)

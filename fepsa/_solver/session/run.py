"""A run towards one objective, driven by ask and tell."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._values.arrays import Array
from ..._values.outputs import Failure, Returned
from ..results.estimate import unseen_noise
from ..results.result import Result
from ..results.status import Status
from ..strategies.restarts import Restarts
from .session import Session


class Optimization(Session):
    def result(self) -> Result:
        """The result so far. It can be taken at any time."""
        ledger, history, status = self._books()
        best = ledger.best
        descent = self._strategy.descent
        feasible = best is not None and best.feasible
        review = self._restarts.review
        y_star = descent.view.population.best_infeasible if descent else None
        may_succeed = self._status not in (Status.UNBOUNDED, Status.INTERRUPTED)
        has_converged = may_succeed and best is not None and self._restarts.has_converged_at(best)
        x = (self._starts[0] if best is None else best.x).copy()
        result = Result(
            x=x,
            fun=math.nan if best is None else self._sign * float(history.f[best.index]),
            maxcv=math.inf if best is None else best.maxcv,
            feasible=feasible,
            success=feasible and (status is Status.TARGET or has_converged),
            status=status,
            nfev=self._nfev,
            nit=len(history.generations),
            step=self._step,
            best_feasible=best if feasible else None,
            best_infeasible=y_star if feasible or y_star is None else best,
            history=history,
            space=self._context.held(descent.whole if descent else self._space, x),
            aggregator=self._parts.aggregator,
            feasibility_tol=ledger.tolerances.largest,
            problem=self._posed.given,
            flat_variables=review.findings.flat if has_converged else (),
            reason=self._reason,
            is_noisy=review.findings.is_noisy and not self._repeats,
            is_at_edge=has_converged and review.is_at_edge,
        )
        repeats = self._repeats
        if repeats is None:
            return result
        result = attrs.evolve(result, doubt=repeats.doubt(history))
        if repeats.seems_exact and best is not None:
            # A worker may have repeated one draw of the noise, which would have moved each limit.
            has_limits = bool(history.tolerances.size)
            is_remote = self._options.get("workers") not in (None, 1) or self._options.get(
                "timeout"
            )
            return attrs.evolve(
                result,
                success=result.success and not (has_limits and is_remote),
                standard_error=float(unseen_noise(history, best.index)[0]),
                confidence=None if has_limits else float(feasible),
            )
        estimates = repeats.estimates(history)
        if not estimates:
            return attrs.evolve(result, success=False, is_lucky=True)
        estimate = estimates[0]
        is_spent = status is Status.MAX_EVALS
        h = (
            max(float(ledger.aggregate(estimate.violations[None])[0]), 5e-324)
            if estimate.violations.size
            else 0.0
        )
        f, c, c_eq = np.split(estimate.values, [1, 1 + history.c.shape[1]])
        point = attrs.evolve(
            history[estimate.row],
            f=float(f[0]),
            h=0.0 if estimate.is_feasible else h,
            c=c,
            c_eq=c_eq,
            maxcv=float(estimate.violations.max(initial=0.0)),
            feasible=estimate.is_feasible,
        )
        return attrs.evolve(
            result,
            x=point.x.copy(),
            fun=self._sign * point.f,
            maxcv=point.maxcv,
            feasible=point.feasible,
            success=point.feasible
            and (status is Status.TARGET or (is_spent and repeats.is_settled)),
            best_feasible=point if point.feasible else None,
            best_infeasible=None if point.feasible else point,
            space=self._context.held(descent.whole if descent else self._space, point.x),
            standard_error=float(estimate.standard_errors[0]),
            confidence=estimate.confidence,
        )

    def _choose_strategy(self, *, explore: bool) -> Restarts:
        self._restarts = Restarts(self._context, self._space, self._starts, explore=explore)
        return self._restarts

    def _headline(self) -> str:
        best = self._ledger.best
        name = self._posed.goal.objectives[0] if self._posed.has_names else "f"
        return f"{name}={'-' if best is None else f'{self._sign * best.f:.7g}'}"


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
        A reopened run first hands out its pending points again, unless it was told something new.
        """
        return self._ask(count)

    def tell(self, x: ArrayLike, outputs: Returned, *, replace: bool = False) -> None:
        """Report one evaluation: what `Problem.evaluate` would return at x.

        Points may come in any order, or never. One that was not asked for, such as earlier
        data, joins the run and is not counted against `max_evals`. One that comes back with fewer
        digits is kept as it was told, and settles the pending point that it came from.

        With `replace`, the outputs correct the last result at x, in the journal too.
        """
        self._tell(x, outputs, replace=replace)


class NamedRun(Optimization):
    """A `Run` on a `SimulationProblem`, whose points and outputs are dicts by name."""

    @property
    def pending(self) -> list[dict[str, Any]]:
        """The points that were asked for and not told."""
        return list(self._posed.as_asked(self._pending()))

    def ask(self, count: int = 1) -> list[dict[str, Any]]:
        """Return up to `count` points to simulate, as `Run.ask` does."""
        return list(self._posed.as_asked(self._ask(count)))

    def tell(
        self,
        variables: Mapping[str, Any],
        outputs: Mapping[str, object] | Failure,
        *,
        replace: bool = False,
    ) -> None:
        """Report what the simulation returned for these variables, as `Run.tell` does."""
        self._tell(variables, outputs, replace=replace)

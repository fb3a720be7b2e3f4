"""A run towards one objective."""

import math

import attrs
import numpy as np

from ..._evaluation.history import History
from ..._values.arrays import Array
from ..._values.point import Point
from ..._values.space import Space
from ..descent.context import Asking, Context
from ..monitors.scales import ScaleMonitor
from ..monitors.success import SuccessMonitor
from ..monitors.unbounded import RunawayMonitor
from ..noise.estimates import unseen_noise
from ..noise.repeats import Repeats
from ..results.estimate import Estimate
from ..results.result import Result
from ..results.status import Status
from ..session.task import RunState
from ..strategies.options import with_options
from ..strategies.plain import Plain
from ..strategies.restarts import Restarts
from ..strategies.strategy import Strategy, calibration
from .second_opinion import SecondOpinion
from .strategy_task import StrategyTask

_UNTESTED = "The run ended before x had passed the test for success."


class OptimumTask(StrategyTask):
    def __init__(self, context: Context, space: Space, starts: Array) -> None:
        self._space = space
        self._starts = starts
        self._sign = context.posed.goal.signs[0]
        monitors = [RunawayMonitor(), *calibration(context.parts)]
        scales = next((one for one in monitors if isinstance(one, ScaleMonitor)), None)
        self._test = SuccessMonitor(scales)
        monitors.append(self._test)
        self._search: Strategy
        if context.explore:
            self._search = Restarts(context, space, starts, monitors)
        else:
            self._search = with_options(Plain(context, space, starts, monitors))
        super().__init__(context, self._search, starts[0])
        self._second_opinion = SecondOpinion(context, self._search)

    def evolve(self) -> Asking[Status]:
        steps = super().evolve()
        return steps if self._context.is_noisy else self._second_opinion.follow(steps)

    def result(self, state: RunState) -> Result:
        result = self._as_measured(state)
        return result if self._repeats is None else self._under_noise(result, state, self._repeats)

    def headline(self) -> str:
        posed = self._context.posed
        best = self._context.ledger.best
        name = posed.goal.objectives[0] if posed.has_names else "f"
        return f"{name}={'-' if best is None else f'{self._sign * best.f:.7g}'}"

    def _as_measured(self, state: RunState) -> Result:
        history = state.history
        best = state.ledger.best
        descent = self._strategy.descent
        test = self._test
        x = (self._starts[0] if best is None else best.x).copy()
        y_star = descent.view.population.best_infeasible if descent else None
        feasible = best is not None and best.feasible
        may_succeed = state.status not in (Status.UNBOUNDED, Status.INTERRUPTED)
        may_succeed &= not self._outages.is_down
        has_converged = may_succeed and best is not None and self._search.has_converged_at(best)
        doubt = self._doubt_of(best, history) if best and has_converged else None
        return Result(
            x=x,
            fun=math.nan if best is None else self._sign * float(history.f[best.index]),
            maxcv=math.inf if best is None else best.maxcv,
            feasible=feasible,
            success=feasible and (state.status is Status.TARGET or (has_converged and not doubt)),
            status=state.status,
            nfev=state.nfev,
            solver=state.solver,
            seed=state.seed,
            nit=len(history.generations),
            step=self.step,
            best_feasible=best if feasible else None,
            best_infeasible=y_star if feasible or y_star is None else best,
            history=history,
            space=self._space_at(x),
            aggregator=self._context.parts.aggregator,
            feasibility_tol=state.ledger.tolerances.largest,
            problem=self._context.posed.given,
            flat_variables=test.finding.flat if has_converged else (),
            reason=state.reason,
            doubt=doubt,
            is_noisy=test.finding.is_noisy and not self._context.is_noisy,
            is_at_edge=has_converged and test.is_at_edge,
        )

    def _doubt_of(self, best: Point, history: History) -> str | None:
        """Why the point at which a descent has converged is no success, if it is none."""
        has_moves = self._space_at(best.x).free.size
        if has_moves and not self._test.vouches_for(best, history):
            return self._test.doubt or _UNTESTED
        return self._second_opinion.doubt_of(best, history)

    def _under_noise(self, result: Result, state: RunState, repeats: Repeats) -> Result:
        history = state.history
        best = state.ledger.best
        doubt = self.doubt(history)
        result = result if doubt is None else attrs.evolve(result, doubt=doubt)
        if repeats.seems_exact and best is not None:
            # A worker may have repeated one draw of the noise, which would have moved each limit.
            has_limits = bool(history.tolerances.size)
            return attrs.evolve(
                result,
                success=result.success and not (has_limits and self._context.is_remote),
                standard_error=float(unseen_noise(history, best.index)[0]),
                confidence=None if has_limits else float(result.feasible),
            )
        estimates = repeats.estimates(history)
        if not estimates:
            # One reading does not show that a limit holds.
            feasible = result.feasible and not history.tolerances.size
            best = result.best_feasible if feasible else None
            return attrs.evolve(
                result, success=False, is_lucky=True, feasible=feasible, best_feasible=best
            )
        estimate = estimates[0]
        point = _estimated_point(estimate, state)
        has_settled = (
            state.status is Status.MAX_EVALS
            and point.feasible
            and repeats.is_settled(history, estimate)
        )
        return attrs.evolve(
            result,
            x=point.x.copy(),
            fun=self._sign * point.f,
            maxcv=point.maxcv,
            feasible=point.feasible,
            success=point.feasible and (state.status is Status.TARGET or has_settled),
            best_feasible=point if point.feasible else None,
            best_infeasible=None if point.feasible else point,
            space=self._space_at(point.x),
            standard_error=float(estimate.standard_errors[0]),
            confidence=estimate.confidence,
            mean_outputs=estimate.outputs,
        )

    def _space_at(self, x: Array) -> Space:
        descent = self._strategy.descent
        return self._context.held(descent.whole if descent else self._space, x)


def _estimated_point(estimate: Estimate, state: RunState) -> Point:
    h = 0.0
    if not estimate.is_feasible and estimate.violations.size:
        h = max(float(state.ledger.aggregate(estimate.violations[None])[0]), math.ulp(0))
    f, c, c_eq = np.split(estimate.values, [1, 1 + state.history.c.shape[1]])
    return attrs.evolve(
        state.history[estimate.row],
        f=float(f[0]),
        h=h,
        c=c,
        c_eq=c_eq,
        maxcv=float(estimate.violations.max(initial=0.0)),
        feasible=estimate.is_feasible,
    )

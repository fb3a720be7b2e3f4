"""A run towards several objectives."""

import numpy as np

from ..._values.arrays import Array
from ..._values.space import Space
from ..descent.context import Context
from ..results.archive import best_estimates
from ..results.front import Front
from ..session.task import RunState
from ..strategies.aims import Aims
from .strategy_task import StrategyTask


class FrontTask(StrategyTask):
    def __init__(self, context: Context, space: Space, starts: Array) -> None:
        self._aims = Aims(context, space, starts)
        super().__init__(context, self._aims, starts[0])

    def result(self, state: RunState) -> Front:
        history = state.history
        archive = self._aims.archive.updated(history)
        rows = archive.best_rows(history)
        feasible = bool(archive.rows.size)
        estimates = best_estimates(self._repeats.estimates(history) if self._repeats else [])
        if estimates:
            rows = np.array([one.row for one in estimates])
            feasible = estimates[0].is_feasible
        return Front(
            rows=rows,
            feasible=feasible,
            status=state.status,
            nfev=state.nfev,
            solver=state.solver,
            seed=state.seed,
            history=history,
            problem=self._context.posed.problem,
            estimates=None if self.trusts_values else estimates,
            reason=state.reason,
        )

    def headline(self) -> str:
        return f"front={self._aims.archive.updated(self._context.ledger.history).rows.size}"

"""A run towards several objectives, driven by ask and tell."""

from typing import Any

import numpy as np

from ..results.archive import best_estimates
from ..results.front import Front
from ..strategies.aims import Aims
from .session import Session


class FrontRun(Session):
    """One run from `Solver.start_front`. It works as a `Run` does, and its result is a `Front`.

    Points and outputs are dicts by name for a `SimulationProblem`, and vectors for any other.
    """

    @property
    def pending(self) -> Any:
        """The points that were asked for and not told."""
        return self._posed.as_asked(self._pending())

    def ask(self, count: int = 1) -> Any:
        """Return up to `count` points to evaluate, as `Run.ask` does."""
        return self._posed.as_asked(self._ask(count))

    def tell(self, x: Any, outputs: Any, *, replace: bool = False) -> None:
        """Report one evaluation, as `Run.tell` does."""
        self._tell(x, outputs, replace=replace)

    def result(self) -> Front:
        """The front so far. It can be taken at any time."""
        _, history, status = self._books()
        repeats = self._repeats
        problem = self._posed.problem
        archive = self._aims.archive.updated(history)
        rows = archive.best_rows(history)
        feasible = bool(archive.rows.size)
        estimates = best_estimates(repeats.estimates(history) if repeats else [])
        if estimates:
            rows = np.array([one.row for one in estimates])
            feasible = estimates[0].is_feasible
        return Front(
            rows=rows,
            feasible=feasible,
            status=status,
            nfev=self._nfev,
            history=history,
            problem=problem,
            estimates=estimates if repeats and not repeats.seems_exact else None,
            reason=self._reason,
        )

    def _choose_strategy(self, *, explore: bool) -> Aims:
        self._aims = Aims(self._context, self._space, self._starts, explore=explore)
        return self._aims

    def _headline(self) -> str:
        return f"front={self._aims.archive.updated(self._ledger.history).rows.size}"

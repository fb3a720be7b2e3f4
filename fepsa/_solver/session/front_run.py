"""A run towards several objectives, driven by ask and tell."""

from typing import Any

from ..._problems.named.problem import NamedProblem
from ..._values.point import Point
from ..descent.intake import Asking
from ..results.front import Front
from ..results.status import Status
from ..strategies.aims import FrontLoop
from .progress import Standing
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

    def tell(self, x: Any, outputs: Any) -> None:
        """Report one evaluation, as `Run.tell` does."""
        self._tell(x, outputs)

    def result(self) -> Front:
        """The front so far. It can be taken at any time."""
        ledger, status = self._books()
        archive, problem = self._loop.archive.updated(ledger.history), self._posed.problem
        assert isinstance(problem, NamedProblem)
        return Front(
            rows=archive.best_rows(ledger.history),
            feasible=bool(archive.rows.size),
            status=status,
            nfev=ledger.answered,
            history=ledger.history._snapshot(),
            problem=problem,
        )

    def _evolve(self) -> Asking[Status]:
        assert self._posed.judge is not None
        self._loop = FrontLoop(
            self._parts, self._state, self._ledger, self._posed.judge, self._after_generation
        )
        return self._loop.evolve(self._starts)

    def _review(self, points: list[Point]) -> None:
        """A front has no target to reach."""

    def _standing(self) -> Standing:
        ledger = self._ledger
        count = self._loop.archive.updated(ledger.history).rows.size
        return Standing(
            ledger.answered, ledger.failures, ledger.best, self._state.step, f"front={count}"
        )

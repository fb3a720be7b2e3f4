"""A best point from `known` is simulated once, since those results may be of another model."""

import numpy as np

from ..._evaluation.history import History
from ..._evaluation.ledger import Request
from ..._values.point import Point
from ..descent.context import Asking, Context, interleaved
from ..results.status import Status
from ..strategies.strategy import Strategy

_AGREEMENT = 0.01
"""The share of f by which the two may differ, which allows for a table with three digits."""

_ZERO = 1e-6
"""The share of the usual f that counts as 0, at which no share of f itself could be met."""

_BESIDE = 1e-8
"""As a share of how far a variable has ranged: a move that changes nothing that matters."""

_UNCONFIRMED = "x is one of the known results, and the run ended before it was simulated again."
_REFUTED = (
    "x is one of the known results, but the simulation now gives other values there. Leave out "
    "known, or pass x as x0."
)


class SecondOpinion:
    """It waits for the last evaluation, so that a run that retraces `known` keeps its path."""

    def __init__(self, context: Context, strategy: Strategy) -> None:
        self._context = context
        self._strategy = strategy

    def follow(self, steps: Asking[Status]) -> Asking[Status]:
        status = yield from interleaved(steps, self._use_last_chance)
        yield from self._simulate_best()
        return status

    def doubt_of(self, best: Point, history: History) -> str | None:
        """Any evaluation of the run's own beside that point is a second opinion."""
        borrowed = self._context.borrowed()
        first = history.find(best.x)
        if first is None or first.index >= borrowed:
            return None
        is_beside = np.abs(history.x - best.x) <= _BESIDE * np.ptp(history.x, axis=0)
        rows = borrowed + np.flatnonzero(
            (is_beside.all(axis=1) & np.isfinite(history.f))[borrowed:]
        )
        if not rows.size:
            return _UNCONFIRMED
        usual = np.median(np.abs(history.f[np.isfinite(history.f)]))
        agrees = np.abs(history.f[rows] - first.f) <= _AGREEMENT * max(abs(first.f), _ZERO * usual)
        return None if np.any(agrees & history.feasible[rows]) else _REFUTED

    def _use_last_chance(self, requests: list[Request]) -> Asking[None]:
        context = self._context
        if len(requests) >= context.room() and context.ledger.asked > context.borrowed():
            yield from self._simulate_best()

    def _simulate_best(self) -> Asking[None]:
        context = self._context
        history = context.ledger.history
        best = context.ledger.best
        is_claimed = best is not None and self._strategy.has_converged_at(best)
        if best and is_claimed and self.doubt_of(best, history) == _UNCONFIRMED:
            inside = history.x[history.feasible].mean(axis=0)
            yield from context.evaluate_afresh(context.between(best.x, inside, _BESIDE / 2))

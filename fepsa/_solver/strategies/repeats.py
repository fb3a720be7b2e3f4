"""Spends a noisy run's budget: on another strategy first, then on making sure of its answers."""

import numpy as np

from ..._evaluation.history import History
from ..._values.arrays import Array
from ..descent.context import Asking, Context
from ..descent.descent import Descent
from ..results.archive import Archive
from ..results.estimate import Estimate
from ..results.status import Status
from .rounds import Rounds, sample
from .strategy import Strategy

_FIRST_SHARE, _LAST_SHARE = 0.5, 0.08
"""Of the budget: the most that the inner strategy may take, and what the last repeats get."""

_FIRST_REPEATS, _FEWEST_LAST_REPEATS = 3, 4
"""The fewest values from which to estimate the noise, and the objectives of an answer."""

_PER_ANSWER = 3
"""Times n + 3: the evaluations that a point of a front needs for a round and its repeats."""


class Repeats(Strategy):
    """The inner strategy takes each value as it comes. Its best points then get `Rounds`.

    Attributes:
        is_exact: Whether repeats showed no noise, so that the inner strategy went on alone.
    """

    def __init__(
        self, context: Context, inner: Strategy, budget: int, target: float | None
    ) -> None:
        self._context, self._inner, self._budget = context, inner, budget
        self._target = target
        self._answers: list[Rounds] = []
        self.is_exact = False

    @property
    def descent(self) -> Descent | None:
        return self._answers[-1].descent if self._answers else self._inner.descent

    @property
    def is_settled(self) -> bool:
        """Whether the last rounds found no gain beyond the noise."""
        return all(rounds.is_settled for rounds in self._answers)

    def estimates(self, history: History) -> list[Estimate]:
        """One for each answer that has been worked on."""
        return [rounds.estimate(history) for rounds in self._answers]

    def evolve(self) -> Asking[Status]:
        ledger, inner, status = self._context.ledger, self._inner.evolve(), None
        try:
            while not self._has_answer():
                yield next(inner)
            if ledger.best and not ledger.history.repeated.any():  # so that all can see the noise
                yield from sample(self._context, np.tile(ledger.best.x, (_FIRST_REPEATS, 1)))
            while ledger.is_waiting or not self._is_inner_over():
                yield next(inner)
        except StopIteration as stop:
            if (status := stop.value) is not Status.CONVERGED or not self._has_answer():
                return Status(status)
        xs, widths = self._best_points()
        last = max(_FEWEST_LAST_REPEATS, int(_LAST_SHARE * self._budget / len(xs)))
        for number, x in enumerate(xs):
            assert self.descent is not None
            self._answers.append(rounds := Rounds(self.descent, x, widths, self._target))
            if not number:
                yield from rounds.repeat(_FIRST_REPEATS)
                if rounds.shows_no_noise():
                    self._answers, self.is_exact = [], True
                    return status or (yield from inner)
            end = ledger.asked + (self._budget - ledger.asked) // (len(xs) - number)
            yield from rounds.refine(end - last)
            while ledger.asked < end:
                yield from rounds.repeat(min(last, end - ledger.asked))
                if rounds.has_reached_target():
                    return Status.TARGET
        return Status.MAX_EVALS

    def _has_answer(self) -> bool:
        best = self._context.ledger.best
        return best is not None and best.failure is None

    def _is_inner_over(self) -> bool:
        is_spent = self._context.ledger.asked >= _FIRST_SHARE * self._budget
        return is_spent or self._inner.has_stalled

    def _best_points(self) -> tuple[Array, Array]:
        """As many as the budget can make sure of, far apart, and their gap in each objective."""
        ledger, history = self._context.ledger, self._context.ledger.history
        archive = Archive().updated(history)
        rows = archive.best_rows(history)[: None if archive.rows.size else 1]
        f = history._minimised[rows]
        extent = np.where(np.ptp(f, axis=0) > 0, np.ptp(f, axis=0), 1.0)
        count = (self._budget - ledger.asked) // (_PER_ANSWER * (history.x.shape[1] + 3))
        chosen, gaps = list[int](), np.full(rows.size, np.inf)
        while len(chosen) < min(max(count, 1), rows.size):
            chosen.append(int(np.argmax(gaps)))
            gaps = np.minimum(gaps, np.linalg.norm((f - f[chosen[-1]]) / extent, axis=1))
        return history.x[rows[chosen]], extent / len(chosen)

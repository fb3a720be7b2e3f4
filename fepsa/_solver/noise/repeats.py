"""Spends a noisy run's budget: on the usual strategy while that pays, then on its answers."""

import math

import numpy as np

from ..._evaluation.history import History, table_of
from ..._evaluation.ledger import Request
from ..._values.arrays import Array
from ..._values.space import is_automatic
from ..descent.context import Asking, Context
from ..descent.descent import Descent
from ..results.archive import Archive
from ..results.estimate import Estimate
from ..results.status import Status
from ..strategies.strategy import Strategy
from . import tuning
from .approach import Approach
from .cloud import Cloud
from .evidence import usable
from .requests import Repeated, points_in, requests_for, sharing_with
from .rounds import Rounds


class Repeats(Strategy):
    """After an `Approach`, the best points get `Rounds`."""

    def __init__(self, context: Context, inner: Strategy, start: Array) -> None:
        self._context = context
        self._inner = inner
        self._budget = context.budget
        self._history = context.ledger.history
        self._approach = Approach(context, inner, start)
        self._answers: list[Rounds] = []

    @property
    def seems_exact(self) -> bool:
        return self._approach.seems_exact

    @property
    def descent(self) -> Descent | None:
        return (self._answers[-1].descent if self._answers else None) or self._inner.descent

    def is_settled(self, history: History, estimate: Estimate) -> bool:
        return bool(self._answers) and self._answers[0].is_settled(history, estimate)

    def estimates(self, history: History) -> list[Estimate]:
        """One for each answer that has been worked on, or for a run that was spent otherwise."""
        if not usable(history).any():
            return []
        answers = self._answers
        is_spent = self._context.ledger.asked >= self._budget() and history.repeated.any()
        if is_spent and not answers and self._context.ledger.best and not self.seems_exact:
            answers = self._rounds(history, [])
        return [rounds.estimate(history) for rounds in answers]

    def filled(self, requests: list[Request], size: int) -> list[Request]:
        """The requests, made into whole batches by samples about the best point."""
        context = self._context
        ledger = context.ledger
        cloud = (
            self._answers[-1].cloud if self._answers else self._cloud(self._approach.best_so_far())
        )
        shared = context.same_in_batch
        leader = points_in(requests)[0] if requests else cloud.centre
        if requests and shared.size:
            is_alike = (points_in(requests) == leader)[:, shared].all(axis=1)
            requests = [one for one, is_kept in zip(requests, is_alike, strict=True) if is_kept]
        count = -len(requests) % size if requests else size
        # A generator of its own leaves the run's path alone, however often it is asked.
        xs = cloud.drawn(np.random.default_rng([ledger.asked, len(requests)]), count, cloud.centre)
        return requests + requests_for(
            context, sharing_with(context, xs, leader), tuning.SHARING, requests
        )

    def evolve(self) -> Asking[Status]:
        context = self._context
        history = self._history
        batch = context.batch_size()
        fewest = tuning.FEWEST_BATCHES * (context.space.free.size + 1)
        is_short = batch > 1 and self._budget() < fewest * batch and context.posed.objectives == 1
        rivals = self._approach.rivals
        if is_short and not len(history):
            self._answers = self._rounds(history, rivals)
            yield from self._answers[0].refine(context.ledger.asked + batch)
        # Only a descent meets an exact equality.
        may_skip = is_short and not (history.c_eq.shape[1] or context.explore)
        if not (may_skip or context.same_in_batch.size):
            self._answers = []
            end = yield from self._approach.run()
            if end is not None:
                return end
        while True:
            if not self._answers:
                self._answers = self._rounds(history, rivals)[:1]
            if (yield from self._make_sure()):
                return Status.TARGET

    def _make_sure(self) -> Asking[bool]:
        """Share what is left of the budget among the answers, and say if the target was reached."""
        context = self._context
        ledger = context.ledger
        budget = self._budget()
        waiting = self._answers.copy()
        if context.posed.objectives > 1 and len(waiting) == 1:
            waiting += self._rounds(self._history, [])[1:]
        last = max(tuning.FEWEST_IN_RUN_OFF, int(tuning.RUN_OFF_SHARE * budget / len(waiting)))
        for number, rounds in enumerate(waiting):
            if rounds not in self._answers:
                self._answers.append(rounds)
            end = ledger.asked + (budget - ledger.asked) // (len(waiting) - number)
            batch = context.batch_size() if len(waiting) == 1 else 1
            while ledger.asked < end:
                yield from rounds.refine(end - math.ceil(last / batch) * batch)
                is_early = end - ledger.asked > math.ceil(last / batch) * batch
                stop = min(end, ledger.asked + last) if is_early else end
                while ledger.asked < stop:
                    count = max(tuning.FEWEST_IN_RUN_OFF, last // 3)
                    count = math.ceil(count / batch) * batch
                    yield from rounds.confirm(min(count, stop - ledger.asked))
                    if rounds.has_reached_target():
                        return True
        while ledger.asked >= self._budget():  # it is handed out only if the budget is raised
            yield from self._answers[-1].confirm(1)
        return False

    def _rounds(self, history: History, rivals: list[Repeated]) -> list[Rounds]:
        """For one objective, or for as many points of a front as the budget can make sure of."""
        context = self._context
        descent = self._inner.descent
        if context.posed.objectives == 1:
            x = (
                self._approach.best_so_far()
                if self._approach.has_gained or not rivals
                else rivals[-1].x
            )
            return [Rounds(self._cloud(x), descent, np.zeros(1), np.ones(1), rivals)]
        archive = Archive().updated(history)
        rows = archive.best_rows(history)[: None if archive.rows.size else 1]
        f = table_of(history).minimised[rows]
        extent = np.where(np.ptp(f, axis=0) > 0, np.ptp(f, axis=0), 1.0)
        count = (self._budget() - context.ledger.asked) // (
            tuning.PER_ANSWER * (history.x.shape[1] + 3)
        )
        chosen = list[int]()
        gaps = np.full(rows.size, np.inf)
        while len(chosen) < min(max(count, 1), rows.size):
            chosen.append(int(np.argmax(gaps)))
            gaps = np.minimum(gaps, np.linalg.norm((f - f[chosen[-1]]) / extent, axis=1))
        return [
            Rounds(self._cloud(history.x[rows[i]]), descent, f[i], extent / len(chosen))
            for i in chosen
        ]

    def _cloud(self, x: Array) -> Cloud:
        """Scales that were measured count only if the probes stood out of the noise."""
        context = self._context
        descent = self._inner.descent
        scale = context.space.scale
        if descent is not None and self._approach.has_scales:
            scale = descent.whole.scale
        elif is_automatic(context.parts.scale):
            # A small start may be in a small unit, and a cloud can widen more safely than narrow.
            is_open = np.isinf(context.space.upper - context.space.lower) & (x != 0)
            scale = np.where(is_open, np.clip(2 * np.abs(x), scale / 16, scale), scale)
        return Cloud.about(context, x, scale)

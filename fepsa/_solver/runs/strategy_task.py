"""What the kinds of run share: one strategy, which repeats follow if there is noise."""

import math

from ..._evaluation.history import History
from ..._evaluation.ledger import Request
from ..._values.arrays import Array
from ..descent.context import Asking, Context
from ..noise.estimates import doubt_of_repeats
from ..noise.repeats import Repeats
from ..results.status import Status
from ..session.task import Task
from ..strategies.strategy import Strategy
from .outages import Outages


class StrategyTask(Task):
    def __init__(self, context: Context, strategy: Strategy, start: Array) -> None:
        self._context = context
        self._repeats = Repeats(context, strategy, start) if context.is_noisy else None
        self._strategy = self._repeats or strategy
        self._outages = Outages(context)

    def evolve(self) -> Asking[Status]:
        return self._outages.watch(self._strategy.evolve())

    @property
    def step(self) -> float:
        descent = self._strategy.descent
        return math.nan if descent is None else descent.step

    @property
    def trusts_values(self) -> bool:
        return self._repeats is None or self._repeats.seems_exact

    def doubt(self, history: History) -> str | None:
        return doubt_of_repeats(history) if self._repeats else None

    def filled(self, requests: list[Request], size: int) -> list[Request]:
        if self._repeats is None or self._repeats.seems_exact:
            return requests
        return self._repeats.filled(requests, size)

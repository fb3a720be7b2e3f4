"""Tells an outage of the simulation from a region where it fails.

In an outage it also fails where it has worked before.
"""

import math

import numpy as np

from ..._values.arrays import Array
from ..descent.context import Asking, Context
from ..results.status import Status

_FIRST_STREAK = 12
"""So many failures in a row, and two for each variable, are suspect. A false alarm doubles it."""

_FALSE_ALARM = 1e-4
"""The chance that scattered failures, at the rate seen so far, pass for an outage."""

_MOST_WITNESSES = 30
"""That many failures settle it, however often the simulation has failed before."""

_BESIDE = 3
"""The first so many witnesses lie beside a success, so that a point is seldom paid for twice."""

_SHARE = 1e-6
"""Such a witness lies this share of the way to another success, and so on their side of an edge."""


class Outages:
    """It watches the requests of a strategy, and stops the run if the simulation is down."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._history = context.ledger.history
        self._alarms = 0
        self.is_down = False

    def watch(self, steps: Asking[Status]) -> Asking[Status]:
        while True:
            try:
                requests = next(steps)
            except StopIteration as end:
                status: Status = end.value
                break
            n = self._history.x.shape[1]
            if requests and self._has_failed((_FIRST_STREAK + 2 * n) << self._alarms):
                self._alarms += 1
                yield from self._check()
            yield requests
        if status is Status.CONVERGED and self._has_failed(1):
            yield from self._check()
        return status

    def _has_failed(self, count: int) -> bool:
        """Whether the last so many evaluations have, after some success."""
        end = len(self._history)
        failures = self._history.failures
        has_worked = count <= len(failures) < end
        return has_worked and all(row in failures for row in range(end - 1, end - count - 1, -1))

    def _check(self) -> Asking[None]:
        history = self._history
        context = self._context
        worked = np.setdiff1d(np.arange(len(history)), list(history.failures))
        rate = 1 - worked.size / (worked[-1] + 2)
        count = min(_BESIDE + math.ceil(math.log(_FALSE_ALARM, rate)), _MOST_WITNESSES)
        for number in range(count):
            x, other = history.x[context.rng.choice(worked, 2)]
            x = self._beside(x, other) if number < _BESIDE else x
            row = yield from context.evaluate_afresh(x)
            if row not in history.failures:
                return
        self.is_down = True
        streak = len(history) - worked[-1] - 1
        context.stop(
            Status.STOPPED,
            f"The last {streak} evaluations failed, also at points where the simulation had "
            f"worked, so it seems to be down. The last failed because {history.failures[row]}. "
            "Mend that, and go on from the journal with retry_failures=True.",
        )
        yield []

    def _beside(self, x: Array, other: Array) -> Array:
        space = self._context.space
        limits = self._context.limits
        moved = space.project(x + _SHARE * (other - x))
        return x if limits is not None and limits.broken(moved) else moved

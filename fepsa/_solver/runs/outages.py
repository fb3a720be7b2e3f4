"""Tells an outage of the simulation from a region where it fails.

In an outage it also fails where it has worked before.
"""

import math

import numpy as np

from ..._evaluation.ledger import Request
from ..._values.arrays import Array, Indices
from ..descent.context import Asking, Context, interleaved
from ..results.status import Status

_FIRST_STREAK = 12
"""So many failures in a row, and two for each variable, are suspect. A false alarm doubles it."""

_FALSE_ALARM = 1e-4
"""The chance that scattered failures, at the rate seen so far, pass for an outage."""

_MOST_WITNESSES = 30
"""That many failures settle it, however often the simulation has failed before."""

_BESIDE = 5
"""The first so many witnesses lie between two successes, so that a point is seldom paid twice."""

_SHARE = 0.1
"""Of the way from one to the other. It must survive a user's rounding."""


class Outages:
    """It watches the requests of a strategy, and stops the run if the simulation is down."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._history = context.ledger.history
        self._alarms = 0
        self.is_down = False

    def watch(self, steps: Asking[Status]) -> Asking[Status]:
        status = yield from interleaved(steps, self._check_long_streak)
        if status is Status.CONVERGED and self._has_failed(1):
            yield from self._check()
        return status

    def _check_long_streak(self, requests: list[Request]) -> Asking[None]:
        n = self._history.x.shape[1]
        if requests and self._has_failed((_FIRST_STREAK + 2 * n) << self._alarms):
            self._alarms += 1
            yield from self._check()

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
        count = min(max(math.ceil(math.log(_FALSE_ALARM, rate)), _BESIDE + 1), _MOST_WITNESSES)
        for number in range(count):
            x = self._new_witness(worked) if number < _BESIDE else history.x[worked[-1]]
            row = yield from context.evaluate_afresh(context.space.project(x))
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

    def _new_witness(self, worked: Indices) -> Array:
        """A point between two successes or, on a grid, next to one. It may be a known one."""
        context = self._context
        xs = self._history.x
        for attempt in range(_MOST_WITNESSES):
            x, other = xs[context.rng.choice(worked, 2)]
            steps = context.space.granularity * context.rng.integers(-1, 2, x.size)
            steps[context.choices] = 0.0
            aside = steps / _SHARE if attempt > _BESIDE else 0.0
            witness = context.between(x, other + aside, _SHARE)
            if self._history.find(witness) is None:
                break
        return witness

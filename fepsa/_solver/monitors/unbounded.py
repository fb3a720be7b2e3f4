"""The evidence on which a run stops because its best point keeps going."""

from collections.abc import Iterable

import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..descent.context import Asking
from ..descent.descent import Descent, Monitor
from ..results.status import Status

_HUGE_FALL = 1e100
"""A fall of so many times f's size at the start counts, unless a constraint is drawing nearer."""

_OVERFLOW = 1e300
"""A fall of this size always counts, since the next may overflow."""

_FAR = 1e15
"""In first scales from the start: where a first step is lost to rounding."""

_WELL_UNDER_WAY = 1e6
"""In the same unit: how far a feasible point must have come. Further out, a constraint holds only
to its rounding error."""

_LAST_STRETCH = 1e-6
"""The last stretch of the way begins at this share of it."""

_STEADY = 0.1
"""f still falls if that stretch gained this share of all the rest. A logarithm does, and what has a
limit does not."""


class RunawayMonitor(Monitor):
    reason = "the objective ran away"

    def __init__(self) -> None:
        self._first: Point | None = None
        self._seen = 0

    def update(self, descent: Descent) -> Asking[bool]:
        self._history = descent.history
        self._space = descent.space
        best = descent.context.ledger.best
        if not self._seen or len(self._history.generations) == 1:  # as measured, and not outgrown
            self._scale = np.maximum(self._space.scale, 1.0)  # a tiny one may only stand for 0
        rows = np.arange(self._seen, len(self._history))
        self._seen = len(self._history)
        if best is not None and best.feasible:
            rows = rows[self._history.f[rows] <= best.f].tolist()
            verdict = self._verdict(map(self._history.__getitem__, rows), best)
            if verdict:
                descent.context.stop(*verdict)
                yield []
        return False

    def _verdict(self, points: Iterable[Point], best: Point) -> tuple[Status, str | None] | None:
        """Judge the newest points, given the best feasible one."""
        first = self._first = self._first or best
        if best.f >= first.f:
            return None
        fall = first.f - best.f
        if fall > _HUGE_FALL * max(abs(first.f), 1) and self._reach(best).any():
            is_opposed = np.any(best.c > np.minimum(first.c, 0)) or best.c_eq.size
            if fall > _OVERFLOW or not is_opposed:
                return Status.UNBOUNDED, None
        for point in points:
            if point.f > best.f or (reach := self._reach(point)).max() <= _FAR:
                continue
            is_rounding = point.maxcv <= 1e-9 * np.abs(point.x).max()
            if is_rounding and self._reach(best).max() > _WELL_UNDER_WAY:
                return self._by_trend(point, int(np.argmax(reach)))
        return None

    def _reach(self, point: Point) -> Array:
        """In first scales: how far each variable has gone towards a side with no bound."""
        assert self._first is not None
        move = point.x - self._first.x
        is_open = np.isinf(np.where(move > 0, self._space.upper, self._space.lower))
        with np.errstate(over="ignore"):
            return np.where(is_open, np.abs(move) / self._scale, 0.0)

    def _by_trend(self, point: Point, column: int) -> tuple[Status, str | None]:
        assert self._first is not None
        history = self._history
        first = self._first
        distances = np.abs(history.x[:, column] - first.x[column])
        earlier = history.f[
            history.feasible & (distances <= _LAST_STRETCH * distances[point.index])
        ]
        if earlier.min() - point.f >= _STEADY * (first.f - earlier.min()):
            return Status.UNBOUNDED, None
        return Status.STOPPED, (
            f"x[{column}] grows without limit while the objective levels off, so there seems to "
            "be no minimum at any finite point."
        )

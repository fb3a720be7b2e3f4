"""Finds the made-up values by which a simulation marks a failure, such as a fixed penalty.

Near the best point, such an output falls into two tight groups that lie far apart, though their
points are mingled. If bisection finds no value between the groups, a ceiling between them tells the
failures from the rest. It lies above the best point's value, and above a constraint's tolerance,
so it rules out no better point.
"""

from typing import NamedTuple

import numpy as np

from ..._components.nearby import recent_samples, values_of
from ..._components.rules import RULES
from ..._components.view import RunView
from ..._evaluation.ledger import PROBE, Request
from ..._values.arrays import Array
from ..._values.point import heights
from ..descent.context import Asking
from ..descent.descent import Descent, Monitor

_NEAREST = 4
"""For each variable and two more: how many points are looked at."""

_APART = 10.0
"""The gap between the groups is this many times the spread of either."""

_BEYOND = 3
"""So many points must lie beyond the gap."""

_FURTHER = 1.5
"""One of them lies this much further off than another. A smooth output would go on rising with the
distance."""

_BISECTIONS = 6
"""A continuous output shows a value in the gap at the first, unless it is very steep."""


class _Jump(NamedTuple):
    """One output's heights on either side, and the nearest point beyond."""

    output: int
    low: float
    high: float
    beyond: Array


class JumpMonitor(Monitor):
    reason = "some values turned out only to mark a failure"

    def __init__(self) -> None:
        self._refuted: tuple[int, float] | None = None

    def update(self, descent: Descent) -> Asking[bool]:
        """Test a suspected jump. If another output gets a ceiling, the steps so far were misled."""
        view = descent.view
        with np.errstate(over="ignore"):
            gap = _suspected_gap(view)
        if gap is None or self._refuted == (gap.output, gap.high) or not RULES.bisect_jumps:
            return False
        if not (yield from _stays_empty(descent, gap)):
            self._refuted = gap.output, gap.high
            return False
        ceilings = descent.made_up.ceilings.copy()
        j = gap.output
        if not ceilings.size:
            ceilings = np.full(1 + view.history.tolerances.size, np.inf)
        floor = max(gap.low, view.history.tolerances[j - 1]) if j else gap.low
        is_first = bool(np.isinf(ceilings[j]))
        ceilings[j] = floor / 2 + gap.high / 2
        descent.made_up.ceilings = ceilings
        return is_first


def _suspected_gap(view: RunView) -> _Jump | None:
    best = view.history[view.best.index]
    space = view.space
    if best.failure is not None:
        return None
    samples = recent_samples(view)
    offsets = samples.z - space.to_scaled(best.x)
    on_grid = space.to_scaled(space.granularity) > 0  # whose steps are jumps themselves
    rows = np.flatnonzero(~np.isnan(samples.values).any(axis=1) & ~offsets[:, on_grid].any(axis=1))
    rows = rows[np.argsort(np.abs(offsets[rows]).max(axis=1))[: _NEAREST * (view.n + 2)]]
    near, own = (heights(v, best.c.size) for v in (samples.values[rows], values_of(best)))
    ranked = np.sort(near, axis=0)
    low = ranked[:-_BEYOND]
    high = ranked[1 : 1 - _BEYOND]
    top = ranked[_BEYOND:]
    margins = (high - low) / _APART
    is_gap = margins > np.maximum(low - ranked[:1], top - high)
    is_gap &= (low > ranked[:1]) & (low >= own)  # with one value below, it is a yes-or-no output
    is_gap[:, 1:] &= high[:, 1:] > view.history.tolerances
    is_gap[:, 0] &= best.feasible
    is_gap[: view.n] = False
    for k, j in np.argwhere(is_gap).tolist():
        beyond = rows[np.abs(near[:, j] - high[k, j]) < margins[k, j]]
        if beyond.size and _are_mingled(offsets[rows[near[:, j] <= low[k, j]]], offsets[beyond]):
            x = view.history.x[samples.rows[beyond[0]]]
            return _Jump(j, float(low[k, j]), float(high[k, j]), x)
    return None


def _are_mingled(below: Array, beyond: Array) -> bool:
    """Whether neither their distances nor the level of one variable explains the two groups."""
    if np.any((np.ptp(beyond, axis=0) == 0) & (beyond[0] != 0)):
        return False
    distances = np.abs(beyond).max(axis=1)
    return bool(min(distances.max() / _FURTHER, np.abs(below).max()) >= distances.min())


def _stays_empty(descent: Descent, gap: _Jump) -> Asking[bool]:
    """Bisect from the best point to the one beyond, while each value is in one of the groups."""
    view = descent.view
    below = view.best.x
    beyond = gap.beyond
    margin = gap.high / _APART - gap.low / _APART
    for _ in range(_BISECTIONS):
        x = view.snap(below / 2 + beyond / 2)
        yield from descent.survival.evaluate(Request.each([x], PROBE))
        point = view.history.find(x)
        if point is None or point.failure is not None:
            return False
        height = heights(values_of(point), point.c.size)[gap.output]
        if height < gap.low + margin:
            below = x
        elif height > gap.high - margin:
            beyond = x
        else:
            return False
    return True

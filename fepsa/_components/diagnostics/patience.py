"""The one test for a stall: a window without a gain that matters."""

import attrs
import numpy as np

from ..._values.arrays import Indices
from ..._values.point import Point
from ..nearby import recent_count
from ..view import RunView

SLIGHT = 0.005
"""A fall of f by less than this share is only creeping."""

_CUT = 10.0
"""A cut of the violation h by less than this factor is only creeping."""


@attrs.define
class Patience:
    """Counts how long ago the best point last gained. Slight gains add up until they matter.

    Attributes:
        mark: The best point after the last gain that mattered.
        since: The time then, by the caller's clock, which usually counts evaluations.
    """

    mark: Point
    since: int

    def waited(self, best: Point, now: int, *, least_gain: float = 0, least_cut: float = 0) -> int:
        """The time since a feasible f fell by `least_gain`, or h by the share `least_cut`."""
        is_nearer = best.h < (1 - least_cut) * self.mark.h
        is_lower = best.feasible and best.f < self.mark.f - least_gain
        if is_nearer or is_lower:
            self.mark = best
            self.since = now
        return now - self.since


def comes_nearer(view: RunView, rows: Indices) -> bool:
    """Whether these rows, though infeasible, lead towards a better feasible point.

    One in their less violating half must have an f below that of x*, and be clearly better in f or
    in h than each earlier point. That is the envelope of Fletcher and Leyffer's filter. As there, h
    has an upper bound, since f can fall for ever among points that lie ever further outside.
    """
    history = view.history
    best = view.population.best_feasible
    earlier = view.rows[view.rows < rows[0]][-recent_count(view.n) :]
    h = history.h[rows]
    f = history.f[rows]
    before = history.h[earlier][history.h[earlier] > 0]
    with np.errstate(over="ignore"):
        most = min(np.median(h), _CUT * np.median(before) if before.size else np.inf)
        is_hopeful = (h > 0) & (h <= most) & (f < (best.f if best else np.inf))
        f = f[is_hopeful, None]
        h = h[is_hopeful, None]
        is_matched = (history.h[earlier] <= _CUT * h) & (history.f[earlier] <= f + SLIGHT * abs(f))
    return not is_matched.any(axis=1).all()

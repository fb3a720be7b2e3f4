"""The one test for a stall: a window without a gain that matters."""

import attrs

from ..._values.point import Point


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

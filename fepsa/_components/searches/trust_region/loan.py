"""Work about an infeasible centre, which goes on only while it may pay."""

import numpy as np

from ...._values.point import Point
from ...diagnostics.patience import comes_nearer
from ...nearby import values_of
from ...rules import RULES
from . import tuning
from .method import TrustRegion


class Loan:
    """A user who stops gets x*, so a centre elsewhere must be on the way to a better point."""

    def __init__(self) -> None:
        self._best: Point | None = None
        self._since = 0

    def call_in(self, method: TrustRegion) -> bool:
        """Move the region back to x* if the loan does not pay, and say whether it was moved."""
        view = method.view
        region = method.region
        centre = region.centre
        merit = method.merit
        best = view.population.best_feasible
        now = len(view.history)
        if centre.feasible or best is not self._best or not merit.penalty:
            self._since = now
            self._best = best
        if centre.feasible or not merit.penalty or not RULES.return_to_best_point:
            return False
        is_lost = best is not None and best.f < centre.f and method.noise.level is None
        if now - self._since > (view.n + tuning.LOAN) * view.batch_size:
            outside = merit.violation(np.nan_to_num(values_of(centre))) / region.radius
            is_lost |= outside > 1 and not comes_nearer(view, np.arange(self._since, now))
            # A step can aim inside an inequality, but never meets a curved equality.
            if centre.c_eq.size and outside <= 1:
                merit.land()
            self._since = now
        if best is None or not is_lost:
            return False
        away = region.length_of(region.offset_of(best.x))
        method.restart(best, max(region.radius, tuning.AFTER_LOAN * away))
        return True

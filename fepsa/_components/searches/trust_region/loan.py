"""Work about an infeasible centre, which goes on only while it may pay."""

import numpy as np

from ...._values.point import Point
from ...diagnostics.patience import comes_nearer
from ...nearby import recent_samples, values_of
from ...rules import RULES
from . import tuning
from .failures import Proposing
from .method import TrustRegion
from .region import Region


class Loan:
    """A user who stops gets x*, so a centre elsewhere must be on the way to a better point."""

    def __init__(self) -> None:
        self._best: Point | None = None
        self._since = 0
        self._first: Region | None = None  # when the centre first lay outside

    def call_in(self, method: TrustRegion) -> Proposing[bool]:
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
            self._first = None
            return False
        first = self._first = self._first or region
        is_lost = best is not None and best.f < centre.f and method.noise.level is None
        if now - self._since > (view.n + tuning.LOAN) * view.batch_size:
            yield from repay(method)
            if view.population.best_feasible is not best:
                self._first = None
                return False
            outside = merit.violation(np.nan_to_num(values_of(centre))) / region.radius
            is_lost |= outside > 1 and not comes_nearer(view, np.arange(self._since, now))
            is_lost |= centre.h > tuning.ASTRAY * first.centre.h and not centre.c_eq.size
            # A step can aim inside an inequality, but never meets a curved equality.
            if centre.c_eq.size and outside <= 1:
                merit.land()
            self._since = len(view.history)
        if best is None or not is_lost:
            return False
        self._first = None
        away = region.length_of(region.offset_of(best.x))
        radius = max(region.radius, tuning.AFTER_LOAN * away)
        method.restart(best, min(radius, max(first.radius, 1.0)))
        return True


def repay(method: TrustRegion) -> Proposing[None]:
    """Turn the centre's lead over x* into a feasible point, on a chord to one that is known.

    Convex limits lie below their chords, so that point holds them, whatever the models say.
    """
    view = method.view
    centre = method.region.centre
    best = view.population.best_feasible
    if best is None or centre.f >= best.f or centre.c_eq.size or centre.failure is not None:
        return
    samples = recent_samples(view)
    xs = view.history.x[samples.rows]
    is_broken = centre.c > 0
    f = samples.values[:, 0]
    c = samples.values[:, 1:]
    is_anchor = (c <= 0).all(axis=1) & (xs == centre.x)[:, view.space.granularity > 0].all(axis=1)
    excess = centre.c[is_broken]
    shares = tuning.PAST_CHORD * np.max(excess / (excess - c[:, is_broken]), axis=1, initial=0.0)
    promised = np.where(is_anchor & np.isfinite(f), centre.f + shares * (f - centre.f), np.inf)
    chosen = np.argmin(promised)
    if promised[chosen] < (centre.f + best.f) / 2 and RULES.return_to_best_point:
        x = view.snap(centre.x + shares[chosen] * (xs[chosen] - centre.x))
        yield from method.failures.evaluate(x[None])

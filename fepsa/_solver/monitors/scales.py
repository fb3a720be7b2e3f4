"""Keeps each variable's scale true to the problem."""

import numpy as np

from ..._components.diagnostics.patience import Patience
from ..._components.diagnostics.values import success_at
from ..._components.nearby import stencil_step
from ..._components.rules import RULES
from ..._components.view import RunView
from ..._evaluation.ledger import FAR_PROBE, PROBE, Request
from ..._values.arrays import Array
from ..._values.point import Point
from ..._values.space import is_boxed
from ..descent.context import Asking
from ..descent.descent import Descent, Monitor
from .probes import Scaling, probed_before

_OUTGROWN = 256.0
"""Once a variable has moved this many scales, no scale may be less than its variable's move."""

_FALL = 1e3
"""A scale changes f by a share of its size, so it is stale once f has fallen by this factor."""

_PATIENCE = 5
"""Times n + 1: such scales are measured again once f has not halved for so long."""

_WORTH_A_RESTART = 32.0
"""Once a descent is under way, a scale is corrected only if it is wrong by this factor."""

_BEYOND_CLIFFS = 100.0
"""Probes that fail measure the way to a cliff, so a scale from the box then stands unless it is
wrong by this factor."""


class ScaleMonitor(Monitor):
    """It measures the scales when the step first contracts, or at once if a search needs them."""

    reason = "the scales were revised"

    def __init__(self, *, is_urgent: bool) -> None:
        self._is_urgent = is_urgent
        self._scaling: Scaling | None = None
        self._stall: Patience | None = None
        self._step = 0.0
        self._free = np.empty(0, np.intp)

    def update(self, descent: Descent) -> Asking[bool]:
        if not np.array_equal(self._free, descent.space.free):  # other variables apply now
            self._free = descent.space.free
            self._scaling = None
            self._step = 0.0
        view = descent.view
        scaling = self._scaling
        space = descent.space
        self._step = self._step or stencil_step(view)
        if scaling:
            is_due = not scaling.is_finished
        else:
            is_due = bool(self._is_urgent or view.contractions or descent.components.needs_scales())
        if is_due:
            is_fresh = not view.history.generations
            return (yield from self._measure(descent, corrects_minor=is_fresh))
        travel = np.abs(view.best.x - view.start)[space.free]
        if scaling:  # a probe that overshot may be the only feasible point so far
            travel = np.minimum(travel, scaling.travel_to(view.best.x))
        if np.any(travel > _OUTGROWN * space.scale[space.free]) and RULES.scales_follow_travel:
            return descent.rescale(np.maximum(travel, space.scale[space.free]))
        if not descent.is_ending and self._is_outdated(view) and RULES.scales_follow_fall:
            descent.keep_scales_for_later()
            yield from self._probe_from(descent, view.best)
            has_changed = yield from self._measure(descent, corrects_minor=False)
            if has_changed:
                descent.start_at_best()
            return has_changed
        return False

    def _is_outdated(self, view: RunView) -> bool:
        """Whether the descent has stalled, at an f far below the one that gave the scales."""
        best = view.best
        if self._scaling is None or view.is_brief or not best.feasible:
            return False
        now = len(view.history)
        self._stall = self._stall or Patience(best, now)
        waited = self._stall.waited(best, now, least_gain=abs(best.f))
        has_fallen = abs(best.f) < abs(self._scaling.base.f) / _FALL
        # An f that tends to 0 falls by any factor, and its descent must still end.
        is_zero = abs(best.f) < view.min_step * min(1.0, abs(np.nan_to_num(view.history.f[0])))
        return has_fallen and not is_zero and waited > _PATIENCE * (view.n + view.batch_size)

    def measure_anew(self, descent: Descent, guess: Array) -> Asking[None]:
        """Probe about the descent's start, from this guess of the free variables' scales."""
        descent.keep_scales_for_later()
        descent.rescale(guess)
        descent.begin(self.reason)
        self._step = stencil_step(descent.view)
        yield from self._probe_from(descent, descent.view.best)
        yield from self._measure(descent, corrects_minor=True)

    def _probe_from(self, descent: Descent, base: Point) -> Asking[None]:
        self._stall = None
        self._scaling = Scaling(descent.view, base, self._step)
        yield from descent.survival.evaluate(Request.each(self._scaling.first_probes, PROBE))

    def _measure(self, descent: Descent, *, corrects_minor: bool) -> Asking[bool]:
        view = descent.view
        if self._scaling is None:
            earlier = probed_before(view)
            start = success_at(view, earlier.x if earlier else view.start) or view.best
            yield from self._probe_from(descent, start)
        assert self._scaling is not None
        while True:
            with np.errstate(all="ignore"):
                probes = self._scaling.next_probes()
            if not len(probes):
                old = view.space.scale[view.space.free]
                new = self._scaling.scales()
                least = 1.0 if corrects_minor else _WORTH_A_RESTART
                if (
                    self._scaling.has_failed
                    and is_boxed(view.space)
                    and RULES.keep_box_scales_among_cliffs
                ):
                    least = _BEYOND_CLIFFS
                return descent.rescale(
                    np.where(np.abs(np.log(new / old)) < np.log(least), old, new)
                )
            is_far = (
                np.abs(view.space.to_scaled(probes - self._scaling.base.x)).max(axis=1) > self._step
            )
            yield from descent.survival.evaluate(
                Request.each(probes[~is_far], PROBE) + Request.each(probes[is_far], FAR_PROBE)
            )

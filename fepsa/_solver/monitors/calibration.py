"""Keeps a run's scales and tolerances true to the problem, between its generations."""

from collections.abc import Callable

import numpy as np

from ..._components.ceilings import is_made_up
from ..._components.nearby import values_of
from ..._components.view import RunState, RunView
from ..._evaluation.ledger import Ledger, Request
from ..._values.arrays import Array
from ..._values.population import Population
from ..._values.space import is_automatic
from ..composition import Composition
from ..descent.intake import Asking, Intake
from .jumps import find_jump
from .review import FAR_PROBE, PROBE, Review, is_at_edge
from .scaling import Scaling

_OUTGROWN = 256.0
"""Once a variable has moved this many scales, no scale may be less than its variable's move."""

_WORTH_A_RESTART = 32.0
"""Once a descent is under way, a scale is corrected only if it is wrong by this factor."""

_MOST_REFINEMENTS = 3
"""How often a run may find its scales too coarse. Theorem 1 needs the changes to end."""

_MOVED = 2.0**-10
"""In scaled coordinates: a review holds while the best point stays this near."""


class Calibration:
    """Each method says whether the descent must begin anew, from its best point."""

    def __init__(self, parts: Composition, state: RunState, ledger: Ledger, intake: Intake) -> None:
        self._state, self._view, self._ledger, self._intake = state, RunView(state), ledger, intake
        self._may_rescale, self._may_review = is_automatic(parts.scale), parts.look_further
        self._scaling: Scaling | None = None
        self._reviewed_at: Array | None = None
        self._refinements, self._first_step = 0, 0.0
        self.first_scale = self._guess = state.space.scale
        self._has_met_jump = False

    def update(self, first_row: int, is_urgent: Callable[[], bool]) -> Asking[bool]:
        """Call it before each generation. The descent's points begin at `first_row`.

        The scales are measured at once if that is urgent, and otherwise when the step first fails.
        """
        self._first_step = self._first_step or self._state.step
        is_new, scaling = False, self._scaling
        if self._may_review and (yield from self._intake.serve(find_jump(self._view))):
            # The steps so far, and maybe the scales, rest on values that were made up.
            is_new, self._reviewed_at = True, None
            if scaling and not self._has_met_jump:
                self._has_met_jump = True
                self._rescale(self._guess[self._state.space.free])
                self._scaling = None
                yield from self._measure_scales(corrects_minor=True)
        elif self._may_rescale and (
            not scaling.is_finished if scaling else self._state.contractions or is_urgent()
        ):
            is_new = yield from self._measure_scales(
                corrects_minor=not self._view.history.generations
            )
        elif self._may_rescale:
            space = self._state.space
            travel = np.abs(self._view.best.x - self._state.start)[space.free]
            if scaling:  # a probe that overshot may be the only feasible point so far
                travel = np.minimum(travel, scaling.travel_to(self._view.best.x))
            if np.any(travel > _OUTGROWN * space.scale[space.free]):
                is_new = self._rescale(np.maximum(travel, space.scale[space.free]))
        return self._measure_tolerances(first_row) or is_new

    @property
    def is_review_due(self) -> bool:
        """Only a descent that leads needs one, and only once about each point."""
        best, basins, last = self._view.best, self._state.basins.members, self._reviewed_at
        if not self._may_review or (basins and (best.h, best.f) >= (basins[0].h, basins[0].f)):
            return False
        return last is None or bool(
            np.abs(self._state.space.to_scaled(best.x - last)).max() > _MOVED
        )

    def review(self) -> Asking[bool]:
        self._reviewed_at, findings = self._view.best.x, self._state.findings
        verdict = yield from self._intake.serve(Review(self._view).examine())
        findings.flat_variables, findings.is_noisy = verdict.flat, verdict.is_noisy
        findings.is_at_edge = is_at_edge(self._view)
        if (
            verdict.scales is not None
            and self._may_rescale
            and self._refinements < _MOST_REFINEMENTS
        ):
            self._refinements += 1
            self._reviewed_at, self._state.start = None, self._view.best.x
            return self._rescale(verdict.scales)
        return self.is_review_due

    def _measure_scales(self, *, corrects_minor: bool) -> Asking[bool]:
        view = self._view
        if self._scaling is None:
            start = view.history.find(view.start)
            if start is None or start.failure is not None or is_made_up(view, values_of(start)):
                start = view.best
            self._scaling = Scaling(view, start, self._first_step)
            yield from self._intake.evaluate(Request.each(self._scaling.first_probes, PROBE))
        while True:
            with np.errstate(all="ignore"):
                probes = self._scaling.next_probes()
            if not len(probes):
                old, new = view.space.scale[view.space.free], self._scaling.scales()
                is_minor = np.abs(np.log(new / old)) < np.log(_WORTH_A_RESTART)
                is_new = self._rescale(np.where(is_minor & (not corrects_minor), old, new))
                self.first_scale = view.space.scale
                return is_new
            is_far = (
                np.abs(view.space.to_scaled(probes - self._scaling.base.x)).max(axis=1)
                > self._first_step
            )
            yield from self._intake.evaluate(
                Request.each(probes[~is_far], PROBE) + Request.each(probes[is_far], FAR_PROBE)
            )

    def _rescale(self, scales: Array) -> bool:
        state = self._state
        old, new = state.space, state.space._rescaled(scales)
        if np.array_equal(old.scale, new.scale):
            return False
        state.space, state.inherited = new, {}
        state.history._generations._rescale((old.scale / new.scale)[old.free])
        return True

    def _measure_tolerances(self, first_row: int) -> bool:
        state, tolerances, near = self._state, self._ledger.tolerances, None
        history = state.history
        if not tolerances.has_begun:
            is_converged = state.step < state.min_step
            if self._view.best.failure is not None or (
                len(history) <= self._view.n and not is_converged
            ):
                return False
            near = np.abs(state.space.to_scaled(history.x - state.start)).max(axis=1) <= 1
        if not tolerances.measure(history, near):
            return False
        was_feasible = history.feasible
        self._ledger.rejudge()
        state.feasibility_tol = tolerances.largest
        if np.array_equal(was_feasible, history.feasible):
            return False
        state.basins = Population._of(history[point.index] for point in state.basins.members)
        members = (point.index for point in state.population.members)
        self._intake.repopulate(dict.fromkeys([*members, *range(first_row, len(history))]))
        return True

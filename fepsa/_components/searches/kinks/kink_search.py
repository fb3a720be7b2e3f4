"""A trust-region search that models kinks, from the gradients of short stencils."""

from collections.abc import Iterator

import attrs

from ...._values.arrays import Array
from ...diagnostics.noise import shows_noise
from ...rules import RULES
from ...surrogates import QuadraticSurrogate
from ...view import RunView
from ..search import PASS, Search
from ..trust_region.curvature import check_size
from ..trust_region.loan import repay
from ..trust_region.method import StepQuality, TrustRegion
from ..trust_region.model_coordinates import Coordinates
from ..trust_region.proposer import Proposer, next_proposal
from ..trust_region.tuning import AWAY, PATIENCE
from . import tuning
from .bundle import Bundle


@attrs.frozen
class KinkSearch(Search):
    """Models an output with kinks, such as a maximum, as the largest of several quadratics.

    After each step that falls short, n tiny steps give the gradients there, which tell a known
    piece from a new one. It takes over where `ModelSearch` passes at a kink, and checks the point
    where that has converged. It passes under noise, and in a brief descent, which would end
    before its stencils paid off.
    """

    def opening(self, view: RunView) -> Array:
        check_size(view.n, 1)
        return PASS

    def needs_scales(self, view: RunView) -> bool:
        return True

    def patience(self, view: RunView) -> int:
        return PATIENCE * (view.n + view.batch_size)

    def propose(self, view: RunView) -> Array:
        if view.is_brief:
            return PASS
        return next_proposal(view, self, lambda: _KinkSteps(view))


class _KinkSteps(Proposer):
    def __init__(self, view: RunView) -> None:
        self._view = view
        newest = max(view.population.members, key=lambda point: point.index)
        self.method = TrustRegion(view, QuadraticSurrogate(), Coordinates(view), newest, view.step)
        self._bundle = Bundle(self.method)

    def proposals(self) -> Iterator[Array]:
        method = self.method
        coordinates = method.region.coordinates
        can_serve = not shows_noise(coordinates.samples()) and method.region.centre.failure is None
        while not can_serve:
            yield PASS
        while True:
            if not shows_noise(coordinates.samples()):
                self._join()
                if not method.inferior_steps:
                    yield from self._descend()
                    yield from repay(method)
            # Rest until something else has found a point well away.
            end = method.region.centre.x
            while coordinates.distance(method.region.centre.x, end) <= AWAY * method.floor:
                yield PASS
                method.recentre()
            method.restart(method.region.centre, method.region.radius)

    def _join(self) -> None:
        """Take up the run at the scale of its last points, with a merit from a smooth model."""
        view = self._view
        method = self.method
        region = method.region
        xs = view.history.x[view.rows[-tuning.TRAIL :]]
        reach = max(region.coordinates.distance(x, region.centre.x) for x in xs)
        radius = min(max(reach, tuning.LEAST_FIRST_RADIUS * method.floor), 1.0)
        method.set_radius(radius if reach else view.step)
        method.step(method.fit(method.sample()).quadratics)
        method.recentre()

    def _descend(self) -> Iterator[Array]:
        """The trust-region method on the pieces. A stencil follows each step that falls short."""
        method = self.method
        bundle = self._bundle
        view = self._view
        if not (yield from bundle.begin()):
            return
        refreshes = 0
        cuts = 0
        while method.region.radius > tuning.LAST_RADIUS * method.floor and not method.is_hopeless:
            # 1. Sample, and 2. fit.
            model = bundle.model()
            is_at_edge = bool(method.failures.edges.constraints)
            has_looked = cuts >= tuning.CUTS_WITHOUT_A_KINK and cuts * (view.n + 1) >= tuning.LOOK
            if (is_at_edge and not bundle.has_suspects) or (has_looked and not bundle.has_kinks):
                return

            # 3. Step. None is left only if the slopes of the active pieces are all up to date.
            trial = method.step(model)
            if trial is None:
                refreshes += 1
                if refreshes > view.n + 1 or not (yield from bundle.refresh_stalest_piece()):
                    return
                continue
            yield trial.x[None]
            outcome = yield from method.outcome(trial)
            if view.history.find(trial.x) is None:
                return
            if outcome is None:
                continue

            # 4. Accept, and 5. resize.
            bundle.score(*outcome)
            agreement = method.accept(*outcome)
            quality = method.resize(*outcome, agreement)
            # A move to a losing point of the grid fails by itself, and is no sign of a kink.
            is_by_best = not view.space.granularity[trial.x != view.best.x].any()
            if quality is not StepQuality.GOOD and is_by_best:
                yield from bundle.cut_near(outcome[1])
                cuts += 1
                yield from repay(method)
            if quality is StepQuality.POOR:
                is_explained = bundle.has_new_piece and RULES.shrink_less_at_new_piece
                shrink = tuning.SHRINK_AT_NEW_PIECE if is_explained else tuning.SHRINK
                method.set_radius(shrink * method.region.radius)
            method.recentre()

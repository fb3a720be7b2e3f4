"""A trust-region search that models kinks, from the gradients of short stencils."""

from collections.abc import Iterator

import attrs

from ...._values.arrays import Array
from ...diagnostics.noise import shows_noise
from ...surrogates import QuadraticSurrogate
from ...view import RunView
from ..search import PASS, Search
from ..trust_region.curvature import check_size
from ..trust_region.method import StepQuality, TrustRegion
from ..trust_region.model_coordinates import Coordinates
from ..trust_region.proposer import Proposer, next_proposal
from .bundle import Bundle

_CUTS_WITHOUT_A_KINK = 4
"""After so many stencils that show no kink, smooth models are the cheaper way on."""

_SHRINK = 0.7
"""After a poor step. A new piece explains the failure, so the step's length is hardly to blame."""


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
        return 20 * (view.n + view.batch_size)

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
        coordinates = self.method.region.coordinates
        if not shows_noise(coordinates.samples()) and method.region.centre.failure is None:
            self._join()
            if not method.inferior_steps:
                yield from self._descend()
        else:
            while True:
                yield PASS
        while True:
            rest = method.region.centre.x
            while coordinates.distance(method.region.centre.x, rest) <= 10 * method.floor:
                yield PASS
                method.recentre()
            method.restart(method.region.centre, method.region.radius)
            if not shows_noise(coordinates.samples()):
                self._join()
                if not method.inferior_steps:
                    yield from self._descend()

    def _join(self) -> None:
        """Take up the run at the scale of its last points, with a merit from a smooth model."""
        method = self.method
        region = method.region
        xs = self._view.history.x[self._view.rows[-4:]]
        reach = max(region.coordinates.distance(x, region.centre.x) for x in xs)
        method.set_radius(min(max(reach, 100 * method.floor), 1.0) if reach else self._view.step)
        method.step(method.fit().quadratics)
        method.recentre()

    def _descend(self) -> Iterator[Array]:
        method = self.method
        bundle = self._bundle
        view = self._view
        if not (yield from bundle.begin()):
            return
        refreshes = 0
        cuts = 0
        had_kinks = False
        while method.region.radius > 0.1 * method.floor and not method.is_hopeless:
            model = bundle.model()
            if method.failures.edges.constraints and not bundle.has_kinks:
                return
            if not bundle.has_kinks and (had_kinks or cuts >= _CUTS_WITHOUT_A_KINK):
                return
            had_kinks = bundle.has_kinks
            trial = method.step(model)
            if trial is None:
                # No step is left, if the slopes of the active pieces are all up to date.
                refreshes += 1
                if refreshes > view.n + 1 or not (yield from bundle.refresh_stalest_piece()):
                    return
                continue
            yield trial.x[None]
            outcome = yield from method.outcome(trial)
            if outcome is None:
                if view.history.find(trial.x) is None:
                    return
                continue
            bundle.score(*outcome)
            verdict = method.accept(*outcome)
            if verdict is not StepQuality.GOOD:
                yield from bundle.cut_near(outcome[1])
                cuts += 1
                if verdict is StepQuality.POOR:
                    method.set_radius(_SHRINK * method.region.radius)
            method.recentre()

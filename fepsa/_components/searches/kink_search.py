"""A trust-region search that models kinks, from the gradients of short stencils."""

from collections.abc import Iterator

import attrs

from ..._values.arrays import Array
from ..models.bundle import Bundle
from ..models.coordinates import Coordinates
from ..models.descent import Descent, Verdict
from ..models.noise import shows_noise
from ..models.scales import check_size
from ..models.turns import Proposer, next_proposal
from ..surrogates import QuadraticSurrogate
from ..view import RunView
from .search import PASS, Search

_CUTS_WITHOUT_A_KINK = 4
"""After so many stencils that show no kink, smooth models are the cheaper way on."""

_SHRINK_AT_NEW_PIECE, _SHRINK = 0.9, 0.7
"""After a poor step. A new piece explains the failure, so the step's length is hardly to blame."""


@attrs.frozen
class KinkSearch(Search):
    """Models an output with kinks, such as a maximum, as the largest of several quadratics.

    After each step that falls short, n tiny steps give the gradients there, which tell a known
    piece from a new one. It takes over where `ModelSearch` passes at a kink, and checks the point
    where that has converged. It passes under noise.
    """

    def opening(self, view: RunView) -> Array:
        check_size(view.n, 1)
        return PASS

    def patience(self, view: RunView) -> int:
        return 20 * (view.n + view.batch_size)

    def propose(self, view: RunView) -> Array:
        return next_proposal(view, self, lambda: _KinkSteps(view))


class _KinkSteps(Proposer):
    def __init__(self, view: RunView) -> None:
        self._view = view
        newest = max(view.population.members, key=lambda point: point.index)
        self.descent = Descent(view, QuadraticSurrogate(), Coordinates(view), newest, view.step)
        self._bundle = Bundle(self.descent)

    def proposals(self) -> Iterator[Array]:
        descent, coordinates = self.descent, self.descent.region.coordinates
        if not shows_noise(coordinates.samples()) and descent.region.centre.failure is None:
            self._join()
            if not descent.inferior_steps:
                yield from self._descend()
        else:
            while True:
                yield PASS
        while True:
            rest = descent.region.centre.x
            while coordinates.distance(descent.region.centre.x, rest) <= 10 * descent.floor:
                yield PASS
                descent.recentre()
            descent.restart(descent.region.centre, descent.region.radius)
            if not shows_noise(coordinates.samples()):
                self._join()
                if not descent.inferior_steps:
                    yield from self._descend()

    def _join(self) -> None:
        """Take up the run at the scale of its last points, with a merit from a smooth model."""
        descent = self.descent
        region = descent.region
        reach = max(
            region.coordinates.distance(x, region.centre.x) for x in self._view.history.x[-4:]
        )
        descent.set_radius(min(max(reach, 100 * descent.floor), 1.0) if reach else self._view.step)
        descent.step(descent.fit().quadratics)
        descent.recentre()

    def _descend(self) -> Iterator[Array]:
        descent, bundle, view = self.descent, self._bundle, self._view
        if not (yield from bundle.begin()):
            return
        refreshes, cuts, had_kinks = 0, 0, False
        while descent.region.radius > 0.1 * descent.floor and not descent.is_hopeless:
            model = bundle.model()
            if descent.failures.edges.constraints and not bundle.has_kinks:
                return
            if not bundle.has_kinks and (had_kinks or cuts >= _CUTS_WITHOUT_A_KINK):
                return
            had_kinks = bundle.has_kinks
            if (trial := descent.step(model)) is None:
                # No step is left, if the slopes of the active pieces are all up to date.
                refreshes += 1
                if refreshes > view.n + 1 or not (yield from bundle.refresh_stalest_piece()):
                    return
                continue
            yield trial.x[None]
            if (outcome := (yield from descent.outcome(trial))) is None:
                if view.history.find(trial.x) is None:
                    return
                continue
            bundle.score(*outcome)
            if (verdict := descent.accept(*outcome)) is not Verdict.GOOD:
                is_new = yield from bundle.cut_near(outcome[1])
                cuts += 1
                if verdict is Verdict.POOR:
                    shrink = _SHRINK_AT_NEW_PIECE if is_new else _SHRINK
                    descent.set_radius(shrink * descent.region.radius)
            descent.recentre()

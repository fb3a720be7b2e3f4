"""A trust-region search that models kinks, from the gradients of short stencils."""

from collections.abc import Iterator

import attrs

from ..._values.arrays import Array
from ..models.bundle import Bundle
from ..models.region import Region, Verdict
from ..models.surrogate import check_size
from ..models.turns import next_proposal
from ..view import RunView
from .search import PASS, Search

_CUTS_WITHOUT_A_KINK = 4
"""After so many stencils that show no kink, smooth models are the cheaper way on."""


@attrs.frozen
class KinkSearch(Search):
    """Models an output with kinks, such as a maximum, as the largest of several quadratics.

    After each step that falls short, n tiny steps give the gradients there, which tell a known
    piece from a new one. It takes over from `ModelSearch` at a kink, and checks the point where
    that has converged. It passes under noise.
    """

    def opening(self, view: RunView) -> Array:
        check_size(view.n, 1)
        return PASS

    def patience(self, view: RunView) -> int:
        return 20 * (view.n + view.batch_size)

    def propose(self, view: RunView) -> Array:
        return next_proposal(view, _proposals)


def _proposals(region: Region) -> Iterator[Array]:
    bundle = Bundle(region)
    while True:
        region.wake()
        can_differentiate = region.noise is None and region.centre.failure is None
        if can_differentiate and not region.prospects.are_poor and not region.is_verified:
            yield from _descend(region, bundle)
        yield PASS


def _descend(region: Region, bundle: Bundle) -> Iterator[Array]:
    region.recentre()
    if (yield from bundle.cut_at(region.centre)) is None:
        return
    region.resume(max(region.radius, 100 * region.floor))
    refreshes, cuts, had_kinks = 0, 0, False
    while region.radius > 0.1 * region.floor and not region.prospects.are_poor:
        model = bundle.model()
        if not bundle.has_kinks and (had_kinks or cuts >= _CUTS_WITHOUT_A_KINK):
            return
        had_kinks = bundle.has_kinks
        if (trial := region.plan(model)) is None:
            # No step is left, if the slopes of the active pieces are all up to date.
            refreshes += 1
            if refreshes > region.view.n + 1 or not (yield from bundle.refresh_stalest_piece()):
                break
            continue
        yield trial.x[None]
        if (outcome := (yield from region.follow_up(trial))) is None:
            if region.view.history.find(trial.x) is None:
                return
            continue
        bundle.score(*outcome)
        verdict = region.judge(*outcome)
        if verdict is not Verdict.GOOD:
            is_new = yield from bundle.cut_near(outcome[1])
            cuts += 1
            if verdict is Verdict.POOR:  # a new piece explains the failure, and not the length
                region.radius *= 0.9 if is_new else 0.7
        region.recentre()
    region.rest()
    region.is_verified = True

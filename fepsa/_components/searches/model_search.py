"""A trust-region search on quadratic models of f and every constraint."""

from collections.abc import Generator, Iterator

import attrs
import numpy as np

from ..._values.arrays import Array
from ..models.diagnosis import Diagnosis
from ..models.fitting import UNKNOWN
from ..models.local_model import LocalModel
from ..models.region import Region, Verdict
from ..models.rival import LogarithmicRival
from ..models.surrogate import check_size
from ..models.trial import Trial
from ..models.turns import next_proposal
from ..view import RunView
from .search import PASS, Search

_DOUBT_AFTER_FAILURE = 10.0
_DOUBT_AT_REST = 30.0
"""Above these, the model gets more points before the region shrinks."""

_SETTLED = 1e-3
"""A feasible centre with no step left at this radius is as good as a model can make it."""


@attrs.frozen
class ModelSearch(Search):
    """Steps to the minimiser of quadratic models of f and every constraint, in a trust region.

    It allows for noise once it has measured any, steers around failures, and passes the turn
    when it finds a kink.
    """

    def opening(self, view: RunView) -> Array:
        check_size(view.n, 1)
        return _first_steps(view, view.start)[: view.batch_size - 1]

    def patience(self, view: RunView) -> int:
        return 20 * (view.n + view.batch_size)

    def propose(self, view: RunView) -> Array:
        return next_proposal(view, _proposals)


def _first_steps(view: RunView, x: Array) -> Array:
    """A step along each axis, and as many the other way as fill the last batch."""
    space = view.space
    z = space.to_scaled(x)
    length = np.maximum(view.step, space.to_scaled(space.granularity))
    above, below = space.to_scaled(space.upper) - z, z - space.to_scaled(space.lower)
    steps = np.diag(np.where((above >= length) | (above >= below), length, -length))
    spare = -(view.n + 1) % view.batch_size
    return view.snap(space.from_scaled(z + np.vstack([steps, -steps[:spare]])))


def _proposals(region: Region) -> Iterator[Array]:
    descent, view, looked_around = _Descent(region), region.view, set()
    first = _first_steps(view, region.centre.x)
    if not region.is_informed and any(map(region.is_new, first)):
        yield first
    while True:
        region.wake()
        if region.is_active:
            yield from descent.descend()
        on_grid = view.best.x[view.space.granularity > 0].tobytes()
        is_settled = not region.is_active and not region.prospects.are_poor
        if region.grid.any() and is_settled and on_grid not in looked_around:
            looked_around.add(on_grid)
            yield from _look_around(region)
        else:
            yield PASS


def _look_around(region: Region) -> Iterator[Array]:
    """Learn how the variables interact over a grid step, which a small region cannot see."""
    view = region.view
    region.restart(view.best, 2 * region.grid.max())
    reach = np.where(region.grid > 0, region.grid, region.radius / 2)
    xs = region.point_at(region.z + reach * view.rng.uniform(-1.5, 1.5, (2 * view.n + 6, view.n)))
    if any(map(region.is_new, xs)):
        yield xs


class _Descent:
    def __init__(self, region: Region) -> None:
        self._region = region
        self._diagnosis, self._rival = Diagnosis(region), LogarithmicRival(region)

    def descend(self) -> Iterator[Array]:
        """Step until the region has shrunk to its floor, or a kink is found."""
        region, view = self._region, self._region.view
        verdict, surveys = None, 0
        while region.is_active:
            if (yield from self._diagnosis.examine_if_due()):
                return
            region.recentre()
            model = LocalModel(region)
            doubt = model.doubt if surveys <= 2 * view.n else 0.0  # every survey may be failing
            surveys += 1
            if doubt > 1e-3 * UNKNOWN and (yield from model.survey(far=True)):
                continue
            if verdict is Verdict.POOR:
                # It failed for want of points or else for its length. A batch brought its points.
                lacks_points = doubt > _DOUBT_AFTER_FAILURE and view.batch_size == 1
                if not (lacks_points and (yield from model.survey())):
                    region.radius *= 0.5
                verdict = None
                continue
            trial = region.plan(model.quadratics)
            if region.recentre():  # the first model has given the first steps a merit
                continue
            if trial is not None:
                verdict, surveys = (yield from self._attempt(model, trial)), 0
            elif not region.is_active or (region.radius < _SETTLED and region.centre.feasible):
                break
            elif not (doubt > _DOUBT_AT_REST and (yield from model.survey())):
                region.radius, surveys = 0.1 * region.radius, 0
        region.rest()

    def _attempt(self, model: LocalModel, trial: Trial) -> Generator[Array, None, Verdict | None]:
        region, view, origin = self._region, self._region.view, self._region.z
        self._rival.predict(trial)
        yield np.vstack([trial.x, *model.companions(trial, view.batch_size - 1)])
        for _ in range(view.n):  # while the step is untold, whoever asks gets points beside it
            if view.history.find(trial.x) is None:
                yield np.array(model.beside(trial, view.batch_size))
        if (outcome := (yield from region.follow_up(trial))) is None:
            return None
        self._rival.compare(*outcome)
        if region.successor is not None:
            yield PASS
        verdict = region.judge(*outcome)
        if region.recentre() and region.centre.index != outcome[1].index:  # a companion did better
            moved = region.length_of(region.z - origin)
            if verdict is Verdict.POOR:
                region.radius = moved
                return Verdict.FAIR
            region.radius = max(region.radius, 1.5 * moved)
        return verdict

"""A trust-region search on local models of f and every constraint."""

from collections.abc import Iterator

import attrs
import numpy as np

from ...._numerics.fitting import UNKNOWN, undetermined_share
from ...._values.arrays import Array
from ...._values.validators import instance
from ...diagnostics.values import success_at
from ...nearby import axis_steps, stencil_step
from ...rules import RULES
from ...surrogates import QuadraticSurrogate, Surrogate
from ...view import RunView
from ..search import PASS, Search
from .crawl import Ravine
from .curvature import check_size
from .failures import Proposing
from .geometry import BESIDE, Geometry, first_stencil
from .logarithms import Logarithms, logarithmic
from .method import StepQuality, TrustRegion
from .model_coordinates import Coordinates
from .proposer import Proposer, next_proposal, parent_method
from .region import Trial

_FIRST_RADIUS = 2.5
"""In steps."""

_VARIANCE_AFTER_POOR_STEP = 10.0
"""While a slope's variance is above this, the model gets more points before the region shrinks."""

_HOPELESS_GEOMETRY = 0.5
"""With this share of a model undetermined, the next step teaches as much as such a point would."""

_RETREAT = 0.3
"""A geometry step that has failed on both sides is shortened to this share."""

_SETTLED = 1e-3
"""A feasible centre with no step left at this radius is as good as a model can make it."""


@attrs.frozen
class ModelSearch(Search):
    """Steps to the minimiser of local models of f and every constraint, in a trust region.

    It takes its first points from the solver's pattern, and judges its steps by the solver's
    aggregator and filter. It allows for noise once it has measured any, steers around failures,
    and passes the turn when it finds a kink.

    Attributes:
        surrogate: Fits the models; `QuadraticSurrogate()` by default.
    """

    surrogate: Surrogate = attrs.field(
        factory=QuadraticSurrogate, validator=instance(Surrogate), kw_only=True
    )

    def opening(self, view: RunView) -> Array:
        check_size(view.n, 1)
        return axis_steps(view, view.start, stencil_step(view), view.batch_size - 1)

    def needs_scales(self, view: RunView) -> bool:
        check_size(view.n, 1 + view.history.c.shape[1] + view.history.c_eq.shape[1])
        return True

    def patience(self, view: RunView) -> int:
        return 20 * (view.n + view.batch_size)

    def propose(self, view: RunView) -> Array:
        return next_proposal(view, self, lambda: _ModelSteps(view, self))


class _ModelSteps(Proposer):
    def __init__(self, view: RunView, search: ModelSearch) -> None:
        self._view = view
        self._surrogate = search.surrogate
        coordinates = Coordinates(view)
        radius = _FIRST_RADIUS * stencil_step(view)
        centre = success_at(view, view.start)
        if centre is None or coordinates.distance(centre.x, view.best.x) > radius:
            centre = view.best
        self.method = TrustRegion(view, search.surrogate, coordinates, centre, radius)
        parent = parent_method(view, search)
        if parent and parent.region.coordinates.logs is None and RULES.inherit_curvature:
            self.method.curvature.inherit(parent.curvature)
        self._ravine = Ravine(view)
        logs = logarithmic(view)
        self._logarithms = None if logs is None else Logarithms(self.method, logs)

    def proposals(self) -> Iterator[Array]:
        view = self._view
        visited = set()
        yield from self.method.failures.evaluate(first_stencil(view, self.method.region))
        while True:
            yield from self._descend()
            method = self.method
            coordinates = self.method.region.coordinates
            grid_point = view.best.x[view.space.granularity > 0].tobytes()
            if (
                coordinates.grid.any()
                and not method.is_hopeless
                and grid_point not in visited
                and RULES.look_around_grid_point
            ):
                visited.add(grid_point)
                yield from self._look_around()
                continue
            # Rest until something else finds a point well away.
            rest = view.best.x
            least = 10 * method.floor if method.noise.level is None else 0.1
            while (move := coordinates.distance(view.best.x, rest)) <= least:
                yield PASS
            method.restart(view.best, min(move, 1.0))

    def _descend(self) -> Iterator[Array]:
        """Fit, step and accept until the region has shrunk to its floor."""
        view = self._view
        verdict = None
        improvements = 0
        reach = 1.0
        while (method := self.method).is_active:
            if (yield from method.finds_kink()):
                yield PASS
                continue
            method.recentre()
            model = method.fit(follows_valleys=True)
            if (yield from self._ravine.follow(method)):
                continue
            geometry = Geometry(method, model)
            radius = method.region.radius
            # Every geometry step may be failing.
            variance = geometry.variance if improvements <= 2 * view.n else 0.0
            improvements += 1
            if variance > 1e-3 * UNKNOWN and (points := geometry.about_centre(reach)):
                yield np.array(points)
                reach = _next_reach(reach, method, points)
            elif verdict is StepQuality.POOR:
                # It failed for want of points or else for its length. A batch brought its points.
                lacks_points = variance > _VARIANCE_AFTER_POOR_STEP and view.batch_size == 1
                lacks_points &= undetermined_share(view.n) < _HOPELESS_GEOMETRY
                if (
                    lacks_points
                    and RULES.geometry_after_poor_step
                    and (points := geometry.about_centre(BESIDE))
                ):
                    yield np.array(points)
                else:
                    method.set_radius(0.5 * radius)
                verdict = None
            else:
                trial = method.step(model.quadratics)
                if method.recentre():  # the first model has given the first stencil a merit
                    continue
                if trial is not None:
                    verdict = yield from self._attempt(trial, geometry)
                    improvements = 0
                elif method.is_hopeless or (radius < _SETTLED and method.region.centre.feasible):
                    return
                else:
                    method.set_radius(0.1 * radius)
                    improvements = 0

    def _attempt(self, trial: Trial, geometry: Geometry) -> Proposing[StepQuality | None]:
        method = self.method
        view = self._view
        before = self.method.region
        beside = geometry.beside(trial, view.batch_size - 1)
        yield np.vstack([trial.x, *beside])
        for _ in range(view.n):  # while the step is untold, whoever asks gets points beside it
            told = geometry.told_in_place_of(trial, beside)
            if told is not None:
                trial = told
                break
            beside += (more := geometry.beside(trial, view.batch_size))
            yield np.array(more)
        outcome = yield from method.outcome(trial)
        if outcome is None:
            return None
        logarithms = self._logarithms
        wants_logarithms = logarithms is not None and logarithms.predict_better(*outcome)
        verdict: StepQuality | None = method.accept(*outcome)
        if method.recentre():  # a companion did better
            moved = before.length_of(before.offset_of(method.region.centre.x))
            if verdict is StepQuality.POOR:
                verdict = StepQuality.FAIR
                radius = moved
            else:
                radius = max(method.region.radius, 1.5 * moved)
            method.set_radius(radius)
        if logarithms is not None and wants_logarithms:
            centre = method.region.centre
            radius = min(logarithms.radius, 1.0)
            self.method = TrustRegion(view, self._surrogate, logarithms.coordinates, centre, radius)
            self.method.ignore_new_points()
            self._logarithms = verdict = None
        return verdict

    def _look_around(self) -> Iterator[Array]:
        """Learn how the variables interact over a grid step, which a small region cannot see."""
        view = self._view
        method = self.method
        coordinates = method.region.coordinates
        grid = method.region.coordinates.grid
        method.restart(view.best, 2 * grid.max())
        reach = np.where(grid > 0, grid, grid.max())
        moves = reach * view.rng.uniform(-1.5, 1.5, (2 * view.n + 6, view.n))
        yield from method.failures.evaluate(coordinates.point_at(method.region.z + moves))


def _next_reach(reach: float, method: TrustRegion, points: list[Array]) -> float:
    """A model learns nothing from failures, and would ask for the same points again."""
    if any(success_at(method.view, x) or not method.view.history.find(x) for x in points):
        return min(2 * abs(reach), 1.0)
    return -reach * (1.0 if reach > 0 else _RETREAT) if RULES.geometry_retreats else reach

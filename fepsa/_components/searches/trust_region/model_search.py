"""A trust-region search on local models of f and every constraint."""

from collections.abc import Iterator

import attrs
import numpy as np

from ...._evaluation.generations import Generation
from ...._values.arrays import Array
from ...._values.point import Point
from ...._values.validators import instance
from ...diagnostics.values import success_at
from ...nearby import axis_steps, stencil_step
from ...rules import RULES
from ...surrogates import QuadraticSurrogate, Surrogate
from ...view import RunView
from ..search import PASS, Search
from . import tuning
from .axes import along_axes
from .crawl import Ravine
from .curvature import check_size
from .failures import Proposing
from .geometry import Geometry, first_stencil
from .loan import Loan, repay
from .logarithms import Logarithms, logarithmic
from .method import StepQuality, TrustRegion
from .model_coordinates import Coordinates
from .proposer import Proposer, next_proposal, parent_method
from .region import Region, Trial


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
        default=QuadraticSurrogate(), validator=instance(Surrogate), kw_only=True
    )

    def opening(self, view: RunView) -> Array:
        check_size(view.n, 1)
        return axis_steps(view, view.start, stencil_step(view), view.batch_size - 1)

    def needs_scales(self, view: RunView) -> bool:
        check_size(view.n, 1 + view.history.c.shape[1] + view.history.c_eq.shape[1])
        return True

    def patience(self, view: RunView) -> int:
        return tuning.PATIENCE * (view.n + view.batch_size)

    def propose(self, view: RunView) -> Array:
        return next_proposal(view, self, lambda: _ModelSteps(view, self))

    def observe(self, view: RunView, generation: Generation) -> None:
        self.surrogate.observe(view, generation)


class _ModelSteps(Proposer):
    def __init__(self, view: RunView, search: ModelSearch) -> None:
        self._view = view
        self._surrogate = search.surrogate
        coordinates = Coordinates(view)
        radius = tuning.FIRST_RADIUS * stencil_step(view)
        centre = success_at(view, view.start)
        if centre is None or coordinates.distance(centre.x, view.best.x) > radius:
            centre = view.best
        self.method = TrustRegion(view, search.surrogate, coordinates, centre, radius)
        parent = parent_method(view, search)
        if parent and parent.region.coordinates.logs is None and RULES.inherit_curvature:
            self.method.curvature.inherit(parent.curvature)
        self._ravine = Ravine(view)
        self._loan = Loan()
        self._has_swept = False
        logs = logarithmic(view)
        self._logarithms = None if logs is None else Logarithms(self.method, logs)

    def proposals(self) -> Iterator[Array]:
        view = self._view
        visited = set()
        yield from self.method.failures.evaluate(first_stencil(view, self.method.region))
        while True:
            yield from self._descend()
            yield from repay(self.method)
            grid_point = view.best.x[view.space.granularity > 0].tobytes()
            is_on_grid = self.method.region.coordinates.grid.any()
            is_new_ground = is_on_grid and not self.method.is_hopeless and grid_point not in visited
            if is_new_ground and RULES.look_around_grid_point:
                visited.add(grid_point)
                yield from self._look_around()
            else:
                yield from self._rest()

    def _descend(self) -> Iterator[Array]:
        """The trust-region method, until the region has shrunk to its floor."""
        view = self._view
        quality = None
        fits = 0  # since the last step
        reach = 1.0
        while self.method.is_active:
            method = self.method
            if (yield from method.finds_kink()):
                yield PASS
                continue
            self._follow_other_searches()
            if (yield from self._loan.call_in(method)):
                quality = None

            # 1. Sample, and 2. fit.
            samples = method.sample(follows_valleys=True)
            if (yield from self._sweep_axes()):
                continue
            model = method.fit(samples, follows_valleys=True)
            if (yield from self._ravine.follow(method)):
                continue

            # A model that lacks points gets them first, unless those keep failing.
            geometry = Geometry(method, model)
            may_improve = fits <= 2 * view.n
            fits += 1
            is_blind = may_improve and geometry.is_blind
            points = geometry.about_centre(reach) if is_blind else []
            if points:
                yield np.array(points)
                reach = _next_reach(reach, method, points)
                continue

            # A poor step failed for want of points, or else for its length.
            if quality is StepQuality.POOR:
                quality = None
                lacks_points = may_improve and geometry.is_poor and RULES.geometry_after_poor_step
                points = geometry.about_centre(tuning.BESIDE) if lacks_points else []
                if points:
                    yield np.array(points)
                else:
                    method.set_radius(0.5 * method.region.radius)
                continue

            # 3. Step.
            trial = method.step(model.quadratics)
            if method.recentre():  # the first model has given the first stencil a merit
                continue
            fits = 0
            if trial is None:
                is_small = method.region.radius < tuning.SETTLED_RADIUS
                if method.is_hopeless or (is_small and method.region.centre.feasible):
                    return
                method.set_radius(tuning.SHRINK_WITHOUT_STEP * method.region.radius)
                continue
            outcome = yield from self._evaluate(trial, geometry)
            if outcome is None:
                quality = None
                continue

            # 4. Accept, and 5. resize.
            before = method.region
            logarithms = self._logarithms
            is_power_law = logarithms is not None and logarithms.predict_better(*outcome)
            agreement = method.accept(*outcome)
            quality = method.resize(*outcome, agreement)
            if method.recentre():
                quality = self._follow_companion(before, quality)
            if logarithms is not None and is_power_law:
                self._take_logarithms(logarithms)
                quality = None

    def _sweep_axes(self) -> Proposing[bool]:
        """Step along the axes when an edge is first met, and say whether that was now."""
        view = self._view
        method = self.method
        is_due = method.failures.edges.constraints and view.best.feasible and not self._has_swept
        if not (is_due and view.n > tuning.MANY_FOR_EDGES and RULES.axes_before_edges):
            return False
        self._has_swept = True
        failures = method.failures
        for points in along_axes(view):
            yield points
            # A limit that only happened to read 0 at the start soon shows other values.
            failures.find_switches(view.best)
            if not (failures.switches.size or failures.edges.has_failing_region):
                break
        method.restart(view.best, method.region.radius)
        return True

    def _follow_other_searches(self) -> None:
        """After a leap of theirs, the region must be wide enough for the new ground."""
        method = self.method
        before = method.region
        if method.recentre():
            leap = before.length_of(before.offset_of(method.region.centre.x))
            radius = min(tuning.AFTER_LEAP * leap, 1.0)
            if radius > before.radius and RULES.widen_after_leap:
                method.set_radius(radius)

    def _evaluate(self, trial: Trial, geometry: Geometry) -> Proposing[tuple[Trial, Point] | None]:
        """Ask for the step, with companions beside it for the idle workers."""
        view = self._view
        beside = geometry.beside(trial, view.batch_size - 1)
        yield np.vstack([trial.x, *beside])
        for _ in range(view.n):  # while the step is untold, whoever asks gets more companions
            told = geometry.told_in_place_of(trial, beside)
            if told is not None:
                trial = told
                break
            more = geometry.beside(trial, view.batch_size)
            beside += more
            yield np.array(more)
        return (yield from self.method.outcome(trial))

    def _follow_companion(self, before: Region, quality: StepQuality) -> StepQuality:
        """A companion did better than the step, so the radius follows the way to it."""
        method = self.method
        moved = before.length_of(before.offset_of(method.region.centre.x))
        if quality is StepQuality.POOR:
            method.set_radius(moved)
            return StepQuality.FAIR
        method.set_radius(max(method.region.radius, tuning.GROWTH_BY_COMPANION * moved))
        return quality

    def _take_logarithms(self, logarithms: Logarithms) -> None:
        centre = self.method.region.centre
        radius = min(logarithms.radius, 1.0)
        coordinates = logarithms.coordinates
        self.method = TrustRegion(self._view, self._surrogate, coordinates, centre, radius)
        self.method.ignore_new_points()
        self._logarithms = None

    def _rest(self) -> Iterator[Array]:
        """Pass until something else has found a point well away, and go on from there."""
        view = self._view
        method = self.method
        coordinates = method.region.coordinates
        end = view.best.x
        is_noisy = method.noise.level is not None
        away = tuning.AWAY_UNDER_NOISE if is_noisy else tuning.AWAY * method.floor
        while coordinates.distance(view.best.x, end) <= away:
            yield PASS
        method.restart(view.best, min(coordinates.distance(view.best.x, end), 1.0))

    def _look_around(self) -> Iterator[Array]:
        """Learn how the variables interact over a grid step, which a small region cannot see."""
        view = self._view
        method = self.method
        coordinates = method.region.coordinates
        grid = coordinates.grid
        method.restart(view.best, 2 * grid.max())
        reach = np.where(grid > 0, grid, grid.max())
        count = 2 * view.n + tuning.EXTRA_ON_GRID
        moves = reach * view.rng.uniform(-tuning.GRID_REACH, tuning.GRID_REACH, (count, view.n))
        yield from method.failures.evaluate(coordinates.point_at(method.region.z + moves))


def _next_reach(reach: float, method: TrustRegion, points: list[Array]) -> float:
    """A model learns nothing from failures, and would ask for the same points again."""
    if any(success_at(method.view, x) or not method.view.history.find(x) for x in points):
        return min(2 * abs(reach), 1.0)
    if not RULES.geometry_retreats:
        return reach
    return -reach if reach > 0 else -reach * tuning.GEOMETRY_RETREAT

"""The trust region: a centre, a radius, and steps judged against what a model promised."""

from collections.abc import Generator, Iterator
from enum import Enum, auto

import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..nearby import values_of
from ..view import RunView
from .allowed_step import allowed_step
from .chart import Chart
from .failures import Failures
from .merit import Merit
from .prospects import Prospects
from .quadratics import Fence, Quadratics
from .subproblem import Step
from .surrogate import Surrogate
from .trial import Misses, Trial

_FIRST_RADIUS = 2.5
"""In steps."""

_RETRIES = (0.99, 0.9)
"""A failed step is retried at these shares of its length before the failure counts as a region."""

_WILD = 15.0
"""A value that misses by this many times slope times length would wreck every later fit."""


class Verdict(Enum):
    GOOD = auto()
    FAIR = auto()
    POOR = auto()


class Region:
    """One descent's trust region. Its centre need be neither x* nor y*.

    Attributes:
        floor: The radius at which it has converged.
        grid: Each variable's scaled grid step, or 0.
        noise: The size of each output's noise, once any is found.
        kinked: Which outputs were found to have kinks.
        is_informed: Whether enough points were known for a first model.
        is_verified: Whether stencils have had their turn since the last restart.
        successor: The region that takes over from this one.
    """

    def __init__(self, view: RunView, chart: Chart) -> None:
        self.view, self.chart = view, chart
        space, history = view.space, view.history
        self._failures = Failures(view.n, 1 + history.c.shape[1] + history.c_eq.shape[1])
        start = self.success_at(view.start)
        self.is_informed = not view.basins.members and len(history) > 2 * (view.n + view.batch_size)
        self.centre = history[view.best.index] if start is None or self.is_informed else start
        self.radius, self.floor = _FIRST_RADIUS * view.step, view.min_step
        self.grid = space.to_scaled(space.granularity)
        outputs, self.inequalities = values_of(self.centre).size, self.centre.c.size
        self.surrogate = Surrogate(view.n, outputs, self.inequalities)
        self.merit = Merit(outputs, self.inequalities)
        self.misses = Misses(view.n, outputs, self.inequalities)
        self.prospects = Prospects(view, chart)
        self.noise: Array | None = None
        self.kinked = np.zeros(outputs, bool)
        self.is_verified = False
        self.successor: Region | None = None
        self.searches: dict[object, Iterator[Array]] = {}
        self._lower, self._upper = chart.of(space.lower), chart.of(space.upper)
        self._multipliers = np.zeros(0)
        self._outliers: list[int] = []
        self._resting_at: Point | None = None
        self._seen = max(self.centre.index, len(history) - view.batch_size)

    @property
    def z(self) -> Array:
        return self.chart.of(self.centre.x)

    @property
    def is_active(self) -> bool:
        return self.radius > self.floor

    @property
    def is_outdated(self) -> bool:
        """Whether it began behind a hard constraint, and more outputs are known by now."""
        if self.centre.failure is None:
            return False
        widths = (self.view.history.c.shape[1], self.view.history.c_eq.shape[1])
        return self.view.best.failure is None or widths != (
            self.inequalities,
            self.centre.c_eq.size,
        )

    @property
    def shape(self) -> Array:
        """The half-widths of the region, in radii."""
        return np.asarray(self.surrogate.metric**-0.4)

    def length_of(self, move: Array) -> float:
        """The radius that just holds this move."""
        shaped = move / self.shape
        return max(float(np.abs(shaped).max()), float(np.linalg.norm(shaped)) / self._roundness)

    def box(self, reach: float = 1.0) -> tuple[Array, Array]:
        """The region inside the bounds, in radii. A variable stays if its grid is out of reach."""
        z, shape = self.z, reach * self.shape
        shape = np.where(shape * self.radius > 0.5 * self.grid, shape, 0.0)
        below, above = (self._lower - z) / self.radius, (self._upper - z) / self.radius
        return np.maximum(below, -shape), np.minimum(above, shape)

    def point_at(self, z: Array) -> Array:
        return self.view.snap(self.chart.point_at(z))

    def is_new(self, x: Array) -> bool:
        return bool(np.isfinite(x).all()) and self.view.history.find(x) is None

    def success_at(self, x: Array) -> Point | None:
        point = self.view.history.find(x)
        return point if point and point.failure is None and self._has_values(point) else None

    def rest(self) -> None:
        self.radius, self._resting_at = self.floor, self.view.best

    def resume(self, radius: float) -> None:
        self.radius, self._resting_at = radius, None

    def restart(self, centre: Point, radius: float) -> None:
        self.resume(radius)
        self.centre, self.is_verified = self.view.history[centre.index], False
        self.prospects = Prospects(self.view, self.chart)
        self.merit.stop_restoring()
        self.overlook_new_points()

    def wake(self) -> None:
        """Take up a point well away from the resting place that something else has found."""
        if self._resting_at is not None:
            move = np.abs(self.chart.of(self.view.best.x) - self.chart.of(self._resting_at.x)).max()
            if move > (10 * self.floor if self.noise is None else 0.1):
                self.restart(self.view.best, min(move, 1.0))

    def overlook_new_points(self) -> None:
        self._seen = len(self.view.history)

    def recentre(self) -> bool:
        """Move to the new point of least merit, if it is better, and say whether it was."""
        history, old = self.view.history, self.centre
        if not self.merit.penalty or self._seen == len(history):  # no model has set a merit yet
            return False
        least = self.merit(_known(old))
        for row in range(max(self._seen, len(history) - 1000), len(history)):
            point = history[row]
            if self._is_comparable(point) and (merit := self.merit(_known(point))) < least:
                self.centre, least = point, merit
        self.overlook_new_points()
        return self.centre is not old

    def smooth_model(self) -> tuple[Quadratics, Array]:
        """A quadratic for each output, and the doubt about the gradients."""
        samples, z = self.chart.samples(self.view), self.z
        if self._failures.spot_stand_in(samples.values[:, 0]) and self.misses.slopes.any():
            self.successor = Region(self.view, self.chart)  # all that was learnt is tainted
            self.successor.restart(self.view.best, self.view.step)
            self.successor.is_informed = True
        samples.values[samples.values[:, 0] == self._failures.stand_in] = np.nan
        self._failures.locate_edge(samples, z, self.radius)
        first = len(self.view.history) - len(samples.z)
        self._outliers = [row for row in self._outliers if row >= first]
        samples.values[[row - first for row in self._outliers]] = np.nan
        values, noisy = values_of(self.centre), self.noise is not None
        return self.surrogate.fit(samples, z, values, self.radius, noisy=noisy)

    def step_within(self, model: Quadratics, sizes: Array, reach: float) -> Step:
        """The model's best step in `reach` times the region."""
        margins = np.minimum(self._failures.margins, 0.2 * sizes)
        if self.centre.failure is not None:  # aim well inside the hard constraints
            margins = 0.1 * sizes * (np.arange(sizes.size) <= self.inequalities)
        if margins.any():
            model = model.shifted(margins)
        if self.merit.is_restoring:
            model = model.with_objective(sizes[0] * np.diag(self.surrogate.metric))
        fences = [] if self._failures.edge is None else [self._failures.edge]
        if self._roundness < np.inf:
            limit = 0.5 * (reach * self._roundness) ** 2
            fences.append(Fence(-limit, np.zeros(self.view.n), np.diag(self.shape**-2.0)))
        grid = self.grid / self.radius
        return allowed_step(model, sizes, self.box(reach), grid, fences, self._multipliers)

    def plan(self, model: Quadratics) -> Trial | None:
        """The step to the model's minimiser, unless it promises nothing."""
        merit, radius, z = self.merit, self.radius, self.z
        now, sizes = model.largest(model.values), model.sizes()
        merit.choose_phase(self.centre)
        s, multipliers = self.step_within(model, sizes, 1.0)
        if not merit.is_restoring or multipliers.size != self._multipliers.size:
            self._multipliers = multipliers
        x = self.point_at(z + radius * s)
        s = (self.chart.of(x) - z) / radius
        predicted, length = model.at(s), radius * self.length_of(s)
        totals = np.add.reduceat(self._multipliers, model.firsts)[1:]
        least_cut = (1e-3 if self.centre.feasible else 1e-6) * radius
        merit.adapt(sizes / radius, totals, now, predicted, least_cut)
        merit.demand_cut(now, predicted, 0.03 * radius)
        change = self.misses.first_order_change(model, sizes, s, radius, length)
        gain = merit(now) - merit(predicted)

        is_settling = not merit.is_restoring and (length < 0.5 * radius or radius < 0.01)
        self.prospects.weigh_against_basins(z, predicted[0], gain, is_settling=is_settling)
        if self.noise is not None:
            self.prospects.weigh_against_noise(gain, merit.allowance(self.noise))
        if self.prospects.are_poor:
            self.radius = self.floor
            return None
        is_visible = length > 0.1 * self.floor and gain > 1e-13 * abs(now[0])
        if merit.is_restoring and not is_visible:
            merit.stop_restoring()
            return self.plan(model)
        if not is_visible and self._failures.ease_margins(sizes):
            return self.plan(model)
        restores = merit.violation(predicted) < 0.5 * merit.violation(now) and gain > 0
        is_worthwhile = is_visible or (restores and not self.centre.feasible)
        return (
            Trial(x, length, now, predicted, change) if is_worthwhile and self.is_new(x) else None
        )

    def follow_up(self, trial: Trial) -> Generator[Array, None, tuple[Trial, Point] | None]:
        """After a step was asked for: retry it while it fails, and return it with its point."""
        point = self.view.history.find(trial.x)
        for share in _RETRIES:
            if point is None or self._has_values(point) or self._failures.edge is not None:
                break
            if not self.is_new(
                x := self.view.snap(self.centre.x + share * (trial.x - self.centre.x))
            ):
                break
            yield x[None]
            trial, point = trial.shortened(x, share), self.view.history.find(x)
        if point is None:
            return None
        if self._is_comparable(point):
            return trial, point
        if self._has_values(point):
            self._failures.note_violation(point)
            shrink = 0.8
        else:  # each failure along a known edge tells one bit of its n + 1 coefficients
            self._failures.note_region(self.chart.of(trial.x))
            shrink = 0.5 if self._failures.edge is None else 0.5 ** (1 / (self.view.n + 1))
        self.radius = shrink * min(self.radius, 2 * trial.length)
        return None

    def judge(self, trial: Trial, point: Point) -> Verdict:
        """Compare the step with its promise, and resize the region."""
        self._failures.margins[:] = 0.0
        merit, found, length = self.merit, _known(point), trial.length
        before = merit(trial.now) + (
            0.0 if self.noise is None else 1.5 * merit.allowance(self.noise)
        )
        ratio = (before - merit(found)) / max(before - merit(trial.predicted), 1e-300)
        miss = self.misses.note(self.centre.x, trial, found, fell_short=ratio < 0.5)
        if merit.is_restoring:
            if merit.restored_at_once(point):
                return Verdict.GOOD
            self.radius = min(self.radius, 2 * length)
        elif self.noise is not None:
            if ratio > 0.1:  # a lucky value must not hold the centre
                self.centre = point
                self.overlook_new_points()
        elif ratio > 0:
            is_near = merit.violation(found) < 0.01 * length
            merit.note_gain(self.centre, point, is_nearly_feasible=is_near)

        if ratio > 0.8:
            is_exact = miss < 0.01 and self._failures.edge is None
            self.radius = max(0.4 * self.radius, (4.0 if is_exact else 1.8) * length)
            return Verdict.GOOD
        if ratio > 0.1:
            self.radius = max(0.5 * self.radius, 1.2 * length)
            return Verdict.FAIR
        self.radius = max(0.25 * self.radius, length)
        if ratio < 0 and miss > _WILD:
            self._outliers.append(point.index)
            self.radius, self.misses.surprise = 0.5 * length, None
        return Verdict.POOR

    @property
    def _roundness(self) -> float:
        """The radius of the ball that cuts off the box's corners, which lie sqrt(n) away."""
        return np.inf if self.grid.any() else max(1.0, 0.9 * float(self.view.n**0.25))

    def _has_values(self, point: Point) -> bool:
        """Whether it succeeded, or at least says how far it broke a hard constraint."""
        return point.h < np.inf and point.f != self._failures.stand_in

    def _is_comparable(self, point: Point) -> bool:
        is_complete = point.failure is None or self.centre.failure is not None
        return is_complete and self._has_values(point)


def _known(point: Point) -> Array:
    """The point's outputs, with 0 for those that a failure left unknown."""
    values = values_of(point)
    return values if point.failure is None else np.nan_to_num(values)

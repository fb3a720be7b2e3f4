"""The trust-region method, as its five steps: sample, fit, step, accept and resize."""

from enum import Enum, auto
from typing import NamedTuple

import attrs
import numpy as np

from ...._evaluation.sameness import are_same_steps
from ...._numerics.composite import Composite, Pieces, composite_step, taken
from ...._numerics.quadratics import Quadratics
from ...._numerics.step import trust_region_step
from ...._numerics.subproblem import Step
from ...._values.arrays import TINY, Array
from ...._values.point import Point
from ...diagnostics.values import has_values
from ...nearby import Samples, values_of
from ...rules import RULES
from ...surrogates import Surrogate
from ...view import RunView
from . import tuning
from .curvature import Curvature
from .failures import Failures, Proposing
from .fit import Model, fit_model
from .margins import Margins
from .merit import Merit
from .model_coordinates import Coordinates, is_new
from .noise_allowance import Noise
from .region import Region, Trial
from .roughness import RoughnessTest


class StepQuality(Enum):
    GOOD = auto()
    FAIR = auto()
    POOR = auto()


class Agreement(NamedTuple):
    """How a step turned out, beside what the model promised.

    Attributes:
        ratio: Of the actual gain in merit to the promised one.
        is_exact: Whether every output was predicted almost exactly.
        is_outlier: Whether one was so far off that the point is left out of later fits.
    """

    ratio: float
    is_exact: bool = False
    is_outlier: bool = False


class TrustRegion:
    """One search's trust region, and what it has learnt of the problem.

    Attributes:
        region: The centre and the radius, as they are now.
        floor: The radius at which the method has converged.
        inferior_steps: How many steps in a row have settled toward a known or a worse basin.
    """

    def __init__(
        self,
        view: RunView,
        surrogate: Surrogate,
        coordinates: Coordinates,
        centre: Point,
        radius: float,
    ) -> None:
        self.view = view
        self._surrogate = surrogate
        centre = view.history[centre.index]  # with every output that is known of by now
        outputs = values_of(centre).size
        self.curvature = Curvature(view.n, outputs)
        self.failures = Failures(view, centre)
        self.noise = Noise(view)
        self.kinks = RoughnessTest(view, outputs)
        self.merit = Merit(view, outputs, centre.c.size)
        self._margins = Margins(view, outputs)
        self.region = Region(coordinates, centre, radius, self.curvature.shape)
        self.floor = view.min_step
        self.inferior_steps = 0
        self._multipliers = np.zeros(0)
        self._totals = np.zeros(outputs - 1)
        self._outliers: list[int] = []
        self._seen = 0
        self._sampled: Array = np.empty((0, view.n))

    @property
    def is_active(self) -> bool:
        return self.region.radius > self.floor and not self.is_hopeless

    @property
    def is_hopeless(self) -> bool:
        return self.inferior_steps >= 2 or self.noise.drowns_progress

    @property
    def is_outdated(self) -> bool:
        """Whether it must begin anew, since earlier failures had hidden outputs or faked them."""
        centre = self.region.centre
        view = self.view
        if centre.failure is None:
            failures = self.failures
            return failures.is_outdated or failures.refusals(view.best) < failures.refusals(centre)
        widths = (view.history.c.shape[1], view.history.c_eq.shape[1])
        return view.best.failure is None or widths != (centre.c.size, centre.c_eq.size)

    @property
    def is_unhindered(self) -> bool:
        """Whether only the bends of f limit its steps, which move real variables."""
        centre = self.region.centre
        is_on_grid = self.region.grid.any()
        is_bound = not centre.feasible or centre.c_eq.size or self._totals.any()
        return self._is_plain and not (is_bound or is_on_grid)

    @property
    def _is_plain(self) -> bool:
        """Edges are fitted along the axes, and formulas foresee a valley's bends themselves."""
        is_noisy = self.noise.level is not None
        return not (self.view.formulas or self.failures.edges.constraints or is_noisy)

    # 1. Sample

    def sample(self, *, follows_valleys: bool = False) -> Samples:
        """Shape the region by the last model, and take the evaluations that may be fitted."""
        old = self.region
        self.region = Region(old.coordinates, old.centre, old.radius, self.curvature.shape)
        samples = self.region.coordinates.samples()
        self._sampled = samples.z
        self.failures.screen(samples, self.region)
        if not self.view.formulas:  # they may make a wild f of outputs that are tame
            self.tame(samples)
        if self._outliers:
            samples.values[np.isin(samples.rows, self._outliers)] = np.nan
        if follows_valleys and self._is_plain:
            self.region = self.curvature.valley.aligned(self.region)
        return samples

    def tame(self, samples: Samples) -> Samples:
        """Blank the points whose values lie far beyond what the slopes lead one to expect."""
        region = self.region
        slopes = np.where(self.curvature.slopes > 0, self.curvature.slopes, np.inf)
        reach = np.maximum(np.abs(samples.z - region.z).max(axis=1, keepdims=True), region.radius)
        changes = np.abs(samples.values - values_of(region.centre))
        is_wild = changes > tuning.WILD_CHANGE * slopes * reach
        if is_wild.any() and RULES.blank_wild_values:
            is_wild &= changes > tuning.WILD_CHANGE * np.median(np.nan_to_num(changes), axis=0)
            samples.values[is_wild.any(axis=1)] = np.nan
        return samples

    # 2. Fit

    def fit(self, samples: Samples, *, follows_valleys: bool = False) -> Model:
        """Model every output in the region, and learn the curvature for the next fit."""
        model = fit_model(
            self.view,
            self._surrogate,
            samples,
            self.region,
            self.curvature,
            noisy=self.noise.level is not None,
            flat=self.failures.switches,
            multipliers=self._totals,
        )
        follows_valleys &= self._is_plain
        self.curvature.learn_curvature(
            model.quadratics, self.region, follows_valleys=follows_valleys
        )
        return model

    # 3. Step

    def step(self, model: Quadratics) -> Trial | None:
        """The step to the model's minimiser in the region, unless it promises nothing."""
        merit = self.merit
        region = self.region
        centre = region.centre
        now = model.largest(model.values)
        merit.choose_phase(centre)
        s, multipliers = self._minimise(model)
        is_at_edge = self.failures.edges.aim(s)
        if is_at_edge:
            s, multipliers = self._minimise(model)
        if not merit.is_restoring or multipliers.size != self._multipliers.size:
            self._multipliers = multipliers
        x = region.point_at(s)
        s = region.offset_of(x)
        predicted = model.at(s)
        length = region.length_of(s)
        # An output with several pieces has the sum of their multipliers.
        self._totals = np.add.reduceat(self._multipliers, model.firsts)[1:]
        merit.adapt(model.sizes, self._totals, now, predicted, region)
        change = self.curvature.learn_slopes(model, region, s)
        gain = merit(now) - merit(predicted)

        if is_at_edge and is_new(self.view, x):
            self._weigh_against_basins(predicted[0], model.sizes[0], length)
            return Trial(x, length, now, predicted, change, is_at_edge=True)
        self._weigh_against_basins(predicted[0], gain, length)
        if self.noise.level is not None:
            self.noise.note_promise(gain, merit.allowance(self.noise.level))
        if self.is_hopeless:
            return None
        is_visible = length > tuning.SHORTEST_STEP * self.floor and gain > 2 * np.spacing(
            abs(now[0])
        )
        halves_violation = merit.violation(predicted) < 0.5 * merit.violation(now)
        restores = not centre.feasible and gain > 0 and halves_violation
        if merit.is_restoring and not (is_visible or (restores and self.is_untried(x))):
            merit.stop_restoring()
            return self.step(model)
        if not is_visible and self._margins.ease(model.sizes):
            return self.step(model)
        if (is_visible or restores) and self.is_untried(x):
            return Trial(x, length, now, predicted, change)
        return None

    def is_untried(self, x: Array) -> bool:
        """Whether x is new, and not so near a known point that it would teach nothing."""
        region = self.region
        is_same = are_same_steps(region.offsets_at(self._sampled), region.offset_of(x))
        return is_new(self.view, x) and not is_same.any()

    def _minimise(self, model: Quadratics) -> Step:
        """Solve the subproblem in the region."""
        region = self.region
        sizes = model.sizes
        weights = self.merit.weights(model.largest(model.values))
        margins = self._margins.at(region.centre, sizes)
        sides = [*self.failures.edges.constraints, *region.ball()]

        def solve(
            local: Quadratics, box: tuple[Array, Array], at: Array, kinks: Pieces | None
        ) -> Step:
            """`local` is a model of the move from the offset `at`."""
            local = local.shifted(margins) if margins.any() else local
            if self.merit.is_restoring:
                local = local.with_objective(sizes[0] * at, sizes[0] * np.eye(at.size))
                kinks = kinks and taken(kinks, kinks.function > 0)
            moved = [side.about(at) for side in sides]
            return trust_region_step(
                local, sizes / weights, box, region.grid, moved, self._multipliers, kinks
            )

        if isinstance(model, Composite):
            is_restoring = self.merit.is_restoring
            return composite_step(model, solve, region.box(), margins, is_restoring=is_restoring)
        return solve(model, region.box(), np.zeros(self.view.n), None)

    def outcome(self, trial: Trial) -> Proposing[tuple[Trial, Point] | None]:
        """After a step was asked for: retry it while it fails, and return it with its point."""
        trial = yield from self.failures.retry(trial, self.region.centre)
        point = self.view.history.find(trial.x)
        if point is None:
            return None
        switches = self.failures.switches
        if point.maxcv > 0 or switches.size:
            self.failures.find_switches(self.region.centre)
        if trial.is_at_edge:
            self.failures.edges.note_outcome(has_passed=self._is_comparable(point))
        if self._is_comparable(point):
            self.failures.note_success()
            self._margins.note_success(point, trial.predicted, switches)
            return trial, point
        if point.failure is not None and has_values(self.view, point):
            self._margins.note_break(point)
        shrink = self.failures.note_failure(point)
        radius = self.region.radius
        self.set_radius(shrink * (radius if trial.is_at_edge else min(radius, 2 * trial.length)))
        return None

    # 4. Accept

    def accept(self, trial: Trial, point: Point) -> Agreement:
        """Move the centre to the step's point if that has the better merit."""
        merit = self.merit
        centre = self.region.centre
        found = _known(point)
        noise = self.noise.level
        if trial.is_at_edge:  # it was taken for what it shows, and promised nothing
            has_gained = merit(found) < merit(trial.now)
            if has_gained:
                self._move_to(point)
            return Agreement(float(has_gained))

        forgiven = 0.0 if noise is None else tuning.NOISE_FORGIVEN * merit.allowance(noise)
        before = merit(trial.now) + forgiven
        ratio = (before - merit(found)) / max(before - merit(trial.predicted), TINY)
        errors = trial.errors(trial.predicted, found, centre.c.size)
        miss = float(np.max(errors * trial.change / (self.curvature.slopes * trial.length)))
        is_outlier = ratio < 0 and miss > tuning.WILD_MISS and RULES.drop_wild_step
        self.kinks.note(centre, trial, errors, may_test=ratio < 0.5 and not is_outlier)
        if is_outlier:
            self._outliers.append(point.index)

        if noise is None and ratio > 0:
            self._move_to(point)
            if not merit.is_restoring:
                merit.note_gain(point)
        elif ratio > tuning.FAIR_RATIO:
            self._move_to(point)
            self.ignore_new_points()  # the best of them would only be the luckiest
        return Agreement(ratio, is_exact=miss < tuning.EXACT_MISS, is_outlier=is_outlier)

    def recentre(self) -> bool:
        """Move to the best of the filter's new survivors, if it is better; say whether it was."""
        history = self.view.history
        old = self.region.centre
        merit = self.merit
        if not merit.penalty or self._seen == len(history):  # no model has set a merit yet
            return False
        rows = {point.index for point in self.view.population.members} - {old.index}
        points = [history[row] for row in sorted(rows) if row >= self._seen]
        if any(point.maxcv > 0 for point in points):
            self.failures.find_switches(self.region.centre)
        points = list(filter(self._is_comparable, points))
        if points:
            self._move_to(min([old, *points], key=lambda point: merit(_known(point))))
        self.ignore_new_points()
        return self.region.centre is not old

    def ignore_new_points(self) -> None:
        """Let none of the points so far become the centre."""
        self._seen = len(self.view.history)

    def ignore_own_points(self) -> None:
        """The same for this search's last stencil, but not for what others have found since."""
        self._seen = max(self._seen, self.failures.newest + 1)

    # 5. Resize

    def resize(self, trial: Trial, point: Point, agreement: Agreement) -> StepQuality:
        """Follow the step's length, but fall only so fast. The caller deals with a poor step."""
        length = trial.length
        if trial.is_at_edge:
            self._resize_at_edge(length, has_gained=agreement.ratio > 0)
            return StepQuality.FAIR
        if self.merit.is_restoring:
            if self.merit.keeps_radius(point):
                return StepQuality.GOOD
            self.set_radius(min(self.region.radius, 2 * length))

        radius = self.region.radius
        if agreement.is_outlier:
            self.set_radius(0.5 * length)
            return StepQuality.POOR
        if self._is_lost_in_noise(trial, agreement) and RULES.widen_under_noise:
            self.set_radius(max(radius, min(2 * length, tuning.WIDEST_UNDER_NOISE)))
            return StepQuality.FAIR
        if agreement.ratio > tuning.GOOD_RATIO:
            is_free = not self.failures.edges.constraints
            is_bold = agreement.is_exact and is_free and RULES.bold_expansion
            growth = tuning.GROWTH_IF_EXACT if is_bold else tuning.GROWTH_IF_GOOD
            self.set_radius(max(tuning.KEPT_IF_GOOD * radius, growth * length))
            return StepQuality.GOOD
        if agreement.ratio > tuning.FAIR_RATIO:
            self.set_radius(max(tuning.KEPT_IF_FAIR * radius, tuning.GROWTH_IF_FAIR * length))
            return StepQuality.FAIR
        self.set_radius(max(tuning.KEPT_IF_POOR * radius, length))
        return StepQuality.POOR

    def _is_lost_in_noise(self, trial: Trial, agreement: Agreement) -> bool:
        """Whether the step promised less than the noise, so that only a longer one shows a gain."""
        noise = self.noise.level
        if noise is None or agreement.ratio <= tuning.BEYOND_NOISE:
            return False
        return self.merit(trial.now) - self.merit(trial.predicted) < self.merit.allowance(noise)

    def _resize_at_edge(self, length: float, *, has_gained: bool) -> None:
        radius = self.region.radius
        steps = self.view.n + 1
        if has_gained and length > tuning.LONG_AT_EDGE * radius:
            self.set_radius(radius * tuning.GROWTH_AT_EDGE**steps**-0.5)
        else:
            self.set_radius(radius * tuning.SHRINK_AT_EDGE ** (1 / steps))

    def set_radius(self, radius: float) -> None:
        self.region = attrs.evolve(self.region, radius=radius)

    def restart(self, centre: Point, radius: float) -> None:
        """Go on from another point, with all that has been learnt."""
        self._move_to(self.view.history[centre.index])
        self.set_radius(radius)
        self.inferior_steps = 0
        self.noise.forget_promises()
        self.merit.stop_restoring()
        self.ignore_new_points()

    def finds_kink(self) -> Proposing[bool]:
        """Test a step that missed, if one is due. What is rough and is not noise is a kink."""
        kinks = self.kinks
        noise = self.noise
        slopes = self.curvature.slopes
        line = None
        if noise.level is None and kinks.is_test_due and RULES.test_rough_lines:
            line = yield from kinks.test_line(self.failures, self.region, slopes)
        elif noise.is_stale(self.region.centre.f) and RULES.measure_noise_again:
            line = (0 * slopes, np.inf)
        if line is None:
            return False
        self.recentre()
        if (yield from noise.measure(self.failures, self.region, slopes, *line)):
            self.merit.stop_restoring()
            if self.region.radius < tuning.RADIUS_UNDER_NOISE and RULES.regrow_at_noise:
                self.set_radius(tuning.RADIUS_UNDER_NOISE)
        self.ignore_own_points()
        bends = line[0][: self.region.centre.c.size + 1]  # an equality is not modelled by pieces
        return noise.level is None and kinks.evidence > 0 and bool(np.isfinite(bends).any())

    def _move_to(self, centre: Point) -> None:
        self.region = attrs.evolve(self.region, centre=centre)

    def _is_comparable(self, point: Point) -> bool:
        is_complete = point.failure is None or self.region.centre.failure is not None
        failures = self.failures
        centre = self.region.centre
        passes = not failures.switches.size or failures.refusals(point) <= failures.refusals(centre)
        return is_complete and passes and has_values(self.view, point)

    def _weigh_against_basins(self, f: float, gain: float, length: float) -> None:
        basins = self.view.basins.feasible
        region = self.region
        is_settling = length < 0.5 * region.radius or region.radius < tuning.SETTLING_RADIUS
        if not basins or not is_settling or self.merit.is_restoring:
            self.inferior_steps = 0
            return
        gap = f - basins[0].f
        known = region.coordinates.of(np.array([one.x for one in basins]))
        is_known = np.abs(known - region.z).max(axis=1).min() < tuning.KNOWN_BASIN and gap > -gain
        is_inferior = (is_known or gap > tuning.HOPELESS_GAP * gain) and RULES.abandon_worse_basin
        self.inferior_steps = self.inferior_steps + 1 if is_inferior else 0


def _known(point: Point) -> Array:
    """The point's outputs, with 0 for those that a failure left unknown."""
    values = values_of(point)
    return values if point.failure is None else np.nan_to_num(values)

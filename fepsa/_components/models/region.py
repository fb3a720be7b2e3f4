"""The trust region: a centre, a radius, and steps judged against what a model promised."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..nearby import Samples, recent_samples, values_of
from ..view import RunView
from .hazard import Hazard
from .merit import Merit
from .quadratics import Model, Quadratics
from .subproblem import Step, minimise_largest
from .surrogate import Surrogate

_RETRIES = (0.99, 0.9)
"""A failed step is retried at these shares of its length before the failure counts as a region."""


class Verdict(Enum):
    GOOD = auto()
    FAIR = auto()
    POOR = auto()
    NONE = auto()
    """No step was waiting, or it gave no values."""


class Trial(NamedTuple):
    x: Array
    move: Array
    length: float
    now: Array
    predicted: Array
    retries: int = 0


def region_of(view: RunView) -> "Region":
    """The descent's one region, which the searches take turns to drive."""
    slot: list[Region] = view.memory(Region, list)
    if not slot or (slot[0].centre.failure is not None and view.best.failure is None):
        slot[:] = [Region(view)]
    return slot[0]


class Region:
    def __init__(self, view: RunView) -> None:
        self.view = view
        space, start = view.space, view.history.find(view.start)
        self._lower, self._upper = space.to_scaled(space.lower), space.to_scaled(space.upper)
        self.grid = space.to_scaled(space.granularity)
        self.centre = view.best if start is None or start.failure is not None else start
        self.radius, self.floor = view.step, view.min_step
        self._hopeless = 0
        self.trial: Trial | None = None
        outputs, self.inequalities = values_of(view.best).size, view.best.c.size
        self.surrogate = Surrogate(view.n, outputs, self.inequalities)
        self.merit = Merit(outputs, self.inequalities)
        self.slopes = np.zeros(outputs)
        self.noise: Array | None = None
        self.suspicion = np.zeros(outputs)
        """For each output, how persistently short steps have missed it by a share of its slope."""
        self.multipliers = np.zeros(0)
        self._margins = np.zeros(outputs)
        self._hazard = Hazard(view.n)
        self._edge: tuple[float, Array] | None = None
        self._seen = max(self.centre.index, len(view.history) - view.n)

    @property
    def z(self) -> Array:
        return self.view.space.to_scaled(self.centre.x)

    @property
    def shape(self) -> Array:
        """The half-widths of the region, in radii."""
        return self.surrogate.metric**-0.5

    def box(self) -> tuple[Array, Array]:
        """The region inside the bounds, in radii. It holds a variable whose grid it cannot reach."""
        z, shape = self.z, self.shape
        shape = np.where(shape * self.radius > 0.5 * self.grid, shape, 0.0)
        return np.maximum((self._lower - z) / self.radius, -shape), np.minimum(
            (self._upper - z) / self.radius, shape
        )

    def point_at(self, z: Array) -> Array:
        return self.view.snap(self.view.space.from_scaled(z))

    def is_new(self, x: Array) -> bool:
        return bool(np.isfinite(x).all()) and self.view.history.find(x) is None

    def smooth_model(self) -> tuple[Quadratics, Array]:
        samples = recent_samples(self.view)
        good = samples.z[np.isfinite(samples.values).all(axis=1)]
        self._edge = self._hazard.plane(good, self.z, self.radius)
        return self.surrogate.fit(
            samples, self.z, values_of(self.centre), self.radius, noisy=self.noise is not None
        )

    def plan(self, model: Model) -> Trial | None:
        """The step to the model's minimiser, unless it promises nothing."""
        now = np.maximum.reduceat(model.pieces.values, model.firsts)
        sizes = np.maximum.reduceat(model.pieces.sizes() * self._in_reach(model, now), model.firsts)
        step = self.solve(model, sizes, *self.box())
        x = self.point_at(self.z + self.radius * step.s)
        move = self.view.space.to_scaled(x) - self.z
        predicted, length = model.at(move / self.radius), float(np.abs(move / self.shape).max())
        self.multipliers = step.multipliers
        totals = np.add.reduceat(np.concatenate([[0.0], step.multipliers]), model.firsts)[1:]
        self.merit.adapt(sizes / self.radius, totals, now, predicted, self.radius)
        self.slopes = np.maximum(sizes / self.radius, 0.9 * self.slopes)
        gain = self.merit(now) - self.merit(predicted)
        restores = not self.centre.feasible and self.merit.violation(
            predicted
        ) < 0.5 * self.merit.violation(now)
        worthwhile = gain > 1e-13 * abs(now[0]) and length > 0.1 * self.floor
        if self._is_hopeless(now, predicted, gain, length, step):
            self.radius = self.floor
            return None
        if (worthwhile or (restores and gain > 0)) and self.is_new(x):
            return Trial(x, move, length, now, predicted)
        return None

    def _is_hopeless(
        self, now: Array, predicted: Array, gain: float, length: float, step: Step
    ) -> bool:
        """Whether this descent is settling where an earlier one did, or somewhere worse."""
        if not (basins := self.view.basins.feasible):
            return False
        known = self.view.space.to_scaled(np.array([point.x for point in basins]))
        gap = predicted[0] - basins[0].f
        settling = length < 0.5 * self.radius or self.radius < 0.01
        is_known = np.abs(known - self.z).max(axis=1).min() < 1e-3 and gap > -1e-6 * abs(
            basins[0].f
        )
        self._hopeless = self._hopeless + 1 if settling and (is_known or gap > 100 * gain) else 0
        return self._hopeless >= 3

    def _in_reach(self, model: Model, now: Array) -> Array:
        return model.pieces.values >= np.repeat(now, model.counts) - 1e-300

    def solve(self, model: Model, sizes: Array, lower: Array, upper: Array) -> Step:
        counts = model.counts
        margins = (
            self._margins
            if self.centre.failure is None
            else 0.1 * sizes * (np.arange(sizes.size) <= self.inequalities)
        )
        rows = model.pieces._replace(values=model.pieces.values + np.repeat(margins, counts))
        sizes = np.repeat(sizes, counts)
        guess = (
            self.multipliers
            if self.multipliers.size == sizes.size - 1
            else np.zeros(sizes.size - 1)
        )
        if self._edge is not None:
            rows = rows.with_plane(*self._edge)
            sizes = np.insert(sizes, rows.inequalities, 1.0)
            guess = np.insert(guess, rows.inequalities - 1, 0.0)
        step = minimise_largest(rows, counts[0], sizes, lower, upper, guess)
        # Round the stepped variables, the surest first, and solve again for the rest.
        unit = self.grid / self.radius
        while (loose := np.flatnonzero((unit > 0) & (lower < upper))).size:
            steps = step.s[loose] / unit[loose]
            chosen = np.argsort(np.abs(steps - np.round(steps)), kind="stable")[
                : (loose.size + 1) // 2
            ]
            lower, upper = lower.copy(), upper.copy()
            lower[loose[chosen]] = upper[loose[chosen]] = (np.round(steps) * unit[loose])[chosen]
            step = minimise_largest(rows, counts[0], sizes, lower, upper, step.multipliers)
        if self._edge is not None:
            step = step._replace(multipliers=np.delete(step.multipliers, rows.inequalities - 1))
        return step

    def retry(self) -> Array | None:
        """If the waiting step failed, learn from that; return a shorter step to try at once."""
        trial = self.trial
        if trial is None or ((point := self.view.history.find(trial.x)) and point.failure is None):
            return None
        self.trial = None
        if point is not None and point.h < np.inf:  # a hard constraint: aim further inside
            if self.centre.failure is not None:
                self.trial = trial
                return None
            self._margins[1 : self.inequalities + 1] += np.nan_to_num(
                np.maximum(point.c, 0.0), posinf=0.0
            )
            self.radius = min(self.radius, 2 * trial.length) * 0.8
            return None
        if trial.retries < len(_RETRIES) and (self._edge is None or point is None):
            share = _RETRIES[trial.retries]
            x = self.point_at(self.z + share * trial.move)
            if self.is_new(x):
                predicted = trial.now + share * (trial.predicted - trial.now)
                self.trial = Trial(
                    x,
                    share * trial.move,
                    share * trial.length,
                    trial.now,
                    predicted,
                    trial.retries + 1,
                )
                return x
        if point is not None:
            self._hazard.add(self.view.space.to_scaled(trial.x))
            shrink = 0.5 if self._edge is None else 0.5 ** (1.0 / (self.view.n + 1))
            self.radius = shrink * min(self.radius, 2 * trial.length)
        return None

    def judge(self) -> Verdict:
        """Compare the waiting step with its promise, resize, and move to the best new point."""
        trial, self.trial = self.trial, None
        verdict = Verdict.NONE
        if trial is not None and (point := self.view.history.find(trial.x)) is not None:
            verdict = self._resize(trial, np.nan_to_num(values_of(point)), point)
        self.recentre()
        return verdict

    def recentre(self) -> bool:
        history, old = self.view.history, self.centre
        if not self.slopes.any():  # there is no merit before the first model
            return False
        least = self.merit(np.nan_to_num(values_of(old)))
        for row in range(max(self._seen, len(history) - 1000), len(history)):
            point = history[row]
            if point.failure is None or (old.failure is not None and point.h < np.inf):
                if (merit := self.merit(np.nan_to_num(values_of(point)))) < least:
                    self.centre, least = point, merit
        self._seen = len(history)
        return self.centre is not old

    def _resize(self, trial: Trial, found: Array, point: Point) -> Verdict:
        self._margins[:] = 0.0
        before, slack = self.merit(trial.now), 0.0
        if self.noise is not None:
            slack = 2.0 * self.merit.allowance(self.noise)
        ratio = (before - self.merit(found) + slack) / max(
            before - self.merit(trial.predicted) + slack, 1e-300
        )
        length = trial.length
        missed = np.abs(found - trial.predicted) / (self.slopes * length)
        missed[1 : self.inequalities + 1] *= (
            np.maximum(found, trial.predicted)[1 : self.inequalities + 1]
            > -self.slopes[1 : self.inequalities + 1] * length
        )
        if length < 0.1:
            self.suspicion = np.where(missed > 0.1, self.suspicion + 1, 0.7 * self.suspicion)
        if self.noise is not None and ratio > 0.1:
            self.centre, self._seen = point, len(self.view.history)
        if ratio > 0.7:
            self.radius = max(0.5 * self.radius, 2.0 * length)
            return Verdict.GOOD
        if ratio > 0.1:
            self.radius = max(0.5 * self.radius, 1.0 * length)
            return Verdict.FAIR
        self.radius = max(0.25 * self.radius, 1.0 * length)
        return Verdict.POOR

"""How a search compares points: by f plus a penalty on the solver's aggregate violation."""

import math

import numpy as np

from ...._values.arrays import Array
from ...._values.point import Point, violations
from ...rules import RULES
from ...view import RunView
from . import tuning
from .region import Region

_MOST_WEIGHED = 100
"""Weighing more violations one by one would take the aggregator too long."""


class Merit:
    """Each constraint is divided by its slope, so that the violation is about a distance.

    While it is *restoring*, the merit ignores f, as in the restoration phase of a filter method.
    That begins where the solver's filter refuses the new centre, or where a `Loan` is due.
    """

    def __init__(self, view: RunView, outputs: int, inequalities: int) -> None:
        self.penalty = 0.0
        self._view = view
        self._inequalities = inequalities
        self._slopes = np.ones(outputs)
        self._restore_below: float | None = None
        self._must_restore = False
        self._restoring_steps = 0
        self._is_landing = False
        self._unit_h = self._degree = 1.0
        m = outputs - 1
        if m:
            unit, double = view.aggregate(np.full((2, m), m**-0.5) * [[1], [2]]).tolist()
            if 0 < unit < double < math.inf:
                self._unit_h = unit
                self._degree = math.log2(double / unit)

    def __call__(self, values: Array) -> float:
        f = 0.0 if self.is_restoring else float(values[0])
        return f + self.penalty * self.violation(values)

    @property
    def is_restoring(self) -> bool:
        return self._restore_below is not None

    def violation(self, values: Array) -> float:
        """The aggregator's h, rescaled to grow in proportion to the violations."""
        excess = self._excess(values)
        norm = math.sqrt(excess @ excess)
        if not 0 < norm < math.inf:
            return norm
        return norm * float(self._stress(excess[None] / norm)[0])

    def weights(self, values: Array) -> Array:
        """For each output, how much the aggregator stresses its violation; 1 where it has none."""
        excess = self._excess(values)
        weights = np.ones(values.size)
        violated = np.flatnonzero(excess > 0)
        if 1 < violated.size <= _MOST_WEIGHED:
            shares = excess[violated] / np.linalg.norm(excess)
            alone = np.zeros((violated.size, excess.size))
            alone[np.arange(violated.size), violated] = shares
            stress = self._view.aggregate(alone) / self._unit_h / shares**2
            weights[1 + violated] = (
                np.fmax(np.fmin(stress, tuning.STRONGEST_WEIGHT), 1 / tuning.STRONGEST_WEIGHT)
                ** 0.5
            )
        return weights

    def allowance(self, errors: Array) -> float:
        """How far these errors in the outputs can move the merit."""
        return float(errors[0] + self.penalty * np.max(errors[1:] / self._slopes[1:], initial=0.0))

    def adapt(
        self, sizes: Array, multipliers: Array, now: Array, predicted: Array, region: Region
    ) -> None:
        """Keep the penalty above the multipliers, and a step that cuts the violation a gain."""
        slopes = sizes / region.radius
        self._slopes = slopes
        if self.is_restoring:
            return
        needed = max(
            tuning.ABOVE_MULTIPLIERS * float(np.linalg.norm(multipliers * slopes[1:])),
            tuning.ABOVE_SLOPE * slopes[0],
        )
        cut = self.violation(now) - self.violation(predicted)
        rise = predicted[0] - now[0]
        least_cut = tuning.LEAST_CUT_IF_FEASIBLE if region.centre.feasible else tuning.LEAST_CUT
        if cut > least_cut * region.radius:
            needed = max(needed, 2 * rise / cut)
        # The cut must make up half of the gain, so that a fall in f cannot hide its loss.
        is_hidden = cut > tuning.LARGE_CUT * region.radius and -rise / cut > needed
        if is_hidden and RULES.penalty_keeps_half_of_gain:
            needed = -rise / cut
        self.penalty = max(needed, 0.5 * self.penalty)

    def choose_phase(self, centre: Point) -> None:
        if self._restore_below is not None:
            if centre.feasible or centre.h < self._restore_below:
                self.stop_restoring()
        elif self._must_restore and not centre.feasible:
            self._restore_below = tuning.RESTORED * centre.h
            self._must_restore = False
            self._restoring_steps = 0

    def land(self) -> None:
        """Ignore f until the centre is feasible, or a step falls short."""
        self._must_restore = True
        self._is_landing = True

    def stop_restoring(self) -> None:
        self._restore_below = None
        self._is_landing = False

    def keeps_radius(self, point: Point) -> bool:
        """Count a restoring step, and say whether the region is not to blame for how it went.

        A landing is no condition for going on, so it ends at the first step that falls short.
        """
        self._restoring_steps += 1
        is_enough = point.h < (self._restore_below or 0.0)
        if not self._is_landing:
            return is_enough and self._restoring_steps == 1
        if is_enough:
            self._restore_below = tuning.RESTORED * point.h
        else:
            self.stop_restoring()
        return True

    def note_gain(self, point: Point) -> None:
        """The centre has moved there. If the filter has refused it, its violation must be cut."""
        members = self._view.population.members
        self._must_restore = all(member.index != point.index for member in members)

    def _excess(self, values: Array) -> Array:
        scaled = values / self._slopes
        m = self._inequalities
        return violations(scaled[1 : m + 1], scaled[m + 1 :])

    def _stress(self, directions: Array) -> Array:
        stress = (self._view.aggregate(directions) / self._unit_h) ** (1 / self._degree)
        return np.minimum(np.maximum(stress, 1 / tuning.STRONGEST_WEIGHT), tuning.STRONGEST_WEIGHT)

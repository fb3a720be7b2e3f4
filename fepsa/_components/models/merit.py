"""The merit by which the trust region compares points: f plus a penalty on the violation."""

import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from .quadratics import violation

_RESTORED = 0.3
"""Restoration ends once the violation has fallen to this share."""


class Merit:
    """Each constraint is divided by its slope, so that the violation is about a distance.

    No penalty suits every problem, so when the violation keeps rising or lingers, the merit
    ignores f until it has been cut. That is the restoration phase of a filter method.
    """

    def __init__(self, outputs: int, inequalities: int) -> None:
        self.penalty = 0.0
        self._inequalities = inequalities
        self._slopes = np.ones(outputs)
        self._restore_below: float | None = None
        self._rises = self._steps_outside = self._restoring_steps = 0

    def __call__(self, values: Array) -> float:
        f = 0.0 if self.is_restoring else float(values[0])
        return f + self.penalty * self.violation(values)

    @property
    def is_restoring(self) -> bool:
        return self._restore_below is not None

    def violation(self, values: Array) -> float:
        return violation(values / self._slopes, self._inequalities)

    def allowance(self, errors: Array) -> float:
        """How far these errors in the outputs can move the merit."""
        return float(errors[0] + self.penalty * np.max(errors[1:] / self._slopes[1:], initial=0.0))

    def adapt(
        self, slopes: Array, multipliers: Array, now: Array, predicted: Array, least_cut: float
    ) -> None:
        """Keep the penalty above the multipliers, and a step that cuts the violation a gain."""
        self._slopes = slopes
        if self.is_restoring:
            return
        needed = max(1.5 * float(np.linalg.norm(multipliers * slopes[1:])), 0.7 * slopes[0])
        cut, rise = self.violation(now) - self.violation(predicted), predicted[0] - now[0]
        if cut > least_cut:
            needed = max(needed, 2 * rise / cut)
        self.penalty = max(needed, 0.5 * self.penalty)

    def demand_cut(self, now: Array, predicted: Array, least_cut: float) -> None:
        """Make a large promised cut half of the gain, so that a fall in f cannot hide its loss."""
        cut = self.violation(now) - self.violation(predicted)
        if cut > least_cut and not self.is_restoring:
            self.penalty = max(self.penalty, (now[0] - predicted[0]) / cut)

    def choose_phase(self, centre: Point) -> None:
        if self._restore_below is not None:
            if centre.feasible or centre.maxcv < self._restore_below:
                self.stop_restoring()
        elif self._rises >= 3 and not centre.feasible:
            self._restore_below = _RESTORED * centre.maxcv
            self._rises = self._restoring_steps = 0

    def stop_restoring(self) -> None:
        self._restore_below = None

    def restored_at_once(self, point: Point) -> bool:
        """Count a restoring step, and say whether it was the first and was enough."""
        self._restoring_steps += 1
        return self._restoring_steps == 1 and point.maxcv < (self._restore_below or 0.0)

    def note_gain(self, centre: Point, point: Point, *, is_nearly_feasible: bool) -> None:
        """Count the successful steps that stay outside the feasible set."""
        is_rising = not centre.feasible and point.maxcv > centre.maxcv
        self._rises = self._rises + 1 if is_rising else 0
        self._steps_outside = 0 if point.feasible else self._steps_outside + 1
        patience = 15 if point.c_eq.size else 5  # a long step never meets a curved equality
        lingers = self._steps_outside >= patience and point.maxcv > 0.1 * centre.maxcv
        if lingers and is_nearly_feasible:  # one short step then gives the run a good x*
            self._steps_outside, self._rises = 0, 3

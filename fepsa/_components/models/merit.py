"""The merit by which the trust region compares points: f plus a penalty on the violation."""

import numpy as np

from ..._values.arrays import Array
from .quadratics import violation


class Merit:
    """Each constraint is divided by its slope, so that the violation is about a distance."""

    def __init__(self, outputs: int, inequalities: int) -> None:
        self._inequalities = inequalities
        self._slopes = np.ones(outputs)
        self.penalty = 0.0

    def violation(self, values: Array) -> float:
        return violation(values / self._slopes, self._inequalities)

    def __call__(self, values: Array) -> float:
        return float(values[0]) + self.penalty * self.violation(values)

    def allowance(self, errors: Array) -> float:
        """How far these errors in the outputs can move the merit."""
        return float(errors[0] + self.penalty * np.max(errors[1:] / self._slopes[1:], initial=0.0))

    def adapt(
        self, slopes: Array, multipliers: Array, now: Array, predicted: Array, length: float
    ) -> None:
        """Set the penalty above the multipliers, and so that a step that restores counts as a gain."""
        self._slopes = slopes
        needed = max(1.5 * float(np.linalg.norm(multipliers * slopes[1:])), 1.0 * slopes[0])
        if (cut := self.violation(now) - self.violation(predicted)) > 1e-3 * length:
            needed = max(needed, 2.0 * (predicted[0] - now[0]) / cut)
        self.penalty = max(needed, 0.5 * self.penalty)

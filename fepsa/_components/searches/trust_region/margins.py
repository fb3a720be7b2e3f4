"""How far inside each inequality a step aims, so that its point is likely to be feasible."""

import numpy as np

from ...._numerics.fitting import undetermined_share
from ...._values.arrays import Array, Indices
from ...._values.point import Point
from ...rules import RULES
from ...view import RunView
from . import tuning


class Margins:
    """A model with too few points for its curvature keeps missing, so its errors are allowed for.

    One with enough soon lands on the boundary, which a margin would only delay. A hard constraint
    gets the amounts by which it was broken since the last step that succeeded.
    """

    def __init__(self, view: RunView, outputs: int) -> None:
        self._caution = tuning.MARGIN * undetermined_share(view.n)
        if view.is_brief and view.best.c.size and RULES.margins_when_brief:
            self._caution = tuning.BRIEF_MARGIN * undetermined_share(
                view.n, tuning.BRIEF_FIT * (view.n + 3)
            )
        self._of_errors = np.zeros(outputs)
        self._of_breaks = np.zeros(outputs)

    def at(self, centre: Point, sizes: Array) -> Array:
        """For each of (f, c, c_eq), given how much each changes over the region."""
        if centre.failure is not None:
            return tuning.MARGIN_FROM_OUTSIDE * sizes * (np.arange(sizes.size) <= centre.c.size)
        of_breaks = np.minimum(self._of_breaks, tuning.WIDEST_HARD_MARGIN * sizes)
        return np.asarray(of_breaks + np.minimum(self._of_errors, sizes))

    def note_success(self, point: Point, predicted: Array, switches: Indices) -> None:
        """No value was predicted for the `switches`, so theirs are no errors."""
        self._of_breaks[:] = 0.0
        if self._caution and point.failure is None and point.c.size and RULES.margins:
            rows = slice(1, point.c.size + 1)
            errors = self._caution * np.nan_to_num(np.abs(point.c - predicted[rows]))
            errors[switches - 1] = 0.0
            self._of_errors[rows] += tuning.MARGIN_RATE * (errors - self._of_errors[rows])

    def note_break(self, point: Point) -> None:
        self._of_breaks[1 : point.c.size + 1] += np.where(np.isfinite(point.c), point.c, 0).clip(0)

    def ease(self, sizes: Array) -> bool:
        """Aim less far inside, and say whether there was a margin to ease."""
        had_any = bool(self._of_breaks.any() or self._of_errors.any())
        for margins in self._of_breaks, self._of_errors:
            margins[:] = np.where(
                margins > tuning.NO_MARGIN * sizes, np.minimum(margins, sizes) / tuning.EASING, 0
            )
        return had_any

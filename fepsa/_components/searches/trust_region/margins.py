"""How far inside each inequality a step aims, so that its point is likely to be feasible."""

import numpy as np

from ...._numerics.fitting import undetermined_share
from ...._values.arrays import Array
from ...._values.point import Point
from ...rules import RULES
from ...view import RunView

_CAUTION = 1.6
_FORGETTING = 0.25
"""A margin is so many times the model's mean error, of which each step replaces this share."""

_BRIEF_CAUTION = 2.4
_BRIEF_FIT = 2.5
"""A brief descent has only about the second times n + 3 points near it, and no time to settle on a
boundary, so it takes more care."""

_WIDEST_AT_HARD = 0.2
_FROM_OUTSIDE = 0.1
"""In an output's change over the region: how far inside a hard constraint a step may aim."""


class Margins:
    """A model with too few points for its curvature keeps missing, so its errors are allowed for.

    One with enough soon lands on the boundary, which a margin would only delay. A hard constraint
    gets the amounts by which it was broken since the last step that succeeded.
    """

    def __init__(self, view: RunView, outputs: int) -> None:
        self._caution = _CAUTION * undetermined_share(view.n)
        if view.is_brief and view.n > 3 and view.best.c.size and RULES.margins_when_brief:
            self._caution = _BRIEF_CAUTION * undetermined_share(view.n, _BRIEF_FIT * (view.n + 3))
        self._of_errors = np.zeros(outputs)
        self._of_breaks = np.zeros(outputs)

    def at(self, centre: Point, sizes: Array) -> Array:
        """For each of (f, c, c_eq), given how much each changes over the region."""
        if centre.failure is not None:
            return _FROM_OUTSIDE * sizes * (np.arange(sizes.size) <= centre.c.size)
        of_breaks = np.minimum(self._of_breaks, _WIDEST_AT_HARD * sizes)
        return np.asarray(of_breaks + np.minimum(self._of_errors, sizes))

    def note_success(self, point: Point, predicted: Array) -> None:
        self._of_breaks[:] = 0.0
        if self._caution and point.failure is None and point.c.size and RULES.margins:
            rows = slice(1, point.c.size + 1)
            errors = self._caution * np.nan_to_num(np.abs(point.c - predicted[rows]))
            self._of_errors[rows] += _FORGETTING * (errors - self._of_errors[rows])

    def note_break(self, point: Point) -> None:
        self._of_breaks[1 : point.c.size + 1] += np.where(np.isfinite(point.c), point.c, 0).clip(0)

    def ease(self, sizes: Array) -> bool:
        """Aim less far inside, and say whether there was a margin to ease."""
        had_any = bool(self._of_breaks.any() or self._of_errors.any())
        for margins in self._of_breaks, self._of_errors:
            margins[:] = np.where(margins > 1e-6 * sizes, np.minimum(margins, sizes) / 8, 0)
        return had_any

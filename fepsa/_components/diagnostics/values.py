"""What a value is worth: whether it is real, marks a failure, or says only yes or no."""

import math

import numpy as np

from ..._evaluation.history import History
from ..._values.arrays import Array, Indices, Mask
from ..._values.outputs import NO_VALUES
from ..._values.point import Point, heights
from ..nearby import Samples, recent_samples, values_of
from ..rules import RULES
from ..view import RunView

_LEAST_STAND_IN = 1e4
"""Nobody returns a smaller number to mark a failure."""

_FAR_ABOVE = 100
"""A number that marks a failure is so many times any real objective."""

_LOOKED_AT = 1000
"""So many of the last objectives are searched for one, so that a long run does not slow down."""

_AMONG_CLIFFS = 0.2
"""A share of failures. Scattered ones are fewer, or the simulation would be of no use."""


class MadeUpValues:
    """The values by which a simulation marks a failure. Components ask `view.is_made_up`.

    Attributes:
        ceilings: For each of (f, c, |c_eq|), the height above which it is made up, once a
            monitor has found a jump in any of them.
    """

    def __init__(self, history: History, ceilings: Array = NO_VALUES) -> None:
        self.ceilings = ceilings
        self._history = history
        self._stand_in = math.nan
        self._screened = 0

    def marks(self, rows: Array) -> Mask:
        """For a row (f, c, c_eq), or each of some rows, whether it holds such a value."""
        history = self._history
        if math.isnan(self._stand_in) and self._screened < len(history):
            self._stand_in = _stand_in(history.f[-_LOOKED_AT:])
            self._screened = len(history)
        is_marked = rows[..., 0] == self._stand_in
        if rows.shape[-1] == self.ceilings.size:
            is_marked |= (heights(rows, history.c.shape[1]) > self.ceilings).any(axis=-1)
        return np.asarray(is_marked)


def _stand_in(f: Array) -> float:
    """One round or repeated objective far above all others, such as 1e20; NaN if none is."""
    f = f[np.isfinite(f)]
    top = float(f.max(initial=0.0))
    if top < _LEAST_STAND_IN:
        return math.nan
    others = np.abs(f[f < top])
    is_repeated = f.size - others.size > 1
    is_round = float(f"{top:.1g}") == top
    stands_out = others.size > 0 and top > _FAR_ABOVE * others.max()
    is_made_up = (is_repeated or is_round) and stands_out
    return top if is_made_up and RULES.huge_objective_is_made_up else math.nan


def has_values(view: RunView, point: Point) -> bool:
    """Whether it succeeded, or at least says how far it broke a hard constraint."""
    return point.h < np.inf and not view.is_made_up(values_of(point))


def success_at(view: RunView, x: Array) -> Point | None:
    """The evaluation at x, unless it is untold, has failed or only marks a failure."""
    point = view.history.find(x)
    return point if point and point.failure is None and has_values(view, point) else None


def has_cliffs(view: RunView) -> bool:
    """Whether so many evaluations have lately failed that whole regions must be to blame."""
    return bool(np.isnan(recent_samples(view).values[:, 0]).mean() > _AMONG_CLIFFS)


def yes_or_no_outputs(samples: Samples, inequalities: int) -> Indices:
    """The inequalities that have had just two values, one each side of 0, wherever x was."""
    c = samples.values[:, 1 : inequalities + 1]
    low = np.fmin.reduce(c, initial=np.inf)
    high = np.fmax.reduce(c, initial=-np.inf)
    is_two_valued = (low <= 0) & (high > 0) & ~((c > low) & (c < high)).any(axis=0)
    found = []
    for j in np.flatnonzero(is_two_valued):
        spans = [np.ptp(samples.z[c[:, j] == value], axis=0) for value in (low[j], high[j])]
        # A smooth output has two values too, while a variable that it depends on has had only two.
        if not np.any((spans[0] + spans[1] == 0) & (np.ptp(samples.z, axis=0) > 0)):
            found.append(1 + j)
    return np.array(found, dtype=np.intp)


def clipped_outputs(samples: Samples, inequalities: int) -> Indices:
    """The inequalities that have been broken, and read 0 wherever they held, as a shortage does."""
    c = samples.values[:, 1 : inequalities + 1]
    is_level = ((c == 0).sum(axis=0) > 1) & ~(c < 0).any(axis=0)
    return 1 + np.flatnonzero(is_level & (c > 0).any(axis=0))


def unmeasured_failures(values: Array) -> Mask:
    """The rows (f, c, c_eq) that failed, other than by breaking a constraint by a known amount."""
    return np.asarray(np.isnan(values[:, 0]) & ~(values[:, 1:] > 0).any(axis=1))

"""Makes use of the infeasible points that lie beyond a front."""

import attrs
import numpy as np

from ..._values.arrays import Array, Indices
from .guide import Aim, FrontView

_BEYOND = 0.2
"""An infeasible point is worth a landing if it beats all of the front by so many extents."""

_SPACINGS = 3.0
"""On a dense front, so many times the mean spacing of the front's points is enough."""

_REACH = 0.1
"""In scales: how far a landing expects to go."""

_SEEN = 500
"""It begins at one of so many last infeasible points."""

_IN_VAIN = 2
"""Landings stop while so many more have failed than succeeded."""

_NOVEL = 0.1
"""In extents: a start this near to an earlier landing's would repeat it."""

_NEARER = 0.3
"""That holds unless its violation is below this share of the earlier one's."""


@attrs.frozen(eq=False, kw_only=True)
class Landing(Aim):
    """Descends from an infeasible point beyond the front, to a feasible one near it."""

    violation: float
    least_lead: float


def minimised(view: FrontView, rows: Indices | slice) -> Array:
    """The history has the user's signs. The front's own rows show which objectives to negate."""
    objectives = view.history.objectives
    is_negated = (view.objectives * objectives[view.rows]).sum(axis=0) < 0
    return np.where(is_negated, -objectives[rows], objectives[rows])


def lead(f: Array, front: Array, widths: Array) -> Array:
    """In extents, how far each row of f is from being dominated; below 0 if it is."""
    return np.asarray(((front - f[:, None]) / widths).max(axis=2).min(axis=1, initial=np.inf))


def distances(fs: Array, f: Array, widths: Array) -> Array:
    """In extents, from each row of `fs` to f. A wild value is infinitely far."""
    with np.errstate(over="ignore"):
        return np.asarray(np.linalg.norm((fs - f) / widths, axis=1))


def next_landing(
    view: FrontView, earlier: list[Landing], widths: Array, patience: int
) -> Landing | None:
    """From the least violating of the points that lie well beyond the front."""
    history = view.history
    front = view.objectives
    failed = [lead(aim.reference[None], front, widths)[0] > aim.least_lead for aim in earlier]
    if 2 * sum(failed) - len(failed) >= _IN_VAIN or not history.feasible[view.rows[0]]:
        return None
    rows = np.flatnonzero(~history.feasible & np.isfinite(history.h))[-_SEEN:]
    f = minimised(view, rows)
    h = history.h[rows]
    least_lead = min(_BEYOND, _SPACINGS * len(front) ** (-1 / max(widths.size - 1, 1)))
    is_wanted = lead(f, front, widths) > least_lead
    for aim in earlier:
        is_novel = distances(f, aim.reference, widths) > _NOVEL
        is_wanted &= is_novel | (h < _NEARER * aim.violation)
    if not is_wanted.any():
        return None
    best = np.argmin(np.where(is_wanted, h, np.inf))
    return Landing(
        start=history.x[rows[best]],
        violation=h[best],
        least_lead=least_lead,
        reach=_REACH,
        reference=f[best],
        widths=widths,
        enough=np.inf,
        patience=patience,
    )

"""The feasible points that no other dominates, kept up to date as a history grows."""

import attrs
import numpy as np

from ..._evaluation.history import History, table_of
from ..._values.arrays import Array, Indices
from ..._values.outputs import NO_VALUES
from .estimate import Estimate

_LEAST_VIOLATING = 5


@attrs.frozen
class Archive:
    """`rows` holds for the first `seen` evaluations and these tolerances. Ties keep the older."""

    rows: Indices = attrs.Factory(lambda: np.empty(0, np.intp))
    seen: int = 0
    tolerances: Array = NO_VALUES

    def updated(self, history: History) -> "Archive":
        if self.seen and not np.array_equal(self.tolerances, history.tolerances):
            return Archive().updated(history)
        rows = self.rows
        values = table_of(history).minimised
        for row in self.seen + np.flatnonzero(history.h[self.seen :] == 0):
            front = values[rows]
            if not (front <= values[row]).all(axis=1).any():
                rows = np.append(rows[~(values[row] <= front).all(axis=1)], row)
        return Archive(rows, len(history), history.tolerances)

    def best_rows(self, history: History) -> Indices:
        """The front by its first objective or, without one, the least violating points."""
        if self.rows.size:
            return self.rows[np.argsort(history.f[self.rows], kind="stable")]
        has_values = np.isfinite(table_of(history).minimised).all(axis=1)
        usable = np.flatnonzero(has_values & ~table_of(history).is_outside(history.x))
        return usable[np.argsort(history.h[usable], kind="stable")[:_LEAST_VIOLATING]]


def best_estimates(estimates: list[Estimate]) -> list[Estimate]:
    """The same as `Archive.best_rows`, by what is estimated of some points under noise."""
    estimates = list({one.row: one for one in estimates}.values())
    feasible = [one for one in estimates if one.is_feasible]
    if not feasible:
        return sorted(estimates, key=lambda one: -one.confidence)[:_LEAST_VIOLATING]
    f = np.array([one.values[: one.standard_errors.size] for one in feasible])
    is_beaten = [((f <= own).all(axis=1) & (f < own).any(axis=1)).any() for own in f]
    return [feasible[i] for i in np.argsort(f[:, 0]) if not is_beaten[i]]

"""The feasible points that no other dominates, kept up to date as a history grows."""

import attrs
import numpy as np

from ..._evaluation.history import History
from ..._values.arrays import Indices

_LEAST_VIOLATING = 5


@attrs.frozen
class Archive:
    """`rows` holds for the history's first `seen` evaluations. A tie keeps the older point."""

    rows: Indices = attrs.Factory(lambda: np.empty(0, np.intp))
    seen: int = 0

    def updated(self, history: History) -> "Archive":
        rows, values = self.rows, history._minimised
        for row in self.seen + np.flatnonzero(history.h[self.seen :] == 0):
            front = values[rows]
            if not (front <= values[row]).all(axis=1).any():
                rows = np.append(rows[~(values[row] <= front).all(axis=1)], row)
        return Archive(rows, len(history))

    def best_rows(self, history: History) -> Indices:
        """The front by its first objective or, without one, the least violating points."""
        if self.rows.size:
            return self.rows[np.argsort(history.f[self.rows], kind="stable")]
        usable = np.flatnonzero(np.isfinite(history._minimised).all(axis=1))
        return usable[np.argsort(history.h[usable], kind="stable")[:_LEAST_VIOLATING]]

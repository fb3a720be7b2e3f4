"""Shows a descent the run's history with other values: those of its aim, or without the noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._evaluation.history import History
from ..._evaluation.ledger import Ledger
from ..._problems.goals.formulas import Formulas
from ..._values.arrays import Array


class Lens(NamedTuple):
    """What a descent minimises, if that is not the problem's one objective as it was measured.

    Attributes:
        values: From rows of x and of (objectives, c, c_eq), the rows (f, c, c_eq) that it sees.
        formulas: Those that give the same from the outputs, if there are any.
        leeway: How much more than its tolerance each constraint may be violated.
    """

    values: Callable[[Array, Array], Array]
    formulas: Formulas | None = None
    leeway: Array | float = 0.0


class LensedHistory(History):
    """The same rows under the same numbers. Some evaluation must have succeeded."""

    def __init__(self, ledger: Ledger, lens: Lens) -> None:
        self._ledger = ledger
        self._lens = lens
        self._judged_by: object = None
        self._table = np.empty((0, 0))
        self._length = 0
        self._follow()

    def _follow(self) -> None:
        source = self._ledger.history
        own = self._table
        first = self._length if self._judged_by is source._tolerance else 0
        if first == len(source):
            return
        vars(self).update(vars(source))
        self._table = own if own.shape == source._table.shape else np.empty_like(source._table)
        self._table[:first] = own[:first].reshape(first, source._table.shape[1])
        self._table[first : len(source)] = source._rows[first:]
        self._judged_by = source._tolerance
        self._tolerance = source.tolerances + self._lens.leeway
        values = self._lens.values(source.x[first:], source._values(slice(first, None)))
        self._revalue(first, values, self._ledger.aggregate)

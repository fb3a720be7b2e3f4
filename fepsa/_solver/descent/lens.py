"""Shows a descent the run's history with other values: those of its aim, or without the noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._evaluation.ledger import Ledger
from ..._evaluation.table import Table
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


class LensedTable(Table):
    """The same rows under the same numbers. Some evaluation must have succeeded."""

    def __init__(self, ledger: Ledger, lens: Lens) -> None:
        super().__init__(ledger.table.names)
        self._ledger = ledger
        self._lens = lens
        self._judged_by: object = None
        self.catch_up()

    def catch_up(self) -> None:
        source = self._ledger.table
        first = len(self) if self._judged_by is source.tolerance else 0
        if first == len(source):
            return
        # It shares all of the source's records but the matrix of values.
        own = self.matrix
        vars(self).update(vars(source))
        self.matrix = own if own.shape == source.matrix.shape else np.empty_like(source.matrix)
        self.matrix[:first] = own[:first].reshape(first, source.matrix.shape[1])
        self.matrix[first : len(source)] = source.rows[first:]
        self._judged_by = source.tolerance
        self.tolerance = source.tolerances + self._lens.leeway
        values = self._lens.values(source.x[first:], source.values(slice(first, None)))
        self.revalue(first, values, self._ledger.aggregate)

"""A problem with one objective, whose evaluations are worked out from those of another run."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import attrs

from ..._components.view import Findings, RunState
from ..._evaluation.history import History
from ..._evaluation.ledger import Ledger
from ..._evaluation.tolerances import Tolerances
from ..._problems.goals.formulas import Formulas
from ..._values.outputs import Outputs
from ..composition import Composition
from .checked import checked_aggregate
from .evolution import Evolution
from .intake import Asking

_T = TypeVar("_T")


class Subproblem:
    """It has a history of its own, which begins with some rows of the outer run's."""

    def __init__(
        self,
        parts: Composition,
        outer: RunState,
        translate: Callable[[int], Outputs],
        formulas: Formulas | None,
        tolerances: Tolerances,
    ) -> None:
        self._outer, self._translate = outer, translate
        legend = outer.history._legend
        history = History(outer.space.lower.size, legend and attrs.evolve(legend, signs=(1.0,)))
        self.ledger = Ledger(history, partial(checked_aggregate, parts.aggregator), tolerances)
        self.state = attrs.evolve(
            outer, history=history, formulas=lambda: formulas, findings=Findings()
        )
        self.evolution = Evolution(parts, self.state, self.ledger)
        self.cost = 0

    def learn(self, rows: Iterable[int]) -> None:
        """Take these evaluations for the models, but not into the population."""
        for row in rows:
            self.ledger.note_told(self._outer.history.x[row].tobytes(), self._translate(row))
        self.ledger.commit()
        self.ledger.take_arrivals()

    def serve(self, asker: Asking[_T], budget: float) -> Asking[_T | None]:
        """Pass on what is new to the outer run. Past the budget, give up and return None."""
        outer, ledger = self._outer.history, self.ledger
        while True:
            self.state.batch_size = self._outer.batch_size
            try:
                requests = next(asker)
            except StopIteration as end:
                returned: _T = end.value
                return returned
            if self.cost >= budget:
                return None
            ledger.note_asked(requests)
            if new := [one for one in requests if outer._row_of(one.key) is None]:
                self.cost += len(new)
                yield new
            for key in ledger.untold():
                if (row := outer._row_of(key)) is not None:
                    ledger.note_told(key, self._translate(row))
            ledger.commit()

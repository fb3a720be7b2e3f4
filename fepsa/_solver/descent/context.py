"""What the descents of one run share."""

from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

import attrs
import numpy as np

from ..._evaluation.ledger import PROBE, Ledger, Request
from ..._problems.goals.formulas import Formulas
from ..._problems.goals.known_limits import KnownLimits
from ..._problems.posed import Posed
from ..._values.arrays import Array, Indices
from ..._values.keys import unused_key
from ..._values.space import Space, pinned
from ..composition import Composition
from ..results.status import Status

_T = TypeVar("_T")
Asking: TypeAlias = Generator[list[Request], None, _T]
"""A generator that yields the points it wants, and reads their results from the history."""


def interleaved(steps: Asking[_T], before: Callable[[list[Request]], Asking[None]]) -> Asking[_T]:
    """The same steps, but each request is shown to `before`, which may ask for points first."""
    while True:
        try:
            requests = next(steps)
        except StopIteration as end:
            result: _T = end.value
            return result
        yield from before(requests)
        yield requests


@attrs.frozen(eq=False, kw_only=True)
class Context:
    """The session makes it. What changes is read through a function, and stays with its owner.

    Attributes:
        is_remote: Whether evaluations run in other processes.
        target: The value of f, as it is minimised, that ends the run.
        budget: Gives `max_evals`, which a reopened run may have raised.
        room: Gives how many more evaluations the budget allows.
        borrowed: Gives how many of the history's first rows came from `known`.
        space: The run's bounds and grid.
        choices: The columns of the variables whose options have no order.
        same_in_batch: The columns of the variables that all the points of a batch share.
        on_generation: Tells the session of a generation. It may stop the run.
        stop: Ends the run, with a status and perhaps a sentence.
    """

    parts: Composition
    posed: Posed
    explore: bool
    is_noisy: bool
    is_remote: bool
    target: float | None
    ledger: Ledger
    rng: np.random.Generator
    choices: Indices
    same_in_batch: Indices
    budget: Callable[[], int]
    room: Callable[[], int]
    borrowed: Callable[[], int]
    space: Space
    batch_size: Callable[[], int]
    on_generation: Callable[[], None]
    stop: Callable[[Status, str | None], None]

    @property
    def limits(self) -> KnownLimits | None:
        return self.posed.limits

    def formulas(self) -> Formulas | None:
        """They exist once an evaluation has succeeded, if at all."""
        return self.posed.goal.formulas

    def evaluate_afresh(self, x: Array) -> Asking[int]:
        """Evaluate x, even if that repeats it, and return the new row."""
        ledger = self.ledger
        key = unused_key(ledger.table.twin(x), ledger.knows)
        row = None
        while row is None:
            yield [Request(key, PROBE)]
            row = ledger.table.row_of(key)
        return row

    def between(self, x: Array, other: Array, share: float) -> Array:
        """The point this share of the way from x to the other, or x if a limit forbids that."""
        moved = self.space.project(x + share * (other - x))
        return x if self.limits is not None and self.limits.broken(moved) else moved

    def held(self, space: Space, x: Array) -> Space:
        """The space with the options of x fixed, and the variables that do not apply under them."""
        idle = np.flatnonzero(self.limits.variables.idle(x)) if self.limits else self.choices
        return pinned(space, np.union1d(self.choices, idle), x)

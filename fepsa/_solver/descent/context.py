"""What the descents of one run share."""

from collections.abc import Callable, Generator
from typing import TypeAlias, TypeVar

import attrs
import numpy as np

from ..._evaluation.ledger import Ledger, Request
from ..._problems.goals.formulas import Formulas
from ..._problems.goals.known import KnownLimits
from ..._values.arrays import Array, Indices
from ..._values.space import Space, pinned
from ..composition import Composition
from ..results.status import Status

_T = TypeVar("_T")
Asking: TypeAlias = Generator[list[Request], None, _T]
"""A generator that yields the points it wants, and reads their results from the history."""


@attrs.frozen(eq=False, kw_only=True)
class Context:
    """The session makes it. What changes is read through a function, and stays with its owner.

    Attributes:
        choices: The columns of the variables whose options have no order.
        on_generation: Tells the session of a generation. It may stop the run.
        stop: Ends the run, with a status and perhaps a sentence.
    """

    parts: Composition
    explore: bool
    ledger: Ledger
    rng: np.random.Generator
    limits: KnownLimits | None
    choices: Indices
    formulas: Callable[[], Formulas | None]
    batch_size: Callable[[], int]
    on_generation: Callable[[], None]
    stop: Callable[[Status, str | None], None]

    def held(self, space: Space, x: Array) -> Space:
        """The space with the options of x fixed, and the variables that do not apply under them."""
        idle = np.flatnonzero(self.limits.variables.idle(x)) if self.limits else self.choices
        return pinned(space, np.union1d(self.choices, idle), x)

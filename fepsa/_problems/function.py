"""A problem made from one function that gives every output."""

from collections.abc import Callable
from typing import Any

import attrs
from numpy.typing import ArrayLike

from .._values.arrays import Array
from .._values.bounds import BoundsLike, read_bounds, rereadable
from .._values.outputs import Returned
from .._values.validators import integer
from .journal_names import journal_name_of
from .named.several import with_objectives
from .problem import Posing, Problem


@attrs.frozen(eq=False)
class FunctionProblem(Problem):
    """A problem whose outputs all come from one call, as a simulation's do.

    `function(x)` returns what `Problem.evaluate` does; the options are `Problem`'s attributes.
    With `objectives` above 1, f is a list of so many, and the problem is for `Solver.solve_front`.
    """

    function: Callable[[Array], Returned] = attrs.field(validator=attrs.validators.is_callable())
    bounds: "BoundsLike | None" = attrs.field(default=None, converter=rereadable, kw_only=True)
    integrality: ArrayLike | None = attrs.field(default=None, kw_only=True)
    granularity: ArrayLike | None = attrs.field(default=None, kw_only=True)
    vectorized: bool = attrs.field(default=False, kw_only=True)
    objectives: int = attrs.field(default=1, validator=integer(1), kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.bounds is not None:
            read_bounds(self.bounds, None)

    def evaluate(self, x: Array) -> Returned:
        return self.function(x)

    def _as_posed(self, x0: Any) -> Posing:
        return with_objectives(self, self.objectives, x0)

    def _journal_name(self) -> tuple[str, int | None]:
        return journal_name_of(self.function)

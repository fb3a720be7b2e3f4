"""A problem made from one function that gives every output."""

from collections.abc import Callable
from typing import Any

import attrs
from numpy.typing import ArrayLike

from .._values.arrays import Array
from .._values.bounds import BoundsLike, read_bounds, rereadable
from .._values.errors import ProblemError
from .._values.outputs import Returned
from .._values.validators import integer
from .journal_names import journal_name_of
from .named.several import with_objectives
from .named.signature import check_keyword
from .problem import Posing, Problem
from .seeds import any_seed, check_seed_name


@attrs.frozen(eq=False)
class FunctionProblem(Problem):
    """A problem whose outputs all come from one call, as a simulation's do.

    `function(x)` returns what `Problem.evaluate` does; the options are `Problem`'s attributes.
    With `objectives` above 1, f is a list of so many, and the problem is for `Solver.solve_front`.
    With `seed_argument="seed"`, it is a random simulation that is called as `function(x, seed=k)`,
    so that a run can compare points on the same random numbers.
    """

    function: Callable[..., Returned] = attrs.field(validator=attrs.validators.is_callable())
    bounds: "BoundsLike | None" = attrs.field(default=None, converter=rereadable, kw_only=True)
    integrality: ArrayLike | None = attrs.field(default=None, kw_only=True)
    granularity: ArrayLike | None = attrs.field(default=None, kw_only=True)
    vectorized: bool = attrs.field(default=False, kw_only=True)
    objectives: int = attrs.field(default=1, validator=integer(1), kw_only=True)
    seed_argument: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_seed_name(self.seed_argument)
        if self.seed_argument is not None:
            if self.vectorized:
                raise ProblemError("seed_argument cannot be used with vectorized=True")
            check_keyword(self.function, self.seed_argument)
        if self.bounds is not None:
            read_bounds(self.bounds, None)

    def evaluate(self, x: Array) -> Returned:
        return self.function(x) if self.seed_argument is None else self._evaluate_on(x, any_seed())

    def _seed_name(self) -> str | None:
        return self.seed_argument

    def _evaluate_on(self, x: Array, seed: int) -> Returned:
        return self.function(x, **{str(self.seed_argument): seed})

    def _as_posed(self, x0: Any) -> Posing:
        return with_objectives(self, self.objectives, x0)

    def _journal_name(self) -> tuple[str, int | None]:
        return journal_name_of(self.function)

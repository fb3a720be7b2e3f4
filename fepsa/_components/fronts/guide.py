"""Guides: where on a Pareto front to work next."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._evaluation.generations import Generation
from ..._evaluation.history import History
from ..._values.arrays import Array, Indices, read_only, real_array
from ..._values.space import Space
from ..view import RunView


def _vector(values: ArrayLike) -> Array:
    return read_only(real_array(values, "an Aim"))


@attrs.frozen(eq=False, kw_only=True)
class Aim:
    """A short descent that minimises the largest of (f[i] - reference[i]) / widths[i].

    Every objective is minimised here, so one that the user maximises is negated.

    Attributes:
        reference: The point that the descent tries to beat in every objective. An infinite entry
            leaves that objective free, apart from a slight pull that settles ties.
        widths: For each objective, the size of a change that matters. They are positive.
        enough: The descent ends at a feasible point where the largest ratio is this or less.
        patience: It ends after so many evaluations without a gain that matters. With 0 it only
            evaluates its start.
        reach: About how far it must go, in scaled coordinates. That limits its first step.
        start: Where it begins; by default at the known point that suits the aim best.
    """

    reference: Array = attrs.field(converter=_vector)
    widths: Array = attrs.field(converter=_vector)
    enough: float = -np.inf
    patience: int
    reach: float = np.inf
    start: Array | None = attrs.field(default=None, converter=attrs.converters.optional(_vector))


@attrs.frozen(eq=False, kw_only=True)
class FrontView:
    """A run of `solve_front` as a guide sees it.

    Attributes:
        history: Every evaluation so far.
        space: The bounds and the scales.
        rng: The run's generator. Draw from nothing else, so that a seed fixes the run.
        rows: The history's rows of the feasible points that no other dominates. While no point is
            feasible, it has the least violating one.
        objectives: Their objectives, one a row, each as it is minimised.
        aims: The aims so far.
        costs: How many evaluations each of them took.
        reached: For each, the objectives at the best point that it found; NaN without one.
    """

    history: History
    space: Space
    rng: np.random.Generator
    rows: Indices
    objectives: Array
    aims: Sequence[Aim]
    costs: Sequence[int]
    reached: Sequence[Array]


class Guide(ABC):
    """Chooses where on the front `Solver.solve_front` works next."""

    @abstractmethod
    def aim(self, view: FrontView) -> Aim:
        """Return the next aim. It is called once some evaluation has succeeded."""

    def observe(self, view: RunView, generation: Generation) -> None:  # noqa: B027
        """It is called after each generation, and does nothing by default."""

"""Selection: which members of the population are mutated, and in what order."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import attrs

from .._evaluation.generations import Generation
from .._values.point import Point
from .view import RunView


class Selection(ABC):
    """Chooses the parents of a generation's mutations."""

    @abstractmethod
    def parents(self, view: RunView) -> Iterable[Point]:
        """Return at least one of `view.population.members`, in the order in which to mutate them.

        With `Solver(offspring=...)` each parent is drawn at random from this list, so a point that
        is listed twice is drawn twice as often. If the chosen parents have no mutation left to try,
        the solver takes x* and y*, since the step can contract only about those. With
        `strict=False` it does not, and the step contracts once the chosen parents have none left.
        """

    def observe(self, view: RunView, generation: Generation) -> None:  # noqa: B027
        """It is called after each generation, and does nothing by default."""


@attrs.frozen
class IncumbentsFirst(Selection):
    """The default: x*, then y*, then the rest of the population."""

    def parents(self, view: RunView) -> list[Point]:
        return list(dict.fromkeys(view.population.incumbents + view.population.members))

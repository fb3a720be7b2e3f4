"""Acceptance tests: what counts as an improvement, which ends a generation as a success."""

from abc import ABC, abstractmethod

import attrs

from .._evaluation.generations import Generation
from .._values.population import has_better_incumbent
from .view import RunView


class Acceptance(ABC):
    """Decides whether a generation has succeeded. The filter keeps the best point regardless."""

    @abstractmethod
    def improves(self, view: RunView) -> bool:
        """Whether `view.population` improves on `view.previous`, with which the generation began.

        It is asked after each batch of evaluations, once the two differ. After True the step is
        kept or expanded. After False the mutations go on, and may end in a contraction.
        """

    def observe(self, view: RunView, generation: Generation) -> None:  # noqa: B027
        """It is called after each generation, and does nothing by default."""


@attrs.frozen
class SimpleDecrease(Acceptance):
    """The paper's test, and the default: any better x* or y* is a success, as is a first one."""

    def improves(self, view: RunView) -> bool:
        return has_better_incumbent(view.population, view.previous, view.rank)

"""The interface of a search."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from ..._evaluation.generations import Generation
from ..._values.outputs import NO_VALUES
from ..view import RunView

PASS = NO_VALUES


class Search(ABC):
    """Proposes points ahead of the mutations. The convergence theory holds whatever it proposes.

    In each generation the searches take turns, and the first improvement of x* or y* ends the
    generation. If none comes, the mutations follow. A search keeps the turn until it passes or has
    spent some tens of evaluations. The turn then goes by what each has lately gained for its cost.
    """

    @abstractmethod
    def propose(self, view: RunView) -> ArrayLike:
        """Return points in the problem's coordinates, one a row, or `()` to pass the turn.

        Each is moved to `view.snap(x)` and evaluated unless it is known; proposing only known
        points also passes the turn. `view.history.find(view.snap(x))` then has the result, unless
        the user of ask and tell has not told it yet. `view.batch_size` points fill the workers.
        """

    def patience(self, view: RunView) -> int:
        """After how many evaluations without an improvement the turn passes; 1 by default."""
        return 1

    def goes_first(self, view: RunView) -> bool:
        """Whether it is now asked ahead of the search that has the turn, each time; not by default.

        Such a search must pass unless it expects to do better than the others.
        """
        return False

    def needs_scales(self, view: RunView) -> bool:
        """Whether the scales are measured before it first proposes; not by default.

        That costs n evaluations or more. Unless a search asks, it waits until the step contracts.
        """
        return False

    def opening(self, view: RunView) -> ArrayLike:
        """Return points to evaluate together with `view.start`; none by default.

        It is called before a descent's first evaluation, so it may also refuse a problem. An
        explorer's points are evaluated after each descent, before it proposes the next start.
        """
        return ()

    def observe(self, view: RunView, generation: Generation) -> None:  # noqa: B027
        """It is called after each generation, and does nothing by default."""

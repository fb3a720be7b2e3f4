"""Filters: which points live on in the populations X and Y."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import attrs

from .._values.options import integer
from .._values.point import Point, rank
from .view import RunView


class Filter(ABC):
    """Updates the populations after new points were evaluated."""

    @abstractmethod
    def survivors(self, view: RunView) -> Iterable[Point]:
        """Return those of `view.candidates` that live on.

        The solver splits them into X and Y and picks x* and y*. The best candidate must be among
        them: the feasible one of least f or, if none is feasible, the one of least (h, f).
        The old y* may go only for an infeasible point as good, or when a feasible point joins X.
        """


@attrs.frozen(kw_only=True)
class ParetoFilter(Filter):
    """The paper's filter. A tie keeps the older point.

    Attributes:
        mu_feasible: The size of X, which holds the feasible points of least f.
        mu_infeasible: The size of Y, which holds the infeasible points of least h that no other
            member dominates in (f, h).
        feasible_dominates: Whether x* also removes from Y the points that it dominates. Without
            that, y* is the least violating point ever seen, as in the paper's examples.
    """

    mu_feasible: int = attrs.field(default=1, validator=integer(1))
    mu_infeasible: int = attrs.field(default=1, validator=integer(1))
    feasible_dominates: bool = True

    def survivors(self, view: RunView) -> list[Point]:
        ordered = sorted(view.candidates, key=rank)
        feasible = [point for point in ordered if point.feasible][: self.mu_feasible]
        infeasible: list[Point] = []
        # h rises and f falls along the front, so only its last point can dominate a later one.
        last = feasible[0] if feasible and self.feasible_dominates else None
        for point in ordered:
            if not point.feasible and (last is None or not _covers(last, point)):
                infeasible.append(last := point)
                if len(infeasible) == self.mu_infeasible:
                    break
        return feasible + infeasible


def _covers(kept: Point, point: Point) -> bool:
    return kept.dominates(point) or rank(kept) == rank(point)

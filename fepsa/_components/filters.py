"""Filters: which points live on in the populations X and Y."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from .._evaluation.generations import Generation
from .._values.point import Point, rank, violations
from .._values.validators import integer
from .view import RunView


class Filter(ABC):
    """Updates the populations after new points were evaluated."""

    @abstractmethod
    def survivors(self, view: RunView) -> Iterable[Point]:
        """Return those of `view.candidates` that live on.

        The feasible ones become X and the others Y, each in the order of `rank_key`. The candidate
        that ranks first must be among them. The old y* may go only for an infeasible point that
        ranks as high, or when a feasible point joins X. With `strict=False`, any will do but none.
        """

    def rank_key(self, view: RunView, point: Point) -> Any:
        """Return a key by which this point is compared with others; a lesser key is better.

        It decides x*, y*, `view.best` and what `SimpleDecrease` accepts. By default the least h
        comes first, and then the least f. Whatever it says, a run returns its best feasible point.
        """
        return rank(point)

    def observe(self, view: RunView, generation: Generation) -> None:  # noqa: B027
        """It is called after each generation, and does nothing by default."""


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
        ordered = sorted(view.candidates, key=lambda point: self.rank_key(view, point))
        feasible = [point for point in ordered if point.feasible][: self.mu_feasible]
        infeasible: list[Point] = []
        # h rises and f falls along the front, so only its last point can dominate a later one.
        last = feasible[0] if feasible and self.feasible_dominates else None
        for point in ordered:
            if not point.feasible and (last is None or not _covers(last, point)):
                last = point
                infeasible.append(last)
                if len(infeasible) == self.mu_infeasible:
                    break
        return feasible + infeasible


@attrs.frozen(kw_only=True)
class LenientFilter(ParetoFilter):
    """The default: the paper's filter, which also keeps the newest points for one more round.

    A newest point stays if it is infeasible and no survivor is as good in f and in every single
    constraint, so the constraints' units do not matter. That lets a search follow a curved
    boundary from outside, where `ParetoFilter` makes it return after each step.
    """

    def survivors(self, view: RunView) -> list[Point]:
        kept = super().survivors(view)
        known = {point.index for point in (*view.population.members, *kept)}
        newest = [point for point in view.candidates if point.index not in known]
        return kept + [
            point
            for point in newest[-view.batch_size :]
            if not point.feasible and not any(_covers_each(other, point) for other in kept)
        ]


def _covers_each(kept: Point, point: Point) -> bool:
    if kept.f > point.f or kept.feasible or kept.failure is not None:
        return kept.f <= point.f
    return not np.any(violations(kept.c, kept.c_eq) > violations(point.c, point.c_eq))


def _covers(kept: Point, point: Point) -> bool:
    return kept.dominates(point) or rank(kept) == rank(point)

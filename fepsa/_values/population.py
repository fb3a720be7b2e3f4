"""The populations X and Y, and their incumbents."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs

from .point import Point, rank


@attrs.frozen
class Population:
    """The paper's W: the feasible points X and the infeasible points Y, each best first."""

    feasible: tuple[Point, ...] = ()
    infeasible: tuple[Point, ...] = ()

    @property
    def members(self) -> tuple[Point, ...]:
        """X, then Y."""
        return self.feasible + self.infeasible

    @property
    def best_feasible(self) -> Point | None:
        """x*: the feasible point of least f."""
        return self.feasible[0] if self.feasible else None

    @property
    def best_infeasible(self) -> Point | None:
        """y*: the infeasible point of least h, and of least f among those."""
        return self.infeasible[0] if self.infeasible else None

    @property
    def incumbents(self) -> tuple[Point, ...]:
        """Those of x* and y* that exist."""
        return self.feasible[:1] + self.infeasible[:1]


def population_of(points: Iterable[Point], key: Callable[[Point], Any] = rank) -> Population:
    ordered = sorted(points, key=key)  # stable, so a tie keeps the incumbent
    return Population(
        tuple(point for point in ordered if point.feasible),
        tuple(point for point in ordered if not point.feasible),
    )


def has_better_incumbent(new: Population, old: Population, key: Callable[[Point], Any]) -> bool:
    """Figure 1's test for a success: x* or y* is better, or is the first of its kind."""
    pairs = (new.feasible, old.feasible), (new.infeasible, old.infeasible)
    return any(now and (not before or key(now[0]) < key(before[0])) for now, before in pairs)

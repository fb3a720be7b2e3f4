"""The distinct points at which descents ended."""

import numpy as np

from ..._values.point import Point
from ..._values.population import Population, population_of
from ..._values.space import Space
from ..descent.descent import Descent

_SAME_BASIN = 1e-2
"""Descents that end within this scaled distance have found the same basin."""

_MOST_BASINS = 32
"""The explorer seldom draws a parent from further down."""


def with_basin(descent: Descent, basins: Population) -> Population:
    """The basins once this descent has ended: the best point of each, best first."""
    end = descent.view.population.members[0]
    same = [point for point in basins.members if share_a_basin(descent.space, point, end)]
    others = [point for point in basins.members if point not in same]
    best_here = population_of([*same, end]).members[0]
    return population_of(population_of([*others, best_here]).members[:_MOST_BASINS])


def share_a_basin(space: Space, one: Point, other: Point) -> bool:
    is_near = np.all(np.abs(space.to_scaled(one.x - other.x)) <= _SAME_BASIN)
    return bool(is_near and not np.delete(one.x != other.x, space.free).any())

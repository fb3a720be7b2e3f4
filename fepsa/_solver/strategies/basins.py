"""The populations of distinct basins that `explore` keeps between descents."""

import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..._values.population import Population
from ..._values.space import Space

_SAME_BASIN = 1e-2
"""Descents that end within this scaled distance have found the same basin."""

_MOST_BASINS = 32

_FACTOR_PER_GAP, _LEAST_FACTOR = 0.5, 0.05
"""A start two scales from every basin takes the whole first step, and none takes less than 5%."""


def share_a_basin(space: Space, one: Point, other: Point) -> bool:
    is_near = np.all(np.abs(space.to_scaled(one.x - other.x)) <= _SAME_BASIN)
    return bool(is_near and not np.delete(one.x != other.x, space.free).any())


def with_basin(space: Space, basins: Population, end: Point) -> Population:
    """The basins after a descent ended at `end`: the best point of each, best first."""
    same = [point for point in basins.members if share_a_basin(space, point, end)]
    others = [point for point in basins.members if point not in same]
    best_here = Population._of([*same, end]).members[0]
    return Population._of(Population._of([*others, best_here]).members[:_MOST_BASINS])


def step_factor(space: Space, basins: Population, start: Array) -> float:
    """Shortens the first step after a brood, lest the descent be drawn into a known basin."""
    gaps = [np.abs(space.to_scaled(point.x - start)).max(initial=0) for point in basins.members]
    return float(np.clip(_FACTOR_PER_GAP * min(gaps, default=np.inf), _LEAST_FACTOR, 1))

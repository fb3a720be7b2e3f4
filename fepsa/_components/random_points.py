"""Random points in scaled coordinates: in a box, around others, or far from known ones."""

import numpy as np
from scipy.spatial.distance import cdist

from .._values.arrays import Array
from .._values.space import Space


def scaled_bounds(space: Space) -> tuple[Array, Array]:
    return space.to_scaled(space.lower), space.to_scaled(space.upper)


def in_box(rng: np.random.Generator, space: Space, centre: Array, reach: Array) -> Array:
    """Evenly drawn within `reach` of the centre and inside the bounds; one for each row of it."""
    lower, upper = scaled_bounds(space)
    return rng.uniform(np.maximum(lower, centre - reach), np.minimum(upper, centre + reach))


def around(rng: np.random.Generator, space: Space, parents: Array, spread: Array | float) -> Array:
    """A normal mutant of each parent. One beyond a bound is mirrored, lest many crowd onto it."""
    lower, upper = scaled_bounds(space)
    z = parents + spread * rng.standard_normal(parents.shape)
    return np.clip(2 * np.clip(z, lower, upper) - z, lower, upper)


def most_remote(points: Array, known: Array) -> int:
    """The row of the point that is furthest from all the known ones."""
    return int(cdist(points, known).min(axis=1).argmax())

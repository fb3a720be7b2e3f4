"""Breeds the start of the next descent from the basins found so far."""

import attrs
import numpy as np

from ..._values.arrays import Array
from ..view import RunView
from .search import Search


@attrs.frozen
class BasinBreeding(Search):
    """Draws a start at random around the best basin."""

    def propose(self, view: RunView) -> Array:
        space = view.space
        z = space.to_scaled(view.basins.members[0].x)
        low = np.maximum(space.to_scaled(space.lower), z - 2)
        high = np.minimum(space.to_scaled(space.upper), z + 2)
        return space.from_scaled(view.rng.uniform(low, high))

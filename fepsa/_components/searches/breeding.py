"""Breeds the start of the next descent from the basins found so far."""

import attrs
import numpy as np

from ..._values.arrays import Array
from ..view import RunView
from .search import Search

_CHILDREN = 3
_WIDE = 20.0
"""In scaled coordinates: bounds further apart than this are not sampled evenly."""


@attrs.frozen
class BasinBreeding(Search):
    """The default explorer: an evolutionary algorithm whose individuals are whole descents.

    Parents are drawn from `view.basins`, the better ones more often. A child is a mutation of
    one, a crossover of two, or a newcomer from anywhere. Of a few such children, the one
    furthest from every known basin becomes the next start.
    """

    def propose(self, view: RunView) -> Array:
        basins = view.space.to_scaled(np.array([point.x for point in view.basins.members]))
        draw = view.rng.random()
        if draw < 0.4 or not view.basins.feasible:
            operator = _newcomer
        else:
            operator = _crossover if draw < 0.6 and len(basins) > 1 else _mutant
        children = np.array([operator(view, basins) for _ in range(_CHILDREN)])
        gaps = np.linalg.norm(children[:, None] - basins, axis=2).min(axis=1)
        return view.space.from_scaled(children[np.argmax(gaps)])


def _parents(view: RunView, basins: Array, count: int) -> Array:
    odds = 0.5 ** np.arange(len(basins))
    return basins[view.rng.choice(len(basins), count, replace=False, p=odds / odds.sum())]


def _newcomer(view: RunView, basins: Array) -> Array:
    """Anywhere inside the bounds or, where they are wide, around the run's first point."""
    space = view.space
    lower, upper = space.to_scaled(space.lower), space.to_scaled(space.upper)
    first = space.to_scaled(view.history.x[0])
    reach = np.where(upper - lower <= _WIDE, np.inf, 2 ** view.rng.uniform(-2, 2))
    return view.rng.uniform(np.maximum(lower, first - reach), np.minimum(upper, first + reach))


def _mutant(view: RunView, basins: Array) -> Array:
    """A parent with a few variables drawn anew."""
    redrawn = view.rng.random(view.n) < 1 / view.n
    redrawn[view.rng.integers(view.n)] = True
    return np.where(redrawn, _newcomer(view, basins), _parents(view, basins, 1)[0])


def _crossover(view: RunView, basins: Array) -> Array:
    """Each variable from one of two parents, or a little beyond."""
    mother, father = _parents(view, basins, 2)
    share = view.rng.integers(2, size=view.n) + 0.2 * view.rng.standard_normal(view.n)
    child = view.space.from_scaled(mother + share * (father - mother))
    return view.space.to_scaled(view.space.project(child))

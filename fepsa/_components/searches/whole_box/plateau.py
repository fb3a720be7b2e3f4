"""A random walk in search of a feasible point, for where the violation shows no way to one."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ...._values.arrays import Array
from ...._values.space import spans
from ...diagnostics.patience import Patience
from ...nearby import recent_samples
from ...random_points import around
from ...rules import RULES
from ...view import RunView

LOOKS = 30
"""Times n + 1: how many points one descent tries."""

_SLIGHT = 0.01
_PATIENCE = 3
_SHARE = 2
"""Once 3(n + 1) evaluations have cut h by less than 1%, each further one earns the walk two."""

_DRAWS = 20
"""Of so many mutants, the most remote is tried."""

_SPREADS = (0.08, 0.4)
"""The range of their deviation, as a share of the box. Short moves keep within the region where
the simulation works, and long ones leave a local minimum of the violation."""


class Plateau:
    """Every point that is as good as the best may be a parent, so the walk drifts along a level."""

    def __init__(self, view: RunView) -> None:
        self._view = view
        self._looks = 0
        self._is_flat = False
        self._stall = Patience(view.best, len(view.history))
        self._looks_before = 0

    def is_reached(self) -> bool:
        """Whether h shows no slope at all, or the other searches have long failed to cut it."""
        view = self._view
        history = self._view.history
        best = self._view.best
        mark = self._stall.mark
        waited = self._stall.waited(best, len(history), least_cut=_SLIGHT)
        if self._stall.mark is not mark:
            self._is_flat = False
            self._looks_before = self._looks
        rows = view.rows[view.rows > best.index][: 2 * view.n]
        is_near = np.abs(view.space.to_scaled(history.x[rows] - best.x)).max(axis=1) <= view.step
        h = history.h[rows[is_near]]
        self._is_flat |= bool(np.sum(h == best.h) > view.n / 2 and np.all(h[h != best.h] == np.inf))
        looks = self._looks - self._looks_before
        in_vain = waited - looks - _PATIENCE * (view.n + view.batch_size)
        # On its way to an equality, a descent may long work on f alone.
        return (self._is_flat and RULES.walk_when_level) or (
            looks < _SHARE * in_vain and not best.c_eq.size and RULES.walk_when_stalled
        )

    def remote_points(self) -> Array:
        """Far from all known points, but not nearest to a failure; none after the last look."""
        view = self._view
        space = self._view.space
        rng = self._view.rng
        count = view.batch_size * (self._looks < LOOKS * (view.n + 1))
        self._looks += count
        z, _, rows = recent_samples(view)
        h = view.history.h[rows]
        widths = spans(space)
        parents = np.vstack([space.to_scaled(view.best.x), z[h <= view.best.h]])
        spread = widths * math.exp(rng.uniform(*np.log(_SPREADS)))
        draws = around(rng, space, rng.choice(parents, _DRAWS * view.batch_size), spread)
        gaps = cdist(draws / widths, z / widths)
        order = np.lexsort((-gaps.min(axis=1), np.isinf(h[gaps.argmin(axis=1)])))
        return space.from_scaled(draws[order[:count]])

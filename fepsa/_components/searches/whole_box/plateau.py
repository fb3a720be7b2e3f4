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
from . import tuning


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
        waited = self._stall.waited(best, len(history), least_cut=tuning.SLIGHT_CUT)
        if self._stall.mark is not mark:
            self._is_flat = False
            self._looks_before = self._looks
        rows = view.rows[view.rows > best.index][: 2 * view.n]
        is_near = np.abs(view.space.to_scaled(history.x[rows] - best.x)).max(axis=1) <= view.step
        h = history.h[rows[is_near]]
        self._is_flat |= bool(np.sum(h == best.h) > view.n / 2 and np.all(h[h != best.h] == np.inf))
        looks = self._looks - self._looks_before
        in_vain = waited - looks - tuning.PATIENCE_WITH_VIOLATION * (view.n + view.batch_size)
        # On its way to an equality, a descent may long work on f alone.
        has_stalled = looks < tuning.LOOKS_PER_STALL * in_vain and not best.c_eq.size
        return (self._is_flat and RULES.walk_when_level) or (
            has_stalled and RULES.walk_when_stalled
        )

    def remote_points(self) -> Array:
        """Far from all known points, but not nearest to a failure; none after the last look."""
        view = self._view
        space = self._view.space
        rng = self._view.rng
        count = view.batch_size * (self._looks < tuning.LOOKS * (view.n + 1))
        self._looks += count
        z, _, rows = recent_samples(view)
        h = view.history.h[rows]
        widths = spans(space)
        parents = np.vstack([space.to_scaled(view.best.x), z[h <= view.best.h]])
        spread = widths * math.exp(rng.uniform(*np.log(tuning.WALK_SPREADS)))
        draws = around(rng, space, rng.choice(parents, tuning.DRAWS * view.batch_size), spread)
        gaps = cdist(draws / widths, z / widths)
        order = np.lexsort((-gaps.min(axis=1), np.isinf(h[gaps.argmin(axis=1)])))
        return space.from_scaled(draws[order[:count]])

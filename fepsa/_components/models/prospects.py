"""Decides that a descent is not worth finishing."""

import numpy as np

from ..._values.arrays import Array
from ..view import RunView
from .chart import Chart


class Prospects:
    def __init__(self, view: RunView, chart: Chart) -> None:
        self._view, self._chart = view, chart
        self._inferior_steps = 0
        self._drowned_steps = 0.0

    @property
    def are_poor(self) -> bool:
        return self._inferior_steps >= 2 or self._drowned_steps > 4 * (self._view.n + 1)

    def weigh_against_basins(self, z: Array, f: float, gain: float, *, is_settling: bool) -> None:
        """Count the steps that settle where an earlier descent did, or somewhere worse."""
        basins = self._view.basins.feasible
        if not basins or not is_settling:
            self._inferior_steps = 0
            return
        gap = f - basins[0].f
        known = self._chart.of(np.array([point.x for point in basins]))
        is_known = np.abs(known - z).max(axis=1).min() < 1e-3 and gap > -1e-6 * abs(basins[0].f)
        self._inferior_steps = self._inferior_steps + 1 if is_known or gap > 30 * gain else 0

    def weigh_against_noise(self, gain: float, noise: float) -> None:
        """Count the steps that promise less than the noise."""
        self._drowned_steps += 1 if gain < noise else -min(self._drowned_steps / 2, 1)

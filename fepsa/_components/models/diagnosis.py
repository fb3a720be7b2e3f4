"""Finds out why smooth models keep missing: a kink, noise, or neither."""

from collections.abc import Generator

import numpy as np

from ..._values.arrays import Array, Mask
from ..nearby import values_of
from .region import Region
from .rounding import rounding_of
from .stencil import stencil_length, stencil_steps


class Diagnosis:
    """It costs three evaluations along a step that missed, and one more if they are irregular."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self._lines = 0
        self._measured_at = 0.0

    def examine_if_due(self) -> Generator[Array, None, bool]:
        """Set the region's `noise` or `kinked`, and say whether there is a kink."""
        region, misses = self._region, self._region.misses
        if region.noise is not None and abs(region.centre.f) < self._measured_at / 4:
            self._measured_at = 0.0
            yield from self._measure_noise(0 * region.noise)  # it often shrinks with the values
        is_persistent = misses.suspicion.max() >= 1.5 + 0.4 * self._lines
        if region.noise is not None or misses.surprise is None or not is_persistent:
            return False
        (start, end), misses.surprise = misses.surprise, None
        self._lines += 1
        bends = yield from self._bends_along(start, end)
        size = misses.slopes * np.abs(region.chart.of(end) - region.chart.of(start)).max() / 4
        if bends is None or not (rough := self._rough_outputs(bends / size)).any():
            misses.suspicion *= 0.7
            return False
        rounding = rounding_of(region.view)
        if np.any(rough & (size < 30 * rounding)):
            self._declare_noise(rounding)
        else:
            yield from self._measure_noise(np.where(rough, np.abs(bends).max(axis=0), np.inf))
        rough[region.inequalities + 1 :] = False  # an equality is not modelled by pieces
        if region.noise is None:
            region.kinked |= rough
        return region.noise is None and bool(rough.any())

    def _bends_along(self, start: Array, end: Array) -> Generator[Array, None, Array | None]:
        """The three second differences over five even points, if they can be had."""
        region = self._region
        if region.view.space.granularity[start != end].any():
            return None
        line = region.view.snap(np.linspace(start, end, 5))
        line[0], line[-1] = start, end
        if any(map(region.is_new, line)):
            yield line[1:-1]
        points = [point for x in line if (point := region.success_at(x))]
        if len({point.index for point in points}) < len(line):
            return None
        return np.asarray(np.diff([values_of(point) for point in points], 2, axis=0))

    def _rough_outputs(self, bends: Array) -> Mask:
        """Along a smooth line second differences change evenly; a kink makes one or two jump."""
        suspicion = self._region.misses.suspicion
        jump, largest = np.abs(bends[0] - 2 * bends[1] + bends[2]), np.abs(bends).max(axis=0)
        rough = (jump > np.maximum(0.5 * largest, 0.002)) & (suspicion > 0.3)
        if self._lines >= 2 + self._region.view.n // 5:
            rough |= (largest < 0.01) & (suspicion >= 3)  # a fit that misses a line spans a kink
        return np.asarray(rough)

    def _measure_noise(self, bends: Array) -> Generator[Array, None, None]:
        """Take the first step of a stencil, over which a smooth output hardly changes."""
        region = self._region
        region.recentre()
        base, z = region.centre, region.z
        for step in stencil_steps(region, z, stencil_length(region))[:3]:
            if region.is_new(x := region.point_at(z + step)):
                yield x[None]
            if (point := region.success_at(x)) is not None:
                change = np.abs(values_of(point) - values_of(base))
                smooth = np.abs(step).max() * region.misses.slopes
                # It is noise if no slope explains it, or hardly does and it explains the bends.
                if np.any(change > np.clip(0.02 * bends, 3 * smooth, 100 * smooth)):
                    self._declare_noise(change)
                    self._measured_at = abs(base.f) if abs(base.f) > 100 * change[0] else 0.0
                else:
                    region.overlook_new_points()
                return

    def _declare_noise(self, noise: Array) -> None:
        region = self._region
        region.noise = noise
        region.merit.stop_restoring()
        region.radius = max(region.radius, 0.05)  # the noise has shrunk it for nothing

"""One smooth fit, and the points that would most improve it."""

from collections.abc import Generator

import numpy as np

from ..._values.arrays import Array
from .region import Region
from .trial import Trial

_BESIDE = 0.12
"""A point this close, as a share of the step, gives a slope that curvature hardly blurs."""

_STENCIL = 0.01
"""A batch that covers half of the directions does better to measure the slopes alone."""


class LocalModel:
    """The models about the region's centre as it is now.

    Attributes:
        doubt: The variance of the least known slope, in units of the unknown curvature.
    """

    def __init__(self, region: Region) -> None:
        self._region = region
        self.quadratics, covariance = region.smooth_model()
        self._origin, self._radius = region.z, region.radius
        lower, upper = region.box()
        self._width = np.minimum(upper - lower, region.shape)
        doubts, axes = np.linalg.eigh(covariance * self._width * self._width[:, None])
        self.doubt = float(doubts[-1])
        self._least_known = (axes.T * self._width)[::-1]
        self._used = 0

    def survey(self, *, far: bool = False) -> Generator[Array, None, bool]:
        """Evaluate along the least known directions, and say whether any point was new."""
        centre, count = np.zeros(self._origin.size), self._region.view.batch_size
        if points := self._around(centre, 1.0 if far else _BESIDE, count):
            yield np.array(points)
        return bool(points)

    def companions(self, trial: Trial, count: int) -> list[Array]:
        """Points for the idle workers: a shorter and a longer step, and points beside the step."""
        region, points = self._region, []
        if count > 1 and trial.length > 0.9 * self._radius:
            for reach in (0.4, 2.5)[: count - 1]:
                s = region.step_within(self.quadratics, self.quadratics.sizes(), reach).s
                if region.is_new(x := region.point_at(self._origin + self._radius * s)):
                    points.append(x)
        return points + self.beside(trial, count - len(points))

    def beside(self, trial: Trial, count: int) -> list[Array]:
        """Points that give the slopes at the end of the step."""
        if not count:
            return []
        s = (self._region.chart.of(trial.x) - self._origin) / self._radius
        share = _STENCIL if 2 * self._region.view.batch_size > s.size else _BESIDE
        return self._around(s, share * trial.length / self._radius, count)

    def _around(self, s: Array, distance: float, count: int) -> list[Array]:
        region, points, n = self._region, [], s.size
        if region.noise is not None or region.grid.any():  # a short step would show nothing
            distance = 1.0
        for number in range(self._used, self._used + count):
            for attempt in range(3):
                u = self._least_known[number % n]
                if attempt or number >= n:  # that point has failed or is taken
                    u = 0.7 * u + region.view.rng.standard_normal(n) * self._width / np.sqrt(2 * n)
                move = self._better_side(s, distance * u)
                if region.is_new(x := region.point_at(self._origin + self._radius * move)):
                    points.append(x)
                    break
        self._used += count
        return points

    def _better_side(self, s: Array, u: Array) -> Array:
        """Of s + u and s - u: the one of better merit, unless the bounds cut one short."""
        sides = np.clip([s + u, s - u], *self._region.box(np.inf))
        reach = np.abs((sides - s) @ u)
        if reach.min() <= 0.7 * reach.max():
            return np.asarray(sides[np.argmax(reach)])
        return np.asarray(min(sides, key=lambda side: self._region.merit(self.quadratics.at(side))))

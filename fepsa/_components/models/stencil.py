"""Gradients from forward differences."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..nearby import Samples, values_of
from .quadratics import OVERFLOW
from .region import Region
from .rounding import rounding_of

_SHORTEST, _LONGEST = 1e-7, 1e-2

_STRETCHES = (1.0, -1.0, 2.0, 3.0, -2.0)
"""A step that fails is tried again at the next of these multiples."""


class Cut(NamedTuple):
    """A stencil, its base first, and the gradient of every output that it gives."""

    stencil: Samples
    gradients: Array

    @property
    def z(self) -> Array:
        return np.asarray(self.stencil.z[0])


def stencil_length(region: Region) -> float:
    """As short as leaves a difference some digits, where the outputs are rounded."""
    rounding, slopes = rounding_of(region.view), region.misses.slopes
    needed = 1000 * np.divide(rounding, slopes, out=np.zeros(slopes.size), where=slopes > 0)
    return float(np.clip(needed.max(), _SHORTEST, _LONGEST))


def stencil_steps(region: Region, z: Array, length: float) -> Array:
    """For each real variable, as a row, a short step that stays inside the bounds."""
    lengths = length * np.maximum(np.abs(z), 1)
    has_room = z + 4 * lengths < region.chart.of(region.view.space.upper)
    return np.asarray(np.diag(np.where(has_room, lengths, -lengths))[region.grid == 0])


def take_cut(region: Region, base: Point, length: float) -> Generator[Array, None, Cut | None]:
    """Evaluate a stencil about the point; None if it cannot be had, or shows nothing."""
    z, found = region.chart.of(base.x), [base]
    steps = stencil_steps(region, z, length)
    for stretch in _STRETCHES:
        xs = region.point_at(z + stretch * steps)
        if any(map(region.is_new, xs)):
            yield xs
        points = [region.success_at(x) for x in xs]
        missing = [point is None or point.index == base.index for point in points]
        found += [point for point in points if point is not None and point.index != base.index]
        if not len(steps := steps[missing]):
            break
    values = np.array([values_of(point) for point in found])
    if len(steps) or not np.any(values != values[0]):
        return None
    region.overlook_new_points()
    stencil = Samples(region.chart.of(np.array([point.x for point in found])), values)
    slopes = np.linalg.lstsq(stencil.z[1:] - z, values[1:] - values[0])[0]
    return Cut(stencil, np.asarray(slopes.T)) if np.abs(slopes).max() < OVERFLOW else None

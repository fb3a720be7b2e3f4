"""Gradients from forward differences."""

import numpy as np

from ...._numerics.pieces import Cut
from ...._numerics.quadratics import OVERFLOW
from ...._values.arrays import Array
from ...._values.point import Point
from ...nearby import values_of
from . import tuning
from .failures import Failures, Proposing
from .region import Region


def stencil_length(
    rounding: Array, slopes: Array, shortest: float = tuning.SHORTEST_STENCIL
) -> float:
    """As short as leaves a difference some digits, given how each output is rounded."""
    needed = tuning.STENCIL_DIGITS * np.divide(
        rounding, slopes, out=np.zeros(slopes.size), where=slopes > 0
    )
    return float(np.clip(needed.max(), shortest, tuning.LONGEST_STENCIL))


def stencil_steps(region: Region, z: Array, length: float) -> Array:
    """For each real variable, as a row, a short step that stays inside the bounds."""
    lengths = np.maximum(length * region.shape, 4 * np.spacing(np.abs(z)))
    has_room = z + 4 * lengths < region.coordinates.upper
    return np.asarray(np.diag(np.where(has_room, lengths, -lengths))[region.coordinates.grid == 0])


def take_cut(
    failures: Failures, region: Region, base: Point, length: float
) -> Proposing[Cut | None]:
    """Evaluate a stencil about the point; None if it cannot be had, or shows nothing."""
    coordinates = region.coordinates
    found = [base]
    z = coordinates.of(base.x)
    steps = stencil_steps(region, z, length)
    for stretch in tuning.STENCIL_RETRIES:
        points = yield from failures.evaluate(coordinates.point_at(z + stretch * steps))
        missing = [point is None or point.index == base.index for point in points]
        found += [point for point in points if point is not None and point.index != base.index]
        steps = steps[missing]
        if not len(steps):
            break
    values = np.array([values_of(point) for point in found])
    if len(steps) or not np.any(values != values[0]):
        return None
    stencil = coordinates.of(np.array([point.x for point in found]))
    slopes = np.linalg.lstsq(stencil[1:] - z, values[1:] - values[0])[0]
    return Cut(stencil, values, np.asarray(slopes.T)) if np.abs(slopes).max() < OVERFLOW else None

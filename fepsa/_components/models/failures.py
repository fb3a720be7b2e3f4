"""Keeps steps away from where evaluations fail."""

import numpy as np
from scipy.optimize import nnls

from ..._values.arrays import Array
from ..._values.cones import unit_rows
from ..._values.point import Point
from ..nearby import Samples
from .quadratics import Fence

_FLAT_WITHIN = (5.0, 2.0, 1.1)
"""In trust radii: how far a curved edge is taken to be flat, tried in turn."""


class Failures:
    """What failed steps have shown.

    Attributes:
        margins: How far inside each hard constraint the next step should aim.
        edge: The plane that parts a failing region from the good points, in trust radii.
    """

    def __init__(self, n: int, outputs: int) -> None:
        self.margins = np.zeros(outputs)
        self.edge: Fence | None = None
        self._failed = np.empty((0, n))

    def note_violation(self, point: Point) -> None:
        """The point broke a hard constraint, by a known amount."""
        self.margins[1 : point.c.size + 1] += np.where(np.isfinite(point.c), point.c, 0).clip(0)

    def note_region(self, z: Array) -> None:
        """The point seems to lie in a failing region, and not to be a scattered failure."""
        self._failed = np.vstack([self._failed, z])[-10 * (z.size + 1) :]

    def locate_edge(self, samples: Samples, centre: Array, radius: float) -> None:
        """Find the widest margin between the failed and the good points nearby."""
        self.edge = None
        if not len(self._failed):
            return
        good = samples.z[np.isfinite(samples.values).all(axis=1)]
        sides = [(side - centre) / radius for side in (self._failed, good)]
        for reach in _FLAT_WITHIN:
            failing, safe = (side[np.abs(side).max(axis=1) <= reach] for side in sides)
            self.edge = _separate(safe, failing) if len(failing) else None
            if self.edge is not None or not len(failing):
                return
        self._failed = self._failed[1:]  # no plane parts them, so the oldest was scattered


def _separate(safe: Array, failing: Array) -> Fence | None:
    # The least |(a, v)| with a.y + v >= 1 where it failed and <= -1 elsewhere, by its NNLS dual.
    signs = np.concatenate([-np.ones(len(safe)), np.ones(len(failing))])
    rows = np.column_stack(
        [np.vstack([safe, failing]) * signs[:, None], signs, np.ones(signs.size)]
    )
    target = np.eye(rows.shape[1])[-1]
    try:
        weights, distance = nnls(rows.T, target, maxiter=30 * len(rows))
    except RuntimeError:
        return None
    if distance < 1e-7:
        return None
    normal = unit_rows(weights @ rows[:, :-2])
    inside, outside = (safe @ normal).max(initial=0.0), (failing @ normal).min()
    return Fence(-(inside + outside) / 2, normal) if outside > inside else None

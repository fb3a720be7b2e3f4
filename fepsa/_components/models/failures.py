"""Keeps steps away from where evaluations fail."""

import numpy as np
from scipy.optimize import nnls

from ..._values.arrays import Array
from ..._values.point import Point
from ..nearby import Samples
from .quadratics import Fence

_FLAT_WITHIN = (5.0, 2.0, 1.1)
"""In trust radii: how far a curved edge is taken to be flat, tried in turn."""

_NEAR_MARGIN = 0.3
_LEAST_STAND_IN = 1e4


class Failures:
    """What failed steps have shown.

    Attributes:
        margins: How far inside each hard constraint the next step should aim.
        edge: The plane that parts a failing region from the good points, in trust radii.
        stand_in: The huge objective that the problem returns in place of failing, if it does.
    """

    def __init__(self, n: int, outputs: int) -> None:
        self.margins = np.zeros(outputs)
        self.edge: Fence | None = None
        self.stand_in = np.nan
        self._failed = np.empty((0, n))

    def spot_stand_in(self, f: Array) -> bool:
        """Look for one round or repeated objective far above all others; say whether it is new."""
        f = f[np.isfinite(f)]
        if not np.isnan(self.stand_in) or (top := float(f.max(initial=0.0))) < _LEAST_STAND_IN:
            return False
        others = np.abs(f[f < top])
        is_made_up = f.size - others.size > 1 or float(f"{top:.1g}") == top
        if is_made_up and len(set(others)) > 2 and top > 100 * others.max():
            self.stand_in = top
        return self.stand_in == top

    def note_violation(self, point: Point) -> None:
        """The point broke a hard constraint, by a known amount."""
        self.margins[1 : point.c.size + 1] += np.where(np.isfinite(point.c), point.c, 0).clip(0)

    def ease_margins(self, sizes: Array) -> bool:
        """Aim less far inside, and say whether there was a margin to ease."""
        had_any = bool(self.margins.any())
        self.margins = np.where(self.margins > 1e-6 * sizes, np.minimum(self.margins, sizes) / 8, 0)
        return had_any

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
    """The least |(a, v)| with a.y + v >= |y| where it failed and <= -|y| elsewhere.

    A margin that grows with distance makes the plane halve the angle between the two sides.
    """
    points = np.vstack([safe, failing])
    signs = np.concatenate([-np.ones(len(safe)), np.ones(len(failing))])
    distances = np.linalg.norm(points, axis=1)
    margins = distances + _NEAR_MARGIN * distances[len(safe) :].min()
    # It is a least-distance problem, whose dual is an NNLS problem.
    rows = np.column_stack([points * signs[:, None], signs, margins]) / margins[:, None]
    try:
        weights, distance = nnls(rows.T, np.eye(rows.shape[1])[-1], maxiter=30 * len(rows))
    except (RuntimeError, ValueError):
        return None
    *normal, value, _ = weights @ rows
    if distance < 1e-7 or not (length := np.linalg.norm(normal)) > 0:
        return None
    return Fence(min(value / length, 0.0), np.array(normal) / length)

"""Learns the edge of a region in which evaluations fail, as a plane."""

import numpy as np
from scipy.optimize import nnls

from ..._values.arrays import Array
from ..._values.cones import unit_rows

_NEAR = 5.0
"""In trust radii: how far a curved edge is taken to be flat."""


class Hazard:
    """The failed points that seem to belong to a region, and not to be scattered."""

    def __init__(self, n: int) -> None:
        self._failed = np.empty((0, n))

    def add(self, z: Array) -> None:
        self._failed = np.vstack([self._failed, z])[-10 * (z.size + 1) :]

    def plane(self, good: Array, centre: Array, radius: float) -> tuple[float, Array] | None:
        """(v, a) with v + a.s <= 0 on the safe side, for s in radii from the centre.

        It is the widest margin between the failed and the good points nearby.
        """
        if not len(self._failed):
            return None
        bad, good = (self._failed - centre) / radius, (good - centre) / radius
        for near in (_NEAR, 2.0, 1.1):
            failing, safe = (side[np.abs(side).max(axis=1) <= near] for side in (bad, good))
            if not len(failing):
                return None
            if (plane := _separate(safe, failing)) is not None:
                return plane
        self._failed = self._failed[1:]
        return None


def _separate(safe: Array, failing: Array) -> tuple[float, Array] | None:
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
    return (-(inside + outside) / 2, normal) if outside > inside else None

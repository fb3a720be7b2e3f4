"""The model of a failing region: one plane between the failed and the good points nearby."""

import numpy as np

from ..._numerics.quadratics import SideConstraint
from ..._numerics.separation import separating_plane
from ..._values.arrays import Array
from ..nearby import Samples
from .region import Region

_FLAT_WITHIN = (5.0, 2.0, 1.1)
"""In trust radii: how far a curved edge is taken to be flat, tried in turn."""


class Edge:
    """Keeps steps out of a failing region.

    Attributes:
        constraints: What the next step must respect, in the offsets of the region last located.
    """

    def __init__(self, n: int) -> None:
        self.constraints: list[SideConstraint] = []
        self._failed = np.empty((0, n))

    def locate(self, samples: Samples, region: Region) -> None:
        """Find the widest margin between the failed and the good points nearby."""
        self.constraints = []
        if not len(self._failed):
            return
        good = samples.z[np.isfinite(samples.values).all(axis=1)]
        sides = [(side - region.z) / region.unit for side in (self._failed, good)]
        for reach in _FLAT_WITHIN:
            failing, safe = (side[np.abs(side).max(axis=1) <= reach] for side in sides)
            if not len(failing):
                return
            if (plane := separating_plane(safe, failing)) is not None:
                self.constraints = [plane]
                return
        self._failed = self._failed[1:]  # no plane parts them, so the oldest was scattered

    def note_failure(self, z: Array) -> float:
        """Learn that a step failed at z, and return the factor by which the region shrinks."""
        self._failed = np.vstack([self._failed, z])[-10 * (z.size + 1) :]
        # Each failure along a known edge tells one bit of the plane's n + 1 coefficients.
        return float(0.5 ** (1 / (z.size + 1))) if self.constraints else 0.5

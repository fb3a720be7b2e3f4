"""The axes of a narrow valley of f that lies oblique to the variables."""

import attrs
import numpy as np

from ...._values.arrays import TINY, Array
from ...rules import RULES
from . import tuning
from .region import Region


class Valley:
    """An ellipsoid that narrows across the directions in which f bends most.

    Each model moves it a little, as seen in its own axes, so it can grow far thinner than one
    model could tell. Evolution strategies adapt their covariance in the same way.
    """

    def __init__(self, n: int) -> None:
        self._root: Array = np.eye(n)
        self._fits = 0
        self._is_narrow = False

    def learn(self, hessian: Array | None) -> None:
        """Take in that of f, in the plain region's units; None while a constraint binds."""
        n = len(self._root)
        root = self._root
        self._fits += 1
        if n > tuning.MOST_IN_VALLEY or hessian is None:
            self._is_narrow = False
            return
        bends, axes = np.linalg.eigh(root @ hessian @ root)
        shares = np.abs(bends) / (np.abs(bends).max() + TINY) + tuning.FLATTEST
        stretch = np.maximum(1 / (tuning.UNEVEN * shares), 1.0) ** (
            tuning.VALLEY_LEARNING / (n + 1)
        )
        axes, widths, _ = np.linalg.svd(root @ (axes * stretch))
        widths = np.maximum(
            (widths / widths[0]) ** (1 - tuning.VALLEY_FORGETTING / (n + 1)), tuning.THINNEST_VALLEY
        )
        self._root = (axes * widths) @ axes.T
        self._is_narrow = widths[
            -1
        ] < tuning.NARROW_VALLEY and self._fits > tuning.FITS_BEFORE_TURNING * (n + 1)

    def aligned(self, region: Region) -> Region:
        """The region along the valley. A variable that is near a bound keeps its own axis."""
        if not (self._is_narrow and RULES.turn_region_along_valley):
            return region
        lower, upper = region.bounds()
        widths = np.linalg.norm(self._root, axis=1)
        mixed = np.minimum(-lower, upper) > tuning.VALLEY_ROOM * np.abs(self._root).sum(axis=1)
        if not mixed.any() or region.grid.any():
            return region
        # The mixed ones follow the others by regression, and have the spread that this leaves.
        shear = np.eye(widths.size)
        rows = self._root / widths[:, None]
        follow = rows[mixed] @ np.linalg.pinv(rows[~mixed])
        axes, spread, _ = np.linalg.svd(rows[mixed] - follow @ rows[~mixed], full_matrices=False)
        shear[np.ix_(mixed, ~mixed)] = follow
        shear[np.ix_(mixed, mixed)] = (axes * spread) @ axes.T
        return attrs.evolve(region, shape=region.shape * widths, shear=shear)

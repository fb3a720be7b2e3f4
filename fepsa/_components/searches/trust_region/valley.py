"""The axes of a narrow valley of f that lies oblique to the variables."""

import attrs
import numpy as np

from ...._values.arrays import Array
from ...rules import RULES
from .region import Region

MOST_VARIABLES = 16
"""With more, a fit has too few points to show the axes, and gains more from a sparse Hessian."""

_FIRST_FITS = 3
"""Times n + 1. A descent that ends sooner does better along the variables' own axes."""

_UNEVEN = 30.0
_FLATTEST = 1e-3
"""The curvatures may differ by the first factor in the region, since a valley's bend limits its
length. No fit can tell a curvature below the second share of the largest."""

_LEARNING = 0.25
_FORGETTING = 0.02
"""Over n + 1 fits: the power of the unevenness by which the region stretches, and how much of its
stretch it loses."""

_NARROW = 0.7
_THINNEST = 1e-5
"""The ratio of its axes below which the ellipsoid is used, and the least that rounding allows."""

_ROOM = 2.5
"""In radii: the longest step that is tried, which no bound of a mixed variable may cut."""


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
        if n > MOST_VARIABLES or hessian is None:
            self._is_narrow = False
            return
        bends, axes = np.linalg.eigh(root @ hessian @ root)
        shares = np.abs(bends) / (np.abs(bends).max() + 1e-300) + _FLATTEST
        stretch = np.maximum(1 / (_UNEVEN * shares), 1.0) ** (_LEARNING / (n + 1))
        axes, widths, _ = np.linalg.svd(root @ (axes * stretch))
        widths = np.maximum((widths / widths[0]) ** (1 - _FORGETTING / (n + 1)), _THINNEST)
        self._root = (axes * widths) @ axes.T
        self._is_narrow = widths[-1] < _NARROW and self._fits > _FIRST_FITS * (n + 1)

    def aligned(self, region: Region) -> Region:
        """The region along the valley. A variable that is near a bound keeps its own axis."""
        if not (self._is_narrow and RULES.turn_region_along_valley):
            return region
        lower, upper = region.bounds()
        widths = np.linalg.norm(self._root, axis=1)
        mixed = np.minimum(-lower, upper) > _ROOM * np.abs(self._root).sum(axis=1)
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

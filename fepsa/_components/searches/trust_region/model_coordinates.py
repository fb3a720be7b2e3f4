"""The coordinates z in which models are fitted: scaled, or logarithmic for positive variables."""

import numpy as np

from ...._values.arrays import Array, Mask
from ...nearby import Samples, recent_samples
from ...view import RunView


class Coordinates:
    """Scaled coordinates, with the logarithm taken of those marked in `logs`.

    Attributes:
        lower: The lower bounds in these coordinates.
        upper: The upper bounds.
    """

    def __init__(self, view: RunView, logs: Mask | None = None) -> None:
        self._view = view
        self.logs = logs
        space = view.space
        self.lower, self.upper = self.of(space.lower), self.of(space.upper)

    @property
    def grid(self) -> Array:
        """Each variable's least move, or 0."""
        view = self._view
        grid = view.space.to_scaled(view.spacing)
        if self.logs is not None and grid[self.logs].any():
            grid[self.logs] /= np.exp(self.of(view.best.x)[self.logs])
        return grid

    def of(self, x: Array) -> Array:
        return self._warped(self._view.space.to_scaled(x))

    def exact_point_at(self, z: Array) -> Array:
        space = self._view.space
        if self.logs is None:
            return space.from_scaled(z)
        x = space.from_scaled(np.where(self.logs, np.exp(np.minimum(z, 700)), z))
        for bound in (space.lower, space.upper):  # exp(log(bound)) may miss the bound itself
            x = np.where(np.abs(x - bound) < 1e-13 * np.abs(x), bound, x)
        return x

    def slopes_at(self, z: Array) -> Array:
        """The derivatives of the point by its coordinates, with a row for each variable."""
        space = self._view.space
        slopes = np.zeros((self._view.space.lower.size, z.size))
        stretch = 1.0 if self.logs is None else np.where(self.logs, np.exp(np.minimum(z, 700)), 1.0)
        slopes[space.free, np.arange(z.size)] = space.scale[space.free] * stretch
        return slopes

    def point_at(self, z: Array) -> Array:
        """The point that the solver evaluates when z is proposed."""
        return self._view.snap(self.exact_point_at(z))

    def distance(self, x: Array, other: Array) -> float:
        return float(np.abs(self.of(x) - self.of(other)).max())

    def samples(self) -> Samples:
        z, values, rows = recent_samples(self._view)
        if self.logs is not None:  # a known row outside the bounds may have no logarithm
            kept = (z > 0)[:, self.logs].all(axis=1)
            z = z[kept]
            values = values[kept]
            rows = rows[kept]
        return Samples(self._warped(z), values, rows)

    def _warped(self, z: Array) -> Array:
        if self.logs is not None:
            z[..., self.logs] = np.log(z[..., self.logs])
        return z


def is_new(view: RunView, x: Array) -> bool:
    return bool(np.isfinite(x).all()) and view.history.find(x) is None and view.allows(x)

"""The coordinates in which models are fitted: scaled, or logarithmic for positive variables."""

import attrs
import numpy as np

from ..._values.arrays import Array, Mask
from ..._values.space import Space
from ..nearby import Samples, recent_samples
from ..view import RunView

_WIDE = 5.0
"""A positive variable may go by its logarithm if its bounds differ by this factor."""


@attrs.frozen(eq=False)
class Chart:
    """Scaled coordinates, with the logarithm taken of those marked in `logs`."""

    space: Space
    logs: Mask | None = None

    @classmethod
    def logarithmic(cls, space: Space) -> "Chart | None":
        """The chart that suits power laws, if any variable is fit for it."""
        logs = (space.lower > 0) & (space.upper / _WIDE >= space.lower) & (space.granularity == 0)
        return cls(space, logs[space.free]) if logs.any() else None

    def of(self, x: Array) -> Array:
        return self._warped(self.space.to_scaled(x))

    def point_at(self, z: Array) -> Array:
        if self.logs is None:
            return self.space.from_scaled(z)
        x = self.space.from_scaled(np.where(self.logs, np.exp(np.minimum(z, 700)), z))
        # exp(log(bound)) may miss the bound itself.
        for bound in (self.space.lower, self.space.upper):
            x = np.where(np.abs(x - bound) < 1e-13 * np.abs(x), bound, x)
        return x

    def samples(self, view: RunView) -> Samples:
        z, values = recent_samples(view)
        return Samples(self._warped(z), values)

    def _warped(self, z: Array) -> Array:
        if self.logs is not None:
            z[..., self.logs] = np.log(z[..., self.logs])
        return z

"""The trust region, and a trial step in it. Both are values that never change."""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from ...._numerics.quadratics import SideConstraint
from ...._values.arrays import Array, Mask
from ...._values.point import Point
from ...rules import RULES
from . import tuning
from .model_coordinates import Coordinates


@attrs.frozen(eq=False)
class Region:
    """A box about the centre, with its corners cut off. The centre need be neither x* nor y*.

    An *offset* s stands for the coordinates z + unit * (shear @ s), so that the box reaches from
    -1 to 1.

    Attributes:
        shape: Each variable's half-width, in radii.
        shear: Mixes the variables that follow a valley; None where the box lies along the axes.
        z: The centre's coordinates.
        unit: The half-widths themselves.
    """

    coordinates: Coordinates
    centre: Point
    radius: float
    shape: Array
    shear: Array | None = None
    z: Array = attrs.field(init=False)
    unit: Array = attrs.field(init=False)

    @z.default
    def _coordinates_of_centre(self) -> Array:
        return self.coordinates.of(self.centre.x)

    @unit.default
    def _half_widths(self) -> Array:
        return self.radius * self.shape

    @cached_property
    def grid(self) -> Array:
        """Each variable's least move as an offset, or 0 if it is as good as real in this region."""
        grid = self.coordinates.grid / self.unit
        is_fine = (grid > 0) & (grid <= tuning.FINE_GRID)
        return np.where(is_fine, 0.0, grid) if is_fine.any() and RULES.fine_grid_is_real else grid

    def offsets_at(self, z: Array) -> Array:
        s = (z - self.z) / self.unit
        return np.asarray(s if self.shear is None else np.linalg.solve(self.shear, s.T).T)

    def z_at(self, s: Array) -> Array:
        return self.z + self.unit * (s if self.shear is None else s @ self.shear.T)

    def offset_of(self, x: Array) -> Array:
        return self.offsets_at(self.coordinates.of(x))

    def point_at(self, s: Array) -> Array:
        return self.coordinates.point_at(self.z_at(s))

    def length_of(self, s: Array) -> float:
        """The radius that just holds this offset."""
        in_ball = float(np.linalg.norm(s[self._is_round])) / self._ball_radius
        return self.radius * max(float(np.abs(s).max()), in_ball)

    def bounds(self) -> tuple[Array, Array]:
        """The variables' bounds, as offsets. Those of a mixed variable are out of reach."""
        coordinates = self.coordinates
        lower, upper = (np.array([coordinates.lower, coordinates.upper]) - self.z) / self.unit
        if self.shear is not None:
            mixed = (self.shear != np.eye(self.z.size)).any(axis=1)
            lower[mixed] = -np.inf
            upper[mixed] = np.inf
        return lower, upper

    def box(self) -> tuple[Array, Array]:
        """The box, inside the bounds. A variable stays if its grid is further."""
        lower, upper = self.bounds()
        width = np.where(self.unit > 0.5 * self.coordinates.grid, 1.0, 0.0)
        return np.maximum(lower, -width), np.minimum(upper, width)

    def ball(self) -> list[SideConstraint]:
        """What cuts off the corners of that box, if anything does."""
        radius = self._ball_radius
        if radius == np.inf:
            return []
        n = self.z.size
        return [SideConstraint(-0.5 * radius**2, np.zeros(n), np.diag(self._is_round * 1.0))]

    @property
    def _is_round(self) -> Mask:
        return self.grid <= tuning.COARSE_GRID

    @property
    def _ball_radius(self) -> float:
        if not RULES.cut_corners_of_region:
            return np.inf
        return max(1.0, tuning.BALL * float(self.z.size**0.25))


class Trial(NamedTuple):
    """A step that a model proposes.

    Attributes:
        x: Where it leads.
        length: The radius that just holds it.
        now: The outputs as modelled at the centre.
        predicted: The outputs as modelled at x.
        change: How much each output could change at first order over this step.
        is_at_edge: Whether it may well fall off a cliff, and is worth taking for what that shows.
    """

    x: Array
    length: float
    now: Array
    predicted: Array
    change: Array
    is_at_edge: bool = False

    def shortened(self, x: Array, share: float) -> "Trial":
        predicted = self.now + share * (self.predicted - self.now)
        return Trial(x, share * self.length, self.now, predicted, share * self.change)

    def errors(self, predicted: Array, found: Array, inequalities: int) -> Array:
        """Each error as a share of the first-order change; 0 for a slack inequality."""
        errors = np.abs(found - predicted) / self.change
        is_slack = np.maximum(found, predicted) < -self.change
        errors[1 : inequalities + 1] *= ~is_slack[1 : inequalities + 1]
        return errors

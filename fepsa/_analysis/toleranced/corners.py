"""Predicts from slopes how far f and the constraints rise within the tolerances, and where."""

import copy

import numpy as np

from ..._numerics.composite import taken
from ..._numerics.prices import prices_of
from ..._problems.function import FunctionProblem
from ..._problems.posed import Posed
from ..._solver.session.sampler import Sampler
from ..._values.arrays import Array
from ..._values.outputs import Outputs
from ..._values.space import Space
from ..active_set import with_bounds
from ..base_point import BasePoint
from ..derivatives import Derivatives, Effort
from .box import ToleranceBox

_STEP = 1e-5
"""That of `sensitivity`, so that both use the same points."""

_NEAR = 1.2
"""A piece's worst corner is simulated if so many times its rise would take it past its limit."""

_BINDING = 0.05
"""A piece binds if a move of this share of the tolerances would take it to its margin."""

_ACTIVE = 1e-4
"""The same as a share of the scales, for the variables without a tolerance."""


def slopes_at(
    x: Array, posed: Posed, sampler: Sampler, box: ToleranceBox, space: Space
) -> Derivatives:
    """A part is made off the grid of its drawing, so its slopes are taken off that grid too."""
    relaxed = copy.copy(posed)
    steps = space.granularity * (box.sizes == 0)
    relaxed.problem = FunctionProblem(
        posed.problem.evaluate, bounds=posed.problem.bounds, granularity=steps
    )
    with np.errstate(all="ignore"):  # steps meet 0 and infinity by design
        return Derivatives(BasePoint(relaxed, x, space.scale, sampler), _STEP, True, Effort.AXES)


class Planes:
    """A plane for each smooth piece of f and the constraints at a design. The winners come first.

    The slopes may have been measured at another design nearby.

    Attributes:
        values: Those of f and the constraints.
        rises: The most that the planes let each of those rise within the tolerances.
    """

    def __init__(
        self, x: Array, outputs: Outputs, derivatives: Derivatives, box: ToleranceBox
    ) -> None:
        base = derivatives.base
        self._x = x
        self._box = box
        self._m = base.m
        self.values = np.concatenate([[outputs.f], outputs.c, outputs.c_eq])
        self._owners = np.arange(self.values.size)
        self._gaps = np.zeros(self.values.size)  # how far each piece is below its function
        self._slopes = base.spread(derivatives.gradients)
        formulas = base.posed.goal.formulas
        if formulas is not None:
            y = formulas.gather([outputs.raw or {}])[0]
            of_outputs = base.spread(derivatives.readings[0][self.values.size :])
            dy = formulas.gather(map(base.layout.named, of_outputs.T)).T
            found = formulas.expand(x, y, np.eye(x.size), dy, hessians=False)
            # An output that is infinite, or has changed its length, leaves the plain differences.
            slopes = np.where(np.isfinite(found.gradients), found.gradients, self._slopes)
            pieces = taken(found.pieces, np.isfinite(found.pieces.gradients.sum(axis=1)))
            self._owners = np.append(self._owners, pieces.function)
            self._gaps = np.append(self._gaps, pieces.values)
            self._slopes = np.vstack([slopes, slopes[pieces.function] + pieces.gradients])
        self._widths = box.half_widths(x)
        self._swings = np.abs(self._slopes) @ self._widths
        self.rises = self._highest(self._swings)

    def worst_corners(self) -> Array:
        """Those of the pieces that come near their limits, the two for f, and a few more."""
        tops = self.values[self._owners] + self._gaps + _NEAR * self._swings
        is_near = (tops > 0) & (self._owners > 0) & (self._swings > 0)
        is_near[np.argmax(np.where(self._owners, -np.inf, self._gaps + self._swings))] = True
        corners = np.where(self._slopes < 0, -1, 1) * (self._box.sizes > 0)
        # Slopes do not show what two variables do together. Among a few more corners, which follow
        # the bits of the variables' numbers, each pair is off in the same and in opposite ways.
        numbers = np.cumsum(self._box.sizes > 0) - 1
        bits = numbers >> np.arange(int(numbers[-1]).bit_length())[:, None] & 1
        mixed = corners[0] * (1 - 2 * bits)
        return np.unique([*corners[is_near], corners[0], -corners[0], *mixed], axis=0)

    def rises_at(self, points: Array) -> Array:
        return np.array([self._highest(self._slopes @ (one - self._x)) for one in points])

    def prices(self, margins: Array, space: Space) -> tuple[Array, Array]:
        """That of each constraint under these margins, and what each tolerance costs by them."""
        x = self._x
        owners = self._owners[1:]
        # A piece of f is held below the winner, and any other below its limit.
        slopes = self._slopes[1:] - np.outer(owners == 0, self._slopes[0])
        tightened = np.append(0.0, self.values[1:] + margins)
        values = np.concatenate(
            [tightened[owners] + self._gaps[1:], space.lower - x, x - space.upper]
        )
        rows = with_bounds(slopes)
        reach = _BINDING * self._widths + _ACTIVE * space.scale + space.granularity
        is_equality = np.pad(owners > self._m, (0, 2 * x.size))
        binds = is_equality | (values + np.abs(rows) @ reach >= 0)
        # What is discrete and has no slope is taken as given.
        unit = space.scale * ((space.granularity == 0) | (self._widths > 0))
        prices = np.abs(prices_of(self._slopes[0] * unit, rows * unit, binds, is_equality))
        prices[: owners.size] *= owners > 0
        of_constraints = np.bincount(owners, prices[: owners.size], self.values.size)[1:]
        return of_constraints.astype(float), prices @ np.abs(rows) * self._widths

    def _highest(self, changes: Array) -> Array:
        highest = np.full(self.values.size, -np.inf)
        np.maximum.at(highest, self._owners, self._gaps + changes)
        return highest

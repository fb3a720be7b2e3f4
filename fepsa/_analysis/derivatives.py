"""The derivatives at a site, from the problem or from differences, and whether they exist."""

import contextlib
import itertools
import math
from collections.abc import Callable

import numpy as np

from .._values.arrays import Array, Mask
from .differences import CONSTANT, DEGREE, EPSILON, AxisEstimate, Line
from .site import Site

ROUNDING = 16 * EPSILON
"""The relative error of a value or a gradient from the problem, and of a sum beside its terms."""

_ABOVE_NOISE = 30
"""A misfit this many times the noise, or the rounding, is a feature of the function."""


def lengths(rows: Array) -> Array:
    """Euclidean lengths along the last axis, without overflow or underflow."""
    return np.asarray(np.hypot.reduce(rows, axis=-1, initial=0.0))


class Derivatives:
    """In the problem's units, with a row for f and each constraint, and a column for each axis.

    Attributes:
        estimated: Whether the gradients come from finite differences.
        smooth: Which functions have a gradient.
        gradients: The gradients, and 0 for a function that has none.
        errors: How far each entry of a gradient may be off.
        steepness: How fast each function changes over the steps taken, with a gradient or without.
        higher: The second, third and fourth derivatives along the axes; 0 where none shows.
        noise: The scatter in each function's values, beyond their rounding.
        blind: The axes along which no difference could be taken.
        unseen: The axes along which no estimated function changed.
        is_obstructed: Whether failed evaluations forced some differences to one side.
    """

    def __init__(self, site: Site, step: float, may_shorten: bool) -> None:
        self.site, self._step, self._may_shorten = site, step, may_shorten
        rows, n = site.values.size, site.moving.size
        self.blind: Mask = np.zeros(n, dtype=bool)
        self.unseen: Mask = np.zeros(n, dtype=bool)
        self.noise, self.is_obstructed = np.zeros(rows), False
        self.higher = np.zeros((DEGREE - 1, rows, n))
        self._hessians: dict[int, Array] = {}
        self._columns: list[list[AxisEstimate]] = []
        given = site.gradients_at(site.position)
        self.estimated = given is None
        gradients = self._from_values() if given is None else self._from_gradients(given)
        self.smooth: Mask = np.asarray(np.isfinite(gradients).all(axis=1))
        self.gradients: Array = np.where(self.smooth[:, None], gradients, 0.0)

    def at(self, site: Site) -> "Derivatives":
        return Derivatives(site, self._step, self._may_shorten)

    def hessian(self, row: int) -> Array:
        """The Hessian of one function, with 0 for an entry that cannot be measured."""
        if row not in self._hessians:
            self._hessians[row] = self._mixed_differences(row)
        return self._hessians[row]

    def rounding_of_gradients(self) -> Array:
        """How far the rounding of the point moves each gradient, beyond what the Hessian says."""
        _, third, fourth = np.abs(self.higher)
        return np.asarray((third / 2 + fourth * self.site.rounding / 6) * self.site.rounding**2)

    def kinks_within(self, distances: Array) -> Mask:
        """Which functions have a kink or a jump so near. A run ends beside one, and not on it."""
        found = np.zeros(self.site.values.size, dtype=bool)
        for axis in np.flatnonzero(distances > self.site.rounding).tolist():
            line, level = self._line_of_values(axis), round(math.log2(distances[axis]))
            for row in range(found.size):
                if (fit := line.fit(row, level)) and not fit.is_good:
                    of_argument = self.site.rounding[axis] * fit.change / fit.step
                    blur = max(self.noise[row], fit.rounding, of_argument)
                    found[row] |= fit.misfit > _ABOVE_NOISE * blur
        return found

    def _from_values(self) -> Array:
        site = self.site
        gradients, self.errors, self.steepness = np.zeros((3, *self.higher.shape[1:]))
        for axis in range(site.moving.size):
            line = self._line_of_values(axis)
            if line.is_blind():
                site.raise_uncaught()
                self.blind[axis], gradients[:, axis] = True, np.nan
                self._columns.append([CONSTANT] * site.values.size)
                continue
            constant = line.constant_outputs()
            self.unseen[axis] = constant.all()
            column = [CONSTANT if same else line.estimate(k) for k, same in enumerate(constant)]
            self._columns.append(column)
            for row, one in enumerate(column):
                gradients[row, axis] = one.derivatives[0] if one.is_smooth else np.nan
                self.errors[row, axis], self.steepness[row, axis] = one.errors[0], one.steepness
                self.higher[:, row, axis] = one.derivatives[1:]
                if one.derivatives[2] and not one.derivatives[3]:  # it may hide within its error
                    self.higher[2, row, axis] = one.errors[3]
                self.noise[row] = max(self.noise[row], one.noise)
                if one.obstacle is not None:
                    site.raise_uncaught(self._along(axis, one.obstacle))
                    self.is_obstructed = True
        return gradients

    def _from_gradients(self, given: Array) -> Array:
        """Differences of the gradients give the rest, and no offset of a function blurs them."""
        rows, n = given.shape
        hessians = np.zeros((rows, n, n))
        for axis in range(n):

            def sample(x: float, axis: int = axis) -> Array | None:
                with contextlib.suppress(Exception):  # a trial step may be absurdly long
                    return np.ravel(np.asarray(self.site.gradients_at(self._along(axis, x))))
                return None

            line = self._line(sample, axis, given.ravel())
            for entry in np.flatnonzero(~line.constant_outputs() & np.isfinite(given.ravel())):
                row, other = divmod(int(entry), n)
                found = line.estimate(int(entry)).derivatives
                hessians[row, axis, other] = found[0]
                if other == axis:
                    self.higher[:, row, axis] = found[:-1]
        self._hessians = dict(enumerate((hessians + hessians.transpose(0, 2, 1)) / 2))
        self.steepness = np.where(np.isfinite(given), np.abs(given), 0.0)
        self.errors = ROUNDING * self.steepness
        return given

    def _mixed_differences(self, row: int) -> Array:
        site, estimates = self.site, [column[row] for column in self._columns]
        steps, longest = np.array([(one.step, one.longest) for one in estimates]).reshape(-1, 2).T
        curvatures = np.abs(self.higher[0, row])
        # Steps that bend the function equally keep one axis's rounding out of another's entries.
        bend = np.max(curvatures * steps * steps, initial=0.0)
        steps = np.where(curvatures > 0, np.clip(np.sqrt(bend / curvatures), steps, longest), steps)
        ahead = np.minimum(site.position + steps, site.upper)
        behind = np.maximum(site.position - steps, site.lower)
        hessian = np.diag(self.higher[0, row])
        for i, j in itertools.combinations(np.flatnonzero(steps), 2):
            corners = []
            for pair in itertools.product((ahead[i], behind[i]), (ahead[j], behind[j])):
                position = site.position.copy()
                position[[i, j]] = pair
                values = site.values_at(position)
                corners.append(np.nan if values is None else values[row])
            change = (corners[0] - corners[1]) - (corners[2] - corners[3])
            if abs(change) > ROUNDING * np.abs(corners).max():
                entry = change / (ahead[i] - behind[i]) / (ahead[j] - behind[j])
                hessian[i, j] = hessian[j, i] = entry
        return hessian

    def _line_of_values(self, axis: int) -> Line:
        return self._line(
            lambda x: self.site.values_at(self._along(axis, x)), axis, self.site.values
        )

    def _line(self, sample: Callable[[float], Array | None], axis: int, centre: Array) -> Line:
        site = self.site
        bounds, step = (site.lower[axis], site.upper[axis]), self._step * site.scale[axis]
        return Line(sample, site.position[axis], centre, bounds, step, self._may_shorten)

    def _along(self, axis: int, x: float) -> Array:
        position = self.site.position.copy()
        position[axis] = x
        return position

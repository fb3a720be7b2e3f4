"""The derivatives at a point, from the problem or from differences, and whether they exist."""

import contextlib
import enum
import itertools

import numpy as np

from .._numerics.differences import DEGREE, EPSILON, AxisEstimate, Line, LineFit, combined
from .._numerics.plane import plane_through
from .._values.arrays import TINY, Array, Mask
from .base_point import BasePoint
from .noise_levels import FAR, last_digits, probed_noise, variations

ROUNDING = 16 * EPSILON
"""The relative error of a value or a gradient from the problem, and of a sum beside its terms."""

_EXACT = 1e-8
"""Noise below this share of an output's variation over the scale is no more than rounding."""

_VISIBLE = 30
"""A change or a misfit of this many times the noise is a feature of the function."""

_LONGEST = 0.3
"""However noisy the outputs are, a first step is at most this share of the scale."""

_NEAREST = 12
"""Planes are fitted among so many times n + 1 of the run's points."""

_SAMPLED = 60
"""So many known points, from the nearest to the furthest, show the outputs' digits and ranges."""

NOISE_BAND = 4
"""Two values that differ by no more than this many times the noise may be the same."""

_BLOCKED = 1e-2
"""Known limits block a direction if they leave less than this share of a move along it."""


_Estimate = tuple[Array, Array, Array]
"""Slopes, their errors, and the noise, with a row for each reading."""


class Effort(enum.Enum):
    """Slopes come from the run's points, a few along each axis, or a search for the right step."""

    HISTORY = 0
    AXES = 1
    SEARCH = 2


def lengths(rows: Array) -> Array:
    """Euclidean lengths along the last axis, without overflow or underflow."""
    return np.asarray(np.hypot.reduce(rows, axis=-1, initial=0.0))


def divisors(rows: Array) -> Array:
    """The same, with 1 for a row of zeros."""
    sizes = lengths(rows)
    return np.where(sizes > 0, sizes, 1.0)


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
        readings: The slopes, their errors and the noise of all the readings.
        steps: Those at which the differences were taken.
        blind: The axes along which no difference could be taken.
        confined: Those along which known limits allow no move, so that only part of a slope shows.
        is_noisy: Whether the noise is more than rounding, so that it called for longer steps.
        is_obstructed: Whether failed evaluations forced some differences to one side.
    """

    def __init__(self, base: BasePoint, step: float, may_shorten: bool, effort: Effort) -> None:
        self.base = base
        self._step = step
        self.may_shorten = may_shorten
        self.effort = effort
        rows = base.values.size
        n = base.moving.size
        self.blind, self.confined = np.zeros((2, n), dtype=bool)
        self.is_obstructed = self.is_noisy = False
        self.higher = np.zeros((DEGREE - 1, rows, n))
        self.steps = step * base.scale
        self.steepness, self._steps = np.zeros((2, rows, n))
        self._hessians: dict[int, Array] = {}
        given = base.gradients_at(base.position) if n else np.zeros((rows, 0))
        self.estimated = given is None
        if given is not None:
            self.readings = self._from_gradients(given)
        elif effort is Effort.HISTORY:
            self.readings = self._from_run()
        else:
            self.readings = self._from_lines()
        gradients, self.errors, self.noise = (part[:rows].copy() for part in self.readings)
        # A limit on the variables alone has a formula, which is better than any estimate.
        for row, exact in base.known_gradients().items():
            gradients[row] = exact
            self.errors[row] = ROUNDING * np.abs(exact)
        self.smooth: Mask = np.asarray(np.isfinite(gradients).all(axis=1))
        self.gradients: Array = np.where(self.smooth[:, None], gradients, 0.0)
        self.steepness = np.maximum(self.steepness, np.abs(self.gradients))

    @property
    def unseen(self) -> Mask:
        """The axes along which no estimated function changed by more than its noise."""
        is_hidden = self.changes <= NOISE_BAND * self.is_noisy * self.noise[:, None]
        return np.asarray(is_hidden.all(axis=0) & self.estimated)

    @property
    def changes(self) -> Array:
        """About how far each function changed over the steps that were used."""
        return np.asarray(self.steepness * np.where(self._steps > 0, self._steps, self.steps))

    def are_smooth(self, constraints: Mask) -> bool:
        """Whether f and these constraints have gradients."""
        return all(self.smooth[np.append(True, constraints)])

    def at(self, base: BasePoint) -> "Derivatives":
        return Derivatives(base, self._step, self.may_shorten, self.effort)

    def hessian(self, row: int) -> Array:
        """The Hessian of one function, with 0 for an entry that is not measured."""
        if row not in self._hessians:
            self._hessians[row] = np.diag(self.higher[0, row])
            if self.effort is Effort.SEARCH:
                self._mix(self._hessians[row], row)
        return self._hessians[row]

    def kinks_within(self, distances: Array) -> Mask:
        """Which functions have a kink or a jump so near. A run ends beside one, and not on it."""
        base = self.base
        rows = self.noise.size
        found = np.zeros(rows, dtype=bool)
        for axis in np.flatnonzero(distances > base.rounding).tolist():
            fit = self._line(axis, self._step).fit(round(np.log2(distances[axis])))
            if fit:
                # A kink is a misfit that neither noise nor the rounding of f or of x explains.
                blur = np.maximum(fit.rounding, base.rounding[axis] * fit.steepness)[:rows]
                is_rough = fit.misfit[:rows] > _VISIBLE * np.maximum(blur, self.noise)
                found |= is_rough & ~fit.is_good[:rows]
        return found

    def _from_run(self) -> _Estimate:
        """Simplex gradients from the nearest points of the run, which cost nothing."""
        base = self.base
        positions = base.of_run()[: _NEAREST * (base.moving.size + 1)]
        changes = base.table(positions) - base.readings
        noise = last_digits(base, positions)
        moves = (positions - base.position) / base.scale
        is_known = np.isfinite(changes[:, 0])
        blur = noise + ROUNDING * np.abs(base.readings)
        slopes, errors = plane_through(moves[is_known], changes[is_known], blur)
        return slopes / base.scale, errors / base.scale, noise

    def _at_balanced_steps(self) -> list[AxisEstimate | None]:
        """Two points along each axis or, under noise, four at a step that balances its errors."""
        base = self.base
        rows = base.values.size
        axes = range(self.steps.size)
        # Known points, thinned out with distance, show how much each output varies.
        known = np.vstack([base.position, base.of_run() if base.sampler.run else base.of_check()])
        known = known[np.unique(np.geomspace(1, len(known), _SAMPLED).astype(int)) - 1]
        variation = variations(base, known)
        floor = ROUNDING * np.abs(base.values)
        probed = probed_noise(base, _EXACT * variation)

        def noise_so_far() -> Array:
            return np.maximum(probed, last_digits(base, np.vstack([known, base.of_check()])))

        def widened(i: int) -> LineFit | None:
            return self._line(i, step).widened(4 if self.is_noisy else 2, visible, base.scale[i])

        # Only f and the constraints near their boundaries have a say in the steps.
        matters = np.append(True, (base.values > -FAR * variation)[1:])
        noise = noise_so_far()[:rows]
        visible = np.where(matters, _VISIBLE * (noise + floor) + TINY, np.inf)
        noise *= matters & (noise > _VISIBLE**2 * floor)
        step = 0.0
        for _ in range(2):  # far points may overstate how much a constraint varies here
            share = np.max(noise / variation)
            self.is_noisy = bool(share > _EXACT)
            # A central difference is off by noise / h + O(h^2), which is least near noise^(1/3).
            better = np.clip(np.cbrt(share) / 2, self._step, _LONGEST)
            if better > 2 * step:
                step = better
                fits = base.sampler.each(widened, axes)
            # The stencils show the variation here, for the second pass.
            rates = [fit.steepness[:rows] * base.scale[i] for i, fit in enumerate(fits) if fit]
            rate = np.max([0 * noise, *rates], axis=0)
            rate[0] *= np.isinf(variation[0])  # f's own slope may vanish here
            variation = np.where(rate == 0, variation, rate)
        # The new points may show more of the digits. A line's last outputs, x, have no noise.
        noise = np.append(noise_so_far(), 0 * base.position)
        return [fit and combined([(fit, np.isfinite(fit.change))], noise) for fit in fits]

    def _from_lines(self) -> _Estimate:
        """Finite differences, one axis at a time."""
        base = self.base
        rows, n = self.steepness.shape
        count = base.readings.size
        if self.effort is Effort.AXES:
            found = self._at_balanced_steps()
        else:
            lines = [self._line(axis, self._step) for axis in range(n)]
            found = base.sampler.each(lambda one: one.search(rows, self.may_shorten), lines)
        slopes, errors = np.full((2, count + n, n), np.nan)
        noise = np.zeros(count)
        self.blind = np.array([one is None for one in found])
        for axis, one in enumerate(found):
            if one is None or one.obstacle is not None:
                # A failure is in the way. If it was an exception, the user must see it.
                base.raise_uncaught(one and self._along(axis, one.obstacle or 0.0))
                self.is_obstructed = True
            if one is not None:
                slopes[:, axis] = one.derivatives[0]
                errors[:, axis] = one.errors[0]
                self.higher[..., axis] = one.derivatives[1:, :rows]
                self.steepness[:, axis] = one.steepness[:rows]
                self._steps[:, axis] = one.step[:rows]
                self.steps[axis] = min(filter(None, one.step[:rows]), default=self.steps[axis])
                noise = np.fmax(noise, one.noise[:count])
        if base.posed.limits is None or not np.isfinite(slopes[count:]).all():
            return slopes[:count], errors[:count], noise
        # A line that known limits bend gives the slopes along its own direction: the measured
        # slopes are gradients @ moves, where the columns of `moves` are those directions.
        moves = slopes[count:] * base.scale / base.scale[:, None]
        inverse = np.linalg.pinv(moves, rcond=_BLOCKED)
        # moves @ inverse projects onto the directions that the limits allow.
        self.confined = np.diag(moves @ inverse) < 1 - 1e-6
        inverse *= base.scale[:, None] / base.scale
        return slopes[:count] @ inverse, errors[:count] @ np.abs(inverse), noise

    def _from_gradients(self, given: Array) -> _Estimate:
        """Differences of the gradients give the rest, and no offset of a function blurs them."""
        base = self.base
        rows, n = given.shape
        hessians = np.zeros((rows, n, n))
        for axis, x in enumerate(base.position):

            def sample(xs: Array, axis: int = axis) -> Array:
                table = np.full((xs.size, given.size), np.nan)
                for row, x in zip(table, xs, strict=True):
                    with contextlib.suppress(Exception):  # a trial step may be absurdly long
                        row[:] = np.ravel(np.asarray(base.gradients_at(self._along(axis, x))))
                return table

            line = Line(
                sample, x, given.ravel(), (base.lower[axis], base.upper[axis]), self.steps[axis]
            )
            found = line.search(given.size, self.may_shorten) if np.isfinite(given).any() else None
            if found:
                # Derivative k of a gradient is derivative k + 1 of its function.
                each = np.nan_to_num(found.derivatives).reshape(DEGREE, rows, n)
                hessians[:, axis] = each[0]
                self.higher[..., axis] = each[:-1, :, axis]
        self._hessians = dict(enumerate((hessians + hessians.transpose(0, 2, 1)) / 2))
        self.steepness = np.where(np.isfinite(given), np.abs(given), 0.0)
        return given, ROUNDING * self.steepness, np.zeros(rows)

    def _mix(self, hessian: Array, row: int) -> None:
        """Fill in the mixed terms, each from the four corners of a rectangle."""
        base = self.base
        steps = self._steps[row]
        ahead = np.minimum(base.position + steps, base.upper)
        behind = np.maximum(base.position - steps, base.lower)

        def corners_of(pair: tuple[int, int]) -> Array:
            positions = np.tile(base.position, (4, 1))
            positions[:, pair] = list(itertools.product(*((ahead[i], behind[i]) for i in pair)))
            return base.table(positions)[:, row]

        pairs = list(itertools.combinations(np.flatnonzero(steps).tolist(), 2))
        for (i, j), corners in zip(pairs, base.sampler.each(corners_of, pairs), strict=True):
            # H_ij = (f(+, +) - f(+, -) - f(-, +) + f(-, -)) / the area, if that is above rounding.
            change = (corners[0] - corners[1]) - (corners[2] - corners[3])
            if abs(change) > ROUNDING * np.abs(corners).max():
                entry = change / (ahead[i] - behind[i]) / (ahead[j] - behind[j])
                hessian[i, j] = hessian[j, i] = entry

    def _line(self, axis: int, share: float) -> Line:
        """Its outputs are the readings and then the position, which known limits may shift."""
        base = self.base
        x = base.position[axis]
        step = share * base.scale[axis]
        ends = [self._along(axis, x - step), self._along(axis, x + step)]
        bounds = base.lower[axis], base.upper[axis]
        # How far known limits shift each end of the first step.
        shifts = base.distances(np.array([base.allowed(end) - end + base.position for end in ends]))
        shifts[[not base.is_inside(end) for end in ends]] = np.inf
        if 0 < shifts.max() < np.inf:  # use the side that they bend less
            bounds = (x, bounds[1]) if shifts[0] > shifts[1] else (bounds[0], x)

        def sample(xs: Array) -> Array:
            positions = [self._along(axis, one) for one in xs]
            if shifts.min():  # neither side is free of them
                positions = list(map(base.allowed, positions))
            table = base.table(positions)
            # Where an evaluation failed, the position is NaN like the readings.
            return np.hstack([table, positions + 0 * table[:, :1]])

        return Line(sample, x, np.append(base.readings, base.position), bounds, step)

    def _along(self, axis: int, x: float) -> Array:
        return np.where(np.arange(self.steps.size) == axis, x, self.base.position)

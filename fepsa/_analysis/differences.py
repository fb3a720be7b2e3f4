"""Finite differences along one axis, at steps that the function itself chooses.

No step is right in all units. So steps are powers of two, called *levels*, and each output uses
those at which a polynomial fits it: not so short that rounding shows, nor so long that it bends.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._values.arrays import Array, Mask

EPSILON = float(np.finfo(float).eps)

DEGREE = 4
"""Of the polynomial. Seven points leave two degrees of freedom, which measure the noise."""

_CENTRAL = np.array([1, -1, 0.6631, -0.6173, 0.2957, -0.3229])
_ONE_SIDED = np.array([1, 0.8713, 0.6631, 0.4337, 0.2309, 0.0773])
"""Offsets in steps. They are irregular, so that rounding errors do not fall on a polynomial."""

_STRIDE = 8
"""Levels are tried this far apart. Closer costs evaluations, and further may skip the good ones."""

_BETWEEN = (-4, -6, -2, -12, -10)
"""The levels tried, relative to one that was too long, when a stride did skip them."""

_DEEPEST, _HIGHEST = -96, 96
"""How far the search goes from its first level: a guess may be wrong by 29 powers of ten."""

_WIDER = (0, 16, 32, 48)
"""An output that is the same at these levels above the first does not depend on the variable."""

_FEWEST_ULPS = 16
"""The shortest step, in spacings of the variable, at which the offsets are still distinct."""

_GOOD, _PRECISE, _EXACT = 1e-3, 1e-9, 1e-13
"""Misfits, as shares of the output's change: usable (a kink leaves 1e-2), ample, and rounding."""

_SAFETY = 32
"""The noise is taken as this many misfits, since two degrees of freedom measure it poorly."""

_VISIBLE = 8
"""A change counts from this many rounding errors, and an improvement from this factor."""

_JUMP = 100
"""A jump is this many times the other differences between neighbouring points. Noise is not."""


class LineFit(NamedTuple):
    """The polynomial through one output at one level. Coefficients are per power of the step."""

    step: float
    coefficients: Array
    gains: Array  # by how much an error in the values can move each coefficient
    change: float
    misfit: float
    rounding: float
    has_jump: bool
    obstacle: float | None  # a value that failed, and forced the points to one side

    @property
    def is_flat(self) -> bool:
        return self.change <= _VISIBLE * self.rounding

    @property
    def quality(self) -> float:
        return max(self.misfit, self.rounding) / self.change if self.change else math.inf

    @property
    def is_good(self) -> bool:
        return self.quality <= _GOOD

    @property
    def noise(self) -> float:
        """The misfit, if it is more than the rounding of the values explains."""
        return self.misfit if self.misfit > _VISIBLE * self.rounding else 0.0


class AxisEstimate(NamedTuple):
    """What is known of one output along one axis. Arrays hold derivatives 1 to `DEGREE`."""

    derivatives: Array  # 0 where one is within its error
    errors: Array
    steepness: float  # change over step: at least the slope, and defined at a kink too
    is_smooth: bool = True
    noise: float = 0.0
    step: float = 0.0  # the shortest that measures the curvature well
    longest: float = 0.0  # the longest at which a polynomial fits
    obstacle: float | None = None


def _without_derivatives(steepness: float, *, is_smooth: bool, error: float = 0.0) -> AxisEstimate:
    return AxisEstimate(np.zeros(DEGREE), error * np.eye(DEGREE)[0], steepness, is_smooth)


CONSTANT = _without_derivatives(0.0, is_smooth=True)


class Line:
    """Some outputs as functions of one variable.

    Args:
        sample: Gives the outputs at a value of the variable, or None if that fails.
        x: The variable's value.
        centre: The outputs there.
        bounds: The variable's bounds.
        step: The first step to try.
        may_shorten: Whether shorter steps may be tried.
    """

    def __init__(
        self,
        sample: Callable[[float], Array | None],
        x: float,
        centre: Array,
        bounds: tuple[float, float],
        step: float,
        may_shorten: bool,
    ) -> None:
        self._sample, self._x, self._centre, self._bounds = sample, x, centre, bounds
        shortest = math.ceil(math.log2(_FEWEST_ULPS * math.ulp(x)))
        self._first = max(round(math.log2(step)), shortest)
        self._lowest = max(shortest, self._first + _DEEPEST) if may_shorten else self._first
        self._samples: dict[float, Array | None] = {x: centre}
        self._stencils: dict[int, tuple[Array, Array, Array, float | None] | None] = {}

    def is_blind(self) -> bool:
        """Whether evaluations fail on both sides, however near."""
        return all(self._stencil(level) is None for level in self._downward())

    def constant_outputs(self) -> Mask:
        same = np.ones(self._centre.size, dtype=bool)
        for rise in _WIDER:
            for sign in (1, -1):
                x = float(np.clip(self._x + sign * 2.0 ** (self._first + rise), *self._bounds))
                if same.any() and (there := self._at(x)) is not None:
                    same &= (there == self._centre) | ~np.isfinite(there)
        if same.any() and (stencil := self._stencil(self._first)) is not None:
            same &= ~stencil[2].any(axis=0)
        return same

    def estimate(self, row: int) -> AxisEstimate:
        """Start from the shortest step that fits, since a long one can hide a small feature."""
        previous, steepness = None, 0.0
        bottom = self._descend(row)
        for level in range(bottom, self._first + _HIGHEST, _STRIDE):
            fit = self.fit(row, level)
            if fit is None and level <= self._first and previous is None:
                continue
            if fit is not None and fit.is_flat:
                continue
            if fit is not None and fit.is_good:
                return self._refine(row, level, previous)
            if fit is None or (previous is not None and _is_structure(previous, fit)):
                for other in (level + shift for shift in _BETWEEN if level + shift > bottom):
                    if (between := self.fit(row, other)) is not None and between.is_good:
                        return self._refine(row, other, None)
                if fit and previous and level == bottom + _STRIDE and _vanishes(previous, fit):
                    return _without_derivatives(steepness, is_smooth=True, error=steepness)
                break
            previous, steepness = fit, steepness or fit.change / fit.step
        return _without_derivatives(steepness, is_smooth=False)

    def fit(self, row: int, level: int) -> LineFit | None:
        if (stencil := self._stencil(level)) is None:
            return None
        nodes, inverse, changes, obstacle = stencil
        if not np.isfinite(values := changes[:, row]).all():
            return None
        coefficients = inverse @ values
        fitted = np.polynomial.polynomial.polyval(nodes, coefficients)
        change, gaps = float(np.abs(values).max()), np.sort(np.abs(np.diff(values)))
        return LineFit(
            step=2.0**level,
            coefficients=coefficients[1:],
            gains=np.abs(inverse[1:]).sum(axis=1),
            change=change,
            misfit=float(np.abs(values - fitted).max()),
            rounding=EPSILON * (abs(float(self._centre[row])) + change),
            has_jump=bool(gaps[-1] > _JUMP * gaps[-3]),  # the point itself may be halfway up
            obstacle=obstacle,
        )

    def _downward(self) -> range:
        return range(self._first, self._lowest - 1, -_STRIDE)

    def _descend(self, row: int) -> int:
        """The level below which nothing new can show: the output is flat there, or straight."""
        for level in self._downward():
            if (fit := self.fit(row, level)) is None:
                continue
            slope, *others = np.abs(fit.coefficients)
            of_argument = EPSILON * abs(self._x) * fit.change / fit.step
            is_straight = slope > sum(others) and fit.noise <= _VISIBLE * of_argument
            if fit.is_flat or (is_straight and fit.obstacle is None):
                break
        return level

    def _refine(self, row: int, level: int, below: LineFit | None) -> AxisEstimate:
        """Lengthen the step while it fits, and take each derivative where its error is least."""
        first = self.fit(row, level)
        assert first is not None
        fits, top = [first], self._first + _HIGHEST
        while level < top:
            if fits[-1].quality <= _PRECISE:  # two more strides show the higher derivatives
                top = min(top, max(level, self._first) + 2 * _STRIDE)
            for stride in (_STRIDE, _STRIDE // 2):
                fit = self.fit(row, level + stride)
                if fit and fit.is_good and (fit.obstacle is None or first.obstacle is not None):
                    fits.append(fit)
                    break
            level += _STRIDE
            if fits[-1].step < 2.0**level or fits[-1].quality > max(fits[-2].quality, _EXACT):
                break
        return _combined(fits, 0.0 if below is None else below.misfit)

    def _stencil(self, level: int) -> tuple[Array, Array, Array, float | None] | None:
        """The nodes, the matrix that fits them, the outputs' changes, and any obstacle."""
        if level not in self._stencils:
            self._stencils[level], obstacle, step = None, None, 2.0**level
            for offsets in (_CENTRAL, _ONE_SIDED, -_ONE_SIDED):
                xs = self._x + step * offsets
                if not self._bounds[0] <= xs.min() <= xs.max() <= self._bounds[1]:
                    continue
                if (failed := next((x for x in xs if self._at(x) is None), None)) is not None:
                    obstacle = failed
                    continue
                xs = np.sort(np.append(xs, self._x))
                nodes = (xs - self._x) / step  # the offsets that floating point really gives
                inverse = np.linalg.pinv(np.vander(nodes, DEGREE + 1, increasing=True))
                changes = np.array([self._at(x) for x in xs]) - self._centre
                self._stencils[level] = nodes, inverse, changes, obstacle
                break
        return self._stencils[level]

    def _at(self, x: float) -> Array | None:
        if x not in self._samples:
            self._samples[x] = self._sample(x)
        return self._samples[x]


def _is_structure(short: LineFit, long: LineFit) -> bool:
    """Whether two poor fits show a kink or a jump. Noise would fade beside a growing change."""
    if long.change <= _VISIBLE * short.change:
        return short.has_jump and long.has_jump
    return _VISIBLE * long.quality > short.quality > _VISIBLE * short.rounding / short.change


def _vanishes(short: LineFit, long: LineFit) -> bool:
    """Whether the slope tends to 0 with the step, as that of |x|^1.5 does, and not that of |x|."""
    is_clear = short.rounding <= _PRECISE * short.change
    return is_clear and _VISIBLE * short.change / short.step < long.change / long.step


def _combined(fits: list[LineFit], noise_below: float) -> AxisEstimate:
    orders = np.arange(1, DEGREE + 1)
    factorials = np.cumprod(orders)
    misfits = np.maximum.accumulate([max(fit.misfit, noise_below) for fit in fits])
    values, errors = np.empty((2, len(fits), DEGREE))
    for k, fit in enumerate(fits):
        values[k] = fit.coefficients * factorials
        errors[k] = max(_SAFETY * misfits[k], 2 * fit.rounding) * fit.gains * factorials
        for order in range(DEGREE):  # one power at a time, since step^4 may underflow
            values[k, order:] /= fit.step
            errors[k, order:] /= fit.step
    best = np.argmin(errors, axis=0)
    found, error = values[best, orders - 1], errors[best, orders - 1]
    is_curved = abs(found[1]) > error[1]
    if is_curved:
        enough = errors[:, 1] <= max(error[1], _SAFETY * _PRECISE * abs(found[1]))
    else:
        enough = np.array(
            [k >= best[0] or fit.quality <= 10 * _EXACT for k, fit in enumerate(fits)]
        )
    for_slope = fits[best[0]]
    return AxisEstimate(
        derivatives=np.where(np.abs(found) > error, found, 0.0),
        errors=error,
        steepness=for_slope.change / for_slope.step,
        noise=max(fits[0].noise, noise_below),
        step=fits[int(np.argmax(enough))].step,
        longest=fits[-1].step,
        obstacle=fits[0].obstacle,
    )

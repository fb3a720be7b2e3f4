"""Derivatives with error bars, from points along one axis.

Steps are powers of two, called *levels*. Where the noise and the scale are known, one stencil of
two or four points will do. Otherwise the levels are searched for those at which a polynomial fits
each output: not so short that rounding shows, nor so long that it bends.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._values.arrays import Array, Mask
from .line_noise import line_noise

EPSILON = float(np.finfo(float).eps)

DEGREE = 4
"""Of the polynomial in a search. Seven points leave two degrees of freedom, to show the noise."""

_CENTRAL = np.array([1, -1, 0.6631, -0.6173, 0.2957, -0.3229])
"""Offsets in steps. They are irregular, so that rounding errors do not fall on a polynomial."""

_ONE_SIDED = np.array([1, 0.4337, 0.6631, 0.2309, 0.8713, 0.0773])
"""The offsets where a bound or a failure closes one side."""

_STRIDE = 8
"""Levels are tried this far apart. Closer costs evaluations, and further may skip the good ones."""

_MIDWAY = 4
"""So many levels back lies the middle of a stride, which may be a better step than either end."""

_SKIPPED = (_MIDWAY, 6, 2, 12, 10)
"""An output with no good fit yet is tried so many levels back, in turn."""

_FURTHEST = 96
"""How far the search goes from its first level: a guess may be wrong by 29 powers of ten."""

_WIDER = (0, 16, 32, 48)
"""An output that is the same at these levels above the first does not depend on the variable."""

_FEWEST_ULPS = 16
"""The shortest step, in spacings of the variable, at which the offsets are still distinct."""

_GOOD = 1e-3
"""A fit is usable if its misfit is this share of the output's change. A kink leaves 1e-2."""

_PRECISE = 1e-9
"""With a misfit of this share, no other step would give a better slope."""

_SAFETY = {4: 10, 6: 32}
"""By the size of a stencil: the error in misfits, which two degrees of freedom measure poorly."""

_VISIBLE = 8
"""A change counts from this many rounding errors, and an improvement from this factor."""

_JUMP = 100
"""A jump is this many times the other differences between neighbouring points. Noise is not."""


class LineFit(NamedTuple):
    """A polynomial through each output at one level. Coefficients are per power of the step."""

    step: float
    size: int
    coefficients: Array
    gains: Array  # by how much an error in the values can move each coefficient
    change: Array  # the largest, from the centre
    misfit: Array
    rounding: Array
    has_jump: Mask
    obstacle: float | None  # a value that failed, and forced the points to one side

    @property
    def steepness(self) -> Array:
        return self.change / self.step

    @property
    def is_flat(self) -> Mask:
        return self.change <= _VISIBLE * self.rounding

    @property
    def quality(self) -> Array:
        """The error of the fit as a share of the change, so that less is better."""
        return np.asarray(np.maximum(self.misfit, self.rounding) / self.change)

    @property
    def is_good(self) -> Mask:
        return self.quality <= _GOOD

    @property
    def noise(self) -> Array:
        """The misfit, if it is more than the rounding of the values explains."""
        return np.where(self.misfit > _VISIBLE * self.rounding, self.misfit, 0.0)


_UsedFit = tuple[LineFit, Mask]
"""A fit, and the outputs that may use it."""


class AxisEstimate(NamedTuple):
    """What is known of each output along one axis. Rows are the derivatives 1 to `DEGREE`."""

    derivatives: Array  # a slope that does not exist is NaN, and a higher one in its error 0
    errors: Array
    steepness: Array  # change over step: at least the slope, and defined at a kink too
    noise: Array
    step: Array  # at which the curvature or, without any, the slope was taken
    obstacle: float | None


class Line:
    """Some outputs as functions of one variable.

    Args:
        sample: Gives a row of outputs for each of some values of the variable; NaN if it fails.
        x: The variable's value.
        centre: The outputs there.
        bounds: The variable's bounds.
        step: The first step to try.
    """

    def __init__(
        self,
        sample: Callable[[Array], Array],
        x: float,
        centre: Array,
        bounds: tuple[float, float],
        step: float,
    ) -> None:
        self._sample = sample
        self._x = x
        self._centre = centre
        self._bounds = bounds
        # Levels are base-2 logarithms of steps.
        self._shortest = math.ceil(math.log2(_FEWEST_ULPS * math.ulp(x)))
        self._first = max(round(math.log2(step)), self._shortest)
        self._fits: dict[tuple[int, int], LineFit | None] = {}

    def fit(self, level: int, size: int = _CENTRAL.size) -> LineFit | None:
        """From so many points, on one side if a bound or a failure is in the way."""
        if (level, size) not in self._fits:
            self._fits[level, size] = self._fitted(2.0**level, size)
        return self._fits[level, size]

    def widened(self, size: int, visible: Array, longest: float) -> LineFit | None:
        """The fit at the first step, lengthened until one of the first outputs changes visibly."""
        # Begin at the longest step, within a stride of the first, at which two points have values.
        levels = range(self._first, max(self._first - _STRIDE, self._shortest) - 1, -1)
        level = next((level for level in levels if self.fit(level, 2)), self._first)
        fit = self.fit(level, 2)
        while fit and 2 * fit.step <= longest:
            share = np.max(fit.change[: visible.size] / visible)
            if share >= 1:
                break
            # A change grows with the step. Aim for twice what is visible.
            wanted = np.log2(2 / share) if share else _MIDWAY
            rise = int(min(wanted, np.log2(longest / fit.step), _STRIDE))
            longer = self.fit(level + rise, 2)
            if not longer:
                break
            level += rise
            fit = longer
        return self.fit(level, size) or fit

    def search(self, rows: int, may_shorten: bool) -> AxisEstimate | None:
        """Go up from the shortest step that shows anything, since a long one can hide a feature.

        It goes on for the sake of the first `rows` outputs. None means that all evaluations fail.
        """
        bottom = self._bottom(rows, may_shorten)
        if bottom is None:
            return None
        is_constant = self._constant(rows)
        count = self._centre.size
        # Each output goes up on its own. It has *begun* once it has a good fit, and is *open*
        # until it is above its `top`, or its fits turn poor again.
        top = np.full(count, math.inf)
        is_open = ~is_constant & np.isfinite(self._centre)
        has_begun = np.zeros(count, bool)
        steepness, noise, vanishing = np.zeros((3, count))
        fits: list[_UsedFit] = []
        last = None
        for level in range(bottom, self._first + _FURTHEST, _STRIDE):
            is_open &= level <= top
            if not is_open[:rows].any():
                break
            fit, is_good = self._usable(level, fits)
            is_poor = is_open & ~is_good
            is_over = is_poor
            if fit:
                # A poor fit ends the way up after a good one, without a value, or at a kink.
                is_over = is_poor & (has_begun | np.isnan(fit.change))
                if last:
                    is_over |= is_poor & ~last.is_flat & _is_structure(last, fit)
                # Any other shows noise, from which a longer step may get clear.
                is_noisy = is_poor & ~fit.is_flat & ~is_over
                noise = np.where(is_noisy, fit.misfit, noise)
                steepness = np.where(is_noisy & (steepness == 0), fit.steepness, steepness)
                fits.append((fit, is_open & is_good))
                has_begun |= is_open & is_good
                # Two more strides after a precise fit show the higher derivatives.
                ample = max(level, self._first) + 2 * _STRIDE
                top = np.where(fit.quality <= _PRECISE, np.minimum(top, ample), top)
            for shift in _SKIPPED:  # a stride may have skipped the best step, or all good ones
                is_wanted = is_over & (~has_begun | (shift == _MIDWAY))
                if is_wanted[:rows].any() and level - shift > bottom:
                    between, is_good = self._usable(level - shift, fits)
                    is_wanted &= is_good
                    if between:
                        fits.append((between, is_wanted))
                    # If the first good fit lies here, the misfit above it was no noise.
                    noise[is_wanted & ~has_begun] = 0.0
                    has_begun |= is_wanted
            # An output that no polynomial fits, even at the shortest steps, may have the slope 0.
            if fit and last and level == bottom + _STRIDE:
                vanishing = np.where(is_over & ~has_begun & _vanishes(last, fit), steepness, 0.0)
            is_open &= ~is_over
            last = fit
        found = combined(sorted(fits, key=lambda pair: pair[0].step), noise)
        is_level = is_constant | (vanishing > 0)
        found.derivatives[0, is_level] = 0.0
        found.errors[0, is_level] = vanishing[is_level]
        # Without a good fit, the misfits show a kink or a jump, and only its steepness is known.
        found.steepness[~has_begun] = steepness[~has_begun]
        found.noise[~has_begun] = 0.0
        return found

    def _usable(self, level: int, fits: list[_UsedFit]) -> tuple[LineFit | None, Mask]:
        """A failure that shorter steps did not meet ends the way up."""
        fit = self.fit(level)
        is_clear = any(used.any() and one.obstacle is None for one, used in fits)
        if fit is None or (is_clear and fit.obstacle is not None):
            return None, np.zeros(self._centre.size, bool)
        return fit, fit.is_good

    def _bottom(self, rows: int, may_shorten: bool) -> int | None:
        """The level below which nothing new can show: each output is flat there, or straight."""
        lowest = max(self._shortest, self._first - _FURTHEST) if may_shorten else self._first
        bottom = None
        is_plain = np.zeros(rows, bool)
        for level in range(self._first, lowest - 1, -_STRIDE):
            fit = self.fit(level)
            if fit:
                bottom = level
                slope, *others = np.abs(fit.coefficients)
                # Straight: the linear term outweighs the rest, and no more noise shows than
                # the rounding of x explains.
                of_argument = EPSILON * abs(self._x) * fit.steepness
                is_straight = (slope > sum(others)) & (fit.noise <= _VISIBLE * of_argument)
                is_straight &= fit.obstacle is None
                is_plain |= (fit.is_flat | is_straight | np.isnan(slope))[:rows]
                if is_plain.all():
                    break
        return bottom

    def _constant(self, rows: int) -> Mask:
        """Which outputs stay exactly the same, at the first step and far to either side."""
        fit = self.fit(self._first)
        same = np.ones(self._centre.size, bool) if fit is None else fit.change == 0
        for rise, sign in itertools.product(_WIDER, (1, -1)):
            if same[:rows].any():
                x = np.clip([self._x + sign * 2.0 ** (self._first + rise)], *self._bounds)
                there = self._sample(x)[0]
                same &= (there == self._centre) | ~np.isfinite(there)
        return same

    def _fitted(self, step: float, size: int) -> LineFit | None:
        obstacle = None
        for offsets in (_CENTRAL, _ONE_SIDED, -_ONE_SIDED):
            xs = self._x + step * offsets[:size]
            if not self._bounds[0] <= xs.min() <= xs.max() <= self._bounds[1]:
                continue
            table = self._sample(xs)
            has_failed = np.isnan(table).all(axis=1)
            if has_failed.any():
                obstacle = xs[has_failed][0]
                continue
            xs = np.append(xs, self._x)
            order = np.argsort(xs)
            changes = np.vstack([table, self._centre])[order] - self._centre
            # Rounding has moved the points, so the offsets are taken from where they are.
            fit = line_noise((xs[order] - self._x) / step, changes, DEGREE if size > DEGREE else 2)
            change = np.abs(changes).max(axis=0)
            # The differences between neighbours, by size. The two largest may be one spike.
            gaps = np.sort(np.abs(np.diff(changes.T)))
            return LineFit(
                step=step,
                size=size,
                coefficients=fit.coefficients[1:],
                gains=fit.gains[1:],
                change=change,
                misfit=fit.misfit,
                rounding=EPSILON * (np.abs(self._centre) + change),
                has_jump=gaps[:, -1] > _JUMP * gaps[:, :-2].max(axis=1, initial=0),
                obstacle=obstacle,
            )
        return None


def combined(fits: list[_UsedFit], noise: Array) -> AxisEstimate:
    """Each derivative from the fit, among those that its output may use, where its error is least.

    Two points leave no misfit. Their slope is taken to lie between the one-sided slopes, which
    holds at a kink too.
    """
    count = noise.size
    values = np.zeros((DEGREE, count))
    errors = np.full((DEGREE, count), np.inf)
    steepness, steps = np.zeros((2, count))
    shown = noise
    misfit = noise
    for fit, is_used in fits:
        # The noise that is reported is that of the first, shortest fit that an output uses.
        shown = np.where(is_used & np.isinf(errors[0]), np.maximum(fit.noise, noise), shown)
        # The error of one value, `blur`, is never less than shorter steps have shown.
        misfit = np.where(is_used, np.maximum(misfit, fit.misfit), misfit)
        if fit.size > DEGREE:
            blur = np.maximum(_SAFETY[fit.size] * misfit, 2 * fit.rounding)
        else:
            blur = noise + 2 * fit.rounding + _SAFETY.get(fit.size, 0) * (misfit - noise)
        # The coefficients, and how far that error can move them.
        found = np.zeros((2, DEGREE, count))
        found[:, : fit.gains.size] = fit.coefficients, np.outer(fit.gains, blur)
        # The one-sided slopes of two points differ from the central by the quadratic term.
        found[1, 0] += np.abs(fit.coefficients[1]) * (fit.size == 2)
        # Derivative k is k! * coefficient / step^k.
        for order in range(DEGREE):  # one power at a time, since step^4 may underflow
            found[:, order:] *= (order + 1) / fit.step
        is_better = is_used & (found[1] < errors)
        # The step is that of the best slope or curvature, until the curvature is precise.
        is_precise = errors[1] <= _SAFETY[6] * _PRECISE * np.abs(values[1])
        steps = np.where(is_better[:2].any(axis=0) & ~is_precise, fit.step, steps)
        values, errors = np.where(is_better, found, (values, errors))
        steepness = np.where(is_better[0], fit.steepness, steepness)
    # A derivative within its error is 0. A short stencil keeps its slope, error bar and all.
    is_shown = np.abs(values) > errors
    is_shown[0] |= all(fit.size <= DEGREE for fit, _ in fits)
    values = np.where(is_shown, values, 0.0)
    values[0, np.isinf(errors[0])] = np.nan
    errors[np.isinf(errors)] = 0.0
    # Beside a third derivative, a fourth may hide within its error.
    values[3] = np.where((values[2] != 0) & (values[3] == 0), errors[3], values[3])
    obstacle = next((fit.obstacle for fit, is_used in fits if is_used.any()), None)
    return AxisEstimate(values, errors, steepness, shown.copy(), steps, obstacle)


def _is_structure(short: LineFit, long: LineFit) -> Mask:
    """Whether two poor fits show a kink or a jump. Noise would fade beside a growing change."""
    # A kink looks the same at every step, so the misfit keeps its share of the change.
    is_beyond_rounding = short.quality > _VISIBLE * short.rounding / short.change
    stays = (_VISIBLE * long.quality > short.quality) & is_beyond_rounding
    # A change that does not grow with the step is noise, unless both fits have a jump.
    return np.where(long.change <= _VISIBLE * short.change, short.has_jump & long.has_jump, stays)


def _vanishes(short: LineFit, long: LineFit) -> Mask:
    """Whether the slope tends to 0 with the step, as that of |x|^1.5 does, and not that of |x|."""
    is_clear = short.rounding <= _PRECISE * short.change
    return is_clear & (_VISIBLE * short.steepness < long.steepness)

"""The ravine method of Gelfand and Tsetlin (1961), as a predictor and a corrector.

Newton's step in a narrow, bent valley soon climbs a wall, however good its model. This method
leaps along a parabola through points on the floor, and goes down to the floor before it judges.
"""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._values.arrays import TINY, Array

_T = TypeVar("_T")
Measuring: TypeAlias = Generator[Array, Array, _T]
"""A generator that yields points as rows, and is sent f at each; inf where it cannot be had."""

_FLATTEST = 1e-9
"""The least curvature across the valley, as a share of the largest."""

_STENCIL = 1e-10
"""The share of f by which curvature changes it over a step that measures a slope."""

_MOST_CORRECTIONS = 10
"""Quasi-Newton steps down to the floor, after one leap."""

_SETTLED = 0.15
"""The corrector stops once it gains less than this share of its distance from the best f."""

_HOPE = 2.0
"""The floor is taken to lie at most so many times the last gain below the best f."""

_EASY = 4
"""A leap that took no more corrections than this was easy."""

_GROWTH = (2.0, 1.3, 0.9)
"""The factors on the next leap after an easy one, after one more correction, and after more
still."""

_SHRINK = 0.35
"""The factor after a leap that failed."""

_MOST_SETBACKS = 5
"""The walk ends after so many failed leaps. A gain forgives half of one."""

_SLIGHT = 0.1
"""It also ends where the floor's parabola promises less than this share of the last gain."""


class _Spot(NamedTuple):
    """A point and f there. `across` has rows that span the valley's width, with curvature 1."""

    x: Array
    f: float
    across: Array


class RavineWalk:
    """It begins at 0, where f has this value and Hessian, and was last moved by `move`.

    Args:
        gain: How much that move cut f.
        rounding: That of f.

    Attributes:
        is_over: Whether it has found the lowest point of the floor, or cannot follow it.
    """

    def __init__(self, f: float, hessian: Array, move: Array, gain: float, rounding: float) -> None:
        self._stride = float(np.linalg.norm(move))
        self._gain = gain
        self._rounding = rounding
        self._tangent = move / self._stride
        plane = np.linalg.svd(move[None])[2][1:]
        bends, axes = np.linalg.eigh(plane @ hessian @ plane.T)
        bends = np.maximum(np.abs(bends), _FLATTEST * np.abs(hessian).max())
        self.best = _Spot(0 * move, f, (axes / np.sqrt(bends)).T @ plane)
        self._floor: dict[float, _Spot] = {}  # by the distance along it
        self._setbacks = 0.0
        self.is_over = False

    def leap(self) -> Measuring[None]:
        if not self._floor:
            self.best = self._floor[0.0] = (yield from self._descend(self.best))[0]
        aim = self._aim()
        if aim is None:
            self.is_over = True
            return
        best = self.best
        here, step, x, tangent = aim
        (f,) = yield x[None]
        spot = _Spot(x, f, best.across @ _rotation(self._tangent, tangent).T)
        spot, corrections = (yield from self._descend(spot)) if f < np.inf else (spot, np.inf)
        length = float(np.linalg.norm(spot.x - best.x))
        if spot.f < best.f or (corrections < _MOST_CORRECTIONS and len(self._floor) > 1):
            self._floor[here + np.sign(step) * length] = spot
        if spot.f < best.f:
            self.best = spot
            self._tangent = tangent
            self._gain = best.f - spot.f
            self._stride = length * _GROWTH[int(np.clip(corrections - _EASY, 0, 2))]
            self._setbacks = max(self._setbacks - 0.5, 0.0)
        else:
            self._stride = _SHRINK * self._stride
            self._setbacks = self._setbacks + 1
            if len(self._floor) == 1:  # the floor may fall the other way
                self._tangent = -self._tangent
        self.is_over = self._setbacks >= _MOST_SETBACKS

    def _aim(self) -> tuple[float, float, Array, Array] | None:
        """The best point's place on the floor, a step from it, and the new point and tangent."""
        places = sorted(self._floor)
        stride = self._stride
        k = min(range(len(places)), key=lambda k: self._floor[places[k]].f)
        here = places[k]
        is_bracketed = k < len(places) - 1
        step = stride
        if len(places) == 1:
            return here, step, self.best.x + step * self._tangent, self._tangent
        places = places[max(min(k - 1, len(places) - 3), 0) :][:3]
        t = np.array(places) - here
        spots = [self._floor[place] for place in places]
        rises = [spot.f - self.best.f for spot in spots]
        bend, slope, _ = _polynomial(t / stride, np.array(rises)) if t.size == 3 else np.zeros(3)
        if bend > 0:
            lowest = -slope / (2 * bend) * stride
            step = lowest if is_bracketed else float(np.clip(lowest, _SHRINK * stride, stride))
        if is_bracketed:
            self._setbacks += 1
            if not (t[0] < step < t[-1] and slope**2 > 4 * bend * _SLIGHT * self._gain > 0):
                return None
        *_, tangent, x = _polynomial((t - step) / stride, np.array([spot.x for spot in spots]))
        return here, step, x, tangent / np.linalg.norm(tangent)

    def _descend(self, spot: _Spot) -> Measuring[tuple[_Spot, float]]:
        """BFGS across the valley, by forward differences. Also return how many steps it took."""
        x, f, across = spot
        last = None
        count = 0
        while (count := count + 1) <= _MOST_CORRECTIONS:
            e = (_STENCIL * abs(f) + 1e3 * self._rounding + TINY) ** 0.5
            g = ((yield x + e * across) - f) / e - e / 2
            if not np.isfinite(g).all():
                break
            if last is not None and (bend := (s := last[0]) @ (y := g - last[1])) > 0:
                update = np.eye(g.size) + np.outer(np.sqrt(bend / (s @ s)) * s - y, s) / bend
                across = update @ across
                g = update @ g
            s = _damped(g, across, max(f - self.best.f, 0.0) + _HOPE * self._gain)
            for _ in range(4):
                (found,) = yield (x + s @ across)[None]
                if found < f:
                    break
                s = s * max(0.05, -(g @ s) / 2 / (found - f - g @ s + TINY))  # by a parabola
            else:
                break
            last = (s, g)
            gain = f - found
            f = found
            x = x + s @ across
            if gain < _SETTLED * abs(self.best.f - f):
                break
        return _Spot(x, f, across), count


def _damped(g: Array, across: Array, room: float) -> Array:
    """Newton's step, damped until it promises about the fall that there is room for.

    The walls turn with the valley, so their steep slope leaks into the directions that were flat.
    """
    if g @ g / 2 <= room:
        return -g
    widths, axes = np.linalg.eigh(across @ across.T)
    dampings = 10 ** np.arange(-1, 14, 0.25)[:, None] * np.abs(widths) / widths[-1]
    steps = g @ axes / (1 + dampings)
    return np.asarray(-axes @ steps[max(np.count_nonzero(steps @ (g @ axes) / 2 > room) - 1, 0)])


def _polynomial(t: Array, values: Array) -> Array:
    """The coefficients of the one through these points, the highest first."""
    return np.asarray(np.linalg.solve(np.vander(t), values))


def _rotation(a: Array, b: Array) -> Array:
    """The least one that turns the unit vector a into b."""
    return np.eye(a.size) - np.outer(a + b, a + b) / (1 + a @ b) + 2 * np.outer(b, a)

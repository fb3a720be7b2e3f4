"""Notices that the trust region crawls along a narrow valley, and leaps along its floor instead."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ...._numerics.ravine import RavineWalk
from ...._numerics.rounding import rounding_of
from ...._values.arrays import Array, Mask
from ...._values.point import Point
from ...rules import RULES
from ...view import RunView
from . import tuning
from .failures import Proposing
from .method import TrustRegion


class Ravine:
    """It serves an exact f of real variables, where no constraint binds."""

    def __init__(self, view: RunView) -> None:
        self._view = view
        self._wait = tuning.WALK_WAIT
        self._due = len(view.history) + tuning.FIRST_WALK_WAIT * (view.n + 1)
        self._laps: deque[tuple[int, Point]] = deque(maxlen=4)

    def follow(self, method: TrustRegion) -> Proposing[bool]:
        """Walk if the method crawls in a valley, and say whether it did."""
        return self._crawls(method.region.centre) and (yield from self._walk(method))

    def _walk(self, method: TrustRegion) -> Proposing[bool]:
        view = self._view
        region = method.region
        now = len(self._view.history)
        if not method.is_unhindered or view.n > tuning.MOST_IN_VALLEY:
            return False
        lower = region.coordinates.lower
        upper = region.coordinates.upper
        moving = np.minimum(region.z - lower, upper - region.z) > region.unit
        hessian = method.curvature.hessian_of_f[np.ix_(moving, moving)]
        then, first = self._laps[0]
        units = np.abs(np.diag(hessian)) ** -0.5
        hessian = hessian * np.outer(units, units)
        move = (region.z - region.coordinates.of(first.x))[moving] / units
        if (
            not (move.any() and np.isfinite(hessian).all())
            or np.linalg.cond(hessian) < tuning.RAVINE_CONDITION
        ):
            return False
        if not RULES.leap_along_ravine:
            return False
        f = region.centre.f
        rounding = rounding_of(region.coordinates.samples().values)[0]
        walk = RavineWalk(f, hessian, move, max(first.f - f, 0.0), rounding)
        is_faster = False
        spent = 0
        while not walk.is_over:
            for xs in _leap(walk, method, moving, units):
                spent += len(xs) + -len(xs) % view.batch_size  # idle workers count too
                yield xs
            longer = spent / max(now - then, 1)
            is_faster = f - walk.best.f > longer * (first.f - f)
            is_faster |= bool(np.linalg.norm(walk.best.x) > longer * np.linalg.norm(move))
            if spent > tuning.WALK_TRIAL * (view.n + 1) and not is_faster:
                break
        self._wait = tuning.WALK_WAIT if is_faster else 2 * self._wait
        self._due = len(view.history) + self._wait * (view.n + 1)
        self._laps.clear()
        self._laps.append((now, region.centre))
        return True

    def _crawls(self, centre: Point) -> bool:
        laps = self._laps
        now = len(self._view.history)
        if not laps or now - laps[-1][0] >= tuning.LAP * (self._view.n + 1):
            laps.append((now, centre))
        if now < self._due or len(laps) < 4:
            return False
        first = laps[0][1].f
        second = laps[2][1].f
        return first > centre.f and second - centre.f > tuning.STEADY_GAIN * (first - second)


def _leap(walk: RavineWalk, method: TrustRegion, moving: Mask, units: Array) -> Iterator[Array]:
    """Evaluate what one leap asks for. A point that is infeasible or fails counts as a wall."""
    leap = walk.leap()
    coordinates = method.region.coordinates
    try:
        offsets = next(leap)
        while True:
            z = np.tile(method.region.z, (len(offsets), 1))
            f = np.full(len(offsets), np.inf)
            z[:, moving] += offsets * units
            if np.all((z >= coordinates.lower) & (z <= coordinates.upper) & np.isfinite(z)):
                points = yield from method.failures.evaluate(coordinates.point_at(z))
                f[:] = [point.f if point and point.feasible else np.inf for point in points]
            offsets = leap.send(f)
    except StopIteration:
        return

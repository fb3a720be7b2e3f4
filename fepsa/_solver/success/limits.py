"""The limits that bind at the point, the directions along them, and the way back onto them."""

import numpy as np
from scipy.linalg import qr

from ..._numerics.prices import prices_of
from ..._values.arrays import Array
from . import tuning
from .slopes import Slopes
from .surroundings import Probing, Surroundings


class Limits:
    """The constraints, the bounds and the ties, each as a row: value + normal @ offset <= 0.

    A limit is *near* if a probe could reach it, and *held* if f presses against it.

    Attributes:
        probe: The length of a first probe along each variable, as an offset.
        weights: The Lagrangian is weights @ (f, c, c_eq). Along the held limits it changes as f
            would, were each probe moved back onto them.
        residual: Its gradient.
    """

    def __init__(self, near: Surroundings, slopes: Slopes) -> None:
        self._near = near
        self.slopes = slopes
        columns, lengths, gradients, ties = slopes
        space = near.space
        axes = np.eye(columns.size)
        to_lower = (space.lower - near.x)[columns] / lengths
        to_upper = (near.x - space.upper)[columns] / lengths
        self._count = count = near.values.size - 1
        # Along a limit that every step has kept, what is left of its slope is rounding.
        steepest = np.abs(gradients[1:]).max(axis=1, initial=0.0)
        has_slope = steepest > tuning.ROUNDING * near.subject.tolerances
        self.normals = np.vstack([gradients[1:] * has_slope[:, None], -axes, axes, ties])
        self._values = np.concatenate([near.values[1:], to_lower, to_upper, np.zeros(len(ties))])
        self.is_equality = np.zeros(self._values.size, dtype=bool)
        self.is_equality[near.subject.inequalities : count] = True
        self.is_equality[count + 2 * columns.size :] = True
        longest = tuning.LONGEST_GUESS * space.scale[columns] / lengths
        self.probe: Array = np.clip(longest, 2, tuning.PROBE)
        reach = np.abs(self.normals) @ self.probe
        self.is_near = self.is_equality | (self._values >= -reach)
        self.is_near[:count] |= near.values[1:] >= -near.subject.tolerances

        prices = prices_of(gradients[0], self.normals, self.is_near, self.is_equality)
        # A price that is lost in f's noise says nothing, so the inside of that limit is probed.
        pressure = prices * np.linalg.norm(self.normals, axis=1)
        is_held = self.is_equality | (pressure > tuning.CLEAR * near.noise[0])
        self._is_held = is_held & (reach > 0)
        self._prices = prices * self._is_held
        self.weights = np.concatenate([[1.0], self._prices[:count]])
        self.residual: Array = gradients[0] + self._prices @ self.normals
        # At a kink no multiplier cancels f's gradient, and the best one is too small.
        worth = [_usual_ratio(gradients[0], row) for row in gradients[1:]]
        near.set_prices(np.maximum(np.abs(self._prices[:count]), self._is_held[:count] * worth))

        # Each held limit decides one variable, by choice one that has room to either side.
        held = self.normals[self._is_held]
        self._sizes = np.linalg.norm(held, axis=1)
        self._held = held / self._sizes[:, None]
        is_at_bound = np.maximum(to_lower, to_upper) >= -self.probe
        reluctance = np.where(is_at_bound, tuning.FAINT, 1.0)
        order = qr(self._held * reluctance, mode="r", pivoting=True)[1] if held.size else []
        self._following = np.array(order[: _rank(self._held)], dtype=np.intp)

    def move(self, offset: Array) -> Array:
        return self.slopes.move(offset, self._near.x.size)

    def directions(self) -> list[Array]:
        """A probe along each variable that no limit decides, with the others following."""
        count = self.probe.size
        leading = np.setdiff1d(np.arange(count), self._following)
        offsets = np.eye(count)[leading]
        offsets[:, self._following] = -np.linalg.lstsq(
            self._held[:, self._following], self._held[:, leading]
        )[0].T
        offsets[np.abs(offsets) < tuning.JITTER] = 0.0  # or a probe would leave its bound
        return [self.as_probe(offset) for offset in offsets]

    def way_down(self) -> list[Array]:
        """Near limits may block each of those directions, and yet leave the steepest one open."""
        is_blocking = self.is_near & ~self._is_held & self.normals.any(axis=1)
        slope = np.linalg.norm(self.slopes.gradients[0])
        is_open = np.linalg.norm(self.residual) > tuning.FAINT * slope
        return [self.as_probe(-self.residual)] if is_blocking.any() and is_open else []

    def as_probe(self, offset: Array) -> Array:
        return np.asarray(offset / np.max(np.abs(offset) / self.probe))

    def breaks_another(self, values: Array) -> bool:
        """Whether a limit that is not held is violated there, or the evaluation failed."""
        near = self._near
        is_broken = ~(near.violations(values) <= near.subject.tolerances)
        return bool(np.any(is_broken & ~self._is_held[: self._count]) or np.isnan(values[0]))

    def rise(self, values: Array) -> float:
        return float(self.weights @ (values - self._near.values))

    @property
    def noise(self) -> float:
        """That of a rise."""
        return float(np.abs(self.weights) @ self._near.noise)

    def close_gaps(self) -> Probing[None]:
        """Step onto the held limits, if x stands so far inside them that f would gain."""
        gaps = np.where(self.is_equality, 0.0, np.minimum(self._values, 0.0))
        move = self.correction(gaps)
        if -self._prices @ gaps > self._near.tolerance(move):
            yield from self.follow(move)

    def follow(self, move: Array) -> Probing[bool]:
        """Make this move along the held limits, and go on while f falls. Say if that refutes x."""
        near = self._near
        gain = 0.0
        for _ in range(tuning.MOST_TRIES):
            move, values = yield from self._restored(move)
            if near.gain(values) <= gain or not near.refutes(near.x + move, values):
                break
            gain = near.gain(values)
            move = tuning.STRIDE * move
        return gain > 0

    def _restored(self, move: Array) -> Probing[tuple[Array, Array]]:
        """Where Newton's method takes the move back onto the held limits, and the values there."""
        near = self._near
        last = np.inf
        correction = 0 * move
        for _ in range(tuning.MOST_RESTORATIONS):
            (move,), (values,) = yield from near.evaluate([move + correction])
            correction = self.correction(values[1:])
            size = float(np.abs(correction / near.space.scale).max())
            if near.refutes(near.x + move, values) or not 0 < size < last:
                break
            last = size
        return move, values

    def correction(self, errors: Array) -> Array:
        """The shortest move that takes these errors out of the held ones among the first limits."""
        errors = np.pad(errors, (0, self._values.size - errors.size))
        errors = np.nan_to_num(errors[self._is_held] / self._sizes)
        return self.move(-np.linalg.lstsq(self._held, errors, tuning.FAINT**2)[0])


def _usual_ratio(objective: Array, constraint: Array) -> float:
    are_both = (objective != 0) & (constraint != 0)
    ratios = np.abs(objective[are_both] / constraint[are_both])
    return float(np.median(ratios)) if ratios.size else 0.0


def _rank(normals: Array) -> int:
    return int(np.linalg.matrix_rank(normals, tuning.FAINT**2)) if normals.size else 0

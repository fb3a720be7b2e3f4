"""Probes to both sides along lines, until each side shows a rise or is blocked."""

from collections.abc import Iterable

import numpy as np

from ..._values.arrays import Array
from . import tuning
from .limits import Limits
from .surroundings import Length, Probing, Surroundings


class LineTest:
    """One line through the point, along the held limits.

    Attributes:
        rises: Those of the Lagrangian at `offset` and at its opposite; NaN on a side that is
            blocked.
    """

    def __init__(self, near: Surroundings, limits: Limits, direction: Array) -> None:
        self._near = near
        self._limits = limits
        self._direction = direction
        self._move = limits.move(direction)
        self.length = Length(1.0, 1 / np.abs(direction).max())
        self.rises = np.full(2, np.nan)
        self._curve = 0 * self._move
        self._fall = 0.0

    @property
    def offset(self) -> Array:
        return self.length.value * self._direction

    @property
    def slope(self) -> float:
        """With `bend`, the parabola slope * t + bend * t^2 / 2 through both probes, at t = +-1."""
        return float(self.rises[0] - self.rises[1]) / 2

    @property
    def bend(self) -> float:
        return float(self.rises.sum())

    @property
    def is_curved(self) -> bool:
        """Whether both sides are open, and its bend stands well out of the noise."""
        return self.bend > tuning.PROBE * self._limits.noise

    @property
    def is_kinked(self) -> bool:
        """Whether the slope at the point promised a fall that the probes contradict."""
        promised = float(self._limits.residual @ self.offset)
        least = tuning.MISMATCH * self.bend + np.abs(self.offset).sum() * self._limits.noise
        return bool(min(abs(promised), abs(promised - self.slope)) > least)

    def moves(self) -> list[Array]:
        """A side beyond a bound has no move."""
        moves = [sign * self.length.value * self._move for sign in (1, -1)]
        return [(move + self._sag) * self._near.fits(move) for move in moves]

    @property
    def _sag(self) -> Array:
        """Keeps the probes on a curved limit. Else one might be best by using up a tolerance."""
        return np.asarray(self.length.value**2 * self._curve)

    def note(self, moves: Array, values: Array) -> Probing[None]:
        """Judge its two probes, and choose the next length."""
        near = self._near
        limits = self._limits
        length = self.length
        move = length.value * self._move
        # A limit on the variables alone may have turned a probe aside, or left it at the point.
        bends = np.abs((moves - self._sag - [move, -move]) / near.space.scale).max(axis=1)
        is_open = bends < tuning.MISMATCH * np.abs(move / near.space.scale).max()
        is_open &= [not limits.breaks_another(row) for row in values]
        self.rises = np.where(is_open, [limits.rise(row) for row in values], np.nan)
        if not is_open.any():
            length.multiply(1 / tuning.STRETCH)  # a narrow passage may be open nearer by
            return
        if is_open.all():
            drift = values.mean(axis=0) - near.values
            drift[np.abs(drift) < tuning.SHARP * near.noise] = 0.0
            self._curve = self._curve + limits.correction(drift[1:]) / length.value**2
        side = int(np.nanargmin(self.rises))
        lowest = self.rises[side]
        highest = np.nanmax(self.rises)
        clear = tuning.CLEAR * limits.noise
        excess = near.excess(highest, move) if highest > tuning.SHARP * clear else 0.0

        if -lowest > max(near.tolerance(move), clear):
            if (yield from limits.follow(moves[side])):
                length.is_settled = True
            else:  # the limits bend away too fast for so long a probe
                self.rises[side] = np.nan
                length.multiply(1 / tuning.STRETCH)
        elif -lowest > clear + 2 * self._fall:
            self._fall = -lowest
            length.multiply(self._past_the_bottom())
        elif excess > 1:
            length.multiply(max(1 / np.sqrt(tuning.STRETCH * excess), tuning.STENCIL))
        elif highest <= clear and np.abs(move / near.space.scale).max() < 1:
            length.multiply(tuning.STRETCH)
        else:
            length.is_settled = True

    def _past_the_bottom(self) -> float:
        """The factor on a probe that falls, which takes it well up the far side of its parabola."""
        if self.bend > abs(self.slope) / tuning.PROBE:
            return max(tuning.CLEAR * abs(self.slope) / self.bend, 2)
        return tuning.PROBE


def probe_lines(
    near: Surroundings, limits: Limits, directions: Iterable[Array]
) -> Probing[list[LineTest]]:
    """All lines are probed together, so that workers have something to do."""
    lines = [LineTest(near, limits, direction) for direction in directions]
    waiting = lines
    while waiting and near.better is None:
        found = yield from near.evaluate(move for line in waiting for move in line.moves())
        for k, line in enumerate(waiting):
            yield from line.note(found.x[2 * k : 2 * k + 2], found.values[2 * k : 2 * k + 2])
        waiting = [line for line in waiting if not line.length.is_settled]
    return lines


def probe_valleys(near: Surroundings, limits: Limits, lines: list[LineTest]) -> Probing[None]:
    """A valley may run between the lines. Find its axes from the mixed curvatures, and probe those.

    At the end, probe towards the lowest point of the quadratic through all the probes.
    """
    for turn in range(tuning.MOST_TURNS + 1):
        lines = [line for line in lines if line.is_curved]
        if not lines or near.better is not None:
            return
        offsets = np.array([line.offset for line in lines])
        # In units in which each line's own curvature is 1, the eigenvalues keep their digits.
        units = np.array([line.bend for line in lines]) ** -0.5
        hessian = yield from _hessian(near, limits, lines)
        curvatures, axes = np.linalg.eigh(hessian * np.outer(units, units))
        is_resolved = curvatures[0] > tuning.OBLIQUE
        curvatures = np.maximum(np.abs(curvatures), tuning.FAINT**2)
        directions = (axes / np.sqrt(curvatures)).T * units
        if is_resolved or turn == tuning.MOST_TURNS:
            break
        lines = yield from probe_lines(near, limits, directions @ offsets / units.min())

    # Along each of these directions the curvature is 1, so Newton's step is minus the slope.
    slopes = directions @ np.array([line.slope for line in lines])
    newton = -slopes @ directions @ offsets
    if slopes @ slopes > near.least_gain:
        yield from limits.follow(limits.move(newton))
    if slopes @ slopes > near.tolerance(limits.move(newton)):
        yield from probe_lines(near, limits, [newton])


def _hessian(near: Surroundings, limits: Limits, lines: list[LineTest]) -> Probing[Array]:
    """By the lines' offsets. A pair whose point is blocked counts as unmixed."""
    hessian = np.diag([line.bend for line in lines])
    pairs = np.transpose(np.triu_indices(len(lines) * (len(lines) <= tuning.MOST_CROSSED), 1))
    # Halfway between two probes, a point keeps the bounds that they keep.
    middles = [limits.move(lines[i].offset + lines[j].offset) / 2 for i, j in pairs]
    found = yield from near.evaluate(middles)
    for (i, j), values in zip(pairs, found.values, strict=True):
        unmixed = sum(line.slope / 2 + line.bend / 8 for line in (lines[i], lines[j]))
        hessian[i, j] = hessian[j, i] = np.nan_to_num(4 * (limits.rise(values) - unmixed))
    return hessian

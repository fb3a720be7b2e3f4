"""The noise at the point, and the slopes there, from steps whose lengths suit the outputs."""

from typing import NamedTuple

import numpy as np

from ..._numerics.rounding import rounding_near
from ..._values.arrays import Array, Indices, Mask
from . import tuning
from .surroundings import Length, Probing, Readings, Surroundings

_TINY_MOVE = 1e-100
"""That of a variable which is 0, and so has no last digit."""


class Slopes(NamedTuple):
    """A stencil of the real variables. An *offset* counts each of them in its own `length`.

    Attributes:
        columns: The variables that changed some output.
        gradients: Those of (f, c, c_eq) by the offsets, one a row.
        ties: Rows t such that only offsets with t @ u = 0 could be evaluated.
    """

    columns: Indices
    lengths: Array
    gradients: Array
    ties: Array

    def move(self, offset: Array, size: int) -> Array:
        move = np.zeros(size)
        move[self.columns] = offset * self.lengths
        return move


def measure_noise(near: Surroundings, real: Indices) -> Probing[bool]:
    """Set the noise by the digits and by a move of the last bits, and say if f jumps there."""
    known = near.subject.known.values
    near.noise = near.noise + rounding_near(near.values, known[np.isfinite(known).all(axis=1)])
    move = np.zeros(near.x.size)
    move[real] = tuning.JITTER * np.abs(near.x[real]) + _TINY_MOVE
    jitter = np.full(near.values.size, np.nan)
    # A jump may lie just at x, but noise is on both sides.
    for sign in (1, -1) if real.size else ():
        found = yield from near.evaluate([sign * move])
        if found.x.any():
            jitter = np.fmin(jitter, np.abs(found.values[0] - near.values))
        if jitter[0] <= near.tolerance(move):
            break
    jitter = np.nan_to_num(jitter)
    is_noisy = jitter[0] > near.tolerance(0 * move)
    near.noise = np.maximum(near.noise, jitter)
    return bool(is_noisy)


def measure_slopes(near: Surroundings, real: Indices, guesses: Array) -> Probing[Slopes]:
    """Step along each variable until the change is both clear and local."""
    axes = [_Axis(near, column, guess) for column, guess in zip(real, guesses, strict=True)]
    while not all(axis.is_settled for axis in axes):
        waiting = [axis for axis in axes if not axis.is_settled]
        found = yield from near.evaluate(axis.next_move() for axis in waiting)
        for axis, move, values in zip(waiting, *found, strict=True):
            axis.note(move, values)
    axes = [axis for axis in axes if axis.changes.any()]
    columns = np.array([axis.column for axis in axes], dtype=np.intp)
    lengths = np.array([axis.length.value for axis in axes])
    moves = np.array([axis.move for axis in axes]).reshape(len(axes), near.x.size)
    changes = np.array([axis.changes for axis in axes]).reshape(len(axes), near.values.size)
    return slopes_through(columns, lengths, Readings(moves, changes))


def slopes_through(columns: Indices, lengths: Array, stencil: Readings) -> Slopes:
    """Limits on the variables alone may have bent the steps, so that they span fewer directions."""
    left, sizes, right = np.linalg.svd(stencil.x[:, columns] / lengths)
    rank = np.count_nonzero(sizes > tuning.FAINT)
    gradients = (stencil.values.T @ left[:, :rank] / sizes[:rank]) @ right[:rank]
    return Slopes(columns, lengths, gradients, right[rank:])


def step_along(near: Surroundings, base: Array, column: int, length: float) -> list[Array]:
    """The steps to either side from x + base, as they can be made, the least bent first."""
    start = near.x + base
    steps = []
    for sign in (1, -1):
        x = start.copy()
        x[column] += sign * length
        steps.append(near.subject.place(x) - start)
    return sorted(steps, key=lambda step: bool(abs(step[column]) < (1 - tuning.FAINT) * length))


class _Axis:
    """The search for one variable's step.

    Attributes:
        move: The last step that succeeded.
        changes: What it did to the outputs; all 0 if nothing that matters changed.
    """

    def __init__(self, near: Surroundings, column: int, guess: float) -> None:
        self._near = near
        self.column = column
        least = max(tuning.JITTER * abs(near.x[column]), near.subject.spacing[column], _TINY_MOVE)
        self.length = Length(guess, least)
        self.move = np.zeros(near.x.size)
        self._asked = self.move
        self.changes = np.zeros(near.values.size)
        self.is_settled = False
        self._side = 0
        self._reuse_known_step()

    def next_move(self) -> Array:
        near = self._near
        self._asked = step_along(near, 0 * near.x, self.column, self.length.value)[self._side]
        return self._asked

    def note(self, move: Array, values: Array) -> None:
        near = self._near
        length = self.length
        changes = values - near.values
        # A step that the user of ask and tell has rounded away is not blocked, but too short.
        is_blocked = np.isnan(changes).any() or not (move.any() or self._asked.any())
        excess = np.inf if is_blocked else near.excess(changes[0] * tuning.SHARP, move)
        if not is_blocked and self._confirms_longer_step(move, changes):
            length.value = abs(self.move[self.column])
            self.is_settled = True
            return
        if not is_blocked:
            self.move = move
            self.changes = changes * self._matter(changes).any()
        if is_blocked and not self._side:
            self._side = 1
            return
        # Beyond a jump no shorter step would help, so the sides take turns.
        self._side = int(excess > 1 and not self._side)
        if is_blocked:
            length.multiply(1 / tuning.STRETCH)
        elif excess > 1:
            length.multiply(max(1 / (tuning.STRETCH * excess), tuning.STENCIL))
        elif self._is_clear(changes) or length.value >= self._longest:
            length.is_settled = True
        else:
            length.multiply(min(tuning.PROBE, self._longest / length.value))
        self.is_settled = length.is_settled

    @property
    def _longest(self) -> float:
        return float(tuning.LONGEST_GUESS * self._near.space.scale[self.column])

    def _confirms_longer_step(self, move: Array, changes: Array) -> bool:
        """A step is local, however much f changes, if a far shorter one shows the same slope."""
        share = move[self.column] / self.move[self.column]
        is_straight = abs(changes[0] - share * self.changes[0]) < tuning.FAINT * abs(changes[0])
        return bool(abs(share) < 1 and is_straight)

    def _is_clear(self, changes: Array) -> bool:
        """At a smooth minimum f hardly changes. That is clear too, if it has all its digits."""
        near = self._near
        is_exact = near.noise <= tuning.PROBE * np.spacing(np.abs(near.values))
        is_sharp = np.abs(changes) >= tuning.SHARP * near.noise
        return bool(np.any(self._matter(changes) & (is_exact | is_sharp)))

    def _matter(self, changes: Array) -> Mask:
        looks = tuning.FURTHEST * self._near.space.scale[self.column] / self.length.value
        return self._near.matters(changes, looks)

    def _reuse_known_step(self) -> None:
        """A search may have measured this slope already."""
        near = self._near
        known = near.subject.known
        moves = known.x - near.x
        lengths = np.abs(moves[:, self.column])
        is_along = (np.count_nonzero(moves, axis=1) == 1) & np.isfinite(known.values).all(axis=1)
        ratios = lengths / self.length.value
        rows = np.flatnonzero(is_along & (ratios < tuning.SHARP) & (ratios > 1 / tuning.SHARP))
        if rows.size:
            row = rows[np.argmin(lengths[rows])]
            self.length.value = float(lengths[row])
            self.note(moves[row], known.values[row])

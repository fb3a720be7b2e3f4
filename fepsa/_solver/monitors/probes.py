"""Measures each variable's scale, by probes along its axis.

The first probes are also the model search's first points, so a good guess costs nothing.
"""

import itertools
import math

import numpy as np

from ..._components.diagnostics.noise import noise_between_repeats
from ..._components.nearby import axis_steps, values_of
from ..._components.rules import RULES
from ..._components.view import RunView
from ..._evaluation.history import table_of
from ..._numerics.probe_lengths import Probe, ProbeLength, Yardstick
from ..._values.arrays import Array
from ..._values.point import Point

_MOST_PROBES = 7
"""For one variable. That covers some twenty decades."""

_EARLY = 50
"""A run begins to probe within so many evaluations."""

_BLIND_LEAPS = (2.0**5, 2.0**10)
"""How much longer the next probes are after one that changed nothing. Then the guess stands."""

_RETREAT = 2.0**-6
"""How much shorter the next probe is after both sides have failed."""

_LARGE_START = 1e3
"""A larger start may be a date or a frequency, whose size says nothing of its scale. An output that
levels off then hides how far the first probe overshot."""

_CHECK = 2.0**-14
"""Such a guess is checked by probes this much shorter. If three do not fade, that is noise."""

_FADED = 0.01
"""A change has faded once it is this share of the first."""

_FADED_IN_NOISE = 0.3
"""Where repeats have shown noise, a smaller share may be that noise."""

_OUTVOTED = 16.0
"""A constraint may shorten a step that suits f and the start by this factor, and no more."""

_NARROW = 64.0
"""A success and a failure within this factor in length need no probe between them."""

_BEYOND_NOISE = 5.0
"""In standard deviations of the noise, known only roughly: a change that counts."""

_RESOLUTION = 2.0**-44
"""Relative to the variable's value: the shortest probe, which keeps a few digits."""


class Scaling:
    """Its decisions rest on the history alone, so probes may be told late or never.

    Attributes:
        base: The point that the probes start from.
        first_probes: One along each axis that has none yet, and more to fill the last batch.
        has_failed: Whether any probe has.
    """

    def __init__(self, view: RunView, base: Point, step: float) -> None:
        self.base = base
        self._view = view
        self._space = view.space
        self._step = step
        probes = axis_steps(view, base.x, step, view.n + -(view.n + 1) % view.batch_size)
        free = view.space.free.tolist()
        earlier = _earlier_probes(view, base)
        firsts = {i: float(x[i]) for i, x in zip(free, probes, strict=False)}
        self._guesses = {i: abs(value - float(base.x[i])) for i, value in firsts.items()}
        self._asked = {i: earlier.get(i, [value]) for i, value in firsts.items()}
        self.first_probes = [x for x in probes if np.argmax(x != base.x) not in earlier]
        self._lengths: dict[int, float] = {}
        self.has_failed = False
        noise = noise_between_repeats(view, table_of(view.history).values)
        self._unseen = 0.0 if noise is None else _BEYOND_NOISE * noise

    @property
    def is_finished(self) -> bool:
        return len(self._lengths) == len(self._asked)

    def travel_to(self, x: Array) -> Array:
        """How far each free variable is from the nearest value at which it was probed."""
        tried = ([self.base.x[column], *values] for column, values in self._asked.items())
        pairs = zip(x[self._space.free], tried, strict=True)
        return np.array([np.abs(value - np.array(values)).min() for value, values in pairs])

    def next_probes(self) -> Array:
        """Judge the probes that are told, and return those that they call for."""
        values = self._outputs(self.base)
        told = {i: found for i in self._asked if (found := self._told(i, values)) is not None}
        informative = [probes for probes in told.values() if probes]
        yardstick = Yardstick(np.nan_to_num(values), informative) if informative else None
        wanted = []
        for column, probes in told.items():
            choice = self._short_of_failures(
                column, probes, self._choose(column, probes, yardstick)
            )
            value = None if choice.is_final else self._next_value(column, choice.length, probes)
            if value is None:
                self._lengths[column] = (
                    choice.length
                    if choice.is_final
                    else self._unconfirmed(column, choice.length, probes)
                )
            else:
                self._lengths.pop(column, None)
                self._asked[column].append(value)
                wanted.append(self._point(column, value))
        return np.array(wanted).reshape(-1, self.base.x.size)

    def scales(self) -> Array:
        """For each free variable, its guess as corrected by what is known."""
        scales = self._space.scale.copy()
        for column, length in self._lengths.items():
            guess = self._guesses[column]
            if guess:
                scales[column] *= length / guess
        return scales[self._space.free]

    def _choose(self, column: int, probes: list[Probe], yardstick: Yardstick | None) -> ProbeLength:
        if yardstick is None or not probes:
            return ProbeLength(self._length(column, -1), False)
        choice = yardstick.choose(probes)
        if choice is None:
            # A change that noise hides is not known to be small, so the guess stands.
            is_over = len(probes) > len(_BLIND_LEAPS) or np.any(self._unseen)
            if is_over or len(probes) < len(self._asked[column]):
                return ProbeLength(self._length(column, 0), True)
            # A start such as 1e-30 says no more than 0 does.
            return ProbeLength(
                max(probes[-1].length * _BLIND_LEAPS[len(probes) - 1], self._step), False
            )
        start = float(self.base.x[column])
        first = self._length(column, 0)
        room = start - float(self._space.lower[column]) or float(self._space.scale[column])
        own = self._step * min(abs(start), room)
        is_second = not choice.is_final and len(probes) == 1
        if is_second and choice.length < own < first / 4 and RULES.probe_at_size_of_start:
            return ProbeLength(own, False)  # after wide bounds, the start's size is the next guess

        # That size and f together outvote a constraint whose boundary is just at the start.
        suited = (one.length for one in probes if one.length <= 4 * own and yardstick.suits_f(one))
        agreed = max(suited, default=0.0)
        if probes[1:] and choice.length < agreed / _OUTVOTED and RULES.objective_outvotes_limit:
            choice = ProbeLength(agreed, True)

        keeps_guess = choice.is_final and choice.length > first / _OUTVOTED
        if keeps_guess and self._rests_on_large_start(column) and RULES.check_large_start:
            return _checked(probes, choice, _FADED_IN_NOISE if np.any(self._unseen) else _FADED)
        return choice

    def _short_of_failures(
        self, column: int, probes: list[Probe], choice: ProbeLength
    ) -> ProbeLength:
        """A step is too long if it fails, and nothing as long has succeeded."""
        longest = max((probe.length for probe in probes), default=np.inf)
        lengths = (self._length(column, k) for k in range(len(self._asked[column])))
        failed = min((length for length in lengths if length > 1.5 * longest), default=np.inf)
        if choice.length <= longest or failed == np.inf or not RULES.probe_short_of_failures:
            return choice
        return ProbeLength(
            min(choice.length, math.sqrt(longest * failed)), failed <= _NARROW * longest
        )

    def _unconfirmed(self, column: int, length: float, probes: list[Probe]) -> float:
        """A length that no probe could test stays near those that showed something."""
        telling = [probe.length for probe in probes if probe.changes.any()]
        if not telling:
            return self._length(column, 0)
        return max(length, min(telling) / _OUTVOTED)

    def _rests_on_large_start(self, column: int) -> bool:
        size = abs(self.base.x[column])
        space = self._space
        return bool(_LARGE_START < size < 2 * space.scale[column] and not space.granularity[column])

    def _outputs(self, point: Point) -> Array:
        """Every objective and constraint, with NaN for what is not known."""
        values = table_of(self._view.history).values(point.index)
        values[: table_of(self._view.history).minimised.shape[1]] += (
            0.0 if point.failure is None else np.nan
        )
        return np.where(np.isfinite(values), values, np.nan)

    def _length(self, column: int, number: int) -> float:
        return float(abs(self._asked[column][number] - self.base.x[column]))

    def _point(self, column: int, value: float) -> Array:
        x = self.base.x.copy()
        x[column] = value
        return x

    def _told(self, column: int, values: Array) -> list[Probe] | None:
        """The variable's probes that succeeded, or None while one is untold."""
        probes = []
        for value in self._asked[column]:
            if not self._view.allows(self._point(column, value)):
                continue
            point = self._view.history.find(self._point(column, value))
            if point is None:
                return None
            is_made_up = bool(self._view.is_made_up(values_of(point)))
            self.has_failed |= is_made_up or point.failure is not None
            if is_made_up:
                continue
            move = value - self.base.x[column]
            changes = self._outputs(point) - values
            changes[np.abs(changes) <= self._unseen] = 0.0
            is_comparable = point.h < math.inf and (self.base.failure or not point.failure)
            if move and (is_comparable or np.any(changes[np.isfinite(changes)])):
                probes.append(Probe(move, np.nan_to_num(changes)))
        return probes

    def _next_value(self, column: int, length: float, probes: list[Probe]) -> float | None:
        """The variable's value at the next probe, unless there is no new one to try."""
        space = self._space
        start = float(self.base.x[column])
        asked = self._asked[column]
        sign = np.sign(probes[0].move if probes else asked[0] - start)
        shortest = max(_RESOLUTION * abs(start), space.granularity[column])
        # After failures alone: the other side if there is one, and then a shorter step.
        for one in [length] if probes else [length, _RETREAT * length]:
            moves = max(one, shortest) * np.array([sign, -sign])
            sides = [float(space.project(self._point(column, start + m))[column]) for m in moves]
            sides = [side for side in sides if side != start and np.isfinite(side)]
            sides.sort(key=lambda side: abs(side - start) < one / 2)  # a bound may cut one short
            for side in sides[: 1 if len(probes) == len(asked) else 2]:
                if side not in asked and len(asked) < _MOST_PROBES:
                    return side
        return None


def probed_before(view: RunView) -> Point | None:
    """The point from which an earlier run in this history began to probe, if it shows one."""
    told = itertools.takewhile(lambda origin: origin == "told", view.history.origin[:_EARLY])
    points = (view.history[row] for row, _ in enumerate(told))
    usable = (one for one in points if not one.failure and one.h < np.inf)  # inside the bounds
    return next((one for one in usable if _earlier_probes(view, one)), None)


def _earlier_probes(view: RunView, base: Point) -> dict[int, list[float]]:
    """The values along each axis in the first unbroken series of told points on the base's axes."""
    history = view.history
    found = dict[int, list[float]]()
    for x, origin in zip(
        history.x[base.index + 1 :], history.origin[base.index + 1 :], strict=True
    ):
        moved = np.flatnonzero(x != base.x).tolist()
        if origin == "told" and len(moved) == 1 and moved[0] in view.space.free:
            found.setdefault(moved[0], []).append(float(x[moved[0]]))
        elif found or origin != "told":
            break
    return found if len(found) >= min(view.n, 2) else {}  # two rows may share a value by chance


def _checked(probes: list[Probe], choice: ProbeLength, faded: float) -> ProbeLength:
    first = probes[0]
    changed = first.changes != 0
    for last in sorted(probes, key=lambda probe: -probe.length):
        left = np.max(np.abs(last.changes[changed] / first.changes[changed]), initial=0.0)
        if left <= faded:
            break
    else:
        is_noise = last.length < first.length * _CHECK**2.5
        return choice if is_noise else ProbeLength(last.length * _CHECK, False)
    if left and last.length < first.length * _CHECK**1.5:
        return ProbeLength(min(last.length / left, last.length / _CHECK), True)
    return (
        choice
        if last.length > first.length * _CHECK**1.5
        else ProbeLength(last.length / _CHECK, True)
    )

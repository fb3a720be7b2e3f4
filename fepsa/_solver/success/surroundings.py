"""The point under test, the evaluations around it, and what counts as a better one."""

import math
from collections.abc import Callable, Generator, Iterable
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..._values.arrays import Array, Mask
from ..._values.point import violations
from ..._values.space import Space
from . import tuning

_T = TypeVar("_T")


class Readings(NamedTuple):
    """Points, one a row, and their (f, c, c_eq). A failure has NaN."""

    x: Array
    values: Array


Probing: TypeAlias = Generator[Array, Readings, _T]
"""A generator that yields points as rows, and is sent what was evaluated for them."""


class Subject(NamedTuple):
    """What the test is given.

    Attributes:
        values: (f, c, c_eq) at x.
        tolerances: The violation that each constraint is allowed.
        spacing: Each variable's least move, or 0.
        place: Gives the nearest point that may be evaluated.
        known: Earlier evaluations, which may spare new ones.
        accuracy: The share of f's size that is not worth gaining.
    """

    x: Array
    values: Array
    inequalities: int
    tolerances: Array
    space: Space
    spacing: Array
    place: Callable[[Array], Array]
    known: Readings
    accuracy: float


class Surroundings:
    """Every evaluation of the test goes through here, so that none that is better is missed.

    Attributes:
        noise: That of each output.
    """

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.x = subject.x
        self.values = subject.values
        self.space = subject.space
        self.noise: Array = np.spacing(np.abs(subject.values))
        self._prices = np.full(subject.values.size - 1, np.inf)
        self._gainers: list[tuple[Array, Array]] = []
        f = subject.known.values[:, 0]
        rate = (np.isnan(f).sum() + 1) / (f.size + 2)
        self._retries = min(math.ceil(math.log(tuning.BAD_LUCK, rate)), tuning.MOST_TRIES)
        # How much f has varied. It only ever tightens the test, so a wild value does no harm.
        variation = float(np.abs(f[np.isfinite(f)] - self.values[0]).max(initial=0.0))
        self._relative = subject.accuracy * min(abs(self.values[0]), variation or np.inf)
        self._small = subject.accuracy * min(1.0, variation)
        self._absolute = subject.accuracy * self._small

    @property
    def better(self) -> Array | None:
        """The best point so far that refutes x."""
        refuting = [(values[0], x) for x, values in self._gainers if self.refutes(x, values)]
        return min(refuting, key=lambda pair: pair[0])[1] if refuting else None

    def set_prices(self, prices: Array) -> None:
        """What a unit of each constraint is worth in f. Until then, no more violation is allowed.

        The constraints' tolerances blur f by their worth, so no smaller gain means anything.
        """
        self._prices = prices
        blur = float(prices @ self.subject.tolerances)
        most = max(self._small, tuning.WIDEST_BLUR * self._relative)
        self._relative = max(self._relative, min(blur, most))

    def tolerance(self, move: Array) -> float:
        """The gain in f that does not matter, if it takes this move.

        It is a share of f or, where f has an offset, of its variation. If f tends to 0, any share
        of it can be gained for ever. So a gain that is tiny in f's own unit does not matter
        either, provided that it changes only the last digits of x.
        """
        is_fine = np.all(np.abs(move) <= self.last_digits)
        return max(self.least_gain, self._absolute) if is_fine else self.least_gain

    @property
    def least_gain(self) -> float:
        return float(max(self._relative, tuning.CLEAR * self.noise[0]))

    @property
    def is_near_zero(self) -> bool:
        """Whether f is so small that a share of it says nothing of the variables' sizes."""
        return bool(abs(self.values[0]) <= tuning.WIDEST_BLUR * self._small)

    @property
    def last_digits(self) -> Array:
        """The move of each variable that leaves it as good as unchanged."""
        # A variable that tends to 0 has no digits, so its own unit or a finer scale stands in.
        size = np.maximum(np.abs(self.x), np.minimum(self.space.scale, 1.0))
        return np.asarray(tuning.LAST_DIGITS * self.subject.accuracy * size)

    def excess(self, change: float, move: Array) -> float:
        """How many times larger than a local change this one is."""
        return abs(change) / (tuning.LOCAL * self.tolerance(move / tuning.PROBE))

    def violations(self, values: Array) -> Array:
        split = 1 + self.subject.inequalities
        return violations(values[1:split], values[split:])

    def gain(self, values: Array) -> float:
        """The fall in f, less what was bought by using up a tolerance. 0 if it is infeasible."""
        found = self.violations(values)
        if not np.all(found <= self.subject.tolerances) or np.isnan(values[0]):
            return 0.0
        extra = found - self.violations(self.values)
        return float(self.values[0] - values[0] - self._prices[extra > 0] @ extra[extra > 0])

    def refutes(self, x: Array, values: Array) -> bool:
        return self.gain(values) > self.tolerance(x - self.x)

    def evaluate(self, moves: Iterable[Array]) -> Probing[Readings]:
        """Evaluate x plus each move. The readings have the moves as they were really made."""
        xs = np.array([self.subject.place(self.x + move) for move in moves])
        if not len(xs):
            return Readings(np.empty((0, self.x.size)), np.empty((0, self.values.size)))
        found = yield xs
        for row in np.flatnonzero(np.isnan(found.values[:, 0])).tolist():
            yield from self._retry(found, row)
        self._gainers += [pair for pair in zip(*found, strict=True) if pair[1][0] < self.values[0]]
        return Readings(found.x - self.x, found.values)

    def matters(self, changes: Array, times: float = tuning.IN_REACH) -> Mask:
        """Which outputs changed, but for inequalities that so many such changes leave slack."""
        is_slack = self.values < -times * np.abs(changes)
        is_slack[0] = False
        is_slack[1 + self.subject.inequalities :] = False
        return np.asarray((changes != 0) & ~is_slack)

    def _retry(self, found: Readings, row: int) -> Probing[None]:
        """A scattered failure blocks nothing. Once a whole series has failed, it is an edge."""
        for _ in range(self._retries):
            x = self.subject.place(self.x + (1 - tuning.FAINT) * (found.x[row] - self.x))
            if np.array_equal(x, found.x[row]):
                return
            (found.x[row],), (found.values[row],) = yield x[None]
            if not np.isnan(found.values[row, 0]):
                return
        self._retries = 0

    def fits(self, move: Array) -> bool:
        """Whether it keeps the bounds."""
        x = self.x + move
        return bool(np.all((self.space.lower <= x) & (x <= self.space.upper) & np.isfinite(x)))


class Length:
    """Searches for a length over many decades, between those that were too short and too long.

    Attributes:
        is_settled: Whether no other length is left to try.
    """

    def __init__(self, value: float, least: float) -> None:
        self.value = max(value, least)
        self.is_settled = False
        self._least = least
        self._too_short = 0.0
        self._too_long = np.inf
        self._tries = 0

    def multiply(self, factor: float) -> None:
        if factor > 1:
            self._too_short = self.value
        else:
            self._too_long = self.value
        value = max(self.value * factor, self._least)
        if not 2 * self._too_short <= value <= self._too_long / 2:
            value = np.sqrt(self._too_short) * np.sqrt(self._too_long)
        self._tries += 1
        is_narrow = self._too_long < 4 * max(self._too_short, self._least)
        self.is_settled = is_narrow or self._tries >= tuning.MOST_TRIES
        if not self.is_settled:
            self.value = float(value)

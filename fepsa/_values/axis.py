"""The coordinate of x by which the solver knows one variable, or one entry of an array."""

import functools
import math
import numbers
from abc import ABC, abstractmethod
from typing import Any

import attrs
import numpy as np

from .errors import ProblemError
from .grid import ON_GRID, Grid
from .nominal import meant_bounds, plain_start

_TYPED_DIGITS = 13
"""A number of so many digits can be told again from its logarithm."""

_LARGEST_EXPONENT = 300.0
"""A power of ten that leaves a double room for its derivatives."""


class Axis(ABC):
    """Converts between a variable's value and its coordinate z.

    Attributes:
        is_written: Whether its value is rounded to the digits that a program's input holds.
    """

    is_written = False

    @property
    def is_logarithmic(self) -> bool:
        """Whether z is the logarithm of the value."""
        return False

    @property
    def spacing(self) -> float:
        """The grid step of z, or 0."""
        return 1.0

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """Those of z."""

    @abstractmethod
    def title(self, name: str) -> str:
        """What z is called, for a variable of this name."""

    @abstractmethod
    def encode(self, value: object) -> float:
        """z, or a `ProblemError` whose text follows "name = value"."""

    @abstractmethod
    def decode(self, z: float) -> Any:
        """The value as the simulation gets it."""

    @abstractmethod
    def number(self, z: float) -> tuple[float, float, float]:
        """Its value in a formula, also off the grid, and the first two derivatives by z."""

    def written_step(self, z: float) -> float:
        """How far z moves for one unit of the last digit that is written, or else 0."""
        return 0.0

    def holds(self, z: float) -> bool:
        """Whether z is inside the bounds, which a row of an earlier run need not be."""
        lower, upper = self.bounds
        return lower <= z <= upper

    def middle(self) -> float:
        """The default start, if both bounds are finite."""
        lower, upper = self.bounds
        return self.nearest(lower / 2 + upper / 2)

    def nearest(self, z: float) -> float:
        """On a grid, its nearest value inside the bounds. Without one, z itself."""
        if not self.spacing:
            return z
        grid = Grid.read(None, self.spacing, 1)
        lower, upper = grid.tighten(*np.array(self.bounds)[:, None])
        return float(np.clip(grid.round(np.array([z])), lower, upper)[0]) + 0.0


@attrs.frozen
class RangeAxis(Axis):
    """Numbers between two bounds. The fields are those of `Real`, for one entry."""

    lower: Any
    upper: Any
    step: float | None = None
    log: bool = False

    @functools.cached_property
    def ends(self) -> tuple[float, float]:
        """The bounds of the value."""
        lower = -math.inf if self.lower is None else float(self.lower)
        upper = math.inf if self.upper is None else float(self.upper)
        return lower, upper

    @property
    def is_logarithmic(self) -> bool:
        return self.log and self.step is None

    @property
    def spacing(self) -> float:
        return float(self.step or 0.0)

    @property
    def bounds(self) -> tuple[float, float]:
        lower, upper = self.ends
        if self.is_logarithmic:
            return math.log10(lower) if lower > 0 else lower, math.log10(upper)
        # With `log`, the least value on a grid is one step.
        return max(lower, self.spacing) if self.log else lower, upper

    def title(self, name: str) -> str:
        return f"log10({name})" if self.is_logarithmic else name

    def encode(self, value: object) -> float:
        lower, upper = self.ends
        number = finite(value)
        if not lower <= number <= upper:
            raise ProblemError(f"is outside its range, {self.lower} to {self.upper}")
        if self.log and number <= 0:
            raise ProblemError("is not above 0, as a logarithmic variable must be")
        if self.is_logarithmic:
            return math.log10(number)
        nearest = self.nearest(number)
        if abs(nearest - number) > ON_GRID * self.spacing + 4 * math.ulp(number):
            raise ProblemError(self._off_grid())
        return nearest

    def _off_grid(self) -> str:
        return f"is not a multiple of its step, {self.step}"

    def decode(self, z: float) -> float:
        if not self.is_logarithmic:
            return z
        # 10**log10(v) may miss v by its last digit, so a bound or a typed number is put back.
        for end in self.ends:
            if 0 < end < math.inf and math.log10(end) == z:
                return end
        value = math.pow(10.0, min(max(z, -_LARGEST_EXPONENT), _LARGEST_EXPONENT))
        typed = float(f"{value:.{_TYPED_DIGITS}g}")  # 2e-05, and not 2.0000000000000002e-05
        if math.log10(typed) == z:
            value = typed
        lower, upper = self.ends
        return min(max(value, lower), upper) if self.holds(z) else value

    def number(self, z: float) -> tuple[float, float, float]:
        if not self.is_logarithmic:
            return z, 1.0, 0.0
        value = self.decode(z)
        return value, value * math.log(10), value * math.log(10) ** 2

    def middle(self) -> float:
        if self.log and self.spacing:
            return self.nearest(math.prod(map(math.sqrt, self.bounds)))
        lower, upper = np.array(self.bounds)
        if self.log or np.isfinite(meant_bounds(lower, upper)).all():
            return super().middle()
        return self.nearest(float(plain_start(lower, upper)))


@attrs.frozen
class ListAxis(Axis):
    """z is a position in the list of what the simulation may get."""

    values: tuple[Any, ...]

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, len(self.values) - 1.0

    def decode(self, z: float) -> Any:
        return self.values[round(z)]


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def finite(value: Any) -> float:
    if not (is_number(value) and math.isfinite(value)):
        raise ProblemError("is not a finite number")
    return float(value)

"""The kinds of named variable, and the coordinate by which the solver knows each."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, TypeAlias

import attrs
import numpy as np

from .arrays import describe
from .errors import ProblemError
from .grid import ON_GRID, Grid

Label: TypeAlias = str | float | bool | None

_TYPED_DIGITS = 13
"""A number of so many digits can be told again from its logarithm."""

_LARGEST_EXPONENT = 300.0


class Variable(ABC):
    """A value that it cannot take gets a `ProblemError` whose text follows "name = value"."""

    @property
    def _axis(self) -> str:
        """What its coordinate is called, with braces for its name."""
        return "{}"

    @property
    @abstractmethod
    def _range(self) -> tuple[float, float]:
        """The bounds of its coordinate."""

    @property
    def _spacing(self) -> float:
        """The grid step of its coordinate, or 0."""
        return 1.0

    @abstractmethod
    def _encode(self, value: object) -> float: ...

    @abstractmethod
    def _decode(self, z: float) -> Any: ...

    def _number(self, z: float) -> tuple[float, float, float]:
        """Its value in a formula, also off the grid, and the first two derivatives by z."""
        return z, 1.0, 0.0

    def _middle(self) -> float:
        lower, upper = self._range
        return self._nearest(lower / 2 + upper / 2)

    def _nearest(self, z: float) -> float:
        if not self._spacing:
            return z
        grid = Grid.read(None, self._spacing, 1)
        lower, upper = grid.tighten(*(np.array([end]) for end in self._range))
        return float(np.clip(grid.round(np.array([z])), lower, upper)[0]) + 0.0


@attrs.frozen
class Real(Variable):
    """A variable that takes any number between its bounds.

    Attributes:
        lower: The least value, or None for no bound.
        upper: The greatest value, or None for no bound. Equal bounds fix the variable.
        log: Search by the logarithm, which suits a positive quantity that spans decades.
        step: Take only whole multiples of this. The search then goes along that grid, and `log`
            only puts the default start at the geometric mean of the bounds.
    """

    lower: float | None = None
    upper: float | None = None
    log: bool = attrs.field(default=False, kw_only=True)
    step: float | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        lower, upper = _read_ends(self)
        if self.log and (upper <= 0 or -math.inf < lower <= 0):
            raise ProblemError(f"a logarithmic variable needs bounds above 0, got {self}")
        if self.step is not None:
            if not (_is_number(self.step) and 0 < self.step < math.inf):
                raise ProblemError(f"expected a step above 0, got {self}")
            _check_has_grid_value(self)

    @property
    def _is_logarithmic(self) -> bool:
        return self.log and self.step is None

    @property
    def _axis(self) -> str:
        return "log10({})" if self._is_logarithmic else "{}"

    @property
    def _range(self) -> tuple[float, float]:
        lower, upper = _read_ends(self)
        if self._is_logarithmic:
            return math.log10(lower) if lower > 0 else lower, math.log10(upper)
        return max(lower, self._spacing) if self.log else lower, upper

    @property
    def _spacing(self) -> float:
        return float(self.step or 0.0)

    def _encode(self, value: object) -> float:
        number = _inside(self, value)
        if self.log and number <= 0:
            raise ProblemError("is not above 0, as a logarithmic variable must be")
        if self._is_logarithmic:
            return math.log10(number)
        return _on_grid(self, number, f"is not a multiple of its step, {self.step}")

    def _decode(self, z: float) -> float:
        if not self._is_logarithmic:
            return z
        for end in _read_ends(self):
            if 0 < end < math.inf and math.log10(end) == z:
                return end
        value = math.pow(10.0, min(max(z, -_LARGEST_EXPONENT), _LARGEST_EXPONENT))
        typed = float(f"{value:.{_TYPED_DIGITS}g}")  # 2e-05, and not 2.0000000000000002e-05
        value, (lower, upper) = typed if math.log10(typed) == z else value, _read_ends(self)
        is_inside = self._range[0] <= z <= self._range[1]  # a known row may lie outside
        return min(max(value, lower), upper) if is_inside else value

    def _number(self, z: float) -> tuple[float, float, float]:
        if not self._is_logarithmic:
            return z, 1.0, 0.0
        value = self._decode(z)
        return value, value * math.log(10), value * math.log(10) ** 2

    def _middle(self) -> float:
        if self.log and self.step is not None:
            return self._nearest(math.prod(map(math.sqrt, self._range)))
        return super()._middle()


@attrs.frozen
class Integer(Variable):
    """A variable that takes whole numbers, and reaches the simulation as an `int`.

    Attributes:
        lower: The least value, or None for no bound.
        upper: The greatest value, or None for no bound.
    """

    lower: int | None = None
    upper: int | None = None

    def __attrs_post_init__(self) -> None:
        _read_ends(self)
        _check_has_grid_value(self)

    @property
    def _range(self) -> tuple[float, float]:
        return _read_ends(self)

    def _encode(self, value: object) -> float:
        return _on_grid(self, _inside(self, value), "is not a whole number")

    def _decode(self, z: float) -> int:
        return round(z)


def _read_levels(values: Iterable[float]) -> tuple[float, ...]:
    listed = _listed(values, "Levels")
    for value in listed:
        if not (_is_number(value) and math.isfinite(value)):
            raise ProblemError(
                f"expected finite numbers in Levels, got {describe(value)}; "
                "Choice takes values of any kind"
            )
    return tuple(sorted(set(listed)))


@attrs.frozen
class Levels(Variable):
    """A variable that takes numbers from a list, such as the sizes in a catalogue.

    Attributes:
        values: The numbers, which are kept in rising order. The search steps between neighbours.
    """

    values: tuple[float, ...] = attrs.field(converter=_read_levels)

    @property
    def _axis(self) -> str:
        return "level of {}"

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, len(self.values) - 1.0

    def _encode(self, value: object) -> float:
        number = _finite(value)
        position = int(np.argmin(np.abs(np.array(self.values, dtype=float) - number)))
        if not math.isclose(self.values[position], number, rel_tol=ON_GRID):
            raise ProblemError(f"is not one of its levels; the nearest is {self.values[position]}")
        return float(position)

    def _decode(self, z: float) -> float:
        return self.values[round(z)]

    def _number(self, z: float) -> tuple[float, float, float]:
        values, positions = np.array(self.values, dtype=float), np.arange(len(self.values))
        slope = np.interp(z, positions, np.gradient(values)) if values.size > 1 else 0.0
        return float(np.interp(z, positions, values)), float(slope), 0.0


def _read_options(options: Iterable[object]) -> tuple[Any, ...]:
    if isinstance(options, set | frozenset):
        raise ProblemError("expected a list for Choice, since a set's order changes between runs")
    listed = _listed(options, "Choice")
    labels = [label_of(option) for option in listed]
    for label in (label for i, label in enumerate(labels) if label in labels[:i]):
        raise ProblemError(f"two options of a Choice are both known as {label!r}")
    return tuple(listed)


@attrs.frozen
class Choice(Variable):
    """A variable that takes one of several options, which have no order.

    Attributes:
        options: Any objects; the first is the default start. A journal knows one that is not
            text or a number by its `__name__`, or else by `str`.
    """

    options: tuple[Any, ...] = attrs.field(converter=_read_options)

    @property
    def _axis(self) -> str:
        return "option of {}"

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, len(self.options) - 1.0

    @property
    def _is_numeric(self) -> bool:
        return all(isinstance(option, numbers.Real) for option in self.options)

    def _encode(self, value: object) -> float:
        labels = [label_of(option) for option in self.options]
        if (label := label_of(value)) not in labels:
            raise ProblemError(f"is not one of its options, {describe(labels)}")
        return float(labels.index(label))

    def _decode(self, z: float) -> Any:
        return self.options[round(z)]

    def _number(self, z: float) -> tuple[float, float, float]:
        return float(self._decode(z)) if self._is_numeric else math.nan, 0.0, 0.0

    def _middle(self) -> float:
        return 0.0


def label_of(value: object) -> Label:
    """A variable's value as a journal or a table holds it."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    return str(getattr(value, "__name__", value))


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _listed(values: Iterable[Any], kind: str) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise ProblemError(f"expected a list for {kind}, got {describe(values)}")
    if not (listed := [v.item() if isinstance(v, np.generic) else v for v in values]):
        raise ProblemError(f"expected at least one value for {kind}, got none")
    return listed


def _read_ends(variable: Real | Integer) -> tuple[float, float]:
    if not all(end is None or _is_number(end) for end in (variable.lower, variable.upper)):
        raise ProblemError(f"expected a number or None for each bound, got {variable}")
    lower = -math.inf if variable.lower is None else float(variable.lower)
    upper = math.inf if variable.upper is None else float(variable.upper)
    if not lower <= upper or lower == math.inf or upper == -math.inf:
        raise ProblemError(f"expected lower <= upper, got {variable}")
    return lower, upper


def _check_has_grid_value(variable: Variable) -> None:
    try:
        variable._nearest(0.0)
    except ProblemError:
        raise ProblemError(f"{variable} has no value on its grid between its bounds") from None


def _finite(value: Any) -> float:
    if not (_is_number(value) and math.isfinite(value)):
        raise ProblemError("is not a finite number")
    return float(value)


def _inside(variable: Real | Integer, value: object) -> float:
    lower, upper = _read_ends(variable)
    if not lower <= (number := _finite(value)) <= upper:
        raise ProblemError(f"is outside its range, {variable.lower} to {variable.upper}")
    return number


def _on_grid(variable: Variable, number: float, flaw: str) -> float:
    nearest = variable._nearest(number)
    if abs(nearest - number) > ON_GRID * variable._spacing + 4 * math.ulp(number):
        raise ProblemError(flaw)
    return nearest

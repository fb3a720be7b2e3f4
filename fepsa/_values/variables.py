"""The kinds of named variable, and the coordinate by which the solver knows each."""

import functools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from .arrays import Array, describe
from .errors import ProblemError
from .grid import ON_GRID
from .kind import Ranged, Variable, finite, is_number, read_bound
from .object_names import fix_names, object_name

Label: TypeAlias = str | float | bool | None

_TYPED_DIGITS = 13
"""A number of so many digits can be told again from its logarithm."""

_LARGEST_EXPONENT = 300.0


@attrs.frozen(repr=False)
class Real(Ranged):
    """A variable that takes any number between its bounds.

    Attributes:
        lower: The least value, or None for no bound.
        upper: The greatest value, or None for no bound. Equal bounds fix the variable.
        log: Search by the logarithm, which suits a positive quantity that spans decades.
        step: Take only whole multiples of this. The search then goes along that grid, and `log`
            only puts the default start at the geometric mean of the bounds.
        shape: Makes it an array of such values. Bounds that are arrays give the shape too.
        when: The option, or list of options, of each `Choice` under which it applies, as in
            `{"cooler": "water"}`. Under other options the simulation gets None.
    """

    lower: Any = attrs.field(default=None, converter=read_bound)
    upper: Any = attrs.field(default=None, converter=read_bound)
    log: bool = attrs.field(default=False, kw_only=True)
    step: float | None = attrs.field(default=None, kw_only=True)

    def _check(self) -> None:
        lower, upper = self._ends()
        if self.log and (upper <= 0 or -math.inf < lower <= 0):
            raise ProblemError(f"a logarithmic variable needs bounds above 0, got {self}")
        if self.step is not None and not (is_number(self.step) and 0 < self.step < math.inf):
            raise ProblemError(f"expected a step above 0, got {self}")
        super()._check()

    @property
    def _is_logarithmic(self) -> bool:
        return self.log and self.step is None

    @property
    def _axis(self) -> str:
        return "log10({})" if self._is_logarithmic else "{}"

    @property
    def _range(self) -> tuple[float, float]:
        lower, upper = self._ends()
        if self._is_logarithmic:
            return math.log10(lower) if lower > 0 else lower, math.log10(upper)
        return max(lower, self._spacing) if self.log else lower, upper

    @property
    def _spacing(self) -> float:
        return float(self.step or 0.0)

    def _encode(self, value: object) -> float:
        number = self._inside(value)
        if self.log and number <= 0:
            raise ProblemError("is not above 0, as a logarithmic variable must be")
        if self._is_logarithmic:
            return math.log10(number)
        return self._on_grid(number, f"is not a multiple of its step, {self.step}")

    def _decode(self, z: float) -> float:
        if not self._is_logarithmic:
            return z
        for end in self._ends():
            if 0 < end < math.inf and math.log10(end) == z:
                return end
        value = math.pow(10.0, min(max(z, -_LARGEST_EXPONENT), _LARGEST_EXPONENT))
        typed = float(f"{value:.{_TYPED_DIGITS}g}")  # 2e-05, and not 2.0000000000000002e-05
        value = typed if math.log10(typed) == z else value
        lower, upper = self._ends()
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


@attrs.frozen(repr=False)
class Integer(Ranged):
    """A variable that takes whole numbers, and reaches the simulation as an `int`.

    Attributes:
        lower: The least value, or None for no bound.
        upper: The greatest value, or None for no bound.
        shape: Makes it an array of such values. Bounds that are arrays give the shape too.
        when: The option, or list of options, of each `Choice` under which it applies, as in
            `{"cooler": "water"}`. Under other options the simulation gets None.
    """

    lower: Any = attrs.field(default=None, converter=read_bound)
    upper: Any = attrs.field(default=None, converter=read_bound)

    @property
    def _range(self) -> tuple[float, float]:
        return self._ends()

    def _encode(self, value: object) -> float:
        return self._on_grid(self._inside(value), "is not a whole number")

    def _decode(self, z: float) -> int:
        return round(z)


def _read_levels(values: Iterable[float] | Mapping[str, float]) -> dict[Any, float]:
    """Each level's number, by what the simulation gets for it."""
    keys = _listed(values, "Levels")
    is_labelled = isinstance(values, Mapping) and all(isinstance(key, str) for key in keys)
    numbers = (
        _listed(values.values(), "Levels") if is_labelled and isinstance(values, Mapping) else keys
    )
    for number in numbers:
        if not (is_number(number) and math.isfinite(number)):
            raise ProblemError(
                f"expected finite numbers in Levels, got {describe(number)}; a dict from text to "
                "numbers gives them labels, and Choice takes values of any kind"
            )
    return dict(sorted(zip(keys, numbers, strict=True), key=lambda pair: pair[1]))


@attrs.frozen(init=False, repr=False)
class Levels(Variable):
    """A variable that takes numbers from a list, such as the sizes in a catalogue.

    Given a dict from text to numbers, it passes the text to the simulation, and the number to the
    formulas and the models.

    Attributes:
        values: The numbers, which are kept in rising order. The search steps between neighbours.
        labels: The text for each of them, or none.
        shape: Makes it an array of such values.
        when: The option, or list of options, of each `Choice` under which it applies, as in
            `{"cooler": "water"}`. Under other options the simulation gets None.
    """

    values: tuple[float, ...]
    labels: tuple[str, ...]

    def __init__(
        self,
        values: Iterable[float] | Mapping[str, float],
        *,
        shape: int | Iterable[int] | None = None,
        when: Mapping[Any, Any] | None = None,
    ) -> None:
        levels = _read_levels(values)
        labels = tuple(key for key in levels if isinstance(key, str))
        self.__attrs_init__(tuple(levels.values()), labels, shape=shape, when=when)

    @property
    def _has_numbers(self) -> bool:
        return not self.labels

    @property
    def _axis(self) -> str:
        return "level of {}"

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, len(self.values) - 1.0

    def _encode(self, value: object) -> float:
        if isinstance(value, str) and self.labels:
            if value not in self.labels:
                raise ProblemError(f"is not one of its labels, {describe(list(self.labels))}")
            return float(self.labels.index(value))
        number = finite(value)
        position = int(np.argmin(np.abs(np.array(self.values, dtype=float) - number)))
        if not math.isclose(self.values[position], number, rel_tol=ON_GRID):
            raise ProblemError(f"is not one of its levels; the nearest is {self.values[position]}")
        return float(position)

    def _decode(self, z: float) -> float | str:
        return (self.labels or self.values)[round(z)]

    def _number(self, z: float) -> tuple[float, float, float]:
        positions, values, slopes = self._curve
        return float(np.interp(z, positions, values)), float(np.interp(z, positions, slopes)), 0.0

    @functools.cached_property
    def _curve(self) -> Array:
        values = np.array(self.values, dtype=float)
        slopes = np.gradient(values) if values.size > 1 else [0.0]
        return np.array([np.arange(values.size), values, slopes])


def _read_options(options: Iterable[object]) -> tuple[Any, ...]:
    if isinstance(options, set | frozenset):
        raise ProblemError("expected a list for Choice, since a set's order changes between runs")
    listed = _listed(options, "Choice")
    fix_names(listed)
    labels = [label_of(option) for option in listed]
    for label in (label for i, label in enumerate(labels) if label in labels[:i]):
        raise ProblemError(f"two options of a Choice are both known as {label!r}")
    return tuple(listed)


@attrs.frozen(repr=False)
class Choice(Variable):
    """A variable that takes one of several options, which have no order.

    Attributes:
        options: Any objects; the first is the default start. A journal knows one that is not
            text or a number by its `__name__`, by `str`, or else by its class and attributes.
        shape: Makes it an array of such values.
        when: The option, or list of options, of each `Choice` under which it applies, as in
            `{"cooler": "water"}`. Under other options the simulation gets None.
    """

    options: tuple[Any, ...] = attrs.field(converter=_read_options)

    @property
    def _axis(self) -> str:
        return "option of {}"

    @property
    def _range(self) -> tuple[float, float]:
        return 0.0, len(self.options) - 1.0

    @property
    def _has_numbers(self) -> bool:
        return all(isinstance(option, numbers.Real) for option in self.options)

    def _encode(self, value: object) -> float:
        labels = [label_of(option) for option in self.options]
        label = label_of(value)
        if label not in labels:
            raise ProblemError(f"is not one of its options, {describe(labels)}")
        return float(labels.index(label))

    def _decode(self, z: float) -> Any:
        return self.options[round(z)]

    def _number(self, z: float) -> tuple[float, float, float]:
        return float(self._decode(z)) if self._has_numbers else math.nan, 0.0, 0.0

    def _middle(self) -> float:
        return 0.0


def label_of(value: object) -> Label:
    """A variable's value as a journal or a table holds it."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    return object_name(value)


def _listed(values: Iterable[Any], kind: str) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise ProblemError(f"expected a list for {kind}, got {describe(values)}")
    listed = [v.item() if isinstance(v, np.generic) else v for v in values]
    if not listed:
        raise ProblemError(f"expected at least one value for {kind}, got none")
    return listed

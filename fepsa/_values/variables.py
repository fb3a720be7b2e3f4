"""The kinds of named variable, and the axis by which the solver knows each."""

import functools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from .arrays import Array, describe
from .axis import Axis, ListAxis, RangeAxis, finite, is_number
from .errors import ProblemError
from .grid import ON_GRID
from .kind import Ranged, Variable, read_bound
from .object_names import fix_names, object_name

Label: TypeAlias = str | float | bool | None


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

    def _axis(self) -> Axis:
        return RangeAxis(self.lower, self.upper, self.step, self.log)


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

    def _axis(self) -> Axis:
        return IntegerAxis(self.lower, self.upper, 1)


class IntegerAxis(RangeAxis):
    def _off_grid(self) -> str:
        return "is not a whole number"

    def decode(self, z: float) -> float:
        return round(z) if z == round(z) else z  # a known row may lie between


def _read_levels(values: Iterable[float] | Mapping[str, float]) -> dict[Any, float]:
    """Each level's number, by what the simulation gets for it."""
    keys = _listed(values, "Levels")
    numbers = keys
    if isinstance(values, Mapping) and all(isinstance(key, str) for key in keys):
        numbers = _listed(values.values(), "Levels")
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

    def _axis(self) -> Axis:
        return LevelAxis(self.labels or self.values, self.values)


@attrs.frozen
class LevelAxis(ListAxis):
    """`values` are the labels, if there are any, and `levels` the numbers in rising order."""

    levels: tuple[float, ...]

    def title(self, name: str) -> str:
        return f"level of {name}"

    def encode(self, value: object) -> float:
        if isinstance(value, str) and isinstance(self.values[0], str):
            if value not in self.values:
                raise ProblemError(f"is not one of its labels, {describe(list(self.values))}")
            return float(self.values.index(value))
        number = finite(value)
        position = int(np.argmin(np.abs(self._curve[1] - number)))
        if not math.isclose(self.levels[position], number, rel_tol=ON_GRID):
            raise ProblemError(f"is not one of its levels; the nearest is {self.levels[position]}")
        return float(position)

    def number(self, z: float) -> tuple[float, float, float]:
        positions, levels, slopes = self._curve
        return float(np.interp(z, positions, levels)), float(np.interp(z, positions, slopes)), 0.0

    @functools.cached_property
    def _curve(self) -> Array:
        """A line through the levels. Its slopes are central differences, so they do not jump."""
        levels = np.array(self.levels, dtype=float)
        slopes = np.gradient(levels) if levels.size > 1 else [0.0]
        return np.array([np.arange(levels.size), levels, slopes])


def _read_options(options: Iterable[object]) -> tuple[Any, ...]:
    if isinstance(options, set | frozenset):
        raise ProblemError("expected a list for Choice, since a set's order changes between runs")
    listed = _listed(options, "Choice")
    fix_names(listed)
    labels = [label_of(option) for option in listed]
    for i, label in enumerate(labels):
        if label in labels[:i]:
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

    def _axis(self) -> Axis:
        return ChoiceAxis(self.options)


class ChoiceAxis(ListAxis):
    """Its options have no order, so a formula has no slope by z."""

    @property
    def has_numbers(self) -> bool:
        """Whether a formula can use it."""
        return all(isinstance(option, numbers.Real) for option in self.values)

    def title(self, name: str) -> str:
        return f"option of {name}"

    def encode(self, value: object) -> float:
        labels = list(map(label_of, self.values))
        label = label_of(value)
        if label not in labels:
            raise ProblemError(f"is not one of its options, {describe(labels)}")
        return float(labels.index(label))

    def number(self, z: float) -> tuple[float, float, float]:
        return float(self.decode(z)) if self.has_numbers else math.nan, 0.0, 0.0

    def middle(self) -> float:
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

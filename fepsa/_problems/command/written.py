"""Keeps variables to the values that their placeholders can write."""

import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

import attrs

from ..._values.axis import Axis, ListAxis, RangeAxis
from ..._values.errors import ProblemError
from ..._values.kind import Variable
from ..._values.variables import Real
from .templates import Placeholder

_FEW_VALUES = 1000
"""With so few evenly spaced values, a variable is stepped for the mutations and the checks too."""

_STEPS_TRIED = 12
"""From each end of a grid. Past ten steps, the last digits come round again."""


@attrs.frozen
class WrittenReal(Real):
    """Its value, for the formulas and in results too, is what these placeholders write."""

    placeholders: tuple[Placeholder, ...] = attrs.field(default=(), kw_only=True)

    def _axis(self) -> Axis:
        return WrittenAxis(self.lower, self.upper, self.step, self.log, self.placeholders)


@attrs.frozen
class WrittenAxis(RangeAxis):
    placeholders: tuple[Placeholder, ...] = ()
    is_written = True

    def encode(self, value: object) -> float:
        is_number = isinstance(value, int | float) and math.isfinite(value)
        return super().encode(_written(value, self.placeholders) if is_number else value)

    def decode(self, z: float) -> float:
        return _written(super().decode(z), self.placeholders)

    def written_step(self, z: float) -> float:
        value, slope, _ = self.number(z)
        return float(_unit(value, self.placeholders)) / slope

    def number(self, z: float) -> tuple[float, float, float]:
        # The slopes ignore the rounding, since a staircase's own would mislead a model.
        exact = super().number(z)
        return exact if self.spacing else (self.decode(z), *exact[1:])


def as_written(
    name: str, kind: Variable, axis: Axis, placeholders: Sequence[Placeholder]
) -> Variable:
    """A real variable gives way to its formats. Any other must be written as it is."""
    rounding = tuple(one for one in placeholders if one.may_round)
    if not rounding:
        return kind
    if not isinstance(kind, Real) or kind.step is not None:
        for value in _some_values(axis):
            for one in rounding:
                if one.rounded(value) != value:
                    raise ProblemError(
                        f"{one} would write {one.rounded(value)} for the value {value} of "
                        f"{name!r}; give it more digits"
                    )
        return kind
    lower = _writable(kind.lower, rounding, ROUND_CEILING)
    upper = _writable(kind.upper, rounding, ROUND_FLOOR)
    step = None
    if lower is not None and upper is not None:
        if lower > upper:
            shown = " and ".join(map(str, rounding))
            raise ProblemError(f"{shown} can write no value from {kind.lower} to {kind.upper}")
        # A format such as %e has a finer last digit near 0, so both extremes are compared.
        nearest = min(max(0.0, lower), upper)
        furthest = max(lower, upper, key=abs)
        unit = _unit(nearest, rounding)
        is_even = unit == _unit(math.nextafter(furthest, nearest), rounding)
        if is_even and not kind.log and 0 < upper - lower <= _FEW_VALUES * unit:
            step = float(unit)
    fields = attrs.asdict(kind, recurse=False)
    fields.update(lower=lower, upper=upper, step=step)
    return WrittenReal(**fields, placeholders=rounding)


def _written(value: Any, placeholders: Sequence[Placeholder]) -> float:
    """Rounded by the coarsest format, so that all write the same."""
    coarsest = max(placeholders, key=lambda one: one.unit(value))
    return coarsest.rounded(value)


def _unit(value: float, placeholders: Sequence[Placeholder]) -> Decimal:
    return max(one.unit(value) for one in placeholders)


def _writable(end: float | None, placeholders: Sequence[Placeholder], inwards: str) -> float | None:
    if end is None or math.isinf(end):
        return None
    if _written(end, placeholders) == end:
        return end
    return float(Decimal(repr(float(end))).quantize(_unit(end, placeholders), inwards))


def _some_values(axis: Axis) -> list[Any]:
    values: Iterable[Any]
    if isinstance(axis, ListAxis):
        values = axis.values
    else:
        ends = [end for end in axis.bounds if math.isfinite(end)] or [0.0]
        offsets = [i * axis.spacing for i in range(-_STEPS_TRIED, _STEPS_TRIED + 1)]
        values = map(axis.decode, {axis.nearest(end + one) for end in ends for one in offsets})
    return sorted(one for one in values if isinstance(one, int | float) and math.isfinite(one))

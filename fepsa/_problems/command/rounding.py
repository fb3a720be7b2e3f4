"""Keeps variables to the values that their placeholders can write."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

import attrs

from ..._values.errors import ProblemError
from ..._values.kind import Variable
from ..._values.variables import Choice, Integer, Levels, Real
from .templates import Placeholder

_FEW_VALUES = 1000
"""With so few evenly spaced values, a variable is stepped for the mutations and the checks too."""

_STEPS_TRIED = 12
"""From each end of a grid. Past ten steps, the last digits come round again."""


@attrs.frozen
class WrittenReal(Real):
    """Its value, for the formulas and in results too, is what these placeholders write."""

    placeholders: tuple[Placeholder, ...] = attrs.field(default=(), kw_only=True)

    def _encode(self, value: object) -> float:
        is_number = isinstance(value, int | float) and math.isfinite(value)
        return super()._encode(_written(value, self.placeholders) if is_number else value)

    def _decode(self, z: float) -> float:
        return _written(super()._decode(z), self.placeholders)

    def _last_digit(self, z: float) -> float:
        """How far z moves for one unit of the last digit that is written."""
        value, slope, _ = self._number(z)
        return float(_unit(value, self.placeholders)) / slope

    def _number(self, z: float) -> tuple[float, float, float]:
        exact = super()._number(z)
        return exact if self._spacing else (self._decode(z), *exact[1:])


def as_written(name: str, kind: Variable, placeholders: Sequence[Placeholder]) -> Variable:
    """A real variable gives way to its formats. Any other must be written as it is."""
    rounding = tuple(one for one in placeholders if one.may_round)
    if not rounding:
        return kind
    if not isinstance(kind, Real) or kind.step is not None:
        for value in _some_values(kind):
            for one in (one for one in rounding if one.rounded(value) != value):
                raise ProblemError(
                    f"{one} would write {one.rounded(value)} for the value {value} of {name!r}; "
                    "give it more digits"
                )
        return kind
    lower = _writable(kind.lower, rounding, ROUND_CEILING)
    upper = _writable(kind.upper, rounding, ROUND_FLOOR)
    step = None
    if lower is not None and upper is not None:
        if lower > upper:
            shown = " and ".join(map(str, rounding))
            raise ProblemError(f"{shown} can write no value from {kind.lower} to {kind.upper}")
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


def _some_values(kind: Variable) -> list[Any]:
    if isinstance(kind, Levels | Choice):
        values = map(kind._decode, range(round(kind._range[1]) + 1))
    else:
        assert isinstance(kind, Real | Integer)
        ends = [end for end in kind._range if math.isfinite(end)] or [0.0]
        offsets = [i * kind._spacing for i in range(-_STEPS_TRIED, _STEPS_TRIED + 1)]
        values = map(kind._decode, {kind._nearest(end + one) for end in ends for one in offsets})
    return sorted(one for one in values if isinstance(one, int | float) and math.isfinite(one))

"""What every kind of variable has: a coordinate, perhaps a shape, and perhaps a condition."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from .arrays import describe
from .errors import ProblemError
from .grid import ON_GRID, Grid


def _read_shape(shape: int | Iterable[int] | None) -> tuple[int, ...]:
    sizes = tuple(shape) if isinstance(shape, Iterable) else () if shape is None else (shape,)
    if not all(is_number(size) and isinstance(size, numbers.Integral) for size in sizes) or (
        min(sizes, default=1) < 1
    ):
        raise ProblemError(f"expected whole numbers of 1 or more for shape, got {describe(shape)}")
    return tuple(map(int, sizes))


def _read_when(when: Mapping[Any, Any] | None) -> dict[Any, Any]:
    if not isinstance(when, Mapping | None):
        raise ProblemError(
            f'expected a dict for when, such as {{"cooler": "water"}}, got {describe(when)}'
        )
    return dict(when or {})


@attrs.frozen(kw_only=True, repr=False)
class Variable(ABC):
    """A value that it cannot take gets a `ProblemError` whose text follows "name = value".

    The methods about a coordinate are for one entry, as `_entries` gives it.
    """

    shape: tuple[int, ...] = attrs.field(default=None, converter=_read_shape)
    when: dict[Any, Any] = attrs.field(default=None, converter=_read_when, hash=False)

    def __repr__(self) -> str:
        shape, when, *own = ((one.name, getattr(self, one.name)) for one in self.__attrs_attrs__)
        shown = [*own, *(pair for pair in (shape, when) if pair[1])]
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown)})"

    def _entries(self) -> list["Variable"]:
        """One variable for each entry of its array, in NumPy's order."""
        return [self] * math.prod(self.shape)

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

    @property
    def _has_numbers(self) -> bool:
        """Whether the simulation gets a number for it."""
        return True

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


def read_bound(bound: Any) -> Any:
    """An array becomes nested tuples, so that variables can be compared and hashed."""
    bound = bound.tolist() if hasattr(bound, "tolist") and np.ndim(bound) else bound
    return tuple(map(read_bound, bound)) if isinstance(bound, list | tuple) else bound


class Ranged(Variable):
    """A variable between two bounds, either of which may be an array."""

    __slots__ = ()
    lower: Any
    upper: Any

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.lower, tuple) and not isinstance(self.upper, tuple):
            self._check()
            return
        try:
            shape = np.broadcast_shapes(np.shape(self.lower), np.shape(self.upper), self.shape)
        except ValueError:
            shape = (0,)
        if 0 in shape or self.shape not in ((), shape):
            raise ProblemError(f"expected bounds that fit each other and the shape, got {self}")
        object.__setattr__(self, "shape", shape)
        self._entries()

    def _entries(self) -> list[Variable]:
        if not isinstance(self.lower, tuple) and not isinstance(self.upper, tuple):
            return super()._entries()
        ends = (np.broadcast_to(np.array(e, object), self.shape) for e in (self.lower, self.upper))
        whole: Any = self
        return [
            attrs.evolve(whole, lower=lower, upper=upper, shape=())
            for lower, upper in zip(*(end.flat for end in ends), strict=True)
        ]

    def _check(self) -> None:
        self._ends()
        try:
            self._nearest(0.0)
        except ProblemError:
            raise ProblemError(f"{self} has no value on its grid between its bounds") from None

    def _ends(self) -> tuple[float, float]:
        if not all(end is None or is_number(end) for end in (self.lower, self.upper)):
            raise ProblemError(f"expected a number or None for each bound, got {self}")
        lower = -math.inf if self.lower is None else float(self.lower)
        upper = math.inf if self.upper is None else float(self.upper)
        if not lower <= upper or lower == math.inf or upper == -math.inf:
            raise ProblemError(f"expected lower <= upper, got {self}")
        return lower, upper

    def _inside(self, value: object) -> float:
        lower, upper = self._ends()
        number = finite(value)
        if not lower <= number <= upper:
            raise ProblemError(f"is outside its range, {self.lower} to {self.upper}")
        return number

    def _on_grid(self, number: float, flaw: str) -> float:
        nearest = self._nearest(number)
        if abs(nearest - number) > ON_GRID * self._spacing + 4 * math.ulp(number):
            raise ProblemError(flaw)
        return nearest


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def finite(value: Any) -> float:
    if not (is_number(value) and math.isfinite(value)):
        raise ProblemError("is not a finite number")
    return float(value)

"""What every kind of variable has: an axis, perhaps a shape, and perhaps a condition."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from .arrays import describe
from .axis import Axis, RangeAxis, is_number
from .errors import ProblemError

MOST_VARIABLES = 5000
"""Of those that are free. The 2n directions of a pattern then take 400 MB."""


def _read_shape(shape: int | Iterable[int] | None) -> tuple[int, ...]:
    if shape is None:
        return ()
    sizes = tuple(shape) if isinstance(shape, Iterable) else (shape,)
    if not all(is_number(n) and isinstance(n, numbers.Integral) and n >= 1 for n in sizes):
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
    """What the user declares. `Variables` alone asks it for its entries, and those for an axis."""

    shape: tuple[int, ...] = attrs.field(default=None, converter=_read_shape)
    when: dict[Any, Any] = attrs.field(default=None, converter=_read_when, hash=False)

    def __repr__(self) -> str:
        shape, when, *own = ((one.name, getattr(self, one.name)) for one in self.__attrs_attrs__)
        shown = [*own, *(pair for pair in (shape, when) if pair[1])]
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown)})"

    def _entries(self) -> list["Variable"]:
        """One variable for each entry of its array, in NumPy's order."""
        self._check_size(*self._axis().bounds)
        return [self] * math.prod(self.shape)

    def _check_size(self, lower: Any, upper: Any) -> None:
        """From the bounds as they were given, before anything of the array's size is made."""
        # Two bounds of None are equal, and yet fix nothing.
        is_free = np.asarray((lower != upper) | np.equal(lower, np.array(None)))
        free = math.prod(self.shape) * int(is_free.sum()) // is_free.size
        if free > MOST_VARIABLES:
            raise ProblemError(
                f"{free} variables are too many, in an array of the shape {self.shape}; "
                f"the solver takes n <= {MOST_VARIABLES}"
            )

    @abstractmethod
    def _axis(self) -> Axis:
        """That of one entry, as `_entries` gives it."""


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
        if not self._has_arrays():
            self._check()
            return
        try:
            shape = np.broadcast_shapes(np.shape(self.lower), np.shape(self.upper), self.shape)
        except ValueError:
            shape = (0,)
        if 0 in shape or self.shape not in ((), shape):
            raise ProblemError(f"expected bounds that fit each other and the shape, got {self}")
        object.__setattr__(self, "shape", shape)
        self._entries()  # each checks its own bounds

    def _has_arrays(self) -> bool:
        return isinstance(self.lower, tuple) or isinstance(self.upper, tuple)

    def _entries(self) -> list[Variable]:
        if not self._has_arrays():
            return super()._entries()
        lowers = np.array(self.lower, object)
        uppers = np.array(self.upper, object)
        self._check_size(lowers, uppers)
        whole: Any = self
        return [
            attrs.evolve(whole, lower=lower, upper=upper, shape=())
            for lower, upper in np.broadcast(np.broadcast_to(lowers, self.shape), uppers)
        ]

    def _check(self) -> None:
        self._ends()
        try:
            self._axis().nearest(0.0)
        except ProblemError:
            raise ProblemError(f"{self} has no value on its grid between its bounds") from None

    def _ends(self) -> tuple[float, float]:
        if not all(end is None or is_number(end) for end in (self.lower, self.upper)):
            raise ProblemError(f"expected a number or None for each bound, got {self}")
        lower, upper = RangeAxis(self.lower, self.upper).ends
        if not lower <= upper or lower == math.inf or upper == -math.inf:
            raise ProblemError(f"expected lower <= upper, got {self}")
        return lower, upper

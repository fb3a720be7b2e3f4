"""How far each constraint may be violated: what the user gave, or a share of its own size."""

import numbers
from typing import Any

import numpy as np

from .._values.arrays import Array, Indices, Mask, describe, real_array
from .._values.errors import ProblemError
from .._values.point import Point, violations
from .._values.validators import check_real
from .history import History


class _Automatic(float):
    """The default. It is still the number 1e-6 to a program that reads it."""

    def __repr__(self) -> str:
        return "<automatic>"

    __str__ = float.__repr__


AUTOMATIC = _Automatic(1e-6)

_ROUNDING_SIZE = 1e-10
_ROUNDING_STEPS = 64
"""Values this small, and so few multiples of a power of two, are the rounding error of a zero."""


def check_tolerance(_: object, field: Any, value: object) -> None:
    if isinstance(value, numbers.Real | str) or value is None:
        check_real(field.name, value, 0, strict=False)
        return
    each = real_array(value, field.name)
    if each.ndim > 1 or not np.all(np.isfinite(each) & (each >= 0)):
        raise ValueError(
            f"{field.name} must be a number of at least 0, or one for each constraint, "
            f"got {describe(value)}"
        )


class Tolerances:
    """A run's tolerances. An automatic one is set once, when its constraint's size is known.

    Attributes:
        values: One number, or one for each constraint.
    """

    def __init__(self, given: Any) -> None:
        self.values: Array = np.array(given, dtype=float)
        self._is_automatic = isinstance(given, _Automatic)
        self._unmeasured: Mask | None = None
        self._seen = 0

    @property
    def largest(self) -> float:
        return float(self.values.max(initial=0.0))

    def check_count(self, constraints: int) -> None:
        if self.values.ndim and self.values.size != constraints:
            raise ProblemError(
                f"feasibility_tol has {self.values.size} values, "
                f"but the problem has {constraints} constraints"
            )

    def may_yet_refuse(self, point: Point) -> bool:
        """Whether it violates a constraint whose tolerance is still to be measured."""
        violated = violations(point.c, point.c_eq) > 0
        if self._unmeasured is not None:
            violated &= self._unmeasured
        return self._is_automatic and bool(violated.any())

    def measure(self, history: History, near: Mask | Indices | None) -> bool:
        """Size the constraints by their values in the rows `near` the start, or by later ones.

        Returns whether any tolerance changed.
        """
        if not self._is_automatic or (self._unmeasured is not None and not self._unmeasured.any()):
            return False
        rows: Any = slice(self._seen, None) if near is None else near
        values = np.abs(np.hstack([history.c[rows], history.c_eq[rows]]))
        values[~np.isfinite(values)] = 0.0
        if self._unmeasured is None:
            self._unmeasured = np.ones(values.shape[1], dtype=bool)
        self._seen = len(history)
        sizes = values.max(axis=0, initial=0.0)
        tolerances = np.broadcast_to(self.values, sizes.shape).copy()
        for j in np.flatnonzero(self._unmeasured & (sizes > 0)):
            self._unmeasured[j] = False
            if not _is_rounding_error(values[:, j]):
                tolerances[j] = AUTOMATIC * 10.0 ** min(np.ceil(np.log10(sizes[j])), 0)
        is_new = bool(np.any(tolerances != self.values))
        if is_new:
            self.values = tolerances
        return is_new

    @property
    def has_begun(self) -> bool:
        return self._unmeasured is not None or not self._is_automatic


def _is_rounding_error(values: Array) -> bool:
    counts = values / (2.0 ** np.ceil(np.log2(values.max())) / _ROUNDING_STEPS)
    return bool(values.max() < _ROUNDING_SIZE and np.all(counts == np.round(counts)))

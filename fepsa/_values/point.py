"""The evaluated point, and the rules that compare points: dominance and rank."""

from typing import NamedTuple

import attrs
import numpy as np

from .arrays import Array


class Lineage(NamedTuple):
    """The mutation that made a point."""

    parent: int
    direction: Array
    step: float


@attrs.frozen(eq=False)
class Point:
    """An evaluated point.

    Attributes:
        index: Its row in the run's history.
        x: Its coordinates.
        f: The objective; infinite if the evaluation failed.
        h: The aggregate violation: 0 if the point is feasible, and above 0 if not.
        c: The inequalities, which hold where c <= 0.
        c_eq: The equalities, which hold where c_eq = 0.
        maxcv: The largest violation of one constraint.
        feasible: Whether the evaluation succeeded and `maxcv` is within the solver's tolerance.
        failure: Why the evaluation failed, or None.
    """

    index: int
    x: Array
    f: float
    h: float
    c: Array = attrs.field(repr=False)
    c_eq: Array = attrs.field(repr=False)
    maxcv: float
    feasible: bool
    failure: str | None
    _lineage: Lineage | None = attrs.field(default=None, repr=False)

    @property
    def parent(self) -> int | None:
        """The row of the point that was mutated along the pattern to make it; None for others."""
        return self._lineage.parent if self._lineage else None

    @property
    def direction(self) -> Array | None:
        """That mutation's direction, in the scales of its generation."""
        return self._lineage.direction if self._lineage else None

    @property
    def step(self) -> float | None:
        """That mutation's step."""
        return self._lineage.step if self._lineage else None

    def dominates(self, other: "Point") -> bool:
        """Whether this point is no worse in both f and h, and better in one."""
        return self.f <= other.f and self.h <= other.h and (self.f < other.f or self.h < other.h)


def rank(point: Point) -> tuple[bool, float, float]:
    """Less is better: least h, then least f, with failed points last.

    Among feasible points this picks x*, and among infeasible ones y* with the paper's tie rule.
    """
    return point.failure is not None, point.h, point.f


def heights(values: Array, inequalities: int) -> Array:
    """The rows (f, c, c_eq) as (f, c, |c_eq|), in which higher is worse."""
    signed, equalities = np.split(values, [inequalities + 1], axis=-1)
    return np.concatenate([signed, np.abs(equalities)], axis=-1)


def violations(c: Array, c_eq: Array) -> Array:
    """By how much each constraint is violated, inequalities first, along the last axis."""
    return np.concatenate([np.maximum(c, 0.0), np.abs(c_eq)], axis=-1)

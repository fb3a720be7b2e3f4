"""The record of each generation of a run."""

from array import array
from collections.abc import Sequence
from enum import StrEnum
from typing import SupportsIndex, overload

import attrs

from .._values.arrays import Array


class Outcome(StrEnum):
    """Which branch of the step update a generation took."""

    IMPROVED = "improved"
    """x* or y* improved, and the step was kept or expanded."""
    CONTRACTED = "contracted"
    """x* or y* was locally optimal, and the step was contracted."""
    UNDECIDED = "undecided"
    """Neither; the step and the pattern were kept."""


@attrs.frozen(eq=False)
class Generation:
    """One generation. Points are given as their rows in the history.

    Attributes:
        step: The step that it used.
        directions: The pattern that it used; None if a search made mutations needless.
        outcome: The branch of the step update that followed.
        best_feasible: x* at its end, if there was one.
        best_infeasible: y* at its end, if there was one.
        locally_optimal: Those of x* and y* whose every mutation had failed to improve.
        evaluations: The length of the history at its end.
        descent: How many descents came before its own; a plain run without `explore` has one.
        scale: The scale of each variable, in which its step and directions are given.
        restart_reason: Why the descent began anew just before it, with a new step; or None.
    """

    step: float
    directions: Array | None = attrs.field(repr=False)
    outcome: Outcome
    best_feasible: int | None
    best_infeasible: int | None
    locally_optimal: tuple[int, ...]
    evaluations: int
    descent: int
    scale: Array = attrs.field(repr=False)
    restart_reason: str | None
    _own_steps: tuple[float, ...] = attrs.field(repr=False)


def steps_of_polls(generation: Generation) -> tuple[float, ...]:
    """The step at which each of its locally optimal points was mutated."""
    return generation._own_steps


_OUTCOMES = tuple(Outcome)
_FIELDS = 10


class Generations(Sequence[Generation]):
    """Generations packed in an array, so that a long run keeps no object for each."""

    def __init__(self) -> None:
        self._numbers = array("d")
        self._patterns: list[Array | None] = []
        self._scales: list[Array] = []
        self._reasons: dict[int, str] = {}
        self._length = 0

    def append(self, record: Generation) -> None:
        points = (record.best_feasible, record.best_infeasible, *record.locally_optimal, None, None)
        self._numbers.extend(-1 if index is None else index for index in points[:4])
        self._numbers.extend(
            (_OUTCOMES.index(record.outcome), record.evaluations, record.descent, record.step)
        )
        self._numbers.extend((*steps_of_polls(record), 0.0, 0.0)[:2])
        self._patterns.append(record.directions)
        self._scales.append(record.scale)
        if record.restart_reason is not None:
            self._reasons[self._length] = record.restart_reason
        self._length += 1

    def __repr__(self) -> str:
        return f"<{self._length} generations>"

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, at: SupportsIndex) -> Generation: ...
    @overload
    def __getitem__(self, at: slice) -> list[Generation]: ...
    def __getitem__(self, at: SupportsIndex | slice) -> Generation | list[Generation]:
        if isinstance(at, slice):
            return [self[t] for t in range(self._length)[at]]
        t = range(self._length)[at]
        *whole, step, first, second = self._numbers[t * _FIELDS : (t + 1) * _FIELDS]
        x_star, y_star, *optimal, outcome, evaluations, descent = map(int, whole)
        return Generation(
            step,
            self._patterns[t],
            _OUTCOMES[outcome],
            None if x_star < 0 else x_star,
            None if y_star < 0 else y_star,
            tuple(index for index in optimal if index >= 0),
            evaluations,
            descent,
            self._scales[t],
            self._reasons.get(t),
            tuple(own for own in (first, second) if own),
        )

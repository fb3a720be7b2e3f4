"""The store of a run's evaluations, which is also its cache. `History` is its public face."""

import copy
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._values.arrays import Array, Mask, read_only
from .._values.errors import ProblemError
from .._values.keys import point_of, points_of, repeat_of
from .._values.names import Names
from .._values.outputs import Outputs
from .._values.point import Lineage, Point, violations
from .._values.space import Space
from .._values.twins import first_twin
from .generations import Generations
from .row_index import RowIndex

Aggregate: TypeAlias = Callable[[Array], Array]
"""Gives h for each row of violations."""

_F, _H, _MAXCV, _ORIGIN, _X = range(5)
_FIRST_CAPACITY = 16


class InitialState(NamedTuple):
    """How a run began: after so many known rows, and with this x0 and seed."""

    rows: int
    x0: Array | None
    seed: int | None


class Table:
    """A row for each evaluation. Rows are only ever added, so a snapshot shares the storage.

    Args:
        space: That of the run. A known row may lie outside its bounds or off its grid, and is then
            never feasible.
        has_twins: Whether points that give the variables the same values count as one.

    Attributes:
        matrix: The columns f, h, maxcv, origin, x, c and c_eq, with spare rows at the end.
        widths: The numbers of inequalities and of equalities.
        tolerance: One for all constraints, or one for each.
        raw: For each row, the outputs by name, if it has any.
        labels: For each row, the variables as a journal holds them, if it was read from one.
        told_for: The key that answers for another, such as one that came back rounded.
        seeds: For each row that was simulated with a seed, that seed.
        intended: For the key of each mutation that has no row yet, how it was made.
        is_strict: Whether the solver held its components to what Theorem 1 needs.
        known_rows: So many rows came from `known`, whatever proposed them then.
        initial_state: How the run began, so that another can retrace it.
    """

    def __init__(
        self, names: Names, space: Space | None = None, *, has_twins: bool = False
    ) -> None:
        self.names = names
        self.n = len(names.variables.kinds)
        self.space = space
        self.has_twins = has_twins
        self.matrix = np.full((_FIRST_CAPACITY, _X + self.n), np.nan)
        self.widths = (0, 0)
        self.tolerance: Array | float = 0.0
        self.raw: list[Mapping[str, Any] | None] = []
        self.labels: list[Mapping[str, Any]] = []
        self.told_for: dict[bytes, bytes] = {}
        self.seeds: dict[int, int] = {}
        self.intended: dict[bytes, Lineage] = {}
        self._lineages: dict[int, Lineage] = {}
        self.is_strict = True
        self.known_rows = 0
        self.initial_state: InitialState | None = None
        self.generations = Generations()
        self._length = 0
        self._widths_are_final = False
        self._failures: dict[int, str] = {}
        self._origins: list[str] = []
        self._index = RowIndex()
        self._later: list[int] = []
        self._repeats: dict[bytes, int] = {}
        self._objectives = np.empty((0, len(names.signs)))

    def __len__(self) -> int:
        return self._length

    # The columns. `History` says what most of them mean.

    @property
    def rows(self) -> Array:
        return read_only(self.matrix[: self._length])

    @property
    def x(self) -> Array:
        return self.rows[:, _X : _X + self.n]

    @property
    def f(self) -> Array:
        return self.rows[:, _F]

    @property
    def c(self) -> Array:
        return self.rows[:, _X + self.n :][:, : self.widths[0]]

    @property
    def c_eq(self) -> Array:
        return self.rows[:, _X + self.n + self.widths[0] :]

    @property
    def h(self) -> Array:
        return self.rows[:, _H]

    @property
    def maxcv(self) -> Array:
        return self.rows[:, _MAXCV]

    @property
    def minimised(self) -> Array:
        """A column for each objective, negated if the user maximises it."""
        is_single = self._objectives.shape[1] == 1
        return self.f[:, None] if is_single else read_only(self._objectives[: self._length])

    @property
    def repeated(self) -> Mask:
        mask = np.zeros(self._length, dtype=bool)
        mask[[row for row in self._later if row < self._length]] = True
        return mask

    @property
    def tolerances(self) -> Array:
        width = sum(self.widths)
        if np.ndim(self.tolerance):
            return np.pad(self.tolerance, (0, width))[:width]  # failures may show only some
        return np.full(width, self.tolerance)

    @property
    def failures(self) -> dict[int, str]:
        return {row: reason for row, reason in self._failures.items() if row < self._length}

    @property
    def origin(self) -> list[str]:
        codes = self.rows[self.known_rows :, _ORIGIN]
        return ["told"] * self.known_rows + [self._origins[int(code)] for code in codes]

    # Single rows.

    def values(self, rows: Any = slice(None)) -> Array:
        """(objectives, c, c_eq) of a row, or of each of some rows."""
        return np.concatenate([self.minimised[rows], self.rows[rows, _X + self.n :]], axis=-1)

    def variables_at(self, row: int) -> dict[str, Any]:
        if self.labels:
            return self.names.variables.grouped(self.labels[row])
        return self.names.variables.decode(self.x[row])

    def outputs_at(self, row: int) -> dict[str, Any]:
        return dict(self.raw[row] or {})

    def points(self, start: int, stop: int) -> list[Point]:
        rows = read_only(self.matrix[start:stop].copy())  # a view would keep an outgrown matrix
        c_start = _X + self.n
        c_stop = c_start + self.widths[0]
        return [
            Point(
                row,
                x,
                f if failure is None else math.inf,
                h,
                c,
                c_eq,
                maxcv,
                h == 0,
                failure,
                self._lineages.get(row),
            )
            for row, (f, h, maxcv), x, c, c_eq, failure in zip(
                range(start, stop),
                rows[:, :_ORIGIN].tolist(),
                rows[:, _X:c_start],
                rows[:, c_start:c_stop],
                rows[:, c_stop:],
                map(self._failures.get, range(start, stop)),
                strict=True,
            )
        ]

    def row_of(self, key: bytes) -> int | None:
        key = self.told_for.get(key, key)
        if repeat_of(key):
            row = self._repeats.get(key, self._length)
            return row if row < self._length else None
        xs = self.matrix[: self._length, _X : _X + self.n]
        found = self._index.find(key, xs)
        if found is None and self.has_twins:
            return self._index.find(self.twin(point_of(key)).tobytes(), xs)
        return found

    def twin(self, x: Array) -> Array:
        """The point to evaluate for x."""
        return first_twin(self.names.variables, x) if self.has_twins else x

    def is_outside(self, xs: Array) -> Mask:
        allowed = xs if self.space is None else self.space.project(xs)
        return np.asarray((allowed != xs).any(axis=-1))

    # Changes.

    def snapshot(self) -> "Table":
        """The table so far, which later evaluations leave as it is."""
        frozen = copy.copy(self)
        frozen.generations = copy.copy(self.generations)
        return frozen

    def check_widths(self, outputs: Outputs) -> None:
        """Learn the numbers of constraints from the first success, and hold later ones to them."""
        widths = (outputs.c.size, outputs.c_eq.size)
        if not self._widths_are_final:
            self._widths_are_final = outputs.failure is None
            self._resize(widths if self._widths_are_final else max(widths, self.widths))
        elif outputs.failure is None and widths != self.widths:
            raise ProblemError(
                f"the number of constraints changed: expected {self.widths[0]} inequalities and "
                f"{self.widths[1]} equalities as before, got {widths[0]} and {widths[1]}"
            )

    def extend(
        self,
        keys: Sequence[bytes],
        outputs: Sequence[Outputs],
        origins: Sequence[str],
        aggregate: Aggregate,
        tolerance: Array | float,
    ) -> list[Point]:
        """Add evaluations whose keys are new."""
        for one in outputs:
            self.check_widths(one)
        self.tolerance = tolerance
        start = self._length
        stop = start + len(outputs)
        if stop > len(self.matrix):
            self._resize(self.widths, stop + stop // 2)

        xs = points_of(keys, self.n)
        c = np.array([_padded(one.c, self.widths[0]) for one in outputs])
        c_eq = np.array([_padded(one.c_eq, self.widths[1]) for one in outputs])
        failures = {i: one.failure for i, one in enumerate(outputs) if one.failure is not None}
        maxcv, h = self._violations(xs, c, c_eq, list(failures), aggregate)

        self._origins += [name for name in dict.fromkeys(origins) if name not in self._origins]
        rows = self.matrix[start:stop]
        rows[:, _F] = [one.f for one in outputs]
        rows[:, _H] = h
        rows[:, _MAXCV] = maxcv
        rows[:, _ORIGIN] = [self._origins.index(name) for name in origins]
        rows[:, _X:] = np.concatenate([xs, c, c_eq], axis=1)
        self._failures.update((start + i, reason) for i, reason in failures.items())
        self._repeats.update((key, start + i) for i, key in enumerate(keys) if repeat_of(key))
        self.seeds.update(
            (start + i, one.seed) for i, one in enumerate(outputs) if one.seed is not None
        )
        for row, (key, origin) in enumerate(zip(keys, origins, strict=True), start):
            lineage = self.intended.pop(key, None)
            if lineage and origin == "mutation":
                self._lineages[row] = lineage
        self.raw[start:] = [one.raw for one in outputs]
        self._add_objectives(start, outputs)
        stored = self.matrix[:stop, _X : _X + self.n]
        for row, x in enumerate(xs, start):
            # With seeds, even a point's first key may have a count.
            if self._repeats and self._index.find(x.tobytes(), stored) is not None:
                self._later.append(row)
            self._index.add(x.tobytes())
        self._length = stop  # last, so that an interrupt adds all of the rows or none
        return self.points(start, stop)

    def catch_up(self) -> None:
        """Take in what is new in the table that this one is derived from, if there is one."""

    def revalue(self, first: int, values: Array, aggregate: Aggregate) -> None:
        """Give the rows from `first` on these (f, c, c_eq), and judge them again."""
        rows = self.matrix[first : self._length]
        rows[:, _F] = values[:, 0]
        rows[:, _X + self.n :] = values[:, 1:]
        failed = [row - first for row in self.failures if row >= first]
        rows[:, _MAXCV], rows[:, _H] = self._violations(
            self.x[first:], self.c[first:], self.c_eq[first:], failed, aggregate
        )

    def rejudge(self, aggregate: Aggregate, tolerance: Array) -> None:
        """Judge every row by other tolerances. Snapshots keep the old matrix."""
        self.tolerance = tolerance
        self.matrix = self.matrix.copy()
        self.revalue(0, np.column_stack([self.f, self.c, self.c_eq]), aggregate)

    def _resize(self, widths: tuple[int, int], capacity: int = 0) -> None:
        first = _X + self.n
        matrix = np.full((max(capacity, len(self.matrix)), first + sum(widths)), np.nan)
        kept, kept_eq = map(min, widths, self.widths)
        matrix[: self._length, : first + kept] = self.rows[:, : first + kept]
        matrix[: self._length, first + widths[0] :][:, :kept_eq] = self.c_eq[:, :kept_eq]
        self.matrix = matrix
        self.widths = widths

    def _add_objectives(self, start: int, outputs: Sequence[Outputs]) -> None:
        if self._objectives.shape[1] == 1:
            return
        room = len(self.matrix) - len(self._objectives)
        if room:
            self._objectives = np.pad(self._objectives, ((0, room), (0, 0)))
        for row, one in enumerate(outputs, start):
            self._objectives[row] = np.nan if one.objectives is None else one.objectives

    def _violations(
        self, xs: Array, c: Array, c_eq: Array, failed: list[int], aggregate: Aggregate
    ) -> tuple[Array, Array]:
        """maxcv and h for each row. This is the one place that decides feasibility."""
        excess = violations(c, c_eq)
        if failed:
            excess[np.isnan(excess)] = 0.0
        maxcv = excess.max(axis=1, initial=0.0)
        feasible = np.asarray((excess <= self.tolerances).all(axis=1))
        for i in failed:  # a failure is never feasible, but a known violation still ranks it
            feasible[i] = False
            maxcv[i] = maxcv[i] or math.inf
        h = np.where(feasible, 0.0, math.inf)
        measured = ~feasible & (maxcv < math.inf)
        if measured.any():
            # Squares underflow and overflow; h must still tell feasible from infeasible.
            h[measured] = np.clip(aggregate(excess[measured]), math.ulp(0), sys.float_info.max)
        h[self.is_outside(xs)] = math.inf
        return maxcv, h


def _padded(values: Array, width: int) -> Array:
    if values.size == width:
        return values
    return np.concatenate([values, np.full(width, np.nan)])[:width]

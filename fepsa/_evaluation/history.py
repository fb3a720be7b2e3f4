"""Every evaluation of a run. It is also the cache."""

import copy
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from .._values.arrays import Array, Mask, read_only
from .._values.coordinates import Variables
from .._values.errors import ProblemError
from .._values.keys import point_of, points_of, repeat_of
from .._values.legend import Legend
from .._values.outputs import Outputs
from .._values.point import Point, violations
from .._values.twins import first_twin
from .generations import Generation, Generations
from .row_index import RowIndex
from .table import named_columns, table_of

if TYPE_CHECKING:
    import pandas as pd

_F, _H, _MAXCV, _ORIGIN, _X = range(5)


class Outset(NamedTuple):
    """How a run began: after so many known rows, and with this x0 and seed."""

    rows: int
    x0: Array | None
    seed: int | None


class History:
    """The evaluations of a run in order, as read-only arrays and as a sequence of `Point`."""

    def __init__(self, n: int, legend: Legend | None = None) -> None:
        self._n = n
        self._legend = legend
        self._length = 0
        self._table = np.full((16, _X + n), np.nan)  # f, h, maxcv, origin, x, c, c_eq
        self._widths = (0, 0)
        self._widths_are_final = False
        self._tolerance: Array | float = 0.0
        self._failures: dict[int, str] = {}
        self._origins: list[str] = []
        self._index = RowIndex()
        self._generations = Generations()
        self._repeats: dict[bytes, int] = {}
        self._rounded: dict[bytes, bytes] = {}  # what was told for a point that was asked for
        self._known = 0  # so many rows came from `known`, whatever proposed them then
        self._outset: Outset | None = None
        self._raw: list[Mapping[str, Any] | None] = []
        self._labels: list[Mapping[str, Any]] | None = None  # as a journal holds them
        self._bounds = np.full(n, -np.inf), np.full(n, np.inf)  # a known row may lie outside
        self._has_twins = False  # whether points with the same values count as one
        self._objectives = np.empty((0, len(legend.signs) if legend else 1))

    @property
    def x(self) -> Array:
        """The points, one a row."""
        return self._rows[:, _X : _X + self._n]

    @property
    def f(self) -> Array:
        """What is minimised, and NaN where it is not known. A maximised objective is negated."""
        return self._rows[:, _F]

    @property
    def objectives(self) -> Array:
        """A column for each objective, in the user's own sign."""
        return self._minimised * (self._legend.signs if self._legend else 1.0)

    @property
    def variables(self) -> list[dict[str, Any]]:
        """For each evaluation, the variables by name. Without names they are x0, x1, ..."""
        return list(map(self._variables_at, range(self._length)))

    @property
    def outputs(self) -> list[Mapping[str, Any]]:
        """For each evaluation, all that a simulation with named outputs returned."""
        return [raw or {} for raw in self._raw[: self._length] or [None] * self._length]

    @property
    def repeated(self) -> Mask:
        """Which evaluations are at the point of an earlier one, as with `noisy=True`."""
        mask = np.zeros(self._length, dtype=bool)
        mask[[row for row in self._repeats.values() if row < self._length]] = True
        return mask

    @property
    def c(self) -> Array:
        """The inequalities, and NaN where they are not known."""
        return self._rows[:, _X + self._n :][:, : self._widths[0]]

    @property
    def c_eq(self) -> Array:
        """The equalities, and NaN where they are not known."""
        return self._rows[:, _X + self._n + self._widths[0] :]

    @property
    def h(self) -> Array:
        """The aggregate violation; 0 exactly at the feasible points."""
        return self._rows[:, _H]

    @property
    def maxcv(self) -> Array:
        """The largest violation; infinite where a failure left it unknown."""
        return self._rows[:, _MAXCV]

    @property
    def feasible(self) -> Mask:
        """Which points are feasible. A known one outside the bounds is not."""
        return np.equal(self.h, 0)

    @property
    def tolerances(self) -> Array:
        """For each inequality and then each equality, the largest violation that is feasible."""
        width = sum(self._widths)
        if isinstance(self._tolerance, np.ndarray) and self._tolerance.ndim:
            return np.pad(self._tolerance, (0, width))[:width]  # failures may show only some
        return np.full(width, self._tolerance)

    @property
    def failures(self) -> dict[int, str]:
        """The reason for each failed evaluation, by its row."""
        return {row: reason for row, reason in self._failures.items() if row < self._length}

    @property
    def origin(self) -> list[str]:
        """What proposed each point: a search, or "start", "mutation", "probe" or "far probe".

        Besides, "told" was not asked for, "neighbour" has another option of a `Choice`, "brood" is
        the explorer's, and "refinement" is a repeat under noise. A search goes by its class name,
        and a second of the same class has " 2" after it.
        """
        codes = self._rows[self._known :, _ORIGIN]
        return ["told"] * self._known + [self._origins[int(code)] for code in codes]

    @property
    def generations(self) -> Sequence[Generation]:
        """Each finished generation's step, pattern and incumbents."""
        return self._generations

    def find(self, x: ArrayLike) -> Point | None:
        """The first evaluation at exactly x, if there is one."""
        row = self._row_of((np.asarray(x, dtype=float) + 0.0).tobytes())
        return None if row is None else self[row]

    def to_pandas(self) -> "pd.DataFrame":
        """A table with a row for each evaluation. It needs the `pandas` extra.

        The columns are x0, x1, ..., f, c0, ..., c_eq0, ..., h, maxcv, feasible, origin, and
        failure, which is missing where the evaluation succeeded. Named variables and outputs
        take the place of x0, x1, ..., and f has the user's sign.
        """
        legend = self._legend
        f = self.objectives
        inputs = named_columns(legend, self.variables, self.outputs) if legend else {"x": self.x}
        numbers = {name: getattr(self, name) for name in ("c", "c_eq", "h", "maxcv", "feasible")}
        numbers = {"f": f[:, 0] if f.shape[1] == 1 else f, **numbers}
        failures = list(map(self.failures.get, range(len(self))))
        return table_of(inputs, numbers, {"origin": self.origin, "failure": failures})

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, index: int) -> Point: ...
    @overload
    def __getitem__(self, index: slice) -> list[Point]: ...
    def __getitem__(self, index: int | slice) -> Point | list[Point]:
        if isinstance(index, slice):
            return [self[row] for row in range(self._length)[index]]
        row = range(self._length)[index]
        return self._points(row, row + 1)[0]

    def __iter__(self) -> Iterator[Point]:
        return (self[row] for row in range(self._length))

    def __repr__(self) -> str:
        return f"<History: {len(self)} evaluations, {len(self._generations)} generations>"

    @property
    def _rows(self) -> Array:
        return read_only(self._table[: self._length])

    @property
    def _minimised(self) -> Array:
        is_single = self._objectives.shape[1] == 1
        return self.f[:, None] if is_single else read_only(self._objectives[: self._length])

    def _values(self, rows: Any) -> Array:
        """(objectives, c, c_eq) of a row, or of each of some rows."""
        return np.concatenate([self._minimised[rows], self._rows[rows, _X + self._n :]], axis=-1)

    def _follow(self) -> None:
        """Catch up with the history that this one is derived from, if there is one."""

    def _revalue(self, first: int, values: Array, aggregate: Callable[[Array], Array]) -> None:
        """Give the rows from `first` on these (f, c, c_eq), and judge them again."""
        rows = self._table[first : self._length]
        rows[:, _F] = values[:, 0]
        rows[:, _X + self._n :] = values[:, 1:]
        failed = [row - first for row in self.failures if row >= first]
        judged = self._judged(self.x[first:], self.c[first:], self.c_eq[first:], failed, aggregate)
        rows[:, _MAXCV], rows[:, _H] = judged

    def _variables_at(self, row: int) -> dict[str, Any]:
        if self._labels and self._legend:
            return self._legend.variables.grouped(self._labels[row])
        return self._decoded(self.x[row])

    def _decoded(self, x: Array) -> dict[str, Any]:
        return (self._legend.variables if self._legend else Variables.numbered(self._n)).decode(x)

    def _outputs_at(self, row: int) -> dict[str, Any]:
        return dict(self._raw[row] or {}) if self._raw else {}

    def _row_of(self, key: bytes) -> int | None:
        key = self._rounded.get(key, key)
        if repeat_of(key):
            row = self._repeats.get(key, self._length)
            return row if row < self._length else None
        xs = self._table[: self._length, _X : _X + self._n]
        found = self._index.find(key, xs)
        if found is None and self._has_twins:
            return self._index.find(self._twin(point_of(key)).tobytes(), xs)
        return found

    def _twin(self, x: Array) -> Array:
        """The point to evaluate for x."""
        return first_twin(self._legend.variables, x) if self._has_twins and self._legend else x

    def _is_outside(self, xs: Array) -> Mask:
        return np.asarray(((xs < self._bounds[0]) | (xs > self._bounds[1])).any(axis=-1))

    def _points(self, start: int, stop: int) -> list[Point]:
        rows = read_only(self._table[start:stop].copy())  # a view would keep an outgrown table
        c_start = _X + self._n
        c_stop = c_start + self._widths[0]
        return [
            Point(row, x, f if failure is None else math.inf, h, c, c_eq, maxcv, h == 0, failure)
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

    def _snapshot(self) -> "History":
        """The history so far. Rows are only ever added, so the two share their storage."""
        frozen = copy.copy(self)
        frozen._generations = copy.copy(self._generations)
        return frozen

    def _admit(self, outputs: Outputs) -> None:
        """Learn the numbers of constraints from the first success, and hold later ones to them."""
        widths = (outputs.c.size, outputs.c_eq.size)
        if widths == self._widths and self._widths_are_final:
            return
        if not self._widths_are_final:
            self._widths_are_final = outputs.failure is None
            self._resize(widths if self._widths_are_final else max(widths, self._widths))
        elif outputs.failure is None:
            raise ProblemError(
                f"the number of constraints changed: expected {self._widths[0]} inequalities and "
                f"{self._widths[1]} equalities as before, got {widths[0]} and {widths[1]}"
            )

    def _resize(self, widths: tuple[int, int], capacity: int = 0) -> None:
        first = _X + self._n
        table = np.full((max(capacity, len(self._table)), first + sum(widths)), np.nan)
        kept, kept_eq = map(min, widths, self._widths)
        table[: self._length, : first + kept] = self._rows[:, : first + kept]
        table[: self._length, first + widths[0] :][:, :kept_eq] = self.c_eq[:, :kept_eq]
        self._table = table
        self._widths = widths

    def _extend(
        self,
        keys: Sequence[bytes],
        outputs: Sequence[Outputs],
        origins: Sequence[str],
        aggregate: Callable[[Array], Array],
        tolerance: Array | float,
    ) -> list[Point]:
        """Add evaluations whose keys are new."""
        for one in outputs:
            self._admit(one)
        self._tolerance = tolerance
        start = self._length
        stop = self._length + len(outputs)
        if stop > len(self._table):
            self._resize(self._widths, stop + stop // 2)
        m, p = self._widths
        c = np.array([_padded(one.c, m) for one in outputs])
        c_eq = np.array([_padded(one.c_eq, p) for one in outputs])
        failures = {i: one.failure for i, one in enumerate(outputs) if one.failure is not None}
        xs = points_of(keys, self._n)
        maxcv, h = self._judged(xs, c, c_eq, list(failures), aggregate)

        self._origins += [name for name in dict.fromkeys(origins) if name not in self._origins]
        rows = self._table[start:stop]
        rows[:, _F] = [one.f for one in outputs]
        rows[:, _H] = h
        rows[:, _MAXCV] = maxcv
        rows[:, _ORIGIN] = [self._origins.index(name) for name in origins]
        rows[:, _X:] = np.concatenate([xs, c, c_eq], axis=1)
        self._failures.update((start + i, reason) for i, reason in failures.items())
        self._repeats.update((key, start + i) for i, key in enumerate(keys) if repeat_of(key))
        if self._legend is not None:
            self._raw[start:] = [one.raw for one in outputs]
            self._add_objectives(start, outputs)
        for x in xs:
            self._index.add(x.tobytes())
        self._length = stop
        return self._points(start, stop)

    def _add_objectives(self, start: int, outputs: Sequence[Outputs]) -> None:
        if self._objectives.shape[1] > 1:
            room = len(self._table) - len(self._objectives)
            if room:
                self._objectives = np.pad(self._objectives, ((0, room), (0, 0)))
            for row, one in enumerate(outputs, start):
                self._objectives[row] = np.nan if one.objectives is None else one.objectives

    def _rejudge(self, aggregate: Callable[[Array], Array], tolerance: Array) -> None:
        """Judge every row by other tolerances. Snapshots keep the old table."""
        self._tolerance = tolerance
        self._table = self._table.copy()
        self._revalue(0, np.column_stack([self.f, self.c, self.c_eq]), aggregate)

    def _judged(
        self,
        xs: Array,
        c: Array,
        c_eq: Array,
        failed: list[int],
        aggregate: Callable[[Array], Array],
    ) -> tuple[Array, Array]:
        """maxcv and h for each row. This is the one place that decides feasibility."""
        excess = violations(c, c_eq)
        if failed:
            excess[np.isnan(excess)] = 0.0
        maxcv = excess.max(axis=1, initial=0.0)
        is_each = isinstance(self._tolerance, np.ndarray) and self._tolerance.ndim
        feasible = np.asarray(
            (excess <= self.tolerances).all(axis=1) if is_each else maxcv <= self._tolerance
        )
        for i in failed:  # a failure is never feasible, but a known violation still ranks it
            feasible[i] = False
            maxcv[i] = maxcv[i] or math.inf
        h = np.where(feasible, 0.0, math.inf)
        measured = ~feasible & (maxcv < math.inf)
        if measured.any():
            # Squares underflow and overflow; h must still tell feasible from infeasible.
            h[measured] = np.clip(aggregate(excess[measured]), 5e-324, sys.float_info.max)
        h[self._is_outside(xs)] = math.inf
        return maxcv, h


def _padded(values: Array, width: int) -> Array:
    if values.size == width:
        return values
    return np.concatenate([values, np.full(width, np.nan)])[:width]

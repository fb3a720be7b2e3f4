"""Every evaluation of a run, as users and components read it."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, SupportsIndex, overload

import numpy as np
from numpy.typing import ArrayLike

from .._values.arrays import Array, Mask
from .._values.point import Point
from .frame import frame_of, named_columns, with_lineage
from .generations import Generations
from .table import Table

if TYPE_CHECKING:
    import pandas as pd


class History:
    """The evaluations of a run in order, as read-only arrays and as a sequence of `Point`."""

    def __init__(self, table: Table) -> None:
        self._table = table

    @property
    def x(self) -> Array:
        """The points, one a row."""
        return self._table.x

    @property
    def f(self) -> Array:
        """What is minimised, and NaN where it is not known. A maximised objective is negated."""
        return self._table.f

    @property
    def objectives(self) -> Array:
        """A column for each objective, in the user's own sign."""
        return self._table.minimised * self._table.names.signs

    @property
    def variables(self) -> list[dict[str, Any]]:
        """For each evaluation, the variables by name. Without names they are x0, x1, ..."""
        return list(map(self._table.variables_at, range(len(self))))

    @property
    def outputs(self) -> list[Mapping[str, Any]]:
        """For each evaluation, all that a simulation with named outputs returned."""
        return [raw or {} for raw in self._table.raw[: len(self)]]

    @property
    def repeated(self) -> Mask:
        """Which evaluations are at the point of an earlier one, as with `noisy=True`."""
        return self._table.repeated

    @property
    def seeds(self) -> list[int | None]:
        """With a `seed_argument`, the seed of each evaluation, or None where it is not known."""
        return list(map(self._table.seeds.get, range(len(self))))

    @property
    def c(self) -> Array:
        """The inequalities, and NaN where they are not known."""
        return self._table.c

    @property
    def c_eq(self) -> Array:
        """The equalities, and NaN where they are not known."""
        return self._table.c_eq

    @property
    def h(self) -> Array:
        """The aggregate violation; 0 exactly at the feasible points."""
        return self._table.h

    @property
    def maxcv(self) -> Array:
        """The largest violation; infinite where a failure left it unknown."""
        return self._table.maxcv

    @property
    def feasible(self) -> Mask:
        """Which points are feasible. A known one outside the bounds or off the grid is not."""
        return np.equal(self.h, 0)

    @property
    def tolerances(self) -> Array:
        """For each inequality and then each equality, the largest violation that is feasible."""
        return self._table.tolerances

    @property
    def failures(self) -> dict[int, str]:
        """The reason for each failed evaluation, by its row."""
        return self._table.failures

    @property
    def origin(self) -> list[str]:
        """What proposed each point: a search, or "start", "mutation", "probe" or "far probe".

        Besides, "told" was not asked for, "neighbour" has another option of a `Choice`, "brood" is
        the explorer's, and "refinement" is a repeat under noise. A search goes by its class name,
        and a second of the same class has " 2" after it.
        """
        return self._table.origin

    @property
    def generations(self) -> Generations:
        """Each finished generation's step, pattern and incumbents."""
        return self._table.generations

    def best_so_far(self) -> Array:
        """The least feasible `f` after each evaluation, and infinity before there is one."""
        return np.minimum.accumulate(np.where(self.feasible, self.f, np.inf))

    def find(self, x: ArrayLike) -> Point | None:
        """The first evaluation at exactly x, if there is one."""
        row = self._table.row_of((np.asarray(x, dtype=float) + 0.0).tobytes())
        return None if row is None else self[row]

    def to_pandas(self) -> "pd.DataFrame":
        """A table with a row for each evaluation. It needs the `pandas` extra.

        The columns are x0, x1, ..., f, c0, ..., c_eq0, ..., h, maxcv, feasible, origin, and
        failure, which is missing where the evaluation succeeded. If there are mutations, their
        parent, direction and step follow. Named variables and outputs
        take the place of x0, x1, ..., and f has the user's sign. With a `seed_argument`, there
        is a column of seeds.
        """
        names = self._table.names
        f = self.objectives
        inputs = {"x": self.x}
        if names.shows_outputs or not names.variables.is_numbered:
            inputs = named_columns(names, self.variables, self.outputs)
        numbers = {name: getattr(self, name) for name in ("c", "c_eq", "h", "maxcv", "feasible")}
        numbers = {"f": f[:, 0] if f.shape[1] == 1 else f, **numbers}
        if self._table.seeds:
            numbers["seed"] = self.seeds
        failures = list(map(self.failures.get, range(len(self))))
        frame = frame_of(inputs, numbers, {"origin": self.origin, "failure": failures})
        points = self[:]
        return with_lineage(frame, points) if any(one.step for one in points) else frame

    def __len__(self) -> int:
        return len(self._table)

    @overload
    def __getitem__(self, index: SupportsIndex) -> Point: ...
    @overload
    def __getitem__(self, index: slice) -> list[Point]: ...
    def __getitem__(self, index: SupportsIndex | slice) -> Point | list[Point]:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        row = range(len(self))[index]
        return self._table.points(row, row + 1)[0]

    def __iter__(self) -> Iterator[Point]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return f"<History: {len(self)} evaluations, {len(self.generations)} generations>"


def table_of(history: History) -> Table:
    """What stands behind a history. Components, whether built in or not, do without it."""
    return history._table

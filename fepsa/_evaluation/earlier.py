"""Fits evaluations that were made before to a problem, whose ranges and goal may be others."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._problems.goals.judge import Judge
from .._values.arrays import Array
from .._values.coordinates import Variables
from .._values.errors import ProblemError
from .._values.grid import ON_GRID
from .._values.keys import unused_key
from .._values.outputs import Outputs
from .._values.space import Space
from .._values.variables import label_of
from .journal.records import Entry

_REASONS_SHOWN = 5


class Earlier(NamedTuple):
    """One evaluation by its variables' names. `outputs` is text if it cannot be read, saying why.

    `x` is its point in the run that made it, which may have had other coordinates.
    """

    variables: Mapping[str, Any]
    outputs: Outputs | str
    x: Array | None = None
    origin: str = "told"


class Adoption(NamedTuple):
    """An entry for each row, or None where it cannot be used, and a count of the reasons."""

    each: list[Entry | None]
    refusals: Counter[str]

    @property
    def entries(self) -> list[Entry]:
        return [entry for entry in self.each if entry is not None]

    def account(self) -> str:
        """How many rows cannot be used, and why."""
        refused, reasons = self.refusals.total(), self.refusals.most_common(_REASONS_SHOWN)
        parts = [f"in {count}, {reason}" for reason, count in reasons]
        if rest := refused - sum(count for _, count in reasons):
            parts.append(f"{rest} have other flaws")
        return f"{refused} of {len(self.each)} rows are not used: {'; '.join(parts)}"


def adopt(rows: Iterable[Earlier], space: Space, judge: Judge | None, *, repeats: bool) -> Adoption:
    """The rows that a run in this space can use. Without `repeats`, each point counts once."""
    adoption, keys = Adoption([], Counter()), set[bytes]()
    variables = Variables.numbered(space.lower.size) if judge is None else judge.variables
    for row in rows:
        try:
            x = _placed(_located(row, variables), space, list(variables.kinds))
            if x.tobytes() in keys and not repeats:
                raise ProblemError("the point is that of an earlier row")
            outputs, key = _judged(x, row.outputs, judge), unused_key(x, keys.__contains__)
        except ProblemError as flaw:
            adoption.refusals[str(flaw)] += 1
            adoption.each.append(None)
        else:
            keys.add(key)
            adoption.each.append(Entry(key, outputs, row.origin))
    return adoption


def _located(row: Earlier, variables: Variables) -> Array:
    x = []
    for name, kind in variables.kinds.items():
        try:
            x.append(kind._encode(row.variables[name]))
        except ProblemError as flaw:
            raise ProblemError(f"{name} {str(flaw).partition(';')[0]}") from None
    # A logarithm may come back with another last digit, and a resumed run must meet its own points.
    is_close = row.x is not None and row.x.size == len(x) and np.allclose(row.x, x, 1e-12, 1e-12)
    if (
        row.x is not None
        and is_close
        and variables.labels(row.x)
        == {name: label_of(value) for name, value in row.variables.items()}
    ):
        return row.x
    return np.asarray(np.array(x) + 0.0)


def _placed(x: Array, space: Space, names: list[str]) -> Array:
    allowed = space.project(x)
    for i in np.flatnonzero(np.abs(allowed - x) > ON_GRID * space.granularity):
        if space.lower[i] <= x[i] <= space.upper[i]:
            raise ProblemError(f"{names[i]} is off its grid")
        raise ProblemError(f"{names[i]} is outside its range, {space.lower[i]} to {space.upper[i]}")
    return allowed


def _single(outputs: Outputs) -> Outputs:
    if outputs.objectives is not None:
        raise ProblemError("there are several objectives")
    return outputs._replace(raw=None)


def _judged(x: Array, outputs: Outputs | str, judge: Judge | None) -> Outputs:
    if isinstance(outputs, str):
        raise ProblemError(outputs)
    if judge is None:
        return _single(outputs)
    if outputs.raw is None and outputs.failure is not None:
        return outputs
    for name in judge.goal.needs:
        if outputs.raw is None or name not in outputs.raw:
            raise ProblemError(f"the output {name!r} is missing")
    return judge(x, outputs._replace(raw=outputs.raw or {}))

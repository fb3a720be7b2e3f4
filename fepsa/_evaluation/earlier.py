"""Fits evaluations that were made before to a problem, whose ranges and goal may be others."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._problems.goals.goal import Goal
from .._values.arrays import Array
from .._values.axis import Axis, RangeAxis, finite
from .._values.conversion import Variables
from .._values.digits import rounding_error
from .._values.errors import ProblemError
from .._values.grid import ON_GRID
from .._values.keys import unused_key
from .._values.outputs import Outputs
from .._values.space import Space
from .._values.twins import coordinate_of
from .._values.variables import label_of
from .journal.records import Entry

_REASONS_SHOWN = 5

_ROUNDED_BOUND = 1e-3
"""A value that gives a bound to four digits stands for that bound."""

_LAST_DIGITS = 1e-14
"""A value this near to a bound, as a share of it, only lost digits in a spreadsheet."""


class Earlier(NamedTuple):
    """One evaluation by its entries' names. `outputs` is text if it cannot be read, saying why.

    `x` is its point in the run that made it, which may have had other coordinates. `place` is
    where it stands in a table, and `doubt` says how it may have been misread there.
    """

    variables: Mapping[str, Any]
    outputs: Outputs | str
    x: Array | None = None
    origin: str = "told"
    place: str = ""
    doubt: str = ""


class Adoption(NamedTuple):
    """An entry for each row, or None where it cannot be used.

    `refusals` has the places of the rows by their flaw, `outside` those of the entries that lie
    outside a range or off a grid, by that flaw, and `doubts` those of the entries that the user
    should check.
    """

    each: list[Entry | None]
    refusals: dict[str, list[str]]
    outside: dict[str, list[str]]
    doubts: dict[str, list[str]]

    @property
    def entries(self) -> list[Entry]:
        return [entry for entry in self.each if entry is not None]

    def account(self) -> str:
        """How many rows are not used in full, and why. It is empty if all are."""
        groups = {
            "are not used": self.refusals,
            "inform the search but cannot be its answer": self.outside,
            "may not mean what you intend": self.doubts,
        }
        return ". ".join(
            f"{sum(map(len, rows.values()))} of {len(self.each)} rows {fate}: {_reasons(rows)}"
            for fate, rows in groups.items()
            if rows
        )


def _reasons(rows: dict[str, list[str]]) -> str:
    ranked = sorted(rows.items(), key=lambda pair: -len(pair[1]))
    parts = []
    for reason, places in ranked[:_REASONS_SHOWN]:
        where = f" ({'first in ' * (len(places) > 1)}{places[0]})" if places[0] else ""
        parts.append(f"in {len(places)}, {reason}{where}")
    rest = sum(len(places) for _, places in ranked[_REASONS_SHOWN:])
    if rest:
        parts.append(f"{rest} have other flaws")
    return "; ".join(parts)


def adopt(rows: Iterable[Earlier], space: Space, goal: Goal, *, repeats: bool) -> Adoption:
    """The rows that a run in this space can use. Without `repeats`, each point counts once."""
    adoption = Adoption([], {}, {}, {})
    keys = set[bytes]()
    variables = goal.names(space.lower.size).variables
    for row in rows:
        try:
            if isinstance(row.outputs, str):
                raise ProblemError(row.outputs)
            x = _placed(_located(row, variables), space)
            if x.tobytes() in keys and not repeats:
                raise ProblemError("the point is that of an earlier row")
            outputs = goal.adopt(x, row.outputs)
            key = unused_key(x, keys.__contains__)
        except ProblemError as flaw:
            adoption.refusals.setdefault(str(flaw), []).append(row.place)
            adoption.each.append(None)
            continue
        keys.add(key)
        adoption.each.append(Entry(key, outputs, row.origin))
        if row.doubt:
            adoption.doubts.setdefault(row.doubt, []).append(row.place)
        for i in np.flatnonzero(x != space.project(x))[:1]:
            is_inside = space.lower[i] <= x[i] <= space.upper[i]
            where = "off its grid" if is_inside else "outside its range"
            reason = f"{list(variables.kinds)[i]} is {where}"
            adoption.outside.setdefault(reason, []).append(row.place)
    return adoption


def _located(row: Earlier, variables: Variables) -> Array:
    x = variables.located(row.variables)[0]
    is_idle = variables.idle(x)
    for i, name in enumerate(variables.kinds):
        try:
            if not is_idle[i]:
                x[i] = _coordinate(variables.axes[i], row.variables[name])
        except ProblemError as flaw:
            raise ProblemError(f"{name} {str(flaw).partition(';')[0]}") from None
    # A logarithm may come back with another last digit, and a resumed run must meet its own points.
    if row.x is not None and row.x.size == len(x) and np.allclose(row.x, x, 1e-12, 1e-12):
        labels = {name: label_of(value) for name, value in row.variables.items()}
        if variables.labels(row.x) == labels:
            return row.x
    return np.asarray(x + 0.0)


def _coordinate(axis: Axis, value: object) -> float:
    """Also of a value that is outside its range or off its grid."""
    try:
        return coordinate_of(axis, value)
    except ProblemError:
        if not isinstance(axis, RangeAxis):
            raise
        told = np.array([finite(value)])
        for end in axis.ends:  # such as 0.66667 for a bound of 2 / 3
            if not axis.spacing and rounding_error(told, np.array([end])) < _ROUNDED_BOUND:
                return coordinate_of(axis, end)
        free = attrs.evolve(axis, lower=None, upper=None)
        return finite(value) if axis.spacing else coordinate_of(free, value)


def _placed(x: Array, space: Space) -> Array:
    """On the grid and inside the bounds, if only lost digits keep it from there."""
    slack = ON_GRID * space.granularity + _LAST_DIGITS * np.abs(x)
    allowed = space.project(x)
    return np.asarray(np.where(np.abs(allowed - x) <= slack, allowed, x) + 0.0)

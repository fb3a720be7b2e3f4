"""Asks for points, and lets the filter take their results into the population."""

import math
from collections.abc import Iterable

import numpy as np

from ..._components.nearby import recent_count
from ..._components.view import RunView
from ..._evaluation.ledger import Ledger, Request
from ..._evaluation.table import Table
from ..._values.arrays import Array, Indices, Mask
from ..._values.keys import point_of
from ..._values.point import Point
from ..._values.population import Population
from .checked import CheckedComponents
from .context import Asking


class Survival:
    """It owns one descent's population, which may take any row of the history from `first_row` on.

    Attributes:
        best: The incumbent that the filter ranks first.
        candidates: What the filter last chose from.
    """

    def __init__(
        self,
        view: RunView,
        table: Table,
        components: CheckedComponents,
        ledger: Ledger,
        first_row: int,
    ) -> None:
        self._view = view
        self._table = table
        self._components = components
        self._ledger = ledger
        self.population = Population()
        self.best: Point | None = None
        self.candidates: tuple[Point, ...] = ()
        self.first_row = self._offered = first_row
        self._rows: Indices | None = None
        self._listed = len(ledger.history)

    def rows(self) -> Indices:
        """As `RunView.rows`."""
        view = self._view
        history = self._view.history
        if self._rows is None:
            rows = self._distinct_rows(0, self._listed)
            offsets = view.space.to_scaled(history.x[rows] - view.start)
            nearest = np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")
            self._rows = np.sort(rows[nearest[: recent_count(view.n)]])
        if self._listed < len(history):
            self._rows = np.append(self._rows, self._distinct_rows(self._listed, len(history)))
            self._listed = len(history)
        self._rows.flags.writeable = False
        return self._rows

    def evaluate(self, requests: list[Request], *, repeat_pending: bool = False) -> Asking[int]:
        """Ask for the points that are new, update X and Y, and return how many were asked for."""
        requests = [one for one in requests if self._view.allows(point_of(one.key))]
        new, known = self._ledger.split(requests, repeat_pending=repeat_pending)
        if new:
            yield list(new)
        self.admit(known)
        return len(new)

    def admit(self, known: Iterable[int] = ()) -> None:
        """Offer the filter these rows, and those that are new in the history."""
        history = self._view.history
        self._table.catch_up()
        points = [history[row] for row in known] + self._table.points(self._offered, len(history))
        self._offered = len(history)
        if not points:
            return
        xs = np.array([point.x for point in points])
        is_inside = self._is_inside(xs) & ~self._table.is_outside(xs)
        points = [point for point, is_ours in zip(points, is_inside, strict=True) if is_ours]
        distinct = {point.index: point for point in (*self.population.members, *points)}
        distinct.update((point.index, point) for point in self.population.members)
        usable = [point for point in distinct.values() if point.failure is None]
        # Until a point succeeds, those that broke a hard constraint show the way to one.
        self.candidates = tuple(usable or (p for p in distinct.values() if p.h < math.inf))
        if points and self.candidates:
            self.population, self.best = self._components.survivors()

    def choose_anew(self) -> None:
        """Forget the population, whose points were judged by other tolerances."""
        rows = [point.index for point in self.population.members]
        self.population = Population()
        self.best = None
        self._offered = self.first_row
        self.admit(rows)

    def _distinct_rows(self, first: int, stop: int) -> Indices:
        history = self._view.history
        space = self._view.space
        xs = history.x[first:stop]
        run = self._table.space or space
        lower = run.lower
        upper = run.upper
        # Known rows beyond the run's own bounds inform it too, unless it was given narrower ones.
        is_whole = (space.lower == lower) & (space.upper == upper) & (lower < upper)
        is_ours = self._is_inside(np.where(is_whole, np.clip(xs, lower, upper), xs))
        return first + np.flatnonzero(is_ours & ~history.repeated[first:stop])

    def _is_inside(self, xs: Array) -> Mask:
        """The bounds of a descent keep it to one option of each choice."""
        space = self._view.space
        return np.asarray(((xs >= space.lower) & (xs <= space.upper)).all(axis=1))

"""Searches the choices, whose options have no order.

A neighbour of the best point differs from it in one choice. It is evaluated as it is, and then with
the other variables tuned again, as in the extended poll of Audet and Dennis (2001).
"""

from collections import defaultdict

import attrs
import numpy as np
from scipy.optimize import nnls

from ..._components.nearby import estimate_gradients, values_of
from ..._components.view import Findings, RunState
from ..._evaluation.ledger import Ledger, Request
from ..._values.arrays import Array
from ..._values.point import Point, rank
from ..._values.population import Population
from ..._values.space import Space
from ..composition import Composition
from ..descent.evolution import Evolution
from ..descent.intake import Asking

NEIGHBOUR = "neighbour"

_SETTLED = 0.03
"""In scales: after so short a move, the options matter more than the last digits."""

_ELSEWHERE = 0.25
"""In scales: what was learnt of the neighbours this far away is out of date."""

_MOST_TUNED = 16
"""Of the neighbours of one point. Those that look worst are only evaluated as they are."""

_SLIGHT = 0.1
"""Tuning ends after two gains in a row of less than this share of the way to the leader."""

_ACTIVE = 0.05
"""In scales: a constraint this near has a price."""


def switches(state: RunState, whole: Space, x: Array, columns: list[int]) -> list[Array]:
    """x with each other option, in the `whole` space, of each of these choices in turn."""
    found = []
    for column in columns:
        for option in range(int(whole.upper[column]) + 1):
            if option != x[column]:
                found.append(switched := x.copy())
                switched[column] = option
                if state.limits is not None:
                    space = state.space._pinned(state.choices, switched)
                    switched[:] = state.limits.restored(switched, space, space.project)
    return found


class Neighbours:
    def __init__(self, parts: Composition, evolution: Evolution, ledger: Ledger) -> None:
        self._parts, self._evolution, self._ledger = parts, evolution, ledger
        self._state, self._view = evolution.state, evolution.view
        self._columns, self._whole = evolution.state.choices, evolution.state.space
        self._first_row = 0
        self._checked: Point | None = None
        self._tuned: dict[bytes, list[Array]] = defaultdict(list)

    def redrawn(self, starts: Array) -> Array:
        """The starts of a later descent, with options drawn at random."""
        if not self._columns.size:
            return starts
        starts = starts.copy()
        starts[:, self._columns] = self._state.rng.integers(
            self._whole.upper[self._columns].astype(int) + 1
        )
        return starts

    def begin(self, first_row: int) -> Asking[None]:
        """Take the best options at the start of a descent, whose points begin at `first_row`."""
        self._first_row, self._checked = first_row, None
        if self._columns.size:
            self._follow_best()
            x = self._view.best.x if self._state.population.members else self._state.start
            for column in self._columns:
                yield from self._evaluate(switches(self._state, self._whole, x, [column]))
                x = self._view.best.x if self._follow_best() else x

    def update(self) -> Asking[bool]:
        """Try the neighbours if that is due, and say whether the descent took other options."""
        if not self._columns.size:
            return False
        if self._follow_best() or not self._is_due():
            return False
        best = self._checked = self._view.best
        if self._state.contractions:  # a short move alone does not show that it is tuned
            self._tuned[self._options(best.x)].append(best.x)
        points = yield from self._evaluate(
            switches(self._state, self._whole, best.x, self._columns.tolist())
        )
        if self._follow_best():
            return True
        points.sort(key=_Prices(self._evolution))
        for point in map(self._best_like, points[: _MOST_TUNED * bool(self._view.n)]):
            places = self._tuned[self._options(point.x)]
            if not any(self._is_near(point.x, place) for place in places):
                end = yield from self._tune(point, best)
                if self._follow_best():
                    return True
                places += [point.x, end]
        return False

    def _is_due(self) -> bool:
        state, best, last = self._state, self._view.best, self._checked
        has_same_options = last is not None and self._options(best.x) == self._options(last.x)
        if last is not None and has_same_options and self._is_near(best.x, last.x):
            return False
        move = np.inf if state.last_move is None else np.abs(state.last_move).max()
        return bool(state.contractions or not self._view.n or (best.feasible and move < _SETTLED))

    def _best_like(self, point: Point) -> Point:
        """The descent's best point with these options, so that tuning goes on where it left off."""
        history, columns = self._state.history, self._columns
        is_like = (history.x[self._first_row :, columns] == point.x[columns]).all(axis=1)
        rows = self._first_row + np.flatnonzero(is_like)
        return min([point, *(history[row] for row in rows.tolist())], key=rank)

    def _tune(self, start: Point, leader: Point) -> Asking[Array]:
        """Descend from a neighbour until it leads or cannot catch up, and return where it ended."""
        outer = self._state
        state = attrs.evolve(
            outer, basins=Population._of([leader]), findings=Findings(), inherited=outer.memory
        )
        evolution = Evolution(self._parts, state, self._ledger)
        yield from evolution.initialise(start.x[None])
        slight = 0
        while state.population.members and slight < 2 and rank(evolution.view.best) >= rank(leader):
            state.batch_size = outer.batch_size
            before = evolution.view.best
            if not (yield from evolution.rough_generation()):
                break
            if before.feasible and (best := evolution.view.best) is not before:
                slight = slight + 1 if before.f - best.f < _SLIGHT * (best.f - leader.f) else 0
        return evolution.view.best.x if state.population.members else start.x

    def _follow_best(self) -> bool:
        """If the descent's best point has other options, take those and begin anew."""
        state, history, rows = self._state, self._state.history, slice(self._first_row, None)
        if not np.isfinite(history.h[rows]).any():
            return False
        best = history[self._first_row + int(np.lexsort((history.f[rows], history.h[rows]))[0])]
        members = state.population.members
        if members and rank(best) >= rank(members[0]):
            return False
        is_switch = self._options(best.x) != self._options(state.space.lower)
        state.space = state.space._pinned(self._columns, best.x)
        self._evolution.intake.repopulate(range(self._first_row, len(history)))
        if is_switch:
            state.start, state.inherited = best.x, state.memory
            self._evolution.begin()
        return is_switch

    def _evaluate(self, xs: list[Array]) -> Asking[list[Point]]:
        """One that is untold is asked for until it is told, or the run would end without it."""
        while wanted := [x for x in xs if self._view.allows(x) and not self._view.history.find(x)]:
            requests = Request.each(np.array(wanted), NEIGHBOUR)
            yield from self._evolution.intake.evaluate(requests, repeat_pending=True)
        return [point for x in xs if (point := self._view.history.find(x)) and point.h < np.inf]

    def _options(self, x: Array) -> bytes:
        return x[self._columns].tobytes()

    def _is_near(self, x: Array, other: Array) -> bool:
        return bool(np.all(np.abs(self._state.space.to_scaled(x - other)) <= _ELSEWHERE))


class _Prices:
    """Guesses what a neighbour's f will be once it is tuned: its Lagrangian, and a penalty."""

    def __init__(self, evolution: Evolution) -> None:
        view = evolution.view
        values = np.nan_to_num(values_of(view.best))
        self._multipliers = self._penalties = np.zeros(values.size - 1)
        if not view.n or values.size == 1:
            return
        gradients = estimate_gradients(view, view.best)
        slopes = np.linalg.norm(gradients[1:], axis=1) + 1e-300
        is_equality = np.arange(slopes.size) >= view.best.c.size
        is_active = (values[1:] > -_ACTIVE * slopes) | is_equality
        normals = gradients[1:] / slopes[:, None] * is_active[:, None]
        both = nnls(np.vstack([normals, -normals * is_equality[:, None]]).T, -gradients[0])[0]
        self._multipliers = (both[: slopes.size] - both[slopes.size :]) / slopes
        with np.errstate(over="ignore"):
            self._penalties = ~is_active * np.minimum(np.linalg.norm(gradients[0]) / slopes, 1e100)

    def __call__(self, point: Point) -> float:
        if point.failure is not None:
            return np.inf
        c = values_of(point)[1:]
        return float(point.f + self._multipliers @ c + self._penalties @ np.maximum(c, 0.0))

"""Gives the searches turns by what each has lately gained for its evaluations."""

import math
from collections.abc import Collection

import attrs
import numpy as np

from ..._components.rules import RULES
from ..._components.view import RunView
from ..._values.arrays import Array
from .checked import CheckedComponents

_TURN = 3
"""Times n + 1: the evaluations after which a search answers for what it spent."""

_SHORTEST_TURN = 24
"""With few variables, a shorter turn than this would show nothing."""

_CREEPING = 0.005
"""A turn has crept if it gained less than this share of f, or of the whole descent's gain."""

_NEAR = 0.15
"""In scales: a turn whose points lie further apart than this has not crept."""

_STILL = 1e-3
"""In scales: a turn that has hardly moved is judged by f alone, even if it made the whole gain."""

_MEMORY = 0.3
"""How much a search's earlier turns count beside its last."""

_LEAST_SHARE = 0.1
"""A search that gains nothing counts as gaining this share of what the best does, so that it is
tried again after a while."""


@attrs.define
class _Account:
    gain: float = 0.0
    cost: float = 0.0
    closed_at: int = 0
    has_passed: bool = False


class Turns:
    """A search's claim is its gain for each evaluation, times how long it has waited.

    One that has not had a turn comes first. But if its patience is longer than a turn, it is tried
    only when the holder passes or creeps. The same holds for one that has passed.

    Attributes:
        holder: The number of the search whose turn it is.
    """

    def __init__(self, view: RunView, components: CheckedComponents) -> None:
        self._view = view
        self._components = components
        self._accounts = [_Account() for _ in components.searches]
        self.holder = self._spent = 0
        self._first_f = self._f = math.nan
        self._xs: list[Array] = []

    def follow(self, other: "Turns") -> None:
        """Begin with the search after the one that has the turn there."""
        self.holder = (other.holder + 1) % max(len(self._accounts), 1)

    def charge(self, evaluations: int, rivals: Collection[int]) -> None:
        """Note what the holder has spent. If its turn is over, it or a rival gets the next."""
        view = self._view
        f = self._view.best.f
        self._xs += list(view.history.x[-evaluations:]) if evaluations else []
        self._spent += evaluations
        self._accounts[self.holder].has_passed = not evaluations
        if view.best.feasible and math.isnan(self._f):
            # Gains count from the first feasible point, so the turn begins anew there.
            self._first_f = f
            self._f = f
            self._spent = evaluations
        if self._spent < self._length:
            return
        reach = np.ptp(view.space.to_scaled(np.array(self._xs)), axis=0).max()
        size = abs(f) if reach < _STILL else min(abs(f), self._first_f - f)
        if self._f - f > _CREEPING * size or reach >= _NEAR or not RULES.creeping_search_loses_turn:
            rivals = [one for one in rivals if one == self.holder or self._may_interrupt(one)]
        self._hand_over(rivals)

    def pass_on(self, rivals: Collection[int]) -> bool:
        """The holder has nothing to propose now. Say whether it is asked again all the same."""
        holder = self.holder
        if not self._spent:  # it was only offered the turn, so the search before it goes on
            rivals = [one for one in rivals if self._is_at_work(one)] or rivals
        self._hand_over([*rivals, holder] if self._spent and rivals else rivals)
        return self.holder == holder and bool(rivals)

    @property
    def _length(self) -> int:
        return max(_TURN * (self._view.n + self._view.batch_size), _SHORTEST_TURN)

    def _may_interrupt(self, number: int) -> bool:
        search = self._components.searches[number][1]
        is_cheap = self._components.patience(search) <= self._length  # it costs one turn at most
        return is_cheap or self._is_at_work(number)

    def _is_at_work(self, number: int) -> bool:
        return bool(self._accounts[number].cost and not self._accounts[number].has_passed)

    def _hand_over(self, rivals: Collection[int]) -> None:
        view = self._view
        accounts = self._accounts
        now = len(self._view.history)
        if self._spent:
            own = accounts[self.holder]
            gain = float(np.fmax(self._f - view.best.f, 0.0))
            own.gain = _MEMORY * own.gain + gain
            own.cost = _MEMORY * own.cost + self._spent
            own.closed_at = now
            self._spent = 0
            self._xs = []
            self._f = view.best.f if view.best.feasible else math.nan
        least = _LEAST_SHARE * max((one.gain / one.cost for one in accounts if one.cost), default=0)

        def claim(number: int) -> float:
            one = accounts[number]
            rate = one.gain / one.cost + (least or 1.0) if one.cost else math.inf
            return rate * (now - one.closed_at + self._length)

        following = sorted(rivals, key=lambda number: (number - self.holder - 1) % len(accounts))
        self.holder = max(following, key=claim, default=(self.holder + 1) % len(accounts))

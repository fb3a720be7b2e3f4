"""Gives the searches and the polls turns, by what each has lately gained for its evaluations."""

import math
from collections.abc import Collection

import attrs
import numpy as np

from ..._components.diagnostics.patience import SLIGHT, comes_nearer
from ..._components.rules import RULES
from ..._components.view import RunView
from .checked import CheckedComponents

_TURN = 3
"""Times n + 1: the evaluations after which a search answers for what it spent."""

_SHORTEST_TURN = 24
"""With few variables, a shorter turn than this would show nothing."""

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

    A gain is a fall of the best feasible f, which is what the user would get by stopping. The polls
    about that point compete as one more search, so that no search can keep the run far behind them.

    One that has not had a turn comes first. But if it may cost more than a turn, it waits until the
    holder passes or creeps.

    Attributes:
        holder: The number of the search whose turn it is.
        polls: The number that stands for the polls.
    """

    def __init__(self, view: RunView, components: CheckedComponents) -> None:
        self._view = view
        self._components = components
        self.polls = len(components.searches)
        self._accounts = [_Account() for _ in range(self.polls + 1)]
        self._accounts[self.polls].closed_at = len(view.history)
        self.holder = self._spent = 0
        self._first_f = self._f = math.nan
        self._rows: list[int] = []

    def follow(self, other: "Turns") -> None:
        """Begin with the search after the one that has the turn there."""
        self.holder = (other.holder + 1) % max(self.polls, 1)

    def charge(self, evaluations: int, rivals: Collection[int]) -> None:
        """Note what the holder has spent. If its turn is over, it or a rival gets the next."""
        view = self._view
        f = self._view.best.f
        self._rows += range(len(view.history))[-evaluations:] if evaluations else []
        self._spent += evaluations
        self._accounts[self.holder].has_passed = not evaluations
        if view.best.feasible and math.isnan(self._f):
            # Gains count from the first feasible point, so the turn begins anew there.
            self._first_f = f
            self._f = f
            self._spent = evaluations
        if self._spent < self._length:
            return
        reach = np.ptp(view.space.to_scaled(view.history.x[self._rows]), axis=0).max()
        size = abs(f) if reach < _STILL else min(abs(f), self._first_f - f)
        has_gained = self._f - f > SLIGHT * size or comes_nearer(view, np.array(self._rows))
        if has_gained or reach >= _NEAR or self.holder == self.polls:
            rivals = [one for one in rivals if one == self.holder or self._may_interrupt(one)]
        if view.best.feasible and not view.is_brief and RULES.polls_take_turns:
            rivals = [*rivals, self.polls]
        self._hand_over(rivals, has_gained=has_gained)

    def charge_polls(self, evaluations: int, *, has_contracted: bool) -> None:
        """The polls keep their turn only while they gain."""
        searches = range(self.polls)
        self.charge(evaluations, searches)
        if has_contracted and self.holder == self.polls:
            self._hand_over([one for one in searches if self._may_interrupt(one)] or searches)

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

    def _hand_over(self, rivals: Collection[int], *, has_gained: bool = True) -> None:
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
            self._rows = []
            self._f = view.best.f if view.best.feasible else math.nan
        least = _LEAST_SHARE * max((one.gain / one.cost for one in accounts if one.cost), default=0)

        def claim(number: int) -> float:
            one = accounts[number]
            if not one.cost and number != self.polls:
                return math.inf
            # A poll that fails costs about n + 1, so it may come more often for the same share.
            factor = _TURN if number == self.polls and not has_gained else 1
            rate = one.gain / (one.cost or 1.0) + factor * (least or 1.0)
            return rate * (now - one.closed_at + self._length)

        following = sorted(rivals, key=lambda number: (number - self.holder - 1) % len(accounts))
        self.holder = max(following, key=claim, default=(self.holder + 1) % self.polls)

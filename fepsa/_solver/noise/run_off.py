"""The end of a noisy run: fresh values decide between the regression's choice and its rivals."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._evaluation.history import History, table_of
from ..._evaluation.ledger import Request
from ..._values.arrays import TINY, Array, Indices
from ..descent.context import Context
from ..results.estimate import Estimate
from . import tuning
from .requests import Repeated


class RunOff:
    """The first feasible entrant wins, unless a later one has proved clearly better.

    Args:
        choices: The regression's points, the best first.
        rivals: Points that the answer must be no worse than, with the values that they have.
        judge: Gives the estimate at the point of some rows.
        weights: What a unit of each objective is worth.
    """

    def __init__(
        self,
        choices: Sequence[Array],
        rivals: Sequence[Repeated],
        judge: Callable[[History, Indices], Estimate],
        weights: Array,
    ) -> None:
        self._choices = list(map(Repeated, choices))
        self._rivals = rivals
        self._judge = judge
        self._weights = weights

    def winner(self, history: History) -> Estimate | None:
        """None until a choice has a value, or all have been tried."""
        judged = (self._estimate(history, one) for one in self._choices)
        winner = None
        for estimate in filter(None, judged):
            if estimate.is_feasible:
                winner = estimate
                break
            winner = winner or estimate
        if winner is None and not self._choices[-1].keys:
            return None
        for rival in self._rivals:
            if (
                winner is None
                or not winner.is_feasible
                or self._lead(history, rival, winner) > tuning.HOPE
            ):
                other = self._estimate(history, rival)
                is_sure = rival.rows(history).size >= tuning.FEWEST_REPEATS
                if winner is None or (other and other.is_feasible and is_sure):
                    winner = other
        return winner

    def requests(self, context: Context, count: int) -> list[Request]:
        """Repeats of the first choice that may be feasible, and a few of what may displace it."""
        history = context.ledger.history
        winner = self.winner(history)
        entrants = [*self._choices, *self._rivals]
        leader = entrants[0]
        estimate = None
        for one in entrants:
            estimate = self._estimate(history, one)
            if not one.keys or (estimate and estimate.is_feasible):
                leader = one
                break
        serious = [one for one in self._rivals if winner and self._lead(history, one, winner) > 0]
        wanted = [(one, tuning.FEWEST_REPEATS) for one in [leader, *serious]]
        # The last values may yet rule the leader out, and then it is too late to try the next.
        is_sure = estimate and estimate.confidence > tuning.SURE
        is_last = context.room() < count + tuning.FEWEST_REPEATS
        if history.tolerances.size and is_last and not is_sure:
            wanted += [
                (one, tuning.FEWEST_REPEATS) for one in entrants[entrants.index(leader) + 1 :][:1]
            ]
            wanted.append((self._choices[-1], 1))
        shared = context.same_in_batch
        requests = list[Request]()
        for one, least in wanted:
            more = min(least - len(one.keys), count)
            if np.array_equal(one.x[shared], leader.x[shared]) and more <= count - len(requests):
                requests += one.more(context, more, requests)
        return requests + leader.more(context, count - len(requests), requests)

    def _estimate(self, history: History, entrant: Repeated) -> Estimate | None:
        rows = entrant.rows(history)
        return self._judge(history, rows) if rows.size else None

    def _lead(self, history: History, rival: Repeated, winner: Estimate) -> float:
        """By how many standard errors the rival's own values are better than the winner's."""
        rows = rival.rows(history)
        first = history.find(rival.x)
        if not rows.size and first is not None:
            rows = np.array([first.index])
        weights = self._weights
        theirs = table_of(history).minimised[rows] @ weights
        if not rows.size:
            return -np.inf
        error = np.hypot(
            winner.standard_errors @ weights, theirs.std() / max(rows.size - 1, 1) ** 0.5
        )
        return float(
            (winner.values[: weights.size] @ weights - theirs.mean()) / (error + TINY**0.5)
        )

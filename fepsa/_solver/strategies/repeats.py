"""Spends a noisy run's budget: on another strategy first, then on making sure of its answers."""

from collections.abc import Callable

import numpy as np

from ..._evaluation.history import History, table_of
from ..._numerics.response_surface import pure_error
from ..._values.arrays import Array
from ..descent.context import Asking, Context
from ..descent.descent import Descent
from ..results.archive import Archive
from ..results.estimate import Estimate
from ..results.status import Status
from .race import race
from .rounds import Rounds, sample
from .strategy import Strategy

_FIRST_SHARE = 0.5
_LAST_SHARE = 0.08
"""Of the budget: the most that the inner strategy may take, and what the last repeats get."""

_RACE_SHARE = 0.6
"""Of what is left then: the most that may go to telling the options apart."""

_FIRST_REPEATS = 3
_FEWEST_LAST_REPEATS = 4
"""The fewest values from which to estimate the noise, and the objectives of an answer."""

_LAST_LOOK = 30
"""So many repeats show a noise that strikes once in ten calls, 24 times out of 25."""

_CAUSES = (
    "Either the noise is rare or absent, or the function's random generator restarts: with a fixed "
    "seed in each call, or as a copy in each worker. Make a new, unseeded one inside the function."
)

_PER_ANSWER = 3
"""Times n + 3: the evaluations that a point of a front needs for a round and its repeats."""


class Repeats(Strategy):
    """The inner strategy takes each value as it comes. Its best points then get `Rounds`.

    Attributes:
        seems_exact: Whether no repeat has shown noise, so that the inner strategy went on alone.
    """

    def __init__(self, context: Context, inner: Strategy) -> None:
        self._context = context
        self._inner = inner
        self._budget = context.budget
        self._requests = inner.evolve()
        self._answers: list[Rounds] = []
        self._end: Status | None = None
        self.seems_exact = self._has_gone_alone = False

    @property
    def descent(self) -> Descent | None:
        return self._answers[-1].descent if self._answers else self._inner.descent

    @property
    def is_settled(self) -> bool:
        """Whether the last rounds found no gain beyond the noise."""
        return all(rounds.is_settled for rounds in self._answers)

    def estimates(self, history: History) -> list[Estimate]:
        """One for each answer that has been worked on."""
        return [rounds.estimate(history) for rounds in self._answers]

    def doubt(self, history: History) -> str | None:
        """What is to be said of repeats that came back identical."""
        values = table_of(history).values()
        is_sound = np.isfinite(values).all(axis=1)
        xs = history.x[is_sound]
        values = values[is_sound]
        noise, freedom = pure_error(xs, values)
        if freedom and not noise.any():
            return f"All {freedom} repeats came back identical, so the noise is unknown. {_CAUSES}"
        # Noise of many digits never gives one value twice by chance.
        with np.errstate(over="ignore"):
            has_digits = (values.astype(np.float32) != values) & (np.round(values, 6) != values)
        rows = np.column_stack([xs, values])[has_digits[:, noise > 0].any(axis=1)]
        copies = len(rows) - len(np.unique(rows, axis=0))
        if copies and len(np.unique(values[:, noise > 0], axis=0)) > len(values) / 2:
            return f"{copies} repeats came back identical, so the errors are too small. {_CAUSES}"
        return None

    def evolve(self) -> Asking[Status]:
        ledger = self._context.ledger
        yield from self._search(self._has_answer)
        if self._has_answer() and not ledger.history.repeated.any():  # so that all see the noise
            yield from self._repeat_best(_FIRST_REPEATS)
        while True:
            spent = ledger.asked
            yield from self._search(self._is_inner_over)
            if self._end not in (None, Status.CONVERGED) or not self._has_answer():
                return Status(self._end or Status.ALL_FAILED)
            if ledger.asked > spent:
                self._answers = []
            end = yield from self._make_sure()
            if end:
                return end
            while ledger.asked >= self._budget():  # it is handed out only if the budget is raised
                yield from self._answers[-1].repeat(1)

    def _search(self, is_over: Callable[[], bool]) -> Asking[None]:
        try:
            while self._end is None and not is_over():
                yield next(self._requests)
        except StopIteration as stop:
            self._end = stop.value

    def _repeat_best(self, count: int) -> Asking[None]:
        best = self._context.ledger.best
        if best is not None:
            yield from sample(self._context, np.tile(best.x, (count, 1)))

    def _make_sure(self) -> Asking[Status | None]:
        """Share what is left of the budget among the answers, unless the run ends before."""
        ledger = self._context.ledger
        budget = self._budget()
        xs, widths = self._best_points()
        if widths.size == 1 and not self._answers and self.descent is not None:
            xs[0] = yield from race(self.descent, xs[0], int(_RACE_SHARE * (budget - ledger.asked)))
        count = len(self._answers) or len(xs)
        last = max(_FEWEST_LAST_REPEATS, int(_LAST_SHARE * budget / count))
        for number in range(count):
            if number == len(self._answers):
                assert self.descent is not None
                self._answers.append(Rounds(self.descent, xs[number], widths))
                if not number:
                    yield from self._answers[0].repeat(_FIRST_REPEATS)
                    is_quiet = self._answers[0].shows_no_noise() and not self._has_few_values()
                    if is_quiet and not self._has_gone_alone:
                        return (yield from self._go_on_alone())
            rounds = self._answers[number]
            end = ledger.asked + (budget - ledger.asked) // (count - number)
            yield from rounds.refine(end - last)
            while ledger.asked < end:
                yield from rounds.repeat(min(last, end - ledger.asked))
                if rounds.has_reached_target():
                    return Status.TARGET
        return None

    def _go_on_alone(self) -> Asking[Status | None]:
        """Let the inner strategy finish, and look once more for noise, which may be rare."""
        history = self._context.ledger.history
        self._answers = []
        self.seems_exact = True
        self._has_gone_alone = True
        yield from self._search(lambda: False)
        if self._end is Status.CONVERGED:
            yield from self._repeat_best(_LAST_LOOK)
            values = table_of(history).values()
            is_sound = np.isfinite(values).all(axis=1)
            if pure_error(history.x[is_sound], values[is_sound])[0].any():
                self.seems_exact = False
                return (yield from self._make_sure())
        return self._end

    def _has_few_values(self) -> bool:
        """Whether an objective looks like a count, whose repeats often agree by chance."""
        history = self._context.ledger.history
        f = table_of(history).minimised[~history.repeated & np.isfinite(history.f)]
        return any(2 * np.unique(column).size <= column.size for column in f.T)

    def _has_answer(self) -> bool:
        best = self._context.ledger.best
        return best is not None and best.failure is None

    def _is_inner_over(self) -> bool:
        ledger = self._context.ledger
        is_spent = ledger.asked >= _FIRST_SHARE * self._budget()
        return not ledger.is_waiting and (is_spent or self._inner.has_stalled)

    def _best_points(self) -> tuple[Array, Array]:
        """As many as the budget can make sure of, far apart, and their gap in each objective."""
        ledger = self._context.ledger
        history = self._context.ledger.history
        archive = Archive().updated(history)
        rows = archive.best_rows(history)[: None if archive.rows.size else 1]
        f = table_of(history).minimised[rows]
        extent = np.where(np.ptp(f, axis=0) > 0, np.ptp(f, axis=0), 1.0)
        count = (self._budget() - ledger.asked) // (_PER_ANSWER * (history.x.shape[1] + 3))
        chosen = list[int]()
        gaps = np.full(rows.size, np.inf)
        while len(chosen) < min(max(count, 1), rows.size):
            chosen.append(int(np.argmax(gaps)))
            gaps = np.minimum(gaps, np.linalg.norm((f - f[chosen[-1]]) / extent, axis=1))
        return history.x[rows[chosen]], extent / len(chosen)

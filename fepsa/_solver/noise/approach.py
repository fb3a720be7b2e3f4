"""The first part of a noisy run: the usual strategy, for as long as its gains stand out."""

from collections.abc import Callable

import numpy as np

from ..._components.diagnostics.patience import Patience
from ..._evaluation.history import table_of
from ..._numerics.regression import pure_error
from ..._values.arrays import Array
from ..descent.context import Asking, Context
from ..results.status import Status
from ..strategies.strategy import Strategy
from . import tuning
from .evidence import usable
from .requests import Repeated


class Approach:
    """The inner strategy takes each value as it comes, and repeats measure the noise.

    Attributes:
        rivals: Points that the answer must be no worse than. The last is the start.
        has_gained: Whether its best point is clearly better than the start.
        has_scales: Whether its probes stood out of the noise, so that its scales count.
        seems_exact: Whether no repeat has shown noise, so that it went on alone.
    """

    def __init__(self, context: Context, inner: Strategy, start: Array) -> None:
        self._context = context
        self._inner = inner
        self._budget = context.budget
        self._history = context.ledger.history
        self._requests = inner.evolve()
        self._end: Status | None = None
        self.rivals = [Repeated(start)]
        self.has_gained = False
        self.has_scales = False
        self.seems_exact = False

    def run(self) -> Asking[Status | None]:
        """It returns a status only if the run ends here."""
        rivals = self.rivals
        yield from self._search(self._has_answer)
        if not self._has_answer():
            return self._end or Status.ALL_FAILED
        rivals[0] = Repeated(self.best_so_far())
        noise = yield from self._noise_at(rivals[0], tuning.FEWEST_REPEATS)
        yield from self._search(self._test_for_end(noise))
        if self._end not in (None, Status.CONVERGED):
            return self._end
        if noise.any() and not self.has_gained:
            return None
        best = Repeated(self.best_so_far())
        rivals.insert(0, best)
        if not noise.any():
            noise = yield from self._noise_at(best, tuning.FEWEST_REPEATS)
        if noise.any() or self._has_few_values():
            return None
        # It goes on as an ordinary run, and looks once more for noise, which may be rare.
        self.seems_exact = True
        yield from self._search(lambda: False)
        if self._end is Status.CONVERGED:
            rivals[0] = Repeated(self.best_so_far())
            self.seems_exact = not (yield from self._noise_at(rivals[0], tuning.LAST_LOOK)).any()
        return self._end if self.seems_exact else None

    def _test_for_end(self, noise: Array) -> Callable[[], bool]:
        """The inner strategy goes on while its gains stand out of this noise."""
        context = self._context
        ledger = context.ledger
        first = ledger.best
        assert first is not None
        stall = Patience(first, ledger.asked)
        clear = np.where(noise > 0, tuning.CLEAR_GAIN * noise, np.inf)
        is_local = context.posed.objectives == 1 and not context.explore and noise.any()

        share = tuning.DESCENT_SHARE if noise.any() else tuning.UNSEEN_SHARE

        def is_over() -> bool:
            best = ledger.best
            assert best is not None
            patience = int(
                max(context.space.free.size + 2, tuning.DESCENT_PATIENCE * self._budget())
            )
            least = tuning.CLEAR_GAIN * noise[0]
            waited = stall.waited(best, ledger.asked, least_gain=least, least_cut=0.5)
            values = ledger.table.values
            gains = np.abs(values(best.index) - values(first.index)) / clear
            changes = np.nan_to_num(
                np.abs(values(slice(-patience, None)) - values(best.index)) / clear
            )
            self.has_gained = stall.mark is not first or not is_local
            self.has_scales = gains.max() > tuning.FAR_BETTER or not is_local
            is_drowned = waited >= patience and np.median(changes.max(axis=1)) < tuning.FAR_BETTER
            is_spent = ledger.asked >= share * self._budget()
            return is_spent or self._inner.has_stalled or bool(is_local and is_drowned)

        return is_over

    def _noise_at(self, point: Repeated, count: int) -> Asking[Array]:
        """Repeat it, and return the standard deviations. It waits one batch for late values."""
        ledger = self._context.ledger
        requests = point.more(self._context, count)
        end = ledger.asked + count + self._context.batch_size()
        while requests and ledger.asked <= end:
            yield requests
            requests = [one for one in requests if not ledger.knows(one.key)]
        values = table_of(self._history).values(point.rows(self._history))
        is_sound = usable(self._history)
        earlier = pure_error(self._history.x[is_sound], table_of(self._history).values()[is_sound])
        return earlier[0] if earlier[1] >= count else pure_error(0 * values[:, :1], values)[0]

    def _search(self, is_over: Callable[[], bool]) -> Asking[None]:
        try:
            while self._end is None and not is_over():
                yield next(self._requests)
        except StopIteration as stop:
            self._end = stop.value

    def best_so_far(self) -> Array:
        best = self._context.ledger.best
        return best.x if best is not None and best.failure is None else self.rivals[-1].x

    def _has_few_values(self) -> bool:
        """Whether an objective looks like a count, whose repeats often agree by chance."""
        history = self._context.ledger.history
        f = table_of(history).minimised[~history.repeated & np.isfinite(history.f)]
        return any(2 * np.unique(column).size <= column.size for column in f.T)

    def _has_answer(self) -> bool:
        best = self._context.ledger.best
        return best is not None and best.failure is None

"""Spends a noisy run's budget: on the usual strategy while that pays, then on its answers."""

import math
from collections.abc import Callable

import numpy as np

from ..._components.diagnostics.patience import Patience
from ..._evaluation.history import History, table_of
from ..._evaluation.ledger import Request
from ..._numerics.regression import pure_error
from ..._values.arrays import Array
from ..._values.space import is_automatic
from ..descent.context import Asking, Context
from ..descent.descent import Descent
from ..results.archive import Archive
from ..results.estimate import Estimate
from ..results.status import Status
from ..strategies.strategy import Strategy
from . import tuning
from .cloud import Cloud
from .evidence import usable
from .requests import Repeated, points_in, requests_for, sharing_with
from .rounds import Rounds

_CAUSES = (
    "Either the noise is rare or absent, or the function's random generator restarts: with a fixed "
    "seed in each call, or as a copy in each worker. Make a new, unseeded one inside the function."
)


class Repeats(Strategy):
    """The inner strategy takes each value as it comes. Its best points then get `Rounds`.

    Attributes:
        seems_exact: Whether no repeat has shown noise, so that the inner strategy went on alone.
    """

    def __init__(self, context: Context, inner: Strategy, start: Array) -> None:
        self._context = context
        self._inner = inner
        self._start = Repeated(start)
        self._budget = context.budget
        self._history = context.ledger.history
        self._requests = inner.evolve()
        self._answers: list[Rounds] = []
        self._end: Status | None = None
        self._has_gained = False
        self._has_scales = False
        self.seems_exact = False

    @property
    def descent(self) -> Descent | None:
        return (self._answers[-1].descent if self._answers else None) or self._inner.descent

    def is_settled(self, history: History, estimate: Estimate) -> bool:
        return bool(self._answers) and self._answers[0].is_settled(history, estimate)

    def estimates(self, history: History) -> list[Estimate]:
        """One for each answer that has been worked on, or for a run that was spent otherwise."""
        if not usable(history).any():
            return []
        answers = self._answers
        is_spent = self._context.ledger.asked >= self._budget() and history.repeated.any()
        if is_spent and not answers and self._context.ledger.best and not self.seems_exact:
            answers = self._rounds(history, [])
        return [rounds.estimate(history) for rounds in answers]

    def filled(self, requests: list[Request], size: int) -> list[Request]:
        """The requests, made into whole batches by samples about the best point."""
        context = self._context
        ledger = context.ledger
        cloud = self._answers[-1].cloud if self._answers else self._cloud(self._best_so_far())
        shared = context.same_in_batch
        leader = points_in(requests)[0] if requests else cloud.centre
        if requests and shared.size:
            is_alike = (points_in(requests) == leader)[:, shared].all(axis=1)
            requests = [one for one, is_kept in zip(requests, is_alike, strict=True) if is_kept]
        count = -len(requests) % size if requests else size
        # A generator of its own leaves the run's path alone, however often it is asked.
        xs = cloud.drawn(np.random.default_rng([ledger.asked, len(requests)]), count, cloud.centre)
        return requests + requests_for(
            context, sharing_with(context, xs, leader), tuning.SHARING, requests
        )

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
        context = self._context
        history = self._history
        batch = context.batch_size()
        fewest = tuning.FEWEST_BATCHES * (context.space.free.size + 1)
        is_short = batch > 1 and self._budget() < fewest * batch and context.posed.objectives == 1
        rivals = [self._start]
        if is_short and not len(history):
            self._answers = self._rounds(history, rivals)
            yield from self._answers[0].refine(context.ledger.asked + batch)
        # Only a descent meets an exact equality.
        may_skip = is_short and not (history.c_eq.shape[1] or context.explore)
        if not (may_skip or context.same_in_batch.size):
            self._answers = []
            end = yield from self._descend(rivals)
            if end is not None:
                return end
        while True:
            if not self._answers:
                self._answers = self._rounds(history, rivals)[:1]
            if (yield from self._make_sure()):
                return Status.TARGET

    def _descend(self, rivals: list[Repeated]) -> Asking[Status | None]:
        """The inner strategy's part. It may end the run."""
        yield from self._search(self._has_answer)
        if not self._has_answer():
            return self._end or Status.ALL_FAILED
        self._start = Repeated(self._best_so_far())
        rivals[0] = self._start
        noise = yield from self._noise_at(self._start, tuning.FEWEST_REPEATS)
        yield from self._search(self._test_for_end(noise))
        if self._end not in (None, Status.CONVERGED):
            return self._end
        if noise.any() and not self._has_gained:
            return None
        best = Repeated(self._best_so_far())
        rivals.insert(0, best)
        if not noise.any():
            noise = yield from self._noise_at(best, tuning.FEWEST_REPEATS)
        if noise.any() or self._has_few_values():
            return None
        # It goes on as an ordinary run, and looks once more for noise, which may be rare.
        self.seems_exact = True
        yield from self._search(lambda: False)
        if self._end is Status.CONVERGED:
            rivals[0] = Repeated(self._best_so_far())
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

        def is_over() -> bool:
            best = ledger.best
            assert best is not None
            patience = int(
                max(context.space.free.size + 2, tuning.DESCENT_PATIENCE * self._budget())
            )
            waited = stall.waited(
                best, ledger.asked, least_gain=tuning.CLEAR_GAIN * noise[0], least_cut=0.5
            )
            values = ledger.table.values
            gains = np.abs(values(best.index) - values(first.index)) / clear
            changes = np.nan_to_num(
                np.abs(values(slice(-patience, None)) - values(best.index)) / clear
            )
            self._has_gained = stall.mark is not first or not is_local
            self._has_scales = gains.max() > tuning.FAR_BETTER or not is_local
            is_drowned = waited >= patience and np.median(changes.max(axis=1)) < tuning.FAR_BETTER
            is_spent = ledger.asked >= tuning.DESCENT_SHARE * self._budget()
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

    def _make_sure(self) -> Asking[bool]:
        """Share what is left of the budget among the answers, and say if the target was reached."""
        context = self._context
        ledger = context.ledger
        budget = self._budget()
        waiting = self._answers.copy()
        if context.posed.objectives > 1 and len(waiting) == 1:
            waiting += self._rounds(self._history, [])[1:]
        last = max(tuning.FEWEST_IN_RUN_OFF, int(tuning.RUN_OFF_SHARE * budget / len(waiting)))
        for number, rounds in enumerate(waiting):
            if rounds not in self._answers:
                self._answers.append(rounds)
            end = ledger.asked + (budget - ledger.asked) // (len(waiting) - number)
            batch = context.batch_size() if len(waiting) == 1 else 1
            while ledger.asked < end:
                yield from rounds.refine(end - math.ceil(last / batch) * batch)
                is_early = end - ledger.asked > math.ceil(last / batch) * batch
                stop = min(end, ledger.asked + last) if is_early else end
                while ledger.asked < stop:
                    count = max(tuning.FEWEST_IN_RUN_OFF, last // 3)
                    count = math.ceil(count / batch) * batch
                    yield from rounds.confirm(min(count, stop - ledger.asked))
                    if rounds.has_reached_target():
                        return True
        while ledger.asked >= self._budget():  # it is handed out only if the budget is raised
            yield from self._answers[-1].confirm(1)
        return False

    def _rounds(self, history: History, rivals: list[Repeated]) -> list[Rounds]:
        """For one objective, or for as many points of a front as the budget can make sure of."""
        context = self._context
        descent = self._inner.descent
        if context.posed.objectives == 1:
            x = self._best_so_far() if self._has_gained or not rivals else self._start.x
            return [Rounds(self._cloud(x), descent, np.zeros(1), np.ones(1), rivals)]
        archive = Archive().updated(history)
        rows = archive.best_rows(history)[: None if archive.rows.size else 1]
        f = table_of(history).minimised[rows]
        extent = np.where(np.ptp(f, axis=0) > 0, np.ptp(f, axis=0), 1.0)
        count = (self._budget() - context.ledger.asked) // (
            tuning.PER_ANSWER * (history.x.shape[1] + 3)
        )
        chosen = list[int]()
        gaps = np.full(rows.size, np.inf)
        while len(chosen) < min(max(count, 1), rows.size):
            chosen.append(int(np.argmax(gaps)))
            gaps = np.minimum(gaps, np.linalg.norm((f - f[chosen[-1]]) / extent, axis=1))
        return [
            Rounds(self._cloud(history.x[rows[i]]), descent, f[i], extent / len(chosen))
            for i in chosen
        ]

    def _cloud(self, x: Array) -> Cloud:
        """Scales that were measured count only if the probes stood out of the noise."""
        context = self._context
        descent = self._inner.descent
        scale = context.space.scale
        if descent is not None and self._has_scales:
            scale = descent.whole.scale
        elif is_automatic(context.parts.scale):
            # A small start may be in a small unit, and a cloud can widen more safely than narrow.
            is_open = np.isinf(context.space.upper - context.space.lower) & (x != 0)
            scale = np.where(is_open, np.clip(2 * np.abs(x), scale / 16, scale), scale)
        return Cloud.about(context, x, scale)

    def _best_so_far(self) -> Array:
        best = self._context.ledger.best
        return best.x if best is not None and best.failure is None else self._start.x

    def _has_few_values(self) -> bool:
        """Whether an objective looks like a count, whose repeats often agree by chance."""
        history = self._context.ledger.history
        f = table_of(history).minimised[~history.repeated & np.isfinite(history.f)]
        return any(2 * np.unique(column).size <= column.size for column in f.T)

    def _has_answer(self) -> bool:
        best = self._context.ledger.best
        return best is not None and best.failure is None

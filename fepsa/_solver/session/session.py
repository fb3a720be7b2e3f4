"""What every kind of run shares: ask and tell, the journal, the budget and the other limits."""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import partial
from typing import Any, Self

import numpy as np

from ..._evaluation.history import History
from ..._evaluation.journal.records import Entry
from ..._evaluation.ledger import Ledger, Request
from ..._evaluation.tolerances import Tolerances
from ..._problems.posed import Posed, StartLike
from ..._values.arrays import Array
from ..._values.errors import ProblemError
from ..._values.keys import point_of, points_of, unused_key
from ..._values.options import check_integer
from ..._values.outputs import Outputs
from ..composition import Composition
from ..descent.checked import checked_aggregate
from ..descent.context import Context
from ..results.status import Status
from ..strategies.repeats import Repeats
from ..strategies.strategy import Strategy
from .known import Known
from .progress import Standing
from .replay import Replay
from .run_options import StartOptions, check_start_options
from .start import prepare, warn_user, within_limits

_log = logging.getLogger("fepsa")

_EVALS_PER_VARIABLE = 1000

_FRUITLESS_TURNS = 50
"""After so many turns of the loop that want only pending points, it needs their results."""


class Session(ABC):
    """A subclass chooses the strategy that wants points, and makes the result."""

    def __init__(
        self, parts: Composition, posed: Posed, x0: StartLike | None, options: StartOptions
    ) -> None:
        check_start_options(options)
        self._parts, self._posed, self._options = parts, posed, options
        self._queue: list[Request] = []
        self._awaited: list[Request] = []
        self._came_up_empty = False
        self._status, self._batch_size = Status.RUNNING, 1
        self._reason: str | None = None
        self._is_noisy = bool(options.get("noisy"))
        path = options.get("journal")
        self._replay = None if path is None else Replay(path, options.get("seed"))
        try:
            self._prepare(x0)
        except BaseException:
            self.close()
            raise
        self._max_evals = options.get("max_evals") or _EVALS_PER_VARIABLE * (self._n + 1)
        self._deadline = time.monotonic() + (options.get("max_time") or math.inf)
        self._begin()

    def _prepare(self, x0: StartLike | None) -> None:
        parts, posed, replay, judge = self._parts, self._posed, self._replay, self._posed.judge
        rng = np.random.default_rng(self._options.get("seed") if replay is None else replay.seed)
        known = Known(self._options.get("known"), posed, x0)
        space, starts = prepare(posed.problem, posed.read_start(known.start(x0)), parts, rng)
        self._space, self._n = space, space.lower.size
        entries = known.entries(space, noisy=self._is_noisy)
        tolerances = Tolerances(parts.feasibility_tol)
        if replay is not None:
            replay.claim(posed, space, tolerances)
        history = History(self._n, judge.legend if judge else None)
        history._bounds, history._has_twins = (space.lower, space.upper), known.has_twins
        self._ledger = Ledger(history, partial(checked_aggregate, parts.aggregator), tolerances)
        self._accept({entry.key: entry.outputs for entry in entries})
        self._ledger.commit()
        self._ledger.doubts_known = not known.is_checked and history._widths_are_final
        if x0 is None and (best := self._ledger.best) is not None and best.failure is None:
            starts[0] = best.x
        if posed.limits is not None:
            for x in starts:
                x[:] = within_limits(x, space, posed.limits, rng, was_given=bool(x0))
        self._starts = starts
        self._context = Context(
            parts=parts,
            ledger=self._ledger,
            rng=rng,
            limits=posed.limits,
            choices=judge.variables.choices if judge else np.empty(0, np.intp),
            formulas=lambda: posed.formulas,
            batch_size=lambda: self._batch_size,
            on_generation=self._call_back,
            stop=self._stop,
        )

    def _begin(self) -> None:
        self._strategy = self._choose_strategy(explore=bool(self._options.get("explore")))
        self._repeats: Repeats | None = None
        if self._is_noisy:
            self._repeats = Repeats(self._context, self._strategy, self._max_evals, self._target)
            self._strategy = self._repeats
        self._requests = self._strategy.evolve()
        self._check_target()

    @abstractmethod
    def _choose_strategy(self, *, explore: bool) -> Strategy: ...

    @abstractmethod
    def _headline(self) -> str:
        """What a progress bar says of the objectives."""

    @abstractmethod
    def result(self) -> Any: ...

    @property
    def done(self) -> bool:
        """Whether there is nothing more to ask. Pending points may still be told."""
        return self._status is not Status.RUNNING or self._ledger.asked >= self._max_evals

    def close(self) -> None:
        """Release the journal, if there is one, so that another run may resume from it."""
        if self._replay is not None:
            self._replay.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _sign(self) -> float:
        return self._posed.judge.goal.signs[0] if self._posed.judge else 1.0

    @property
    def _target(self) -> float | None:
        return None if (target := self._options.get("target")) is None else self._sign * target

    @property
    def _step(self) -> float:
        return math.nan if (descent := self._strategy.descent) is None else descent.step

    def _standing(self) -> Standing:
        ledger = self._ledger
        return Standing(ledger.answered, ledger.failures, ledger.best, self._step, self._headline())

    def _pending(self) -> Array:
        return points_of(self._ledger.untold(), self._n)

    def _ask(self, count: int) -> Array:
        check_integer("count", count, 1)
        return self._take(count, batch_size=int(count))

    def _tell(self, x: object, outputs: object) -> None:
        point = self._posed.read_point(x, self._space, self._pending())
        if not self._receive(point[None], [self._posed.read_outputs(outputs)]):
            shown = self._posed.as_asked(point[None])[0]
            warn_user(f"{shown} was told before; its first values are kept")
        self._proceed()

    def _books(self) -> tuple[Ledger, Status]:
        """All that has been told, and why the run has stopped."""
        if self.done or not self._ledger.is_waiting:
            self._commit()
        is_spent = self._status is Status.RUNNING and self.done
        return self._ledger.preview(), Status.MAX_EVALS if is_spent else self._status

    def _take(self, count: int | None, *, batch_size: int) -> Array:
        """Hand out up to `count` points or, with None, all that the loop wants next."""
        self._batch_size = batch_size
        keys = self._dequeue(count)
        while keys and self._replay is not None:
            self._recall(self._replay.read_until(keys))
            if keys := [key for key in keys if not self._ledger.knows(key)]:
                break
            self._proceed()
            keys = self._dequeue(count)
        if not keys:
            self._finish_if_done()
        return points_of(keys, self._n)

    def _dequeue(self, count: int | None) -> list[bytes]:
        if self._is_late():
            self._stop(Status.MAX_TIME)
        if not self._queue and not self.done:
            self._advance()
        if not self._queue and self._came_up_empty:
            self._queue = self._awaited[:count]  # nothing was told since, so they seem lost
        room = 0 if self.done else self._max_evals - self._ledger.asked
        taken = self._queue[: room if count is None else min(count, room)]
        del self._queue[: len(taken)]
        self._came_up_empty = not taken
        self._ledger.note_asked(taken)
        return [request.key for request in taken]

    def _receive(self, xs: Array, outputs: list[Outputs]) -> bool:
        """Judge, note and store finished evaluations, and say whether any was new."""
        told: dict[bytes, Outputs] = {}
        try:
            for x, one in zip(xs, outputs, strict=True):
                key = x.tobytes()
                if self._is_noisy:
                    key = unused_key(x, lambda key: key in told or self._ledger.knows(key))
                told.setdefault(key, self._judged(key, one))
        finally:
            is_new = self._accept(told)
        return is_new

    def _judged(self, key: bytes, outputs: Outputs) -> Outputs:
        if (judge := self._posed.judge) is None:
            return outputs
        try:
            return judge(point_of(key), judge.completed(outputs))
        except ProblemError as flaw:
            if self._replay is not None:  # once the formulas are mended, a run will find it there
                origin = self._ledger.pending.get(key, "told")
                self._replay.store([Entry(key, outputs._replace(failure=str(flaw)), origin)])
            raise

    def _accept(self, told: dict[bytes, Outputs]) -> bool:
        replay, new = self._replay, []
        for key, one in told.items():
            if self._note(key, one if replay is None else replay.vetted(key, one)):
                new.append(Entry(key, one, self._ledger.pending.get(key, "told")))
        if replay is not None:
            replay.store(new)
        return bool(new)

    def _recall(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._note(entry.key, entry.outputs)

    def _note(self, key: bytes, outputs: Outputs) -> bool:
        if self._ledger.knows(key):
            return False
        self._ledger.note_told(key, outputs)
        self._came_up_empty = False
        if self._queue:
            self._queue = [request for request in self._queue if request.key != key]
        return True

    def _proceed(self) -> None:
        """Once all that was asked for is told, go on, so that `done` is up to date."""
        if self._ledger.asked and not self._ledger.is_waiting:
            if self._queue:
                self._commit()
            else:
                self._advance()
        self._finish_if_done()

    def _finish_if_done(self) -> None:
        if self._replay is not None and self.done:
            self._recall(self._replay.read_rest())
            self._replay.store_tolerances()
            if not self._ledger.is_waiting:
                self.close()

    def _advance(self) -> None:
        """Turn the loop until it wants new points, needs pending ones, or ends."""
        self._commit()
        for _ in range(_FRUITLESS_TURNS):
            if self._queue or self._status is not Status.RUNNING:
                return
            wanted = self._turn()
            pending = self._ledger.pending
            self._queue = [request for request in wanted if request.key not in pending]
            self._awaited = [request for request in wanted if request.key in pending]

    def _turn(self) -> list[Request]:
        try:
            while not (wanted := next(self._requests)) and self._status is Status.RUNNING:
                pass
            return wanted if self._status is Status.RUNNING else []
        except StopIteration as end:
            if end.value is Status.ALL_FAILED and self._ledger.is_waiting:
                self._begin()  # untold is not failed, so it begins again
                return list(map(Request._make, self._ledger.pending.items()))
            self._stop(end.value)
            return []
        except BaseException:
            self._stop(Status.INTERRUPTED)
            raise

    def _commit(self) -> None:
        if self._ledger.commit():
            self._check_target()

    def _check_target(self) -> None:
        best, target = self._ledger.best, None if self._ledger.doubts_known else self._target
        if target is None or best is None or (self._repeats and not self._repeats.is_exact):
            return
        if best.feasible and best.f <= target and not self._ledger.tolerances.may_yet_refuse(best):
            self._stop(Status.TARGET)

    def _call_back(self) -> None:
        _log.debug("step %.3g, best %s", self._step, self._ledger.best)
        if (callback := self._options.get("callback")) is not None:
            try:
                answer = callback(self.result())
            except StopIteration:
                answer = True
            if answer is True or answer is np.True_:
                self._stop(Status.CALLBACK)

    def _is_late(self) -> bool:
        return self._ledger.asked > 0 and time.monotonic() >= self._deadline

    def _stop(self, status: Status, reason: str | None = None) -> None:
        if self._status is Status.RUNNING:
            self._status, self._reason = status, reason
            _log.info("stopped (%s) after %d evaluations", status, self._ledger.answered)

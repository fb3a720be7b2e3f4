"""What every kind of run shares: ask and tell, the callback and the limits."""

import logging
import math
import time
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from ..._evaluation.history import History
from ..._evaluation.journal.records import Asked, Place
from ..._evaluation.ledger import Ledger
from ..._values.arrays import Array
from ..._values.keys import points_of
from ..._values.options import check_integer
from ..results.status import Status
from .desk import Desk
from .progress import Standing
from .start import warn_user

_log = logging.getLogger("fepsa")


class Session(Desk):
    """A subclass chooses the strategy that wants points, and makes the result."""

    _deadline = math.inf
    _has_warned = False

    def _open(self, batch_size: int | None = None) -> Self:
        """Go to where the records end. Without `batch_size` the caller asks and tells."""
        book = self._book
        options = self._options
        self._is_manual, book.remembers = (batch_size is None,) * 2
        # These cannot be sure to take the same path again, and must not pay for that.
        all_count = self._is_manual or self._is_noisy or bool(options.get("asynchronous"))
        try:
            self._replay(book.records, batch_size or 1, all_count=all_count)
            self._left_over = self._ledger.untold()[: max(self._max_evals - self._nfev, 0)]
            for row in self._unseen:
                self._take_in(row)
        except BaseException:
            self.close()
            raise
        self._deadline = time.monotonic() + (options.get("max_time") or math.inf)
        self._finish_if_done()
        return self

    @abstractmethod
    def _headline(self) -> str:
        """What a progress bar says of the objectives."""

    @abstractmethod
    def result(self) -> Any: ...

    @property
    def done(self) -> bool:
        """Whether there is nothing more to ask. Pending points may still be told."""
        return self._status is not Status.RUNNING or not (self._room or self._left_over)

    def close(self) -> None:
        """Release the journal, if there is one, so that another run may resume from it."""
        self._book.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _step(self) -> float:
        descent = self._strategy.descent
        return math.nan if descent is None else descent.step

    @property
    def _nfev(self) -> int:
        return self._ledger.answered - self._free

    def _standing(self) -> Standing:
        ledger = self._ledger
        return Standing(self._nfev, ledger.failures, ledger.best, self._step, self._headline())

    def _books(self) -> tuple[Ledger, History, Status]:
        """All that has been told, the history to hand out, and why the run has stopped."""
        if self.done or not self._ledger.is_waiting:
            self._commit()
        is_spent = self._status is Status.RUNNING and self.done
        ledger = self._ledger.preview()
        table = ledger.table.snapshot()
        table.initial_state = self._outset
        table.known_rows = self._outset.rows + self._free if self._free else 0
        history = History(table)
        return ledger, history, Status.MAX_EVALS if is_spent else self._status

    def _ask(self, count: int) -> Array:
        check_integer("count", count, 1)
        return self._take(count, batch_size=int(count))

    def _tell(self, x: object, returned: object, *, replace: bool) -> None:
        (self._correct if replace else self._accept)(x, returned)
        self._finish_if_done()

    def _take(self, count: int | None, *, batch_size: int) -> Array:
        """Hand out up to `count` points or, with None, all that the loop wants next."""
        if self._may_retrace and not self._has_asked:
            self._retrace_known(batch_size)
        self._has_asked = True
        if self._is_late():
            self._stop(Status.MAX_TIME)
        if self._left_over and not self.done:
            keys = self._left_over[:count]
            del self._left_over[: len(keys)]
        else:
            keys = [] if self.done else self._dequeue(count, batch_size)
        if not keys:
            self._finish_if_done()
        return points_of(keys, self._n)

    def _dequeue(self, count: int | None, batch_size: int) -> list[bytes]:
        self._batch_size = batch_size
        self._fill_queue()
        if not self._queue and self._came_up_empty:
            self._queue = self._awaited[:count]  # nothing was told since, so they seem lost
        taken = self._queue[: self._room][:count]
        if self._is_manual:
            self._book.add([Asked(tuple(Place(*one) for one in taken), batch_size)])
        self._came_up_empty = not taken
        self._hand_out(taken)
        return [request.key for request in taken]

    def _finish_if_done(self) -> None:
        if not self.done:
            return
        self._book.store_tolerances(self._ledger.tolerances)
        if not self._ledger.is_waiting:
            self.close()
            if self._repeats and not self._has_warned:
                self._has_warned = True
                doubt = self._repeats.doubt(self._books()[0].history)
                if doubt:
                    warn_user(doubt)

    def _call_back(self) -> None:
        _log.debug("step %.3g, best %s", self._step, self._ledger.best)
        callback = self._options.get("callback")
        if callback is not None and not self._is_quiet:
            try:
                answer = callback(self.result())
            except StopIteration:
                answer = True
            if answer is True or answer is np.True_:
                self._stop(Status.CALLBACK)

    def _is_late(self) -> bool:
        return self._ledger.asked > self._free and time.monotonic() >= self._deadline

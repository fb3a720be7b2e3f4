"""What every kind of run shares: ask and tell, earlier work, and the limits."""

import logging
import math
import time
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

import numpy as np

from ..._evaluation.history import History, Outset
from ..._evaluation.journal.records import Asked, Entry, Place, Record, Rounded
from ..._evaluation.ledger import Ledger
from ..._evaluation.tolerances import Tolerances
from ..._problems.posed import Posed, StartLike
from ..._values.arrays import Array
from ..._values.bounds import read_x0
from ..._values.errors import ProblemError
from ..._values.keys import point_of, points_of, unused_key
from ..._values.options import check_integer
from ..._values.outputs import Outputs
from ..composition import Composition
from ..results.status import Status
from .known import Known, check_constraint_counts
from .logbook import Logbook
from .loop import Loop, leading_known
from .progress import Standing
from .revisions import agree, revise
from .run_options import StartOptions, check_start_options
from .start import warn_user

_log = logging.getLogger("fepsa")


class Session(Loop):
    """A subclass chooses the strategy that wants points, and makes the result."""

    def __init__(
        self, parts: Composition, posed: Posed, x0: StartLike | None, options: StartOptions
    ) -> None:
        check_start_options(options)
        super().__init__(parts, posed, options)
        self._came_up_empty = self._is_quiet = self._has_asked = self._has_warned = False
        self._left_over: list[bytes] = []  # pending from another day, and perhaps forgotten
        self._deadline = math.inf
        self._book = Logbook(options.get("journal"), options.get("seed"))
        try:
            self._read_earlier_work(x0)
        except BaseException:
            self.close()
            raise

    def _read_earlier_work(self, x0: StartLike | None) -> None:
        posed, book = self._posed, self._book
        self._known = Known(self._options.get("known"), posed, x0)
        start = None if x0 is None else read_x0(posed.read_start(x0), posed.problem.bounds)
        self._lay_out(start, book.seed())
        rows = self._known.entries(self._space, noisy=self._is_noisy)
        tolerance = Tolerances(self._parts.feasibility_tol).largest
        book.claim(posed, self._space, tolerance, self._max_evals if self._is_noisy else None)
        self._unseen = revise(book, rows, posed, noisy=self._is_noisy)
        self._doubts_known = self._known.may_lack_constraints([*book.entries, *self._unseen])
        first = leading_known(book.records)
        if len(first) == len(book.records):
            self._set_out(first := first + self._unseen)
            book.add(self._unseen)
            self._unseen = []
        else:
            self._set_out(first)
        self._outset = Outset(len(first), start, book.whole_seed)
        self._may_retrace = bool(rows) and book.path is None and not self._is_noisy

    def _open(self, batch_size: int | None = None) -> Self:
        """Go to where the records end. Without `batch_size` the caller asks and tells."""
        book, options = self._book, self._options
        self._is_manual, book.remembers = (batch_size is None,) * 2
        # These cannot be sure to take the same path again, and must not pay for that.
        all_count = self._is_manual or self._is_noisy or bool(options.get("asynchronous"))
        try:
            self._opening = _told_before_asking(book.records)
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
        return math.nan if (descent := self._strategy.descent) is None else descent.step

    @property
    def _nfev(self) -> int:
        return self._ledger.answered - self._free

    def _standing(self) -> Standing:
        ledger = self._ledger
        return Standing(self._nfev, ledger.failures, ledger.best, self._step, self._headline())

    def _pending(self) -> Array:
        return points_of(self._ledger.untold(), self._n)

    def _books(self) -> tuple[Ledger, History, Status]:
        """All that has been told, the history to hand out, and why the run has stopped."""
        if self.done or not self._ledger.is_waiting:
            self._commit()
        is_spent = self._status is Status.RUNNING and self.done
        history = (ledger := self._ledger.preview()).history._snapshot()
        history._outset = self._outset
        history._known = self._outset.rows + self._free if self._free else 0
        return ledger, history, Status.MAX_EVALS if is_spent else self._status

    def _ask(self, count: int) -> Array:
        check_integer("count", count, 1)
        return self._take(count, batch_size=int(count))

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

    def _retrace_known(self, batch_size: int) -> None:
        """If `known` is the beginning of this very run, go on with all that it had learnt."""
        entries, x0, seed = self._book.entries, self._x0, self._book.whole_seed
        outsets = [Outset(0, x0, seed), Outset(0, point_of(entries[0].key)[None], seed)]
        if theirs := getattr(self._options.get("known"), "_outset", None):
            is_ours = self._options.get("seed") is None or theirs.seed == seed
            outsets = [theirs] if is_ours and theirs.rows < len(entries) else []
        with self._quietly():
            for outset in outsets:
                if x0 is None or (outset.x0 is not None and np.array_equal(x0, outset.x0)):
                    with suppress(ProblemError):  # that start may not suit this problem
                        self._lay_out(outset.x0, self._book.seed(outset.seed))
                        if self._retrace(entries, outset.rows, batch_size):
                            self._outset = outset
                            return
            self._lay_out(x0, self._book.seed())
            self._set_out(entries)
            self._outset = Outset(len(entries), x0, seed)

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """The user has seen these generations and warnings."""
        self._is_quiet = True
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                yield
        finally:
            self._is_quiet = False

    def _tell(self, x: object, returned: object, *, replace: bool) -> None:
        if replace:
            self._correct(x, returned)
            return
        point, asked = self._posed.read_point(x, self._space, self._pending())
        key = self._key_for(point)
        outputs = self._judged(key, self._posed.read_outputs(returned))
        self._confirm_known(outputs)
        shown = self._posed.as_asked(point[None])[0]
        if self._is_noisy and not self._has_asked and self._is_told_again(point, outputs):
            warn_user(
                f"the journal began with these very values at {shown}, so they are not counted "
                "twice; if they are a new measurement, tell them once more"
            )
            return
        if not (is_new := not self._ledger.knows(key)):
            is_expected = asked is not None or self._book.is_stored(key)
            if not (is_expected and agree(self._book.find(key)[1].outputs, outputs)):
                warn_user(
                    f"{shown} was told before; its first values are kept. To correct them, tell "
                    "it with replace=True; if both are measurements, start with noisy=True"
                )
        if not self._has_asked and (is_new or asked is not None):
            self._left_over = []  # the caller knows of the other days' points
        self._take_in(Entry(key, outputs, "told"), asked)
        self._finish_if_done()

    def _is_told_again(self, x: Array, outputs: Outputs) -> bool:
        """A script that is run again tells its earlier data again."""
        for i, entry in enumerate(self._opening):
            if entry.key.startswith(x.tobytes()) and agree(entry.outputs, outputs):
                del self._opening[i]
                return True
        return False

    def _take_in(self, entry: Entry, asked: Array | None = None) -> None:
        """Note and store one evaluation, which answers for the pending point `asked`."""
        ledger, point, records = self._ledger, point_of(entry.key), list[Record]()
        if entry.as_known is not None:
            entry = entry._replace(key=self._key_for(point))
            shown = self._posed.as_asked(point[None])[0]
            asked = self._posed.source_of(shown, self._space, self._pending())
        key = entry.key
        if asked is not None and key not in ledger.untold():
            key = next(one for one in ledger.untold() if one.startswith(asked.tobytes()))
            records.append(Rounded((Place(key), Place(entry.key))))
        if not ledger.knows(entry.key):
            self._check(entry.outputs)
            records.append(entry._replace(origin=ledger.pending.get(key, "told")))
        self._book.add(records, ledger.tolerances)
        self._came_up_empty &= not records
        self._left_over = [one for one in self._left_over if one != key]
        for record in records:
            self._follow(record)

    def _correct(self, x: object, returned: object) -> None:
        """Live through all again with the right values, so that nothing rests on the wrong ones."""
        book, keys = self._book, [entry.key for entry in self._book.entries]
        point, source = self._posed.read_point(x, self._space, points_of(keys, self._n))
        told = self._ledger.history._rounded.get(point.tobytes(), point.tobytes())
        found = [key for key in keys if key.startswith(point_of(told).tobytes())]
        if not found and source is not None:
            found = [key for key in keys if key.startswith(source.tobytes())]
        if not found:
            shown = self._posed.as_asked(point[None])[0]
            raise ProblemError(f"{shown} has no result to replace; tell it without replace=True")
        outputs = self._posed.read_outputs(returned)
        if (judge := self._posed.judge) is not None:
            outputs = judge(point_of(found[-1]), outputs)
        self._check(outputs)
        book.replace(found[-1], outputs)
        with self._quietly():
            self._lay_out(self._x0, book.seed())
            self._set_out(leading_known(book.records))
            self._replay(book.records, 1, all_count=True)
        self._finish_if_done()

    def _confirm_known(self, outputs: Outputs) -> None:
        if self._doubts_known and outputs.failure is None:
            check_constraint_counts(self._ledger.history, outputs)
            self._doubts_known = False

    def _check(self, outputs: Outputs) -> None:
        self._book.check_widths(outputs)
        self._ledger.check(outputs)

    def _key_for(self, x: Array) -> bytes:
        if not self._is_noisy:
            return self._ledger.history._rounded.get(x.tobytes(), x.tobytes())
        return unused_key(x, self._ledger.knows)

    def _receive(self, xs: Array, outputs: list[Outputs]) -> None:
        """Judge, note and store the evaluations of one call."""
        entries = []
        try:
            for x, one in zip(xs, outputs, strict=True):
                self._confirm_known(one := self._judged(key := self._key_for(x), one))
                self._book.check_widths(one)
                if self._note(key, one):
                    entries.append(Entry(key, one, self._ledger.pending.get(key, "told")))
                    self._came_up_empty = False
        finally:
            self._book.add(entries, self._ledger.tolerances)

    def _judged(self, key: bytes, outputs: Outputs) -> Outputs:
        if (judge := self._posed.judge) is None:
            return outputs
        try:
            return judge(point_of(key), judge.completed(outputs))
        except ProblemError as flaw:
            if not self._ledger.knows(key):
                origin = self._ledger.pending.get(key, "told")
                self._book.set_aside(Entry(key, outputs._replace(failure=str(flaw)), origin))
            raise

    def _finish_if_done(self) -> None:
        if not self.done:
            return
        self._book.store_tolerances(self._ledger.tolerances)
        if not self._ledger.is_waiting:
            self.close()
            if self._repeats and not self._has_warned:
                self._has_warned = True
                if doubt := self._repeats.doubt(self._books()[0].history):
                    warn_user(doubt)

    def _call_back(self) -> None:
        _log.debug("step %.3g, best %s", self._step, self._ledger.best)
        if (callback := self._options.get("callback")) is not None and not self._is_quiet:
            try:
                answer = callback(self.result())
            except StopIteration:
                answer = True
            if answer is True or answer is np.True_:
                self._stop(Status.CALLBACK)

    def _is_late(self) -> bool:
        return self._ledger.asked > self._free and time.monotonic() >= self._deadline


def _told_before_asking(records: list[Record]) -> list[Entry]:
    first = next((i for i, one in enumerate(records) if isinstance(one, Asked)), 0)
    return [one for one in records[:first] if isinstance(one, Entry) and one.as_known is None]

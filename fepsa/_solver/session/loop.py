"""Turns a strategy within a budget, and can do so again along the records of earlier work."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import takewhile

import numpy as np

from ..._evaluation.journal.records import Asked, Budget, Entry, Record, Rounded
from ..._evaluation.ledger import Ledger, Request
from ..._evaluation.table import Table
from ..._evaluation.tolerances import Tolerances
from ..._problems.posed import Posed
from ..._values.arrays import Array
from ..._values.outputs import Outputs
from ..composition import Composition
from ..descent.checked import checked_aggregate
from ..descent.context import Context
from ..results.status import Status
from ..strategies.repeats import Repeats
from ..strategies.strategy import Strategy
from .known import Known
from .run_options import Seed, StartOptions
from .start import prepare, within_limits

_log = logging.getLogger("fepsa")

_EVALS_PER_VARIABLE = 1000

_FRUITLESS_TURNS = 50
"""After so many turns of the loop that want only pending points, it needs their results."""


class Loop(ABC):
    """All of its state follows from the start, the seed and the records, so none is stored."""

    _known: Known

    def __init__(self, parts: Composition, posed: Posed, options: StartOptions) -> None:
        self._parts = parts
        self._posed = posed
        self._options = options
        self._is_noisy = bool(options.get("noisy"))
        self._doubts_known = False  # its rows may lack constraints, until a success shows them

    @abstractmethod
    def _choose_strategy(self, *, explore: bool) -> Strategy: ...

    @abstractmethod
    def _call_back(self) -> None: ...

    @property
    def _sign(self) -> float:
        return self._posed.goal.signs[0]

    @property
    def _target(self) -> float | None:
        target = self._options.get("target")
        return None if target is None else self._sign * target

    @property
    def _room(self) -> int:
        """How many more points it may ask for."""
        left = self._max_evals + self._free - self._ledger.asked
        return max(left, 0) if self._status is Status.RUNNING else 0

    def _lay_out(self, x0: Array | None, seed: Seed, known: Sequence[Entry] = ()) -> None:
        """Choose the space and the starts. `x0` is in the solver's coordinates."""
        posed = self._posed
        self._x0 = x0
        self._rng = np.random.default_rng(seed)
        start = posed.read_start(self._known.start(known)) if x0 is None else x0
        self._space, self._starts = prepare(posed.problem, start, self._parts, self._rng)
        self._n = self._space.lower.size
        self._max_evals = self._options.get("max_evals") or _EVALS_PER_VARIABLE * (self._n + 1)

    def _set_out(self, known: Sequence[Entry]) -> None:
        """Open new books with these evaluations, and without x0 begin at the best of them."""
        parts = self._parts
        posed = self._posed
        self._queue: list[Request] = []
        self._awaited: list[Request] = []
        self._status = Status.RUNNING
        self._batch_size = 1
        self._planned = self._max_evals
        self._reason: str | None = None
        self._free = 0  # of the points that it asked for, `known` had so many
        has_twins = self._known.has_twins(known, is_stored=bool(self._options.get("journal")))
        bounds = self._space.lower, self._space.upper
        table = Table(posed.goal.names(self._n), bounds, has_twins=has_twins)
        aggregate = partial(checked_aggregate, parts.aggregator)
        self._ledger = Ledger(table, aggregate, Tolerances(parts.feasibility_tol))
        for entry in known:
            self._note(entry.key, entry.outputs)
        self._ledger.commit()
        if self._x0 is None and (best := self._ledger.best) is not None and best.failure is None:
            self._starts[0] = best.x
        if posed.limits is not None:
            was_given = self._x0 is not None
            for x in self._starts:
                x[:] = within_limits(x, self._space, posed.limits, self._rng, was_given=was_given)
        self._context = Context(
            parts=parts,
            explore=bool(self._options.get("explore")),
            ledger=self._ledger,
            rng=self._rng,
            limits=posed.limits,
            choices=table.names.variables.choices,
            formulas=lambda: posed.goal.formulas,
            batch_size=lambda: self._batch_size,
            on_generation=self._call_back,
            stop=self._stop,
        )
        self._begin()

    def _begin(self) -> None:
        self._strategy = self._choose_strategy(explore=self._context.explore)
        self._repeats: Repeats | None = None
        if self._is_noisy:
            self._strategy = self._repeats = Repeats(
                self._context, self._strategy, lambda: self._planned, self._target
            )
        self._requests = self._strategy.evolve()
        self._check_target()

    def _replay(self, records: Sequence[Record], batch_size: int, *, all_count: bool) -> None:
        """Live through the records again, and take in what it would not have asked for.

        Nothing new is asked before the last record. So a later replay meets each record at the
        same moment, even if they come from runs with other seeds or settings.

        Args:
            all_count: Whether an evaluation that it does not ask for again still spends the budget.
        """
        for record in records:
            self._follow(record, batch_size, all_count=all_count)
        self._planned = self._max_evals

    def _follow(self, record: Record, batch_size: int = 1, *, all_count: bool = False) -> None:
        ledger = self._ledger
        match record:
            case Budget(max_evals):
                self._planned = min(max_evals, self._max_evals)
            case Asked(places, size):
                self._batch_size = size
                self._fill_queue()
                self._hand_out(
                    [Request(p.key, p.origin) for p in places if not ledger.knows(p.key)]
                )
            case Rounded((asked, told)):
                if asked.key in ledger.untold():
                    ledger.note_rounded(asked.key, told.key)
                    self._proceed()
            case Entry(key, outputs, origin) if not ledger.knows(key):
                if origin != "told" and key not in ledger.pending and self._room:
                    self._batch_size = batch_size
                    self._ask_again(Request(key, origin), counts=all_count)
                self._note(key, outputs)
                if record.as_known is not None:
                    self._go_on_from(key)
                self._proceed()

    def _ask_again(self, request: Request, *, counts: bool) -> None:
        """`solve` stores no requests, but it made them in the order of the queue."""
        if not self._ledger.is_waiting:
            self._fill_queue()
        keys = [one.key for one in self._queue[: self._room]]
        if request.key in keys:
            self._hand_out(self._queue[: keys.index(request.key) + 1])
        elif counts and self._room:
            self._hand_out([request])

    def _go_on_from(self, key: bytes) -> None:
        """A run that has converged begins again at a known point that is better."""
        if self._status is Status.CONVERGED:
            self._commit()
            best = self._ledger.best
            if best is not None and best.x.tobytes() == key:
                self._status = Status.RUNNING
                self._starts[0] = best.x
                self._begin()

    def _retrace(self, entries: Sequence[Entry], first: int, batch_size: int) -> bool:
        """Whether the entries from `first` on are what it asks for. They then cost nothing."""
        self._set_out(entries[:first])
        self._batch_size = batch_size
        self._free = len(entries) - first
        for entry in entries[first:]:
            self._fill_queue()
            wanted = [request for request in self._queue if request.key == entry.key]
            if not wanted or not self._room:
                return False
            self._hand_out(wanted)
            self._note(entry.key, entry.outputs)
            self._proceed()
        return True

    def _fill_queue(self) -> None:
        if not self._queue and self._room:
            self._advance()

    def _hand_out(self, requests: list[Request]) -> None:
        keys = {request.key for request in requests}
        self._queue = [request for request in self._queue if request.key not in keys]
        self._ledger.note_asked(requests)

    def _note(self, key: bytes, outputs: Outputs) -> bool:
        if self._ledger.knows(key):
            return False
        self._ledger.note_told(key, outputs)
        if self._queue:
            self._queue = [request for request in self._queue if request.key != key]
        return True

    def _proceed(self) -> None:
        """Once all that was asked for is told, go on, so that the status is up to date."""
        if self._ledger.asked and not self._ledger.is_waiting:
            if self._queue:
                self._commit()
            else:
                self._advance()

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
        best = self._ledger.best
        target = None if self._doubts_known else self._target
        if target is None or best is None or (self._repeats and not self._repeats.seems_exact):
            return
        if best.feasible and best.f <= target and not self._ledger.tolerances.may_yet_refuse(best):
            self._stop(Status.TARGET)

    def _stop(self, status: Status, reason: str | None = None) -> None:
        if self._status is Status.RUNNING:
            self._status = status
            self._reason = reason
            _log.info("stopped (%s) after %d evaluations", status, self._ledger.answered)


def leading_known(records: Iterable[Record]) -> list[Entry]:
    """The rows of `known` with which a run began."""
    leading = takewhile(lambda one: isinstance(one, Entry) and one.as_known is not None, records)
    return [one for one in leading if isinstance(one, Entry)]

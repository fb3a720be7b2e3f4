"""Builds a run's state again from its start, its seed and its records, which alone are stored."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile

import numpy as np

from ..._evaluation.journal.records import Asked, Budget, Entry, Record, Rounded
from ..._evaluation.ledger import Request
from ..._evaluation.table import InitialState
from ..._values.arrays import Array
from ..._values.errors import ProblemError
from ..._values.keys import point_of
from .journal import Journal
from .loop import Loop, Setup
from .queue import Queue
from .run_options import Seed
from .start import Start, prepare

_EVALS_PER_VARIABLE = 1000
"""Times n + 1: the default budget."""


def choose_start(setup: Setup, x0: Array | None, seed: Seed, known: Sequence[Entry] = ()) -> Start:
    """`x0` is in the solver's coordinates."""
    posed = setup.posed
    rng = np.random.default_rng(seed)
    given = posed.read_start(setup.known.start(known)) if x0 is None else x0
    space, points = prepare(posed.problem, given, setup.parts, rng)
    max_evals = setup.options.get("max_evals") or _EVALS_PER_VARIABLE * (space.lower.size + 1)
    return Start(x0, space, points, rng, max_evals)


class Replay:
    """It owns the present `Loop`, and makes a new one whenever the past has changed.

    Args:
        known: The evaluations that the run begins with.

    Attributes:
        initial_state: How the present loop began.
    """

    loop: Loop
    initial_state: InitialState

    def __init__(
        self,
        setup: Setup,
        journal: Journal,
        queue: Queue,
        on_generation: Callable[[], None],
        x0: Array | None,
        known: Sequence[Entry],
    ) -> None:
        self._setup = setup
        self._journal = journal
        self._queue = queue
        self._on_generation = on_generation
        self._is_quiet = False
        self._begin(x0, known)

    def follow_all(self, batch_size: int, *, all_count: bool) -> None:
        """Live through the records again, and take in what it would not have asked for.

        Nothing new is asked before the last record. So a later replay meets each record at the
        same moment, even if they come from runs with other seeds or settings.

        Args:
            all_count: Whether an evaluation that it does not ask for again still spends the budget.
        """
        for record in self._journal.records:
            self.follow(record, batch_size, all_count=all_count)
        self.loop.planned = self.loop.start.max_evals

    def follow(self, record: Record, batch_size: int = 1, *, all_count: bool = False) -> None:
        loop = self.loop
        ledger = loop.ledger
        match record:
            case Budget(max_evals):
                loop.planned = min(max_evals, loop.start.max_evals)
            case Asked(places, size):
                loop.batch_size = size
                loop.fill_queue()
                loop.hand_out([Request(p.key, p.origin) for p in places if not ledger.knows(p.key)])
            case Rounded((asked, told)):
                if asked.key in ledger.untold():
                    ledger.note_rounded(asked.key, told.key)
                    loop.proceed()
            case Entry(key, outputs, origin) if not ledger.knows(key):
                if origin != "told" and key not in ledger.pending and loop.room:
                    loop.batch_size = batch_size
                    self._ask_again(Request(key, origin), counts=all_count)
                loop.note(key, outputs)
                if record.as_known is not None:
                    loop.go_on_from(key)
                loop.proceed()

    def start_over(self) -> None:
        """After a correction, so that nothing rests on the wrong values."""
        with self._quietly():
            self._begin(self.loop.start.x0, leading_known(self._journal.records))
            self.follow_all(1, all_count=True)

    def retrace_known(self, batch_size: int) -> None:
        """If `known` is the beginning of this very run, go on with all that it had learnt."""
        entries = self._journal.entries
        x0 = self.loop.start.x0
        with self._quietly():
            for state in self._possible_beginnings():
                with suppress(ProblemError):  # that start may not suit this problem
                    if self._retraces(state, entries, batch_size):
                        self.initial_state = state
                        return
            self._begin(x0, entries)

    def _begin(self, x0: Array | None, known: Sequence[Entry]) -> None:
        with self._quietly():
            start = choose_start(self._setup, x0, self._journal.seed(), known)
        self.loop = Loop(self._setup, start, known, self._queue, self._report)
        self.initial_state = InitialState(len(known), x0, self._journal.whole_seed)

    def _ask_again(self, request: Request, *, counts: bool) -> None:
        """`solve` stores no requests, but it made them in the order of the queue."""
        loop = self.loop
        if not loop.ledger.is_waiting:
            loop.fill_queue()
        keys = [one.key for one in self._queue.wanted[: loop.room]]
        if request.key in keys:
            loop.hand_out(self._queue.wanted[: keys.index(request.key) + 1])
        elif counts and loop.room:
            loop.hand_out([request])

    def _possible_beginnings(self) -> list[InitialState]:
        """How the run that made `known` may have begun, as far as x0 and the seed allow."""
        entries = self._journal.entries
        x0 = self.loop.start.x0
        seed = self._journal.whole_seed
        theirs = self._setup.known.initial_state
        if theirs is None:
            first = point_of(entries[0].key)[None]
            states = [InitialState(0, x0, seed), InitialState(0, first, seed)]
        else:
            is_ours = self._setup.options.get("seed") is None or theirs.seed == seed
            states = [theirs] if is_ours and theirs.rows < len(entries) else []
        best = self.loop.ledger.best
        if x0 is None or (best and np.array_equal(x0, [best.x])):
            return states  # the best known point is where it would start anyway
        return [one for one in states if one.x0 is not None and np.array_equal(x0, one.x0)]

    def _retraces(self, state: InitialState, entries: Sequence[Entry], batch_size: int) -> bool:
        """Whether the later entries are what a run from this state asks for, at no cost then."""
        known = entries[: state.rows]
        start = choose_start(self._setup, state.x0, self._journal.seed(state.seed), known)
        loop = self.loop = Loop(self._setup, start, known, self._queue, self._report)
        loop.batch_size = batch_size
        loop.free = len(entries) - state.rows
        for entry in entries[state.rows :]:
            loop.fill_queue()
            wanted = [request for request in self._queue.wanted if request.key == entry.key]
            if not wanted or not loop.room:
                return False
            loop.hand_out(wanted)
            loop.note(entry.key, entry.outputs)
            loop.proceed()
        return True

    def _report(self) -> None:
        if not self._is_quiet:
            self._on_generation()

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """The user has seen these generations and warnings."""
        was_quiet = self._is_quiet
        self._is_quiet = True
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                yield
        finally:
            self._is_quiet = was_quiet


def leading_known(records: Iterable[Record]) -> list[Entry]:
    """The rows of `known` with which a run began."""
    leading = takewhile(lambda one: isinstance(one, Entry) and one.as_known is not None, records)
    return [one for one in leading if isinstance(one, Entry)]

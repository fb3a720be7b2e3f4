"""Takes results in: from `known`, the journal, `tell` or an evaluator, and their corrections."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from ..._evaluation.journal.records import Asked, Entry, Place, Record, Rounded
from ..._evaluation.table import InitialState
from ..._evaluation.tolerances import Tolerances
from ..._problems.posed import Posed, StartLike
from ..._values.arrays import Array
from ..._values.bounds import read_x0
from ..._values.errors import ProblemError
from ..._values.keys import point_of, points_of, unused_key
from ..._values.outputs import Outputs
from ..composition import Composition
from .known import Known, check_constraint_counts
from .logbook import Logbook
from .loop import Loop, leading_known
from .revisions import agree, revise
from .run_options import StartOptions, check_start_options
from .start import warn_user


class Desk(Loop):
    """Each result is checked and stored before the loop sees it."""

    def __init__(
        self, parts: Composition, posed: Posed, x0: StartLike | None, options: StartOptions
    ) -> None:
        check_start_options(options)
        super().__init__(parts, posed, options)
        self._came_up_empty = self._is_quiet = self._has_asked = False
        self._left_over: list[bytes] = []  # pending from another day, and perhaps forgotten
        self._book = Logbook(options.get("journal"), options.get("seed"))
        try:
            self._read_earlier_work(x0)
        except BaseException:
            self._book.close()
            raise

    def _read_earlier_work(self, x0: StartLike | None) -> None:
        posed = self._posed
        book = self._book
        self._known = Known(self._options.get("known"), posed, x0)
        start = None if x0 is None else read_x0(posed.read_start(x0), posed.problem.bounds)
        self._lay_out(start, book.seed())
        rows = self._known.entries(self._space, noisy=self._is_noisy)
        tolerance = Tolerances(self._parts.feasibility_tol).largest
        book.claim(posed, self._space, tolerance, self._max_evals if self._is_noisy else None)
        self._unseen = revise(book, rows, posed, noisy=self._is_noisy)
        self._doubts_known = self._known.may_lack_constraints([*book.entries, *self._unseen])
        first = leading_known(book.records)
        new = list[Entry]()
        if len(first) == len(book.records):
            new = self._unseen
            self._unseen = []
        self._begin_anew(first + new)
        book.add(new)
        self._may_retrace = bool(rows) and book.path is None and not self._is_noisy
        self._opening = _told_before_asking(book.records)

    def _begin_anew(self, known: list[Entry]) -> None:
        with self._quietly():
            self._lay_out(self._x0, self._book.seed(), known)
        self._set_out(known)
        self._outset = InitialState(len(known), self._x0, self._book.whole_seed)

    def _retrace_known(self, batch_size: int) -> None:
        """If `known` is the beginning of this very run, go on with all that it had learnt."""
        entries = self._book.entries
        x0 = self._x0
        seed = self._book.whole_seed
        outsets = [InitialState(0, x0, seed), InitialState(0, point_of(entries[0].key)[None], seed)]
        theirs = self._known.initial_state
        if theirs:
            is_ours = self._options.get("seed") is None or theirs.seed == seed
            outsets = [theirs] if is_ours and theirs.rows < len(entries) else []
        best = self._ledger.best
        # The best known point is where it would start anyway.
        given = None if x0 is None or (best and np.array_equal(x0, [best.x])) else x0
        with self._quietly():
            for outset in outsets:
                if given is None or (outset.x0 is not None and np.array_equal(given, outset.x0)):
                    with suppress(ProblemError):  # that start may not suit this problem
                        self._lay_out(
                            outset.x0, self._book.seed(outset.seed), entries[: outset.rows]
                        )
                        if self._retrace(entries, outset.rows, batch_size):
                            self._outset = outset
                            return
            self._x0 = x0
            self._begin_anew(entries)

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

    def _accept(self, x: object, returned: object) -> None:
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
        is_new = not self._ledger.knows(key)
        if not is_new:
            is_expected = asked is not None or self._book.is_stored(key)
            if not (is_expected and agree(self._book.find(key)[1].outputs, outputs)):
                warn_user(
                    f"{shown} was told before; its first values are kept. To correct them, tell "
                    "it with replace=True; if both are measurements, start with noisy=True"
                )
        if not self._has_asked and (is_new or asked is not None):
            self._left_over = []  # the caller knows of the other days' points
        self._take_in(Entry(key, outputs, "told"), asked)

    def _is_told_again(self, x: Array, outputs: Outputs) -> bool:
        """A script that is run again tells its earlier data again."""
        for i, entry in enumerate(self._opening):
            if entry.key.startswith(x.tobytes()) and agree(entry.outputs, outputs):
                del self._opening[i]
                return True
        return False

    def _take_in(self, entry: Entry, asked: Array | None = None) -> None:
        """Note and store one evaluation, which answers for the pending point `asked`."""
        ledger = self._ledger
        point = point_of(entry.key)
        records = list[Record]()
        if entry.as_known is not None:
            entry = entry._replace(key=self._key_for(point))
            shown = self._posed.as_asked(point[None])[0]
            with suppress(ProblemError):  # a row outside the ranges answers for none
                asked = self._posed.read_point(shown, self._space, self._pending())[1]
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
        book = self._book
        keys = [entry.key for entry in self._book.entries]
        point, source = self._posed.read_point(x, self._space, points_of(keys, self._n))
        told = self._ledger.table.told_for.get(point.tobytes(), point.tobytes())
        found = [key for key in keys if key.startswith(point_of(told).tobytes())]
        if not found and source is not None:
            found = [key for key in keys if key.startswith(source.tobytes())]
        if not found:
            shown = self._posed.as_asked(point[None])[0]
            raise ProblemError(f"{shown} has no result to replace; tell it without replace=True")
        outputs = self._posed.read_outputs(returned)
        outputs = self._posed.goal(point_of(found[-1]), outputs)
        self._check(outputs)
        book.replace(found[-1], outputs)
        with self._quietly():
            self._begin_anew(leading_known(book.records))
            self._replay(book.records, 1, all_count=True)

    def _confirm_known(self, outputs: Outputs) -> None:
        if self._doubts_known and outputs.failure is None:
            check_constraint_counts(self._ledger.history, outputs)
            self._doubts_known = False

    def _check(self, outputs: Outputs) -> None:
        self._book.check_widths(outputs)
        self._ledger.check(outputs)

    def _key_for(self, x: Array) -> bytes:
        if not self._is_noisy:
            return self._ledger.table.told_for.get(x.tobytes(), x.tobytes())
        return unused_key(x, self._ledger.knows)

    def _receive(self, xs: Array, outputs: list[Outputs]) -> None:
        """Goal, note and store the evaluations of one call."""
        entries = []
        try:
            for x, one in zip(xs, outputs, strict=True):
                key = self._key_for(x)
                one = self._judged(key, one)
                self._confirm_known(one)
                self._book.check_widths(one)
                if self._note(key, one):
                    entries.append(Entry(key, one, self._ledger.pending.get(key, "told")))
                    self._came_up_empty = False
        finally:
            self._book.add(entries, self._ledger.tolerances)

    def _judged(self, key: bytes, outputs: Outputs) -> Outputs:
        goal = self._posed.goal
        try:
            return goal(point_of(key), goal.completed(outputs))
        except ProblemError as flaw:
            if not self._ledger.knows(key):
                origin = self._ledger.pending.get(key, "told")
                self._book.set_aside(Entry(key, outputs._replace(failure=str(flaw)), origin))
            raise

    def _pending(self) -> Array:
        return points_of(self._ledger.untold(), self._n)


def _told_before_asking(records: list[Record]) -> list[Entry]:
    first = next((i for i, one in enumerate(records) if isinstance(one, Asked)), 0)
    return [one for one in records[:first] if isinstance(one, Entry) and one.as_known is None]

"""A run's records: those of its journal, if it has one, and those that it adds."""

import os
import secrets
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from numbers import Integral
from pathlib import Path
from zlib import crc32

import numpy as np

from ..._evaluation.journal.fields import line
from ..._evaluation.journal.file import JournalFile
from ..._evaluation.journal.fingerprint import Fingerprint
from ..._evaluation.journal.format import Contents
from ..._evaluation.journal.records import (
    REVISED,
    Asked,
    Budget,
    Entry,
    GoalName,
    Header,
    Place,
    Record,
    Rounded,
    entry_fields,
    goal_line,
    header_line,
    note_fields,
    place_fields,
)
from ..._evaluation.tolerances import Tolerances
from ..._problems.posed import Posed
from ..._problems.seeds import Seeds
from ..._values.arrays import Array
from ..._values.errors import JournalError
from ..._values.keys import points_of
from ..._values.outputs import Outputs
from ..._values.space import Space
from .placing import Placing
from .run_options import Seed
from .start import warn_user

CHECK = "check"
"""The origin of a check's points. A resumed run passes over them, and so keeps its answer."""

_REPLACES = {"replaces": True}

_SEED_BITS = 53
"""Any reader of JSON holds an integer of this size exactly."""


class Journal:
    """It stores each record before the run goes on.

    Attributes:
        records: What has happened, in order and in this run's coordinates.
        checked: The journal's evaluations that a check made, which are not among the records.
        remembers: Whether new records join them. Only a run that can be corrected needs that.
        seeds: Those of a simulation that takes one. They are the same in every run on a file.
        whole_seed: The run's seed, unless that is a generator.
    """

    def __init__(self, path: str | os.PathLike[str] | None, seed: Seed) -> None:
        self.records: list[Record] = []
        self.remembers = True
        self._file = None if path is None else JournalFile(Path(path))
        self.path = None if self._file is None else self._file.path
        self._contents = contents = Contents() if self._file is None else self._file.open()
        self._retries = False
        self._goal: GoalName | None = None
        self._generator = seed if isinstance(seed, np.random.Generator) else None
        self._state = None if self._generator is None else self._generator.bit_generator.state
        if isinstance(seed, int | Integral):
            self._seed = int(seed)
        elif contents.header:
            self._seed = contents.header.seed
        else:
            is_open = self._state is None
            self._seed = (
                secrets.randbits(_SEED_BITS) if is_open else crc32(repr(self._state).encode())
            )
        self.seeds = Seeds(contents.header.seed if contents.header else self._seed)
        self.whole_seed = self._seed if self._generator is None else None

    def seed(self, other: int | None = None) -> Seed:
        """The seed as it was at first, or this other."""
        if other is not None or self._generator is None or self._state is None:
            return self._seed if other is None else other
        self._generator.bit_generator.state = self._state
        return self._generator

    @property
    def entries(self) -> list[Entry]:
        return [record for record in self.records if isinstance(record, Entry)]

    def claim(
        self,
        posed: Posed,
        space: Space,
        tolerance: float,
        budget: int | None,
        rows: Sequence[Entry] = (),
    ) -> None:
        """Begin a new journal for this problem, or check that an old one is this problem's.

        Args:
            budget: That of a noisy run, whose path depends on it.
            rows: Those of `known`, which may have outputs that the stored copies lack.
        """
        self._claim_again = partial(self.claim, posed, space, tolerance, budget)
        placing = Placing(space, posed.goal, noisy=budget is not None)
        if self._file is not None:
            self.records = self._claimed(self._file, posed, placing, tolerance, rows)
        self._placing = placing
        self.checked = [entry for entry in self.entries if entry.origin == CHECK]
        self.records = [one for one in self.records if getattr(one, "origin", None) != CHECK]
        budgets = [one.max_evals for one in self.records if isinstance(one, Budget)]
        self._new_budget = None if budgets[-1:] == [budget] else budget
        successes = (entry.outputs for entry in self.entries if entry.outputs.failure is None)
        self._unconfirmed = next(successes, None)
        self._stored = {entry.key for entry in self.entries}
        self._failed = set[bytes]()
        self._last: Entry | None = None
        self._contents = Contents()

    def catch_up(self) -> bool:
        """Read the file again if another run has used it since it was closed, and say so."""
        closed = self._file
        if closed is None or not closed.has_grown:
            return False
        self._file = JournalFile(closed.path)
        try:
            with closing(self._file):
                self._contents = self._file.open()
                self._claim_again()
        except BaseException:
            self._file = closed
            raise
        if self._retries:
            self.forget_failures()
        return True

    def forget_failures(self) -> None:
        """Go on as if they had never been asked for. The file keeps each until it is retried."""
        self._retries = True
        failed = set[bytes]()
        unasked = set[bytes]()
        kept = []
        for record in reversed(self.records):  # a request stands before its result
            match record:
                case Entry(key, outputs, as_known=None) if outputs.failure is not None:
                    failed.add(key)
                    unasked.add(key)
                    continue
                case Rounded((asked, told)) if told.key in failed:
                    unasked.add(asked.key)
                    continue
                case Asked(places, size):
                    record = Asked(tuple(one for one in places if one.key not in unasked), size)
            kept.append(record)
        self.records = kept[::-1]
        self._failed = failed

    def _claimed(
        self,
        file: JournalFile,
        posed: Posed,
        placing: Placing,
        tolerance: float,
        rows: Sequence[Entry],
    ) -> list[Record]:
        space = placing.space
        ours = Fingerprint.of(posed, space)
        records = self._contents.records
        goal = posed.goal
        if goal.identity is not None:
            self._goal = GoalName(goal.identity, goal.objectives, goal.signs, goal.shows_outputs)
        header = self._contents.header
        if header is None:
            file.append(header_line(Header(ours, self._seed, tolerance, self._goal)))
            self._noted = np.array(tolerance)
            return []
        theirs = header.problem
        difference = ours.difference_from(theirs)
        if difference:
            raise self._foreign(difference)
        self._noted = self._contents.tolerances
        if self._goal is not None:
            is_new = self._goal != self._contents.goal
            placed = placing.place(records, rows, is_new_goal=is_new)
            records = placed.records
            if placed.account:
                warn_user(f"the journal {self.path}: {placed.account}")
            if placed.verdicts is not None:
                file.append(goal_line(self._goal, placed.verdicts))
                self._noted = np.array(header.feasibility_tol)
        # Rows of `known`, and those of named variables whose ranges changed, may lie outside.
        # The corners of tolerances may lie off the grid.
        own = (one for one in records if isinstance(one, Entry) and one.as_known is None)
        xs = points_of(
            (one.key for one in own if self._goal is None and one.origin != CHECK), space.lower.size
        )
        for x in xs[(space.project(xs) != xs).any(axis=1)]:
            raise self._foreign(f"its point {x.tolist()} is outside the bounds or off the grid")
        if theirs.name != ours.name:
            warn_user(
                f"the journal {self.path} was begun for {theirs.name}, and its values are now "
                f"taken for those of {ours.name}; if that is another problem, stop and give it a "
                "journal of its own"
            )
        return records

    def check_widths(self, outputs: Outputs) -> None:
        """The first new success shows whether the journal has as many constraints."""
        stored = self._unconfirmed
        if stored is not None and outputs.failure is None:
            theirs = (stored.c.size, stored.c_eq.size)
            ours = (outputs.c.size, outputs.c_eq.size)
            if theirs != ours:
                raise self._foreign(
                    f"it has {theirs[0]} inequalities and {theirs[1]} equalities, "
                    f"and this one {ours[0]} and {ours[1]}"
                )
            self._unconfirmed = None

    def add(self, records: Sequence[Record], tolerances: Tolerances | None = None) -> None:
        if self._file is not None and records:
            noted = list(records)
            last = noted[-1]
            if isinstance(last, Entry):
                self._last = last
                noted[-1] = last._replace(tolerances=self._unnoted_tolerances(last, tolerances))
            self._write([fields for one in noted for fields in self._lines(one)])
        if self.remembers:
            self.records += records

    def set_aside(self, entry: Entry) -> None:
        """Store what the goal cannot judge. Once the formulas are mended, a run finds it there."""
        self._write([self._fields(entry)])

    def change(self, corrected: Sequence[Entry], withdrawn: Sequence[bytes] = ()) -> None:
        """Correct evaluations, of which the last with each key counts, and withdraw others."""
        corrected = [one._replace(tolerances=None) for one in corrected]
        lines = [self._fields(one) | _REPLACES for one in corrected]
        self._write(lines + list(map(self._withdrawal, withdrawn)))
        changes = {one.key: one for one in corrected} | dict.fromkeys(withdrawn)
        each = (
            changes.get(one.key, one) if isinstance(one, Entry) else one for one in self.records
        )
        self.records = [one for one in each if one is not None]
        if corrected:
            self._last = corrected[-1]

    def find(self, key: bytes) -> Entry:
        return next(one for one in self.entries if one.key == key)

    def is_stored(self, key: bytes) -> bool:
        """Whether the journal had it when it was opened."""
        return key in self._stored

    def store_tolerances(self, tolerances: Tolerances) -> None:
        """If they changed after the last evaluation, repeat its line with them."""
        if self._last and (ours := self._unnoted_tolerances(self._last, tolerances)) is not None:
            self._write([self._fields(self._last._replace(tolerances=ours))])

    def _write(self, lines: list[dict[str, object]]) -> None:
        if self._file is None or not lines:
            return
        if any("x" not in one or "replaces" in one for one in lines):  # more than evaluations
            self._file.raise_version(REVISED)
        if self._new_budget is not None and "known" not in lines[0]:
            lines[0]["max_evals"] = int(self._new_budget)
            self.records.append(Budget(self._new_budget))
            self._new_budget = None
        self._file.append(b"".join(line(**one) for one in lines))

    def _lines(self, record: Record) -> list[dict[str, object]]:
        """Those of a new record. The result of a retry displaces the stored failure."""
        fields = self._fields(record)
        if not isinstance(record, Entry) or record.key not in self._failed:
            return [fields]
        self._failed.remove(record.key)
        if self.remembers:  # a replay of ask and tell must find it beside its first request
            return [fields | _REPLACES]
        return [self._withdrawal(record.key), fields]  # and that of `solve` in its turn

    def _withdrawal(self, key: bytes) -> dict[str, object]:
        return {"withdrawn": place_fields(self._placing.in_file(Place(key)))}

    def _fields(self, record: Record) -> dict[str, object]:
        if isinstance(record, Entry):
            return entry_fields(self._placing.in_file(record), self._goal)
        assert isinstance(record, Asked | Rounded)
        return note_fields(record._replace(places=tuple(map(self._placing.in_file, record.places))))

    def _unnoted_tolerances(self, entry: Entry, tolerances: Tolerances | None) -> Array | None:
        if tolerances is None or self._file is None:
            return None
        ours = tolerances.values
        theirs = self._noted
        if not ours.ndim:
            if entry.outputs.failure is not None:  # it does not show how many constraints there are
                return None
            ours = np.full(entry.outputs.c.size + entry.outputs.c_eq.size, ours)
        if theirs.shape in ((), ours.shape) and np.all(ours == theirs):
            return None
        self._noted = ours
        return ours

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _foreign(self, difference: str) -> JournalError:
        return JournalError(f"{self.path} is the journal of another problem: {difference}")

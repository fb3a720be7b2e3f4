"""A run's records: those of its journal, if it has one, and those that it adds."""

import os
import secrets
from collections.abc import Iterator, Sequence
from numbers import Integral
from pathlib import Path

import numpy as np

from ..._evaluation.earlier import Earlier, adopt
from ..._evaluation.journal.fields import line
from ..._evaluation.journal.file import JournalFile
from ..._evaluation.journal.fingerprint import Fingerprint
from ..._evaluation.journal.format import Contents
from ..._evaluation.journal.records import (
    REVISED,
    UNUSABLE,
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
from ..._problems.goals.goal import Goal
from ..._problems.posed import Posed
from ..._problems.scipy_forms import HARD_IS_VIOLATED
from ..._values.arrays import Array
from ..._values.errors import JournalError
from ..._values.keys import key_of, point_of, points_of, repeat_of
from ..._values.outputs import Outputs
from ..._values.space import Space
from ..._values.variables import Label
from .run_options import Seed
from .start import warn_user

CHECK = "check"
"""The origin of a check's points. A resumed run passes over them, and so keeps its answer."""

_SEED_BITS = 53
"""Any reader of JSON holds an integer of this size exactly."""


class Journal:
    """It stores each record before the run goes on.

    Attributes:
        records: What has happened, in order and in this run's coordinates.
        checked: The journal's evaluations that a check made, which are not among the records.
        remembers: Whether new records join them. Only a run that can be corrected needs that.
        whole_seed: The run's seed, unless that is a generator.
    """

    def __init__(self, path: str | os.PathLike[str] | None, seed: Seed) -> None:
        self.records: list[Record] = []
        self.remembers = True
        self._file = None if path is None else JournalFile(Path(path))
        self.path = None if self._file is None else self._file.path
        self._contents = contents = Contents() if self._file is None else self._file.open()
        self._noted = contents.tolerances
        self._last: Entry | None = None
        self._goal: GoalName | None = None
        self._generator = seed if isinstance(seed, np.random.Generator) else None
        self._state = None if self._generator is None else self._generator.bit_generator.state
        if isinstance(seed, int | Integral):
            self._seed = int(seed)
        else:
            self._seed = contents.header.seed if contents.header else secrets.randbits(_SEED_BITS)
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

    def claim(self, posed: Posed, space: Space, tolerance: float, budget: int | None) -> None:
        """Begin a new journal for this problem, or check that an old one is this problem's.

        Args:
            budget: That of a noisy run, whose path depends on it.
        """
        self._labels_of = posed.goal.labels
        if self._file is not None:
            self.records = self._claimed(self._file, posed, space, tolerance)
        self.checked = [entry for entry in self.entries if entry.origin == CHECK]
        self.records = [one for one in self.records if getattr(one, "origin", None) != CHECK]
        budgets = [one.max_evals for one in self.records if isinstance(one, Budget)]
        self._new_budget = None if budgets[-1:] == [budget] else budget
        successes = (entry.outputs for entry in self.entries if entry.outputs.failure is None)
        self._unconfirmed = next(successes, None)
        self._stored = len(self.records)
        self._contents = Contents()

    def _claimed(
        self, file: JournalFile, posed: Posed, space: Space, tolerance: float
    ) -> list[Record]:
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
        if self._goal is not None:
            records = list(_placed(records, self._judged_anew(header, space, goal), space, goal))
        # Rows of `known`, and those of named variables whose ranges changed, may lie outside.
        own = (one for one in records if isinstance(one, Entry) and one.as_known is None)
        xs = points_of((one.key for one in own if self._goal is None), space.lower.size)
        for x in xs[(space.project(xs) != xs).any(axis=1)]:
            raise self._foreign(f"its point {x.tolist()} is outside the bounds or off the grid")
        if theirs.name != ours.name:
            warn_user(
                f"the journal {self.path} was begun for {theirs.name}, and its values are now "
                f"taken for those of {ours.name}; if that is another problem, stop and give it a "
                "journal of its own"
            )
        return records

    def _judged_anew(self, header: Header, space: Space, goal: Goal) -> list[Entry | None]:
        """The entries by this run's goal and ranges. If their verdicts change, the file says so."""
        assert self._goal is not None
        assert self._file is not None
        entries = self._contents.entries
        is_new = self._goal != self._contents.goal

        def earlier(entry: Entry) -> Earlier:
            outputs: Outputs | str = entry.outputs
            if is_new and entry.outputs.failure == HARD_IS_VIOLATED:
                outputs = "a constraint with other limits was violated"
            return Earlier(entry.labels or {}, outputs, point_of(entry.key), entry.origin)

        adoption = adopt(map(earlier, entries), space, goal, repeats=True)
        if adoption.refusals:
            warn_user(f"the journal {self.path}: {adoption.account()}")
        pairs = list(zip(entries, adoption.each, strict=True))
        if is_new or any(new and new.outputs.failure != old.outputs.failure for old, new in pairs):
            verdicts = (
                new.outputs if new else _unjudged(old.outputs) if is_new else old.outputs
                for old, new in pairs
            )
            self._file.append(goal_line(self._goal, verdicts))
            self._noted = np.array(header.feasibility_tol)
        return adoption.each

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
            lines = list(records)
            last = lines[-1]
            if isinstance(last, Entry):
                self._last = last
                lines[-1] = last._replace(tolerances=self._unnoted_tolerances(last, tolerances))
            is_plain = all(isinstance(one, Entry) for one in lines)
            self._write(list(map(self._fields, lines)), is_plain=is_plain)
        if self.remembers:
            self.records += records

    def set_aside(self, entry: Entry) -> None:
        """Store what the goal cannot judge. Once the formulas are mended, a run finds it there."""
        self._write([self._fields(entry)], is_plain=True)

    def replace(self, key: bytes, outputs: Outputs, *, is_known: bool = False) -> None:
        index, old = self.find(key)
        new = old._replace(outputs=outputs, as_known=outputs if is_known else old.as_known)
        self._write([{**self._fields(new._replace(tolerances=None)), "replaces": True}])
        self.records[index] = self._last = new

    def withdraw(self, key: bytes) -> None:
        self._write([{"withdrawn": place_fields(Place(key, labels=self._labels(key)))}])
        del self.records[self.find(key)[0]]
        self._stored -= 1

    def find(self, key: bytes) -> tuple[int, Entry]:
        """An evaluation, and its place among the records."""
        records = enumerate(self.records)
        return next((i, one) for i, one in records if isinstance(one, Entry) and one.key == key)

    def is_stored(self, key: bytes) -> bool:
        """Whether the journal had it when it was opened."""
        return self.find(key)[0] < self._stored

    def store_tolerances(self, tolerances: Tolerances) -> None:
        """If they changed after the last evaluation, repeat its line with them."""
        if self._last and (ours := self._unnoted_tolerances(self._last, tolerances)) is not None:
            self._write([self._fields(self._last._replace(tolerances=ours))], is_plain=True)

    def _write(self, lines: list[dict[str, object]], *, is_plain: bool = False) -> None:
        if self._file is None:
            return
        if not is_plain:
            self._file.raise_version(REVISED)
        if self._new_budget is not None and "known" not in lines[0]:
            lines[0]["max_evals"] = int(self._new_budget)
            self.records.append(Budget(self._new_budget))
            self._new_budget = None
        self._file.append(b"".join(line(**one) for one in lines))

    def _fields(self, record: Record) -> dict[str, object]:
        if isinstance(record, Entry):
            return entry_fields(record._replace(labels=self._labels(record.key)), self._goal)
        assert isinstance(record, Asked | Rounded)
        places = tuple(one._replace(labels=self._labels(one.key)) for one in record.places)
        return note_fields(record._replace(places=places))

    def _labels(self, key: bytes) -> dict[str, Label] | None:
        return self._labels_of(point_of(key))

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


def _placed(
    records: list[Record], adopted: list[Entry | None], space: Space, goal: Goal
) -> Iterator[Record]:
    """The records in this run's coordinates, without the points that it cannot take."""

    def moved(place: Place) -> Iterator[Place]:
        row = Earlier(place.labels or {}, Outputs.failed(UNUSABLE), point_of(place.key))
        for entry in adopt([row], space, goal, repeats=True).entries:
            x = point_of(entry.key)
            if np.array_equal(x, space.project(x)):
                yield place._replace(key=key_of(x, repeat_of(place.key)))

    entries = iter(adopted)
    for record in records:
        if isinstance(record, Entry):
            entry = next(entries)
            if entry:
                yield entry._replace(as_known=record.as_known)
        elif isinstance(record, Budget):
            yield record
        else:
            yield record._replace(places=tuple(new for one in record.places for new in moved(one)))


def _unjudged(outputs: Outputs) -> Outputs:
    """The reason of a failed simulation stays, and any other verdict was the old goal's."""
    return Outputs.failed(outputs.failure if outputs.raw is None and outputs.failure else UNUSABLE)

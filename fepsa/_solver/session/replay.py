"""A run's side of its journal: what is stored answers first, and what is new is stored."""

import os
import secrets
from collections import deque
from collections.abc import Iterable, Iterator
from numbers import Integral
from pathlib import Path

import numpy as np

from ..._evaluation.earlier import Earlier, adopt
from ..._evaluation.journal.file import JournalFile
from ..._evaluation.journal.fingerprint import Fingerprint
from ..._evaluation.journal.records import (
    UNUSABLE,
    Entry,
    GoalName,
    Header,
    entry_line,
    goal_line,
    header_line,
)
from ..._evaluation.tolerances import Tolerances
from ..._problems.goals.judge import Judge
from ..._problems.posed import Posed
from ..._problems.scipy_forms import HARD_IS_VIOLATED
from ..._values.arrays import Array
from ..._values.errors import JournalError
from ..._values.grid import ON_GRID
from ..._values.keys import point_of, points_of
from ..._values.outputs import Outputs
from ..._values.space import Space
from .run_options import Seed
from .start import warn_user

_SEED_BITS = 53
"""Any reader of JSON holds an integer of this size exactly."""


class Replay:
    """A resumed run is run again from its start, and reads the journal forwards as it asks.

    Nothing is evaluated until the file is read to its end, so whatever is appended follows all
    that this run had read by then. A later resume thus meets each line at the same moment, even
    where the lines come from runs with other seeds or settings.
    """

    def __init__(self, path: str | os.PathLike[str], seed: Seed) -> None:
        self._file = JournalFile(Path(path))
        self._contents = contents = self._file.open()
        self._header, self._noted = contents.header, contents.tolerances
        self._last: Entry | None = None
        self._goal: GoalName | None = None
        if self._header is not None:
            self._default_seed = self._header.seed
        elif isinstance(seed, int | Integral):
            self._default_seed = int(seed)
        else:
            self._default_seed = secrets.randbits(_SEED_BITS)
        self.seed = self._default_seed if seed is None else seed

    def claim(self, posed: Posed, space: Space, tolerances: Tolerances) -> None:
        """Begin a new journal for this problem, or check that an old one is this problem's."""
        ours, self._tolerances = Fingerprint.of(posed, space), tolerances
        entries, self._judge = self._contents.entries, posed.judge
        if (judge := posed.judge) is not None:
            goal = judge.goal
            self._goal = GoalName(
                goal.identity, judge.legend.objectives, goal.signs, goal.shows_outputs
            )
        if self._header is None:
            header = Header(ours, self._default_seed, tolerances.largest, self._goal)
            self._file.append(header_line(header))
            self._noted = np.array(tolerances.largest)
        else:
            if difference := ours.difference_from(theirs := self._header.problem):
                raise self._foreign(difference)
            if judge is not None:
                entries = self._judged_anew(entries, space, judge)
            xs = points_of((entry.key for entry in entries), space.lower.size)
            is_asked = np.array([one.origin != "told" and not judge for one in entries], bool)
            allowed = np.where(is_asked[:, None], space.project(xs), space._grid.round(xs))
            for x in xs[(np.abs(allowed - xs) > ON_GRID * space.granularity).any(axis=1)]:
                raise self._foreign(f"its point {x.tolist()} is outside the bounds or off the grid")
            if theirs.name != ours.name:
                warn_user(
                    f"the journal {self._file.path} was begun for {theirs.name}, and its values "
                    f"are now taken for those of {ours.name}; if that is another problem, stop and "
                    "give it a journal of its own"
                )
        self._unread = deque(entries)
        self._stored = {entry.key: entry.outputs for entry in entries}
        successes = (outputs for outputs in self._stored.values() if outputs.failure is None)
        self._unconfirmed = next(successes, None)

    def _judged_anew(self, entries: list[Entry], space: Space, judge: Judge) -> list[Entry]:
        """The entries by this run's goal and ranges. If their verdicts change, the file says so."""
        assert self._goal is not None
        assert self._header is not None
        is_new = self._goal != self._contents.goal

        def earlier(entry: Entry) -> Earlier:
            outputs: Outputs | str = entry.outputs
            if is_new and entry.outputs.failure == HARD_IS_VIOLATED:
                outputs = "a constraint with other limits was violated"
            return Earlier(entry.labels or {}, outputs, point_of(entry.key), entry.origin)

        adoption = adopt(map(earlier, entries), space, judge, repeats=True)
        if adoption.refusals:
            warn_user(f"the journal {self._file.path}: {adoption.account()}")
        pairs = list(zip(entries, adoption.each, strict=True))
        if is_new or any(new and new.outputs.failure != old.outputs.failure for old, new in pairs):
            verdicts = (
                new.outputs if new else _unjudged(old.outputs) if is_new else old.outputs
                for old, new in pairs
            )
            self._file.append(goal_line(self._goal, verdicts))
            self._noted = np.array(self._header.feasibility_tol)
        return adoption.entries

    def read_until(self, keys: Iterable[bytes]) -> Iterator[Entry]:
        """The next entries, up to the last of these points or the end of the file."""
        missing = set(keys)
        while missing and self._unread:
            yield (entry := self._unread.popleft())
            missing.discard(entry.key)

    def read_rest(self) -> Iterator[Entry]:
        while self._unread:
            yield self._unread.popleft()

    def vetted(self, key: bytes, outputs: Outputs) -> Outputs:
        """The values to keep for a point: the stored ones, if it is told a second time."""
        if (stored := self._unconfirmed) is not None and outputs.failure is None:
            theirs, ours = (stored.c.size, stored.c_eq.size), (outputs.c.size, outputs.c_eq.size)
            if theirs != ours:
                raise self._foreign(
                    f"it has {theirs[0]} inequalities and {theirs[1]} equalities, "
                    f"and this one {ours[0]} and {ours[1]}"
                )
            self._unconfirmed = None
        return self._stored.get(key, outputs)

    def store(self, entries: Iterable[Entry]) -> None:
        if new := [entry for entry in entries if entry.key not in self._stored]:
            self._last = new[-1]
            new[-1] = new[-1]._replace(tolerances=self._unnoted_tolerances(new[-1]))
            self._file.append(b"".join(map(self._line, new)))

    def store_tolerances(self) -> None:
        """If they changed after the last evaluation, repeat its line with them."""
        if self._last and (tolerances := self._unnoted_tolerances(self._last)) is not None:
            self._file.append(self._line(self._last._replace(tolerances=tolerances)))

    def _line(self, entry: Entry) -> bytes:
        labels = self._judge.variables.labels(point_of(entry.key)) if self._judge else None
        return entry_line(entry._replace(labels=labels), self._goal)

    def _unnoted_tolerances(self, entry: Entry) -> Array | None:
        ours, theirs = self._tolerances.values, self._noted
        if not ours.ndim:
            if entry.outputs.failure is not None:  # it does not show how many constraints there are
                return None
            ours = np.full(entry.outputs.c.size + entry.outputs.c_eq.size, ours)
        if theirs.shape in ((), ours.shape) and np.all(ours == theirs):
            return None
        self._noted = ours
        return ours

    def close(self) -> None:
        self._file.close()

    def _foreign(self, difference: str) -> JournalError:
        return JournalError(f"{self._file.path} is the journal of another problem: {difference}")


def _unjudged(outputs: Outputs) -> Outputs:
    """The reason of a failed simulation stays, and any other verdict was the old goal's."""
    return Outputs.failed(outputs.failure if outputs.raw is None and outputs.failure else UNUSABLE)

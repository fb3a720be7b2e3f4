"""Converts between a journal's records by name and a run's, whose goal and ranges may be others."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ..._evaluation.earlier import Earlier, adopt
from ..._evaluation.journal.records import UNUSABLE, Budget, Entry, Place, Record
from ..._evaluation.sameness import agree, is_same_value
from ..._problems.goals.goal import Goal
from ..._problems.scipy_forms import HARD_IS_VIOLATED
from ..._values.keys import key_of, point_of, repeat_of, unused_key
from ..._values.outputs import Outputs
from ..._values.space import Space
from ..._values.variables import Label

_Point = TypeVar("_Point", Entry, Place)


class Placed(NamedTuple):
    """The records that a run can use.

    Attributes:
        verdicts: What its goal makes of each stored evaluation, unless the file says so already.
        account: Why some cannot be used, if there are any.
    """

    records: list[Record]
    verdicts: list[Outputs] | None
    account: str


class Placing:
    """The file knows an evaluation by its variables and its count, and the run by its key.

    The run does not count the evaluations that it cannot use. Under noise the file's counts skip
    theirs, so that a new replicate never takes the place of an old one.
    """

    def __init__(self, space: Space, goal: Goal, *, noisy: bool) -> None:
        self.space = space
        self._goal = goal
        self._is_noisy = noisy
        self._stored: dict[bytes, Entry] = {}
        self._unusable: dict[object, list[int]] = {}

    def place(self, records: list[Record], rows: Sequence[Entry], *, is_new_goal: bool) -> Placed:
        entries = [one for one in records if isinstance(one, Entry)]
        earlier = self._as_earlier(entries, rows, is_new_goal=is_new_goal)
        adoption = adopt(earlier, self.space, self._goal, repeats=True)
        verdicts = []
        has_changed = is_new_goal
        for old, new in zip(entries, adoption.each, strict=True):
            if new is None:
                self._unusable.setdefault(_design(old.labels), []).append(repeat_of(old.key))
                verdicts.append(_unjudged(old.outputs) if is_new_goal else old.outputs)
            else:
                verdicts.append(new.outputs)
                has_changed = has_changed or not _is_same_verdict(old.outputs, new.outputs)
        placed = list(self._in_run(records, iter(adoption.each)))
        account = adoption.account() if None in adoption.each else ""
        return Placed(placed, verdicts if has_changed else None, account)

    def in_file(self, point: _Point) -> _Point:
        """With the variables and the count under which the file holds it, or will."""
        x = point_of(point.key)
        stored = self._stored.get(point.key)
        if stored is not None:
            return point._replace(key=key_of(x, repeat_of(stored.key)), labels=stored.labels)
        labels = self._goal.labels(x)
        repeat = repeat_of(point.key)
        for taken in sorted(self._unusable.get(_design(labels), ())) if self._is_noisy else ():
            repeat += taken <= repeat
        return point._replace(key=key_of(x, repeat), labels=labels)

    def _repeat_in_run(self, point: Entry | Place) -> int:
        repeat = repeat_of(point.key)
        return repeat - sum(one < repeat for one in self._unusable.get(_design(point.labels), ()))

    def _as_earlier(
        self, entries: list[Entry], rows: Sequence[Entry], *, is_new_goal: bool
    ) -> Iterator[Earlier]:
        """An entry that lacks an output gets it from its row, if the table has gained a column."""
        needs = self._goal.needs
        rows_at = defaultdict(list)
        for row in rows if entries else ():
            if row.outputs.raw is not None:
                rows_at[_design(self._goal.labels(point_of(row.key)))].append(row.outputs)
        for entry in entries:
            outputs: Outputs | str = entry.outputs
            raw = entry.outputs.raw
            if is_new_goal and entry.outputs.failure == HARD_IS_VIOLATED:
                outputs = "a constraint with other limits was violated"
            elif raw is not None and not raw.keys() >= set(needs):
                there = rows_at[_design(entry.labels)]
                original = entry.as_known or entry.outputs
                copy = next((i for i, one in enumerate(there) if agree(one, original, needs)), None)
                if copy is not None:
                    outputs = entry.outputs._replace(raw={**(there.pop(copy).raw or {}), **raw})
            yield Earlier(entry.labels or {}, outputs, point_of(entry.key), entry.origin)

    def _in_run(self, records: list[Record], adopted: Iterator[Entry | None]) -> Iterator[Record]:
        for record in records:
            if isinstance(record, Entry):
                entry = next(adopted)
                if entry is not None:
                    x = point_of(entry.key)
                    key = unused_key(x, self._stored.__contains__, self._repeat_in_run(record))
                    self._stored[key] = record
                    outputs = entry.outputs._replace(seed=record.outputs.seed)
                    yield record._replace(key=key, outputs=outputs, tolerances=None)
            elif isinstance(record, Budget):
                yield record
            else:
                places = (new for one in record.places for new in self._if_allowed(one))
                yield record._replace(places=tuple(places))

    def _if_allowed(self, place: Place) -> Iterator[Place]:
        row = Earlier(place.labels or {}, Outputs.failed(UNUSABLE), point_of(place.key))
        for entry in adopt([row], self.space, self._goal, repeats=True).entries:
            x = point_of(entry.key)
            if np.array_equal(x, self.space.project(x)):
                yield place._replace(key=key_of(x, self._repeat_in_run(place)))


def _design(labels: Mapping[str, Label] | None) -> object:
    return frozenset((labels or {}).items())


def _is_same_verdict(old: Outputs, new: Outputs) -> bool:
    """The same formulas give other values if a catalogue has other numbers."""
    before, now = (
        np.hstack([one.f if one.objectives is None else one.objectives, one.c, one.c_eq])
        for one in (old, new)
    )
    return old.failure == new.failure and (new.failure is not None or is_same_value(before, now))


def _unjudged(outputs: Outputs) -> Outputs:
    """The reason of a failed simulation stays, and any other verdict was the old goal's."""
    return Outputs.failed(outputs.failure if outputs.raw is None and outputs.failure else UNUSABLE)

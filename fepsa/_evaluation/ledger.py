"""The books of ask and tell: what was asked for, what was told, and what is best."""

import copy
import math
from collections.abc import Iterable
from typing import NamedTuple

from .._values.arrays import Array
from .._values.keys import point_of, points_of, repeat_of
from .._values.outputs import Outputs
from .._values.point import Point, rank
from .history import History
from .sameness import as_stored
from .table import Aggregate, Table
from .tolerances import Tolerances

PROBE = "probe"
FAR_PROBE = "far probe"
"""The origin of a point that nobody asked to go to, where an arithmetic error is only a failure."""


class Request(NamedTuple):
    """A point to evaluate, as its key, and what proposed it."""

    key: bytes
    origin: str

    @classmethod
    def each(cls, xs: Iterable[Array], origin: str) -> list["Request"]:
        return [cls(x.tobytes(), origin) for x in xs]


class Ledger:
    """Results wait here, and enter the history in the order of asking and not of telling."""

    def __init__(self, table: Table, aggregate: Aggregate, tolerances: Tolerances) -> None:
        self.table = table
        self.history = History(table)
        self.aggregate = aggregate
        self.tolerances = tolerances
        self.asked = 0
        self.answered = 0
        """How many of those asked for were told, whether or not they are in the history yet."""
        self.failures = 0
        self.best: Point | None = None
        self.pending: dict[bytes, str] = {}
        self._told: dict[bytes, Outputs] = {}
        self._untold = 0
        self._committed = 0

    @property
    def is_waiting(self) -> bool:
        return self._untold > 0

    def knows(self, key: bytes) -> bool:
        return self.table.told_for.get(key, key) in self._told or self.table.row_of(key) is not None

    def untold(self) -> list[bytes]:
        return [key for key in self.pending if key not in self._told]

    def split(
        self, requests: list[Request], *, repeat_pending: bool
    ) -> tuple[list[Request], list[int]]:
        """The requests for new points, each once, and the rows of those that are known."""
        new: dict[bytes, Request] = {}
        known = []
        for request in requests:
            row = self.table.row_of(request.key)
            if row is not None:
                known.append(row)
                continue
            if self.table.has_twins:
                request = request._replace(key=self.table.twin(point_of(request.key)).tobytes())
            request = request._replace(key=self._as_pending(request.key))
            if repeat_pending or request.key not in self.pending:
                new.setdefault(request.key, request)
        return list(new.values()), known

    def _as_pending(self, key: bytes) -> bytes:
        """A pending design answers for one that differs from it only in its last digits."""
        if not self.pending or key in self.pending or repeat_of(key):
            return key
        x = point_of(key)
        pending = points_of((one for one in self.pending if not repeat_of(one)), x.size)
        same = as_stored(x[None], pending, self.table.names.variables).tobytes()
        if same != key:
            self.table.told_for[key] = same
        return same

    def note_asked(self, requests: list[Request]) -> None:
        before = len(self.pending)
        self.pending.update(requests)
        self.asked += len(requests)
        self._untold += len(self.pending) - before

    def check(self, outputs: Outputs) -> None:
        """Refuse outputs with another number of constraints."""
        if outputs.failure is None:
            self.tolerances.check_count(outputs.c.size + outputs.c_eq.size)
        self.table.check_widths(outputs)

    def note_told(self, key: bytes, outputs: Outputs) -> None:
        self.check(outputs)
        is_answer = key in self.pending
        self._told[key] = outputs
        self._untold -= is_answer
        self.answered += is_answer
        self.failures += outputs.failure is not None

    def note_rounded(self, asked: bytes, told: bytes) -> None:
        """Let the evaluation `told`, which may be known already, answer for a pending one."""
        told_for = self.table.told_for
        told_for.update((key, told) for key, same in list(told_for.items()) if same == asked)
        told_for[asked] = told
        if asked in self.table.intended:
            self.table.intended[told] = self.table.intended.pop(asked)
        if self.knows(told) or told in self.pending:
            del self.pending[asked]
            self._untold -= 1
            self.answered += 1
        else:
            self.pending = {told if k == asked else k: origin for k, origin in self.pending.items()}

    def commit(self) -> list[Point]:
        """Move what was told into the history, and return it."""
        told = self._told
        table = self.table
        if not told:
            return []
        if len(table) == self._committed:
            keys = [key for key in told if key not in self.pending]
            keys += [key for key in self.pending if key in told]
            points = table.extend(
                keys,
                [told[key] for key in keys],
                [self.pending.get(key, "told") for key in keys],
                self.aggregate,
                self.tolerances.values,
            )
        else:  # Ctrl-C struck the last commit after it had added its rows
            points = table.points(self._committed, len(table))
        self.best = self._best_of(points if self.best is None else [self.best, *points])
        pending = {key: origin for key, origin in self.pending.items() if key not in told}
        self.pending = pending
        self._told = {}
        self._committed = len(table)
        return points

    def rejudge(self) -> None:
        """Apply tolerances that have changed to all that is known."""
        self.table.rejudge(self.aggregate, self.tolerances.values)
        self.best = self._best_of(self.history)

    def _best_of(self, points: Iterable[Point]) -> Point | None:
        is_outside = self.table.is_outside
        inside = (point for point in points if point.h < math.inf or not is_outside(point.x))
        return min(inside, key=rank, default=None)

    def preview(self) -> "Ledger":
        """These books as a commit would leave them, while their own order stays open."""
        if not self._told:
            return self
        preview = copy.copy(self)
        preview.table = copy.deepcopy(self.table)
        preview.history = History(preview.table)
        preview.commit()
        return preview

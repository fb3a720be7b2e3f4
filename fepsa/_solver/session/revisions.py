"""Compares today's `known` with what the journal holds, since a table is corrected and grows."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..._evaluation.journal.records import Entry
from ..._problems.posed import Posed
from ..._values.keys import point_of
from ..._values.outputs import Outputs
from .journal import Journal
from .start import warn_user

_SAME = 1e-12
_COPIED = 1e-5
"""Relative differences: those of a trip through text, and those of a copy with six digits."""


def agree(one: Outputs, other: Outputs, tolerance: float = _SAME) -> bool:
    """Whether they are the same result. What a simulation gave counts, whatever the goal."""
    pairs: list[tuple[Any, Any]] = [(one.f, other.f), (one.c, other.c), (one.c_eq, other.c_eq)]
    if one.raw is not None and other.raw is not None:
        pairs = [(one.raw[name], other.raw[name]) for name in one.raw.keys() & other.raw.keys()]
    elif one.failure is not None or other.failure is not None:
        return one.failure is not None and other.failure is not None
    return all(
        np.size(a) == np.size(b) and np.allclose(np.ravel(a), np.ravel(b), tolerance, 0, True)
        for a, b in pairs
        if not isinstance(a, str) and not isinstance(b, str)
    )


def revise(journal: Journal, rows: list[Entry], posed: Posed, *, noisy: bool) -> list[Entry]:
    """Correct the journal where the rows now say otherwise, and return the rows that are new."""
    stored: dict[bytes, list[Entry]] = defaultdict(list)
    for entry in journal.entries if rows else ():
        stored[point_of(entry.key).tobytes()].append(entry)

    repeated = {one.key for there in stored.values() if there[1:] for one in there}

    def take(row: Entry, *, if_same: bool) -> Entry | None:
        there = stored[point_of(row.key).tobytes()]
        for i, old in enumerate(there):
            if _is_copy(row, old) if if_same else (old.as_known is not None or not noisy):
                return there.pop(i)
        return None

    others = [row for row in rows if take(row, if_same=True) is None]
    # Under noise, a table with no row in common is another day's measurements.
    may_correct = not noisy or len(others) < len(rows)
    new = []
    changed = []
    for row in others:
        if may_correct and (old := take(row, if_same=False)):
            journal.replace(old.key, row.outputs, is_known=True)
            changed.append(old)
        else:
            new.append(row._replace(as_known=row.outputs))
    missing = []
    moved = list(new)
    for old in (old for there in stored.values() for old in there if old.as_known is not None):
        twins = (i for i, row in enumerate(moved) if _has_moved(old, row))
        twin = next(twins, None)
        if twin is None or not may_correct or old.key in repeated:
            missing.append(old)
        else:
            del moved[twin]
            journal.withdraw(old.key)
            changed.append(old)
    for entries, what in (
        (changed, "known corrects {} of the journal's rows, such as {}"),
        (
            missing,
            "the journal keeps {} of an earlier known's rows that this one lacks, such as {}; "
            "if one is wrong, tell it with replace=True, or begin a new journal",
        ),
    ):
        if entries:
            warn_user(what.format(len(entries), posed.as_asked(point_of(entries[0].key)[None])[0]))
    return new


def _is_copy(row: Entry, old: Entry) -> bool:
    if old.as_known is None:
        return agree(row.outputs, old.outputs, _COPIED)
    return agree(row.outputs, old.as_known) or agree(row.outputs, old.outputs)


def _has_moved(old: Entry, row: Entry) -> bool:
    """Whether the row is the old one, with a slip in one variable put right."""
    slips = np.count_nonzero(point_of(old.key) != point_of(row.key))
    return slips == 1 and row.outputs.failure is None and _is_copy(row, old)

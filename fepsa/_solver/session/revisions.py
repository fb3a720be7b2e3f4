"""Compares today's `known` with what the journal holds, since a table is corrected and grows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..._evaluation.journal.records import Entry
from ..._evaluation.sameness import agree, as_stored, is_same_value
from ..._problems.goals.goal import Goal
from ..._problems.posed import Posed
from ..._values.keys import point_of, points_of, unused_key
from ..._values.outputs import Outputs
from .journal import Journal
from .start import warn_user

_COPIED = 1e-5
"""The relative difference of a copy with six digits."""


def revise(journal: Journal, rows: list[Entry], posed: Posed, *, noisy: bool) -> list[Entry]:
    """Correct the journal where the rows now say otherwise, and return the rows that are new."""
    if not rows:
        return []
    goal = posed.goal
    entries = journal.entries
    n = point_of(rows[0].key).size
    theirs, ours = (points_of((one.key for one in each), n) for each in (rows, entries))
    xs = as_stored(theirs, ours, posed.variables(n))
    unmatched: dict[bytes, list[Entry]] = defaultdict(list)
    for x, entry in zip(ours, entries, strict=True):
        unmatched[x.tobytes()].append(entry)
    repeated = {one.key for there in unmatched.values() if there[1:] for one in there}

    # First the rows that say what the journal does, in all that the goal reads.
    edits = list[Entry]()
    others = []
    for x, row in zip(xs, rows, strict=True):
        there = unmatched[x.tobytes()]
        copy = next((i for i, old in enumerate(there) if _is_copy(row, old, goal.needs)), None)
        if copy is None:
            others.append((x, row.outputs))
        elif there[copy].as_known is None:
            del there[copy]
        else:
            edits += _edited(there.pop(copy), row.outputs, goal)

    # A table with no row in common is no later edition, but another day's measurements.
    is_edition = len(others) < len(rows)
    keys = {entry.key for entry in entries}
    new = []
    changed = []
    for x, outputs in others:
        there = unmatched[x.tobytes()]
        wrong = (i for i, old in enumerate(there) if not noisy or (is_edition and old.as_known))
        index = next(wrong, None)
        if index is None:
            new.append(Entry(unused_key(x, keys.__contains__), outputs, "told", as_known=outputs))
            keys.add(new[-1].key)
        else:
            changed.append(there.pop(index))
            edits += _edited(changed[-1], outputs, goal)

    missing = [old for there in unmatched.values() for old in there if old.as_known is not None]
    single = [old for old in missing if is_edition and old.key not in repeated]
    moved = {old.key: old for old in _moved(single, new, goal.needs)}
    journal.change(edits, list(moved))
    _warn("known corrects {} of the journal's rows, such as {}", [*changed, *moved.values()], posed)
    _warn(
        "the journal keeps {} of an earlier known's rows that this one lacks, such as {}; "
        "if one is wrong, tell it with replace=True, or begin a new journal",
        [old for old in missing if old.key not in moved],
        posed,
    )
    return new


def _is_copy(row: Entry, old: Entry, needs: Sequence[str]) -> bool:
    """Whether the row has what the journal holds, or held before it was corrected."""
    if old.as_known is None:
        return any(agree(row.outputs, one, needs, _COPIED) for one in (old.outputs, *old.former))
    return any(agree(row.outputs, one, needs) for one in (old.as_known, old.outputs))


def _edited(old: Entry, row: Outputs, goal: Goal) -> Iterator[Entry]:
    """The row, if it has changed, and then the row with what else the journal knows of it."""
    before = old.as_known
    cells = dict(row.raw or {})
    for name, value in (before.raw or {}).items() if before else ():
        if name in cells and is_same_value(cells[name], value):
            del cells[name]
    is_read_alike = before is not None and agree(row, before, goal.needs)
    if is_read_alike and not cells:
        return
    yield old._replace(outputs=row, as_known=row)
    has_more = is_read_alike and (old.outputs.raw or {}).keys() - (row.raw or {}).keys()
    if before is None or (agree(old.outputs, before) and not has_more):
        return
    if row.raw is not None and old.outputs.raw is not None:
        both = row._replace(raw={**old.outputs.raw, **cells})
        yield old._replace(outputs=goal.adopt(point_of(old.key), both), as_known=row)
    elif is_read_alike:
        yield old._replace(as_known=row)


def _moved(missing: list[Entry], new: list[Entry], needs: Sequence[str]) -> Iterator[Entry]:
    """Those whose values just one new row has, with a slip in one variable put right."""
    by_values = defaultdict(list)
    for row in new if missing else ():
        by_values[_values(row.outputs, needs)].append(point_of(row.key))
    for old in missing:
        alike = by_values[_values(old.outputs, needs)]
        is_unique = len(alike) == 1 and old.outputs.failure is None
        if is_unique and np.count_nonzero(alike[0] != point_of(old.key)) == 1:
            alike.clear()
            yield old


def _values(outputs: Outputs, needs: Sequence[str]) -> object:
    raw = outputs.raw
    parts = (outputs.f, outputs.c, outputs.c_eq) if raw is None else map(raw.get, needs)
    return tuple(np.asarray(one).tobytes() for one in parts)


def _warn(message: str, entries: list[Entry], posed: Posed) -> None:
    if entries:
        warn_user(message.format(len(entries), posed.as_asked(point_of(entries[0].key)[None])[0]))

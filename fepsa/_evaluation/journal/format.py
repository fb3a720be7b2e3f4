"""Parses a journal's file, and tells a torn last line from damage."""

import codecs
import json
from collections.abc import Iterator
from typing import Any, TextIO

import attrs
import numpy as np

from ..._values.arrays import Array, describe
from ..._values.errors import JournalError
from ..._values.keys import repeat_of
from ..._values.outputs import Outputs
from .fields import field
from .lines import OverlongError, read_lines
from .records import (
    FORMAT,
    REVISED,
    Budget,
    Entry,
    GoalName,
    Header,
    Place,
    Record,
    read_count,
    read_entry,
    read_goal,
    read_header,
    read_note,
    read_place,
    read_verdict,
)

_OPENING = b'{"format": "fepsa-journal"'
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


@attrs.define
class Contents:
    """What a file holds. Its first `length` bytes are sound, and the rest is a torn line.

    Attributes:
        goal: The last goal, by which the entries are judged.
        tolerances: Those by which the last run judged feasibility: one number, or one for each.
    """

    header: Header | None = None
    goal: GoalName | None = None
    tolerances: Array = attrs.Factory(lambda: np.array(0.0))
    length: int = 0
    version: int = 0
    _records: dict[object, Record] = attrs.Factory(dict)
    _former: dict[object, tuple[Outputs, ...]] = attrs.Factory(dict)
    _widths: tuple[int, int] | None = None

    @property
    def records(self) -> list[Record]:
        """What happened, in order. A correction stands in the place of what it corrects."""
        return list(self._records.values())

    @property
    def entries(self) -> list[Entry]:
        """Each evaluation once."""
        return [record for record in self._records.values() if isinstance(record, Entry)]

    def add(self, record: Any, path: object) -> None:
        if self.header is None:
            self.header = _read_header(record, path)
            self.version = record["version"]
            self.goal = self.header.goal
            self.tolerances = np.array(self.header.feasibility_tol)
            return
        if not isinstance(record, dict):
            raise ValueError(f"expected an object, got {describe(record)}")
        if "max_evals" in record:
            self._records[object()] = Budget(read_count(record, "max_evals"))
        if self.goal is not None and "judged" in record:
            self.goal = read_goal(record)
            self._widths = None
            self.tolerances = np.array(self.header.feasibility_tol)
            self._rejudge([read_verdict(one, self.goal) for one in field(record, "judged", list)])
        elif "asked" in record or "rounded" in record:
            self._records[object()] = read_note(record, self.header.problem)
        elif "withdrawn" in record:
            name = _name(read_place(record["withdrawn"], self.header.problem))
            self._supersede(name)
            self._records.pop(name, None)
        else:
            entry = read_entry(record, self.header.problem, self.goal)
            self._add_entry(entry, replaces=record.get("replaces") is True)

    def _add_entry(self, entry: Entry, *, replaces: bool) -> None:
        self._widths = _same_widths(entry.outputs, self._widths)
        self.tolerances = self.tolerances if entry.tolerances is None else entry.tolerances
        name = _name(entry)
        old = self._records.setdefault(name, entry)
        assert isinstance(old, Entry)
        if replaces:
            self._supersede(name)
        elif entry.labels is None:
            entry = old
        elif old is not entry and old.outputs.raw and entry.outputs.raw:
            # With names, a point is simulated again only if its first outputs did not suffice.
            raw = {**old.outputs.raw, **entry.outputs.raw}
            entry = entry._replace(outputs=entry.outputs._replace(raw=raw))
        former = self._former.get(name, ())
        self._records[name] = entry._replace(as_known=entry.as_known or old.as_known, former=former)

    def _supersede(self, name: object) -> None:
        old = self._records.get(name)
        if isinstance(old, Entry):
            self._former[name] = (*old.former, old.outputs)

    def _rejudge(self, verdicts: list[Outputs]) -> None:
        entries = self.entries
        if len(verdicts) != len(entries):
            raise ValueError(f"it judges {len(verdicts)} evaluations, of {len(entries)}")
        for entry, verdict in zip(entries, verdicts, strict=True):
            self._widths = _same_widths(verdict, self._widths)
            outputs = verdict._replace(raw=entry.outputs.raw, seed=entry.outputs.seed)
            self._records[_name(entry)] = entry._replace(outputs=outputs)


def _name(point: Entry | Place) -> object:
    return point.key if point.labels is None else (*point.labels.values(), repeat_of(point.key))


def parse(file: TextIO, path: object) -> Contents:
    """Read a file from `open_raw`. One that is empty, or torn within its header, has no header."""
    contents = Contents()
    lines = _numbered_lines(file, path)
    for number, line, end in lines:
        if line.strip():
            try:
                record = json.loads(line.decode())
            except (ValueError, RecursionError) as error:
                is_torn = _is_torn(line, is_header=contents.header is None)
                if is_torn and not any(later.strip() for _, later, _ in lines):
                    break
                if contents.header is None and not line.startswith(_OPENING):
                    raise _not_a_journal(path) from None
                flaw = "not UTF-8" if isinstance(error, UnicodeError) else "not JSON"
                raise _damaged(path, number, f"it is {flaw}") from None
            try:
                contents.add(record, path)
            except KeyError as error:
                raise _damaged(path, number, f"{error} is missing") from None
            except (ValueError, OverflowError) as error:
                raise _damaged(path, number, error) from None
        contents.length = end if contents.header else 0
    return contents


def _numbered_lines(file: TextIO, path: object) -> Iterator[tuple[int, bytes, int]]:
    """Each line's number, its bytes without a byte-order mark, and where in the file it ends."""
    number = end = 0
    try:
        for number, line in enumerate(read_lines(file, FORMAT.encode()), 1):
            end += len(line)
            yield number, _without_mark(line, path) if number == 1 else line, end
    except OverlongError as error:
        if not number and not _without_mark(error.start, path).startswith(_OPENING):
            raise _not_a_journal(path) from None
        raise _damaged(path, number + 1, error) from None


def _without_mark(first_line: bytes, path: object) -> bytes:
    if first_line.startswith((*_WIDE_MARKS, b'{\0"\0', b'\0{\0"')):
        raise JournalError(f"{path} is in UTF-16 or UTF-32; if it is a journal, save it as UTF-8")
    return first_line.removeprefix(codecs.BOM_UTF8)


def _is_torn(line: bytes, *, is_header: bool) -> bool:
    """Whether a crash can have left this: the start of a line, then zeros after a power cut."""
    written = line.strip().rstrip(b"\0")
    is_ended = line.endswith((b"\n", b"\r"))  # only by an editor, if it was torn
    if is_header:
        return bool(written) and not is_ended and _OPENING.startswith(written[: len(_OPENING)])
    if not written or b"\0" in written:
        return True
    return written.startswith(b"{") and not (
        is_ended and written.count(b"}") >= written.count(b"{")
    )


def _not_a_journal(path: object) -> JournalError:
    return JournalError(f"{path} is not a fepsa journal: its first line is not a journal's header")


def _damaged(path: object, number: int, flaw: object) -> JournalError:
    return JournalError(f"line {number} of the journal {path} is damaged: {flaw}")


def _read_header(record: Any, path: object) -> Header:
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise _not_a_journal(path)
    version = field(record, "version", int)
    if version > REVISED:
        raise JournalError(
            f"{path} is a journal of version {version}, and this fepsa reads up to version "
            f"{REVISED}; upgrade fepsa"
        )
    return read_header(record, version)


def _same_widths(outputs: Outputs, before: tuple[int, int] | None) -> tuple[int, int] | None:
    if outputs.failure is not None:
        return before
    widths = outputs.c.size, outputs.c_eq.size
    if before not in (None, widths):
        raise ValueError(f"expected c and c_eq of lengths {before} as before, got {widths}")
    return widths

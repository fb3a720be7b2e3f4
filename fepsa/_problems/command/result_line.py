"""Finds the result among the lines that a program printed. A damaged one is never passed over."""

import re
from itertools import compress
from typing import Literal, TypeAlias

from ..._values.excerpts import abridged
from .line_kinds import Kind, classify
from .splitting import known_cause, split_fields

ResultLine: TypeAlias = Literal["only", "first", "last"]

_EXCERPT = 300
"""Characters: a few lines of a log, and little enough for a history of many failures."""

_NUMERIC = Kind.RESULT + Kind.MISCOUNTED + Kind.STARS
_WORDED = Kind.LABELLED + Kind.PHRASE
_BROKEN = Kind.DAMAGED + Kind.RULE
_IF_LOG = " (if it is part of the log, set result_line='first')"


class UnreadableError(Exception):
    """The output holds no result. The message says what is wrong with it."""


def excerpt(text: str) -> str:
    """The end of a text, quoted on one line."""
    text = text.strip()
    quoted = repr(text if len(text) <= _EXCERPT else "..." + text[-_EXCERPT:])
    return abridged(quoted, 2 * _EXCERPT)  # an escape takes up to ten characters


def find_fields(text: str, is_used: list[bool], which: ResultLine) -> list[str]:
    """The result's fields, one for each declared output."""
    lines = text.splitlines()
    count = len(is_used)
    kinds = classify(text, is_used, is_one_of_many=which != "only")
    if not any(kind in kinds for kind in _NUMERIC):  # no line of numbers competes with them
        kinds = kinds.replace(Kind.LABELLED, Kind.RESULT).replace(Kind.PHRASE, Kind.RESULT)
    kinds = kinds.replace(Kind.TAGGED, Kind.RESULT)
    if which == "only":
        return _only(lines, kinds, count, is_ended=text[-1:].isspace())
    if which == "last":
        lines = lines[::-1]
        kinds = kinds[::-1].replace(Kind.LABELLED, Kind.RESULT)
    return _outermost(lines, kinds, count, which)


def _outermost(lines: list[str], kinds: str, count: int, which: ResultLine) -> list[str]:
    """The first of these lines that was or may have been meant as a result, sound or not."""
    at = _find(kinds, _NUMERIC + _WORDED + _BROKEN + Kind.VOID)
    if at is None:
        raise _no_result(kinds)
    if kinds[at] in _WORDED:
        raise UnreadableError(
            f"the {which} line that fits the outputs is {excerpt(lines[at])}, which may be part "
            "of the log; print a number for each ignored output"
        )
    if kinds[at] not in _NUMERIC:
        raise _damaged(f"the {which} line of numbers", lines[at])
    fields = split_fields(lines[at])
    if len(fields) != count:
        raise _miscounted(fields)
    # In a padded format, fields that all overflow look like a banner of the lines' width.
    stars = "*" * len(lines[at])
    if count > 1 and lines[at].startswith(" ") and stars in lines[:at]:
        raise _damaged(f"the {which} line of numbers", stars)
    return fields


def _only(lines: list[str], kinds: str, count: int, *, is_ended: bool) -> list[str]:
    kinds = kinds.replace(Kind.STARS, Kind.RESULT)
    if Kind.RESULT not in kinds and kinds.rfind(Kind.LABELLED) > kinds.rfind(Kind.MISCOUNTED):
        kinds = kinds.replace(Kind.LABELLED, Kind.RESULT)
    at = kinds.rfind(Kind.RESULT)
    if at >= 0:
        fields = split_fields(lines[at])
        others = set(compress(lines, map(Kind.RESULT.__eq__, kinds))) - {lines[at]}
        if any(split_fields(line) != fields for line in others):
            raise _several(kinds.count(Kind.RESULT))
    else:
        at, fields = _joined(lines, kinds, count)
    later = _find(kinds, _BROKEN + _WORDED, at + 1)
    if later is not None:
        if kinds[later] in _WORDED:
            raise _several(1 + sum(kinds.count(kind, at) for kind in _WORDED))
        raise _damaged("a later line", lines[later], _IF_LOG)
    is_cut = not is_ended and at < len(lines) - 1 and kinds[-1] == Kind.MISCOUNTED
    if is_cut and len(split_fields(lines[-1])) < count:
        raise _damaged("a later line", lines[-1], _IF_LOG)
    return fields


def _joined(lines: list[str], kinds: str, count: int) -> tuple[int, list[str]]:
    """One output a line, or a record that Fortran wrapped: its last line, and its fields."""
    last = max(map(kinds.rfind, Kind.MISCOUNTED + _BROKEN))
    if last < 0:
        raise _no_result(kinds)
    first = kinds.find(Kind.MISCOUNTED)
    if first < 0:
        raise _damaged("no line holds numbers alone; the nearest", lines[last])
    if kinds[last] != Kind.MISCOUNTED:
        raise _damaged("the last line of numbers", lines[last])
    before = kinds[:first].rstrip(Kind.BLANK)
    if before.endswith(tuple(_BROKEN)):
        raise _damaged("an earlier line", lines[len(before) - 1])
    span = kinds[first : last + 1].replace(Kind.BLANK, "")
    if len(span) <= count and not span.strip(Kind.MISCOUNTED):
        fields = split_fields(" ".join(lines[first : last + 1]))
        if len(fields) == count:
            return last, fields
    raise _miscounted(split_fields(lines[last]))


def _find(kinds: str, among: str, start: int = 0) -> int | None:
    match = re.compile(f"[{among}]").search(kinds, start)
    return None if match is None else match.start()


def _no_result(kinds: str) -> UnreadableError:
    is_empty = not kinds.strip(Kind.BLANK)
    return UnreadableError("there was no output" if is_empty else "no line holds numbers alone")


def _several(count: int) -> UnreadableError:
    return UnreadableError(
        f"{count} lines could be the result; choose with result_line='first' or 'last'"
    )


def _miscounted(fields: list[str]) -> UnreadableError:
    return UnreadableError(f"the count of values is {len(fields)}")


def _damaged(which: str, line: str, otherwise: str = "") -> UnreadableError:
    cause = known_cause(split_fields(line)) or otherwise
    return UnreadableError(f"{which}, {excerpt(line)}, seems to be a damaged result{cause}")

"""Finds a program's result among what it printed, and reads it by the declared output types."""

import codecs
import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from ..._values.errors import ProblemError
from ..._values.outputs import Failure, Returned

ResultLine: TypeAlias = Literal["only", "first", "last"]

_IGNORED = ("NOTHING", "EXTRA_O", "-", "BBO_UNDEFINED", "CNT_EVAL")
_INEQUALITIES = ("PB", "CSTR", "EB")
_TYPES = ("OBJ", *_INEQUALITIES, "EQ", *_IGNORED)

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\ufeff\u200b\x1a\x00]")
_SEPARATOR = re.compile(r",?(?:\s+|$)|;")
_DECIMAL = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?", re.I | re.A)
# Fortran drops the letter of an exponent that has three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})", re.A)
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|∞|1\.#inf\d*)", re.I)
_NAN = re.compile(r"[+-]?(?:[qs]?nan(?:\(\w*\))?|1\.#(?:[qs]nan|ind)\d*)", re.I)
_OVERFLOW = re.compile(r"(?=.*\*\*)[*\d.ed+-]+", re.I)
_COMMA = re.compile(r"[+-]?[\d.]*(?:,[+-]?[\d.]+(?:[edq][+-]?\d+)?)+", re.I)

_WIDEST_FIELD = 30
"""A longer run of asterisks is a banner, and not a number that overflowed its field."""
_EXCERPT = 300


class _Row(NamedTuple):
    """A line that may be the result. Its position counts the lines that are not blank."""

    position: int
    fields: tuple[str, ...]


class UnreadableError(Exception):
    """The output holds no result. The message says what is wrong with it."""


def read_types(outputs: str | Iterable[str]) -> tuple[str, ...]:
    """The declared output types, from "OBJ PB PB" or from a list."""
    if not isinstance(outputs, Iterable):
        raise TypeError(f"outputs must be a string such as 'OBJ PB', got {outputs!r}")
    words = outputs.replace(",", " ").split() if isinstance(outputs, str) else outputs
    types = tuple(str(word).upper() for word in words)
    for kind in types:
        if kind not in _TYPES:
            raise ProblemError(f"expected output types among {', '.join(_TYPES)}, got {kind!r}")
    if types.count("OBJ") != 1:
        raise ProblemError(f"expected exactly one OBJ in outputs, got {' '.join(types)!r}")
    return types


def decode(printed: bytes) -> str:
    """The text of a program's output. Numbers are ASCII, so a code page does not matter."""
    encoding = next((name for mark, name in _MARKS if printed.startswith(mark)), "utf-8")
    text = printed.decode(encoding, errors="replace")
    return _INVISIBLE.sub("", text).replace("\N{MINUS SIGN}", "-")


def excerpt(text: str) -> str:
    """The end of a text, quoted on one line."""
    text = text.strip()
    return repr(text if len(text) <= _EXCERPT else "..." + text[-_EXCERPT:])


def read_result(text: str, types: tuple[str, ...], which: ResultLine) -> Returned:
    """(f, c, c_eq), or a `Failure` where an EB output is violated."""
    fields = _find_fields(text, types, which)
    values = [_number(field) for field in fields]
    typed = list(zip(types, values, strict=True))
    for i, (kind, value) in enumerate(typed):
        if kind == "EB" and value is not None and value > 0:
            # Past a barrier, programs print placeholders such as 1e20 for the other outputs.
            known = [
                v if k == "EB" and v is not None else math.nan
                for k, v in typed
                if k in _INEQUALITIES
            ]
            return Failure(f"output {i + 1} (EB) is violated: {value!r} > 0", c=known)
    used = []
    for i, (kind, value) in enumerate(typed):
        if kind not in _IGNORED:
            if value is None or not math.isfinite(value):
                raise UnreadableError(f"output {i + 1} ({kind}) is {fields[i]!r}{_cause(fields)}")
            used.append((kind, value))
    return (
        dict(used)["OBJ"],
        [value for kind, value in used if kind in _INEQUALITIES],
        [value for kind, value in used if kind == "EQ"],
    )


def _find_fields(text: str, types: tuple[str, ...], which: ResultLine) -> tuple[str, ...]:
    lines = [stripped for line in text.splitlines() if (stripped := line.strip())]
    rows, count = _rows_of_values(lines, types), len(types)
    if not rows:
        raise UnreadableError("no line holds numbers alone" if lines else "there was no output")
    if which != "only":
        # Of any length: a result that is cut short must not let a line of the log stand in.
        rows = rows[:1] if which == "first" else rows[-1:]
    fitting = [row for row in rows if len(row.fields) == count]
    if len({row.fields for row in fitting}) > 1:
        raise UnreadableError(
            f"{len(fitting)} lines could be the result; choose with result_line='first' or 'last'"
        )
    if fitting:
        for row in rows:
            if row.position > fitting[-1].position and (cause := _cause(row.fields)):
                raise UnreadableError(f"a later line is {excerpt(lines[row.position])}{cause}")
        return fitting[-1].fields
    joined = tuple(field for row in rows for field in row.fields)
    if len(joined) == count and all(b.position == a.position + 1 for a, b in pairwise(rows)):
        return joined  # one output a line, or a record that Fortran wrapped
    nearest = min(reversed(rows), key=lambda row: abs(len(row.fields) - count)).fields
    raise UnreadableError(f"the count of values is {len(nearest)}{_cause(nearest)}")


def _rows_of_values(lines: list[str], types: tuple[str, ...]) -> list[_Row]:
    repeats = Counter(lines)
    numeric, worded = [], []
    for position, line in enumerate(lines):
        is_stars = not line.strip("* ")
        if is_stars and (len(line) > _WIDEST_FIELD or repeats[line] > 1):
            continue
        if not (fields := _split(line)):
            continue
        if all(map(_is_value, fields)):
            numeric.append(_Row(position, fields))
        elif len(fields) == len(types) and all(
            kind in _IGNORED or _is_value(field) for kind, field in zip(types, fields, strict=True)
        ):
            worded.append(_Row(position, fields))  # NOMAD lets an ignored output be any word
    return numeric or worded


def _split(line: str) -> tuple[str, ...]:
    fields: list[str] = []
    for field in filter(None, _SEPARATOR.split(line)):
        parts = field.split(",")
        # Unless one side of it is bare digits, a comma can only be a separator.
        is_list = all("." in part or part.lstrip("+-").isalpha() for part in parts)
        fields += parts if is_list else [field]
    return tuple(fields)


def _is_value(field: str) -> bool:
    """Whether the program meant a number here, even if it cannot be read."""
    return _number(field) is not None or bool(_cause((field,)))


def _number(field: str) -> float | None:
    if match := _DECIMAL.fullmatch(field) or _BARE_EXPONENT.fullmatch(field):
        return float(f"{match[1]}e{match[2] or 0}")
    if match := _INFINITE.fullmatch(field):
        return float(f"{match[1]}inf")
    return math.nan if _NAN.fullmatch(field) else None


def _cause(fields: tuple[str, ...]) -> str:
    if any(map(_OVERFLOW.fullmatch, fields)):
        return " (asterisks are a number too wide for its Fortran format)"
    if any(map(_COMMA.fullmatch, fields)):
        # Not read: 1,234 is ambiguous, and such a program may misread the point's file too.
        return (
            " (a decimal comma? Print decimal points with spaces between the numbers, "
            "for example by setting LC_ALL=C)"
        )
    return ""

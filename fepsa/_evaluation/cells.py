"""Reads the text in a table's cell as a number, an array or one of some labels."""

import json
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._values.errors import ProblemError
from .._values.numerals import parse_number, thousands
from .._values.variables import Label
from .sheet import spelling

# By the decimal mark. The other mark may group thousands, and so may an apostrophe or a blank.
_GROUPED = {
    mark: re.compile(rf"[+-]?(?:{thousands(others)}|\d*)(?:[{mark}]\d*)?(?:[ed][+-]?\d+)?", re.I)
    for mark, others in ((".", r",'\u2019\s"), (",", r".'\u2019\s"))
}
_NEGATIVE = re.compile(r"\(([\d.,].*)\)|([\d.,].*)-")  # as accountants write it
_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-.,"}
_ENTRY = re.compile(r"[^][\s]+")
_NOT_THERE = {"", "?", "\u2013", "\u2014", "na", "n/a", "n.a.", "#n/a", "<na>", "none", "null"}
_NOT_YET = {"pending", "planned", "queued", "running", "tbd", "todo"}


class AmbiguousError(Exception):
    """The table does not show whether a mark in a number is a decimal one."""


class WrittenInFull(np.ndarray[Any, Any]):
    """An array whose text, which `to_csv` writes, has every entry and every digit."""

    def __str__(self) -> str:
        return str(self.tolist())


def is_blank(cell: Any) -> bool:
    """Whether it is empty, or says that there is no value."""
    return cell is None or (isinstance(cell, str) and spelling(cell) in _NOT_THERE | _NOT_YET)


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks of the numbers that can be read in one way only, as 0,125 can and 1,125 cannot."""
    each = (_readings(cell) for cell in cells if isinstance(cell, str))
    return {mark for readings in each if len(readings) == 1 for mark in readings}


def number_in(cell: Any, marks: set[str]) -> Any:
    """The number or the array that a cell spells, or else the cell itself."""
    if not isinstance(cell, str):
        return cell
    if cell.startswith("[") and cell.endswith("]"):
        return _array(cell)
    readings = _readings(cell)
    values = set(readings.values())
    if len(values) > 1:
        if len(marks) != 1:
            raise AmbiguousError(
                f"{cell!r} may be {min(values, key=abs):g} or {max(values, key=abs):g}; "
                "write it with one more decimal, or without the mark for thousands"
            )
        return readings[next(iter(marks))]
    return values.pop() if values else {"true": 1.0, "false": 0.0}.get(cell.lower(), cell)


def label_in(cell: Any, labels: Sequence[Label]) -> Any:
    """The label that a cell stands for, though 304 lost its quotes or True its case."""
    for form in (_text, _loose):
        found = [one for one in labels if form(one) == form(cell)]
        if len(found) == 1:
            return found[0]
        if found:
            same = [one for one in found if type(one) is type(cell) is not str]
            if len(same) != 1:
                raise ProblemError(f"may be any of the options {found}")
            return same[0]
    blanks = list(filter(is_blank, labels))  # pandas reads "None" and "NA" as empty
    return blanks[0] if cell is None and len(blanks) == 1 else cell


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def _loose(value: Any) -> object:
    if isinstance(value, str):
        value = min(_readings(value).values(), key=abs, default=value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return f"{float(value):.14g}"  # a spreadsheet keeps 15 digits
    return " ".join(_text(value).casefold().split())


def _readings(text: str) -> dict[str, float]:
    """Its value with each decimal mark that gives one."""
    text = text.translate(_FULL_WIDTH)
    text = text.replace("\N{MINUS SIGN}", "-").removeprefix("'")
    found = {}
    negative = _NEGATIVE.fullmatch(text)
    if negative:
        text = f"-{negative[1] or negative[2]}"
    for mark, pattern in _GROUPED.items():
        plain = text
        if pattern.fullmatch(text):
            plain = re.sub(rf"[^\w{mark}+-]", "", text).replace(mark, ".")
        elif mark == "," and "." in text:
            continue
        value = parse_number(plain)
        if value is not None:
            found[mark] = math.nan if math.isnan(value) else value  # one NaN, so a set has it once
    return found


def _array(text: str) -> Any:
    """As Python or NumPy prints it. One that NumPy cut short with "..." stays text."""
    spaced = text.replace(", " if " " in text else ",", " ")
    values: list[Any] = list(map(parse_number, _ENTRY.findall(spaced)))
    # With a 0 for each entry and commas between, it is JSON of the array's shape.
    nested = re.sub(r"(?<=[]0])\s*(?=[\[0])", ",", _ENTRY.sub("0", spaced))
    try:
        return text if None in values else np.reshape(values, np.shape(json.loads(nested)))
    except (ValueError, RecursionError):
        return text

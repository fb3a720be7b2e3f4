"""Reads the text in a table's cells as numbers, truth values, arrays or labels."""

import json
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from ..._values.errors import ProblemError
from ..._values.numerals import parse_number, parse_value, thousands
from ..._values.variables import Label
from .sheet import spelling

# By the decimal mark. The other mark may group thousands, and so may an apostrophe or a blank.
_GROUPED = {
    mark: re.compile(rf"[+-]?(?:{thousands(others)}|\d*)(?:[{mark}]\d*)?(?:[ed][+-]?\d+)?", re.I)
    for mark, others in ((".", r",'\u2019\s"), (",", r".'\u2019\s"))
}
_NEGATIVE = re.compile(r"\(([\d.,].*)\)|([\d.,].*)-")  # as accountants write it
_CURRENCY = "$£¥\u20a0-\u20bf"
_SIGN = re.compile(rf"(?<![\w.,])([{_CURRENCY}])\s*|\s?([{_CURRENCY}%])(?![\w.,])")
_PLAINER = {code + 0xFEE0: code for code in b"0123456789+-.,%"} | {0x2212: ord("-")}
_ENTRY = re.compile(r"[^][\s]+")
_BEFORE_IMAGINARY = re.compile(r"(?<=[\d.]) +(?=[+-][\d.e+-]+j)")  # NumPy pads the real parts
_NOT_THERE = {"", "?", "\u2013", "\u2014", "na", "n/a", "n.a.", "#n/a", "<na>", "none", "null"}
_NOT_YET = {"pending", "planned", "queued", "running", "tbd", "todo"}
_TRUTHS = dict.fromkeys(("yes", "y", "wahr", "vrai"), True)
_TRUTHS |= dict.fromkeys(("no", "n", "falsch", "faux"), False)


@attrs.frozen
class Ambiguous:
    """Stands for a number that the table does not show beyond doubt."""

    why: str


def is_blank(cell: Any) -> bool:
    """Whether it is empty, or says that there is no value."""
    return cell is None or (isinstance(cell, str) and spelling(cell) in _NOT_THERE | _NOT_YET)


def is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not is_blank(cell) and not re.search(r"\d", cell)


def is_number(cell: Any) -> bool:
    """Whether it is, or was meant for, a number or an array."""
    if not isinstance(cell, str):
        return cell is not None
    return bool(re.match(r"[+-]?\d[\d.,]", cell)) or not isinstance(value_in(cell), str | bool)


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks of the numbers that can be read in one way only, as 0,125 can and 1,125 cannot."""
    each = (_readings(cell) for cell in cells if isinstance(cell, str))
    return {mark for readings in each if len(readings) == 1 for mark in readings}


def value_in(cell: Any, marks: Iterable[str] = ".") -> Any:
    """The value that a cell spells, or else the cell itself."""
    if not isinstance(cell, str):
        return cell
    if cell.startswith("[") and cell.endswith("]"):
        return _array(cell)
    values = _numbers(cell, marks)
    if len(values) > 1:
        return Ambiguous(
            f"{cell!r} may be {min(values, key=abs):g} or {max(values, key=abs):g}; "
            "write it with one more decimal, or without the mark for thousands"
        )
    if values:
        return _shifted(values.pop(), -2 if _sign(cell) == "%" else 0)
    value = parse_value(cell)
    return _TRUTHS.get(cell.lower(), cell) if value is None else value


def values_in(cells: Sequence[Any], marks: set[str], largest: float = 0.0) -> list[Any]:
    """The values of a column, which must be of one kind and in one unit.

    Args:
        largest: The upper bound of the variable that it holds, if there is one.
    """
    values = [value_in(cell, marks) for cell in cells]
    reals = {i: one for i, one in enumerate(values) if _is_real(one) and math.isfinite(one)}
    if any(isinstance(one, bool) for one in values):
        if set(reals.values()) <= {0, 1}:
            return [bool(one) if i in reals else one for i, one in enumerate(values)]
        # Among numbers, "no" is a word and not 0.
        values = [str(cells[i]) if isinstance(one, bool) else one for i, one in enumerate(values)]
    signs = {i: _sign(cells[i]) for i, one in reals.items() if one}
    first = next((i for i in signs if signs[i]), None)
    if first is None:
        return values
    is_per_cent = signs[first] == "%"
    # A variable that runs up to 100, say, is itself in per cent.
    is_figure = is_per_cent and max(1, 100 * np.median(list(reals.values()))) < largest
    for i, sign in signs.items():
        if is_figure and sign in ("", "%"):
            values[i] = _shifted(values[i], 2 if sign else 0)
        elif sign != signs[first] and (sign or is_per_cent):
            values[i] = Ambiguous(f"{cells[i]!r} may be in another unit than {cells[first]!r}")
    return values


def label_in(cell: Any, labels: Sequence[Label], marks: set[str]) -> Any:
    """The label that a cell stands for, though 304 lost its quotes or True its case."""
    found = [one for one in labels if _text(one) == _text(cell)]
    if not found:
        values = [cell]
        if isinstance(cell, str):
            values += [value_in(cell, marks), *_numbers(cell, marks)]
        forms = set(map(_loose, values))
        found = [one for one in labels if _loose(one) in forms]
    if len(found) > 1:
        same = [one for one in found if type(one) is type(cell) is not str]
        if len(same) != 1:
            raise ProblemError(f"may be any of the options {found}")
        return same[0]
    if found:
        return found[0]
    blanks = list(filter(is_blank, labels))  # pandas reads "None" and "NA" as empty
    return blanks[0] if cell is None and len(blanks) == 1 else value_in(cell, marks)


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def _loose(value: Any) -> str:
    if isinstance(value, str) and parse_number(value) is not None:
        value = parse_number(value)
    if _is_real(value):
        return f"{float(value):.14g}"  # a spreadsheet keeps 15 digits
    return " ".join(_text(value).casefold().split())


def _sign(cell: Any) -> str:
    """That of a currency or of per cent, if it has one."""
    found = _SIGN.search(cell.translate(_PLAINER)) if isinstance(cell, str) else None
    return found[0].strip() if found else ""


def _shifted(value: float, places: int) -> float:
    """Times a power of ten, so that 12.3% is 0.123 to the last digit."""
    return float(Decimal(repr(value)).scaleb(places)) if places else value


def _numbers(text: str, marks: Iterable[str]) -> set[float]:
    """What it may be, in a column with these decimal marks."""
    readings = _readings(text)
    return {readings[mark] for mark in marks if mark in readings} or set(readings.values())


def _readings(text: str) -> dict[str, float]:
    """Its value with each decimal mark that gives one, whatever sign of a unit it has."""
    text, signs = _SIGN.subn("", text.translate(_PLAINER).removeprefix("'"), count=1)
    if signs and text == "-":  # an accountant's zero
        text = "0"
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
    spaced = _BEFORE_IMAGINARY.sub("", text).replace(", " if " " in text else ",", " ")
    values: list[Any] = list(map(parse_value, _ENTRY.findall(spaced)))
    # With a 0 for each entry and commas between, it is JSON of the array's shape.
    nested = re.sub(r"(?<=[]0])\s*(?=[\[0])", ",", _ENTRY.sub("0", spaced))
    try:
        return text if None in values else np.reshape(values, np.shape(json.loads(nested)))
    except (ValueError, RecursionError):
        return text

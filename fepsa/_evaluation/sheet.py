"""Finds the header and the rows of a table, in a CSV file as a spreadsheet saves it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from .._values.code_pages import encoding_of
from .._values.errors import ProblemError

if TYPE_CHECKING:
    import pandas as pd

_SEPARATORS = ";\t,| "
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNIT = re.compile(r"\s*(?:\([^()]*\)|\[[^][]*\])$|\s+(?:/|in)\s+\S+$")
_INVISIBLE = re.compile("[\ufeff\u200b\x1a\0]")
_QUOTED_BY_EXCEL = re.compile(r'="(.*)"')

_LONGEST_TITLE = 100
"""Rows that may stand above the header."""


class Sheet(NamedTuple):
    """Each row is under its place, such as "line 7". An empty cell is None."""

    labels: list[str]
    rows: list[tuple[str, list[Any]]]
    separator: str = ","


def spelling(text: str) -> str:
    """What is left of a name or a label without its case, blanks and dashes."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", text).casefold())


def columns_for(name: str, labels: Sequence[str]) -> list[int]:
    """Those that have this very name or else, such as "Heat (°C)", one that means it."""
    for reading in (str, spelling, lambda text: spelling(_bare(text))):
        wanted = name if reading is str else spelling(name)
        found = [i for i, label in enumerate(labels) if reading(label) == wanted]
        if found:
            return found
    return []


def sheet_of_frame(frame: "pd.DataFrame") -> Sheet:
    named = [name for name in frame.index.names if name not in (None, *frame.columns)]
    if named:
        frame = frame.reset_index(named)
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = [(f"row {number}", list(map(_tidy, row))) for number, row in enumerate(cells)]
    return Sheet([_tidy(str(label)) or "" for label in frame.columns], rows)


def sheet_of_csv(content: bytes, names: Sequence[str]) -> Sheet:
    """The separator and the header are those that show the most of these names."""
    if content.startswith(_WORKBOOKS):
        raise ProblemError("it is a workbook; save it as CSV, or pass pandas.read_excel(path)")
    text = _INVISIBLE.sub("", content.decode(encoding_of(content), errors="replace"))
    limit = csv.field_size_limit(max(len(text), csv.field_size_limit()))  # an array is one cell
    try:
        candidates = [_headed(text, one, names) for one in _SEPARATORS if one in text]
    finally:
        csv.field_size_limit(limit)
    return max(candidates or [_headed(text, ",", names)], key=lambda pair: pair[0])[1]


def _headed(text: str, separator: str, names: Sequence[str]) -> tuple[tuple[int, bool], Sheet]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    rows = [(f"line {reader.line_num}", list(map(_tidy, row))) for row in reader if any(row)]
    heads = [[cell or "" for cell in row] for _, row in rows[:_LONGEST_TITLE]] or [[]]
    heads = [head[head[:1] == ["#"] and separator == " " :] for head in heads]  # as NumPy saves
    scores = [(_count(names, head), sum(map(bool, head)) > 1) for head in heads]
    top = scores.index(max(scores))
    # The words of a title may name the columns too, so blanks separate only as a last resort.
    body = rows[top + 1 :]
    is_whole = separator != " " or all(len(row) >= len(names) for _, row in body)
    return scores[top] if is_whole else (0, False), Sheet(heads[top], body, separator)


def _count(names: Iterable[str], labels: Sequence[str]) -> int:
    spelt = {spelling(one) for label in labels for one in (label, _bare(label))}
    return sum(spelling(name) in spelt for name in names)


def _bare(label: str) -> str:
    return _UNIT.sub("", label.lstrip("#"))


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = cell.strip().lstrip("\ufeff")
    match = _QUOTED_BY_EXCEL.fullmatch(text)
    return (match[1] if match else text) or None

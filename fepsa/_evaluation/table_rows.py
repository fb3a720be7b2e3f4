"""Reads the rows of a table as earlier evaluations of a problem."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .._problems.goals.goal import Goal
from .._problems.named.named_problem import read_output
from .._values.arrays import Array
from .._values.conversion import Variables, suggestion
from .._values.errors import ProblemError
from .._values.kind import Variable
from .._values.outputs import Outputs
from .._values.variables import Choice, Label, Levels, label_of
from .cells import AmbiguousError, decimal_marks, is_blank, label_in, number_in
from .earlier import Earlier
from .sheet import Sheet, columns_for, spelling

_OWN_COLUMN = re.compile(r"f\d*|c\d+|ceq\d+|h|maxcv|feasible|origin|failure")
_VERDICT = re.compile(r"the (?:output \S+ (?:is|holds) -?(?:nan|inf)|formula .* no finite value)")
_NO_FAILURE = {"no", "false", "0", "0.0", "ok"}
_SUMMARY = re.compile(r"(?:grand|sub)?(?:total|sum|mean|average|median|stdev|summe|mittelwert)s?:?")
_VECTORS = ("c", "c_eq")


class TableRows:
    """Matches a sheet's columns with a problem's names. `ProblemError` says which is missing."""

    def __init__(self, sheet: Sheet, variables: Variables, goal: Goal) -> None:
        sheet = _with_entries(sheet, variables)
        self._sheet = sheet
        self._kinds = variables.kinds
        self._has_named_outputs = goal.identity is not None
        self._labels = {name: _labels(kind) for name, kind in self._kinds.items() if _labels(kind)}
        labels = sheet.labels
        extra = f"x{len(self._kinds)}"
        if variables.is_numbered and columns_for(extra, labels):
            raise ProblemError(f"it has a column {extra!r}, and there is no such variable")
        self._vectors = {
            name: _numbered(name, labels) if variables.is_numbered else [] for name in _VECTORS
        }
        self._needs = list(goal.needs) if self._has_named_outputs else ["f", *_VECTORS]
        self._has_vectors = not goal.shows_outputs
        if self._has_vectors:
            self._needs = [one for name in self._needs for one in self._vectors.get(name, [name])]
        self._own = _own_columns(labels)
        wanted = [*self._kinds, *self._needs]
        # A variable or an output F must not be read from fepsa's f, or from another one's column.
        hidden = set() if self._has_vectors else set(self._own.values())
        loose = ["" if i in hidden or one in wanted else one for i, one in enumerate(labels)]
        self._columns = {name: _column(name, labels, loose) for name in wanted}
        taken = set(self._columns.values())
        if len(taken) < len(self._columns):
            raise ProblemError(f"one column fits several of {', '.join(wanted)}; spell them so")
        self._failure = next((i for i in columns_for("failure", labels) if i not in taken), None)
        self._failure = self._own.get("failure", self._failure)
        taken |= {*self._own.values(), *columns_for("evaluation", labels)}
        self._others = {
            one: i for i, one in enumerate(labels) if one and i not in {*taken, self._failure}
        }
        self._marks = self._decimal_marks()

    def __iter__(self) -> Iterator[Earlier]:
        """Rows with no number, such as one of units, are passed over, and so are comments."""
        for place, cells in self._sheet.rows:
            row = dict(enumerate(cells))
            if self._is_remark(row):
                continue
            variables: dict[str, Any] = dict.fromkeys(self._kinds)
            outputs: Outputs | str
            try:
                self._check_shape(row)
                variables = {name: self._variable(name, row) for name in self._kinds}
                outputs = self._outputs(row)
            except AmbiguousError as doubt:
                raise ProblemError(f"in {place}, {doubt}") from None
            except ProblemError as flaw:
                outputs = str(flaw)
            yield Earlier(variables, outputs, place=place)

    def _decimal_marks(self) -> dict[int, set[str]]:
        """By column. One whose own numbers do not show its mark goes by the other columns."""
        sheet = self._sheet
        marks = {
            i: decimal_marks(row[i] for _, row in sheet.rows if i < len(row))
            for i in range(len(sheet.labels))
        }
        numeric = (i for name, i in self._columns.items() if name not in self._labels)
        shared = set().union(*map(marks.__getitem__, numeric))
        if not shared and sheet.separator != ";":  # semicolons go with decimal commas
            cells = (cell for _, row in sheet.rows for cell in row if isinstance(cell, str))
            shared = set() if any(re.fullmatch(r"-?\d+,\d+", one) for one in cells) else {"."}
        return {i: own or shared for i, own in marks.items()}

    def _is_remark(self, row: Mapping[int, Any]) -> bool:
        first = row.get(0)
        if isinstance(first, str) and first.startswith("#") and not first[1:2].isalnum():
            return True
        for name, i in self._columns.items():
            cell = row.get(i)
            if cell is None:
                continue
            if name in self._labels:
                if str(cell) in map(str, self._labels[name]):
                    return False
            elif not isinstance(number_in(cell, {"."}), str) or re.match(r"[+-]?\d[\d.,]", cell):
                return False
        return True

    def _check_shape(self, row: Mapping[int, Any]) -> None:
        labels = self._sheet.labels
        if any(cell is not None for i, cell in row.items() if i >= len(labels)):
            raise ProblemError("there are more cells than the header has")
        first = next((i for i, cell in row.items() if cell is not None), 0)
        is_caption = first not in self._columns.values() and isinstance(row[first], str)
        if is_caption and _SUMMARY.fullmatch(spelling(row[first])):
            raise ProblemError(f"the row is the {row[first]!r} of others")

    def _value(self, row: Mapping[int, Any], column: int) -> Any:
        return number_in(row.get(column), self._marks[column])

    def _variable(self, name: str, row: Mapping[int, Any]) -> Any:
        column = self._columns[name]
        if name not in self._labels:
            return self._value(row, column)
        try:
            return label_in(row.get(column), self._labels[name])
        except ProblemError as flaw:
            raise ProblemError(f"{name} {flaw}") from None

    def _outputs(self, row: Mapping[int, Any]) -> Outputs:
        cells = {name: self._value(row, self._columns[name]) for name in self._needs}
        reason = self._reason(row, cells)
        raw = {
            name: _needed(name, cell, has_failed=reason is not None) for name, cell in cells.items()
        }
        if self._has_vectors:
            for name, value in raw.items():
                if np.ndim(value):
                    raise ProblemError(f"{name} is not one number")
            for name, parts in self._vectors.items():
                raw[name] = np.array([raw.pop(part) for part in parts], dtype=float)
        if not self._has_named_outputs:
            values = raw["f"], raw["c"], raw["c_eq"]
            return Outputs.checked(*values) if reason is None else Outputs(*values, reason)
        # A row that failed by the formulas of another goal may have all that this one needs.
        if reason is not None and not _VERDICT.fullmatch(reason):
            return Outputs(math.nan, self._known_inequalities(row), failure=reason)
        for name, column in self._others.items():
            with suppress(ProblemError, AmbiguousError):  # a date, say
                if row.get(column) is not None:
                    raw.setdefault(name, read_output(name, self._value(row, column)))
        return Outputs(math.nan, raw=raw)

    def _reason(self, row: Mapping[int, Any], cells: Mapping[str, Any]) -> str | None:
        """Why it failed: the text in its column `failure`, or a word in place of a number."""
        said = None if self._failure is None else row.get(self._failure)
        if "maxcv" in self._own and self._value(row, self._own["maxcv"]) == math.inf:
            is_mended = said is None and not any(map(is_blank, cells.values()))
            return None if is_mended else str(said or "")
        if not is_blank(said) and str(said).casefold() not in _NO_FAILURE:
            return str(said)
        for name, cell in cells.items():
            if isinstance(cell, str) and not is_blank(cell) and not re.search(r"\d", cell):
                return f"{name} is {cell!r}"
        return None

    def _known_inequalities(self, row: Mapping[int, Any]) -> Array:
        """What a failure showed of them. With named variables, they may be another goal's."""
        names = self._vectors["c"] if self._own or self._has_vectors else []
        columns = (self._columns.get(name, self._own.get(name, 0)) for name in names)
        c = np.array([_needed("c", self._value(row, i), has_failed=True) for i in columns])
        return c if np.isfinite(c).any() else c[:0]


def _labels(kind: Variable) -> list[Label]:
    if isinstance(kind, Choice):
        return list(map(label_of, kind.options))
    return list(kind.labels) if isinstance(kind, Levels) else []


def _with_entries(sheet: Sheet, variables: Variables) -> Sheet:
    """With columns w[0], w[1], ... in place of one that holds the whole of an array w."""
    for name, kind in variables.declared.items():
        entries = list(variables.flattened({name: None}, "known"))
        if kind.shape and entries[0] not in sheet.labels and name in sheet.labels:
            at = sheet.labels.index(name)
            rows = []
            for place, cells in sheet.rows:
                whole = np.ravel(number_in(cells[at], {"."}) if cells[at:] else [])
                each = whole.tolist() if whole.size == len(entries) else [None] * len(entries)
                rows.append((place, [*cells[:at], *each, *cells[at + 1 :]]))
            labels = [*sheet.labels[:at], *entries, *sheet.labels[at + 1 :]]
            sheet = sheet._replace(labels=labels, rows=rows)
    return sheet


def _own_columns(labels: list[str]) -> dict[str, int]:
    """Those that `to_pandas` adds, if it wrote the table. They follow the user's h or f."""
    found = {spelling(one): i for i, one in enumerate(labels)}
    own = {name: i for name, i in found.items() if _OWN_COLUMN.fullmatch(name)}
    return own if {"maxcv", "feasible"} <= own.keys() else {}


def _numbered(name: str, labels: list[str]) -> list[str]:
    """c0, c1, ... up to the highest number in the table, so that a gap is noticed."""
    found = (re.match(rf"{spelling(name)}(\d{{1,6}})(?!\w)", spelling(one)) for one in labels)
    count = max((int(match[1]) + 1 for match in found if match), default=0)
    return [f"{name}{i}" for i in range(count)]


def _column(name: str, labels: list[str], loose: list[str]) -> int:
    found = columns_for(name, labels if name in labels else loose)
    if len(found) == 1:
        return found[0]
    if found:
        raise ProblemError(f"it has two columns for {name!r}: {[labels[i] for i in found]}")
    hint = suggestion(name, filter(None, labels), "columns")
    raise ProblemError(f"it has no column {name!r}; {hint}")


def _needed(name: str, cell: Any, *, has_failed: bool) -> Any:
    if not is_blank(cell):
        with suppress(ProblemError):
            value = read_output(name, cell)
            if not isinstance(value, str):
                return value
    if has_failed:
        return math.nan
    raise ProblemError(f"{name} is {'empty' if is_blank(cell) else 'not a number'}")

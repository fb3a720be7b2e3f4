"""Reads the rows that are experiments as earlier evaluations of a problem."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..._problems.goals.goal import Goal
from ..._problems.named.named_problem import read_output
from ..._values.arrays import Indices, real_array
from ..._values.errors import ProblemError
from ..._values.numerals import parse_value
from ..._values.outputs import Outputs, has_truths
from ..earlier import Earlier
from .cells import Ambiguous, decimal_marks, is_blank, is_word, label_in, values_in
from .columns import Columns
from .sheet import Row
from .states import Mishap, mishaps

_VERDICT = re.compile(r"the (?:output .+ (?:is|holds) \S*(?:nan|inf)\S*|formula .* finite value)")


class Experiments:
    """It reads whole columns, since a cell's neighbours show what it means."""

    def __init__(self, rows: list[Row], columns: Columns, separator: str, goal: Goal) -> None:
        self._rows = rows
        self._columns = columns
        self._goal = goal
        self._cells = [[row.at(i) for row in rows] for i in range(len(columns.labels))]
        self._marks = self._decimal_marks(separator)
        self._values = [
            values_in(cells, self._marks[i], columns.largest.get(i, 0.0))
            for i, cells in enumerate(self._cells)
        ]
        for i in columns.others.values():
            self._values[i] = self._with_labels_kept(i)
        self._mishaps = dict(self._stated_mishaps())
        self._doubt = "" if columns.own else self._doubt_of_columns()

    def __iter__(self) -> Iterator[Earlier]:
        columns = self._columns
        for i, row in enumerate(self._rows):
            values = [column[i] for column in self._values]
            for column in columns.read:
                if isinstance(values[column], Ambiguous) and column not in columns.options:
                    raise ProblemError(f"in {row.place}, {values[column].why}")
            mishap = self._mishaps.get(i)
            doubt = self._doubt
            results = (values[column] for column in columns.results)
            if mishap and not columns.own and not any(isinstance(v, str | None) for v in results):
                doubt = "the row has its outputs, but says that it failed"
            try:
                variables = self._variables_in(row, values)
                yield Earlier(
                    variables, self._outputs(values, mishap), place=row.place, doubt=doubt
                )
            except ProblemError as flaw:
                yield columns.unused(row, str(flaw))

    def _decimal_marks(self, separator: str) -> list[set[str]]:
        """By column. One whose own numbers do not show its mark goes by the other columns."""
        marks = list(map(decimal_marks, self._cells))
        if self._columns.own:  # fepsa writes no marks for thousands
            pairs = zip(marks, self._cells, strict=True)
            return [own or {"," if _has_commas(cells) else "."} for own, cells in pairs]
        read = (i for i in self._columns.read if i not in self._columns.options)
        shared = set().union(*map(marks.__getitem__, read))
        # Semicolons go with decimal commas.
        if not shared and separator != ";" and not any(map(_has_commas, self._cells)):
            shared = {"."}
        return [own or shared for own in marks]

    def _with_labels_kept(self, column: int) -> list[Any]:
        """Beside other text, "no" is text too, and so is "007" in a table that fepsa wrote."""
        pairs = list(zip(self._cells[column], self._values[column], strict=True))
        if self._columns.own:
            texts = (cell for cell, value in pairs if isinstance(cell, str) and not np.ndim(value))
            if any(parse_value(one.replace(",", ".")) is None for one in texts):
                return [one if np.ndim(one) or str(one) == cell else cell for cell, one in pairs]
        elif any(map(is_word, self._values[column])):
            return [cell if isinstance(one, bool) else one for cell, one in pairs]
        return self._values[column]

    def _stated_mishaps(self) -> Iterator[tuple[int, Mishap]]:
        own = self._columns.own
        failure = {name: i for name, i in own.items() if name == "failure"}
        for label, column in (failure if own else self._columns.others).items():
            yield from mishaps(label, self._cells[column])
        # fepsa's own failure may have any reason or none. It is mended if it has its outputs.
        for i, row in enumerate(self._rows if own else ()):
            said = row.at(own["failure"]) if failure else None
            lacks_outputs = any(is_blank(row.at(column)) for column in self._columns.results)
            if self._values[own["maxcv"]][i] == math.inf and (said is not None or lacks_outputs):
                yield i, Mishap(str(said or ""))

    def _doubt_of_columns(self) -> str:
        """What may be misread in every row, though each cell can be read."""
        for name, each in self._columns.outputs.items():
            values = [one for i in each.flat for one in self._values[i] if not is_blank(one)]
            if not values:
                continue
            if all(map(is_word, values)):
                return f"{name} holds only words, which count as failures"
            are_bits = all(type(one) in (int, float) and one in (0, 1) for one in values)
            if are_bits and name in self._goal.flags:
                return f"{name} is read as a number, so 1 violates its limit; write TRUE or FALSE"
            if has_truths(values) and not self._goal.shows_outputs:
                return f"{name} holds truth values, and TRUE counts as 1, which is a violation"
        return ""

    def _variables_in(self, row: Row, values: list[Any]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for column, names in self._columns.inputs.items():
            value = values[column]
            if column in self._columns.options:
                try:
                    options = self._columns.options[column]
                    value = label_in(row.at(column), options, self._marks[column])
                except ProblemError as flaw:
                    raise ProblemError(f"{names[0]} {flaw}") from None
            elif isinstance(value, bool):
                value = float(value)
            each = np.ravel(value).tolist() if isinstance(value, np.ndarray) else [value]
            is_whole = len(each) == len(names)
            entries.update(zip(names, each, strict=True) if is_whole else dict.fromkeys(names))
        return entries

    def _outputs(self, values: list[Any], mishap: Mishap | None) -> Outputs:
        columns = self._columns
        if mishap and not mishap.has_failed:
            raise ProblemError(mishap.reason)
        words = (
            f"{name} is {values[i]!r}" for i, name in columns.results.items() if is_word(values[i])
        )
        reason = mishap.reason if mishap else next(words, None)

        def gathered(name: str, each: Indices) -> Any:
            parts = [
                _needed(columns.results.get(i, name), values[i], has_failed=reason is not None)
                for i in each.ravel().tolist()
            ]
            if self._goal.shows_outputs and not each.ndim:
                return parts[0]
            if any(map(np.ndim, parts)):
                raise ProblemError(f"{name} is not one number in each column")
            array = np.reshape(parts, each.shape)
            return read_output(name, array if self._goal.shows_outputs else real_array(array, name))

        raw = {name: gathered(name, each) for name, each in columns.outputs.items()}
        if self._goal.identity is None:
            parts = raw["f"], raw["c"], raw["c_eq"]
            return Outputs.checked(*parts) if reason is None else Outputs(*parts, reason)
        # A row that failed by the formulas of another goal may have all that this one needs.
        if reason is not None and not _VERDICT.fullmatch(reason):
            c = gathered("c", columns.inequalities)
            return Outputs(math.nan, c if np.isfinite(c).any() else c[:0], failure=reason)
        for name, column in columns.others.items():
            if values[column] is not None and name.lower() != "failure":
                with suppress(ProblemError):  # a date, say
                    raw.setdefault(name, read_output(name, values[column]))
        return Outputs(math.nan, raw=raw)


def _has_commas(cells: list[Any]) -> bool:
    return any(re.fullmatch(r"\W*\d+,\d+\W*", one) for one in cells if isinstance(one, str))


def _needed(name: str, value: Any, *, has_failed: bool) -> Any:
    if not isinstance(value, str | None):
        with suppress(ProblemError):
            return read_output(name, value)
    if has_failed:
        return math.nan
    raise ProblemError(f"{name} is {'empty' if is_blank(value) else 'not a number'}")

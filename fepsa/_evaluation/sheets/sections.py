"""Says of each row what it is: an experiment, a header, a comment, or one that cannot be used."""

import re
from collections import Counter
from collections.abc import Iterator

from ..._problems.goals.goal import Goal
from ..._values.conversion import Variables
from ..._values.errors import ProblemError
from ..earlier import Earlier
from .cells import is_blank, is_number, is_word, value_in
from .columns import Columns
from .experiments import Experiments
from .sheet import Row, Sheet, count_named, labels_in, spelling

_SUMMARY = re.compile(
    r"(?:grand|sub)?(?:total|sum|mean|average|avg|median|std|stdd?ev|summe|mittelwert)s?[.:]?"
)
_EXTREME = re.compile(r"(?:min|max)(?:imum)?[.:]?")


def read_rows(sheet: Sheet, variables: Variables, goal: Goal) -> Iterator[Earlier]:
    """One for each row, except for headers, their units and comments."""
    top = Columns(sheet.labels, variables, goal)
    checks = _Checks(top, sheet.separator)
    for row in [*sheet.title, sheet.header, *sheet.rows]:
        checks.refuse_open_quote(row)
    for row in sheet.title:
        if checks.is_whole(row) and not checks.is_comment(row):
            yield top.unused(row, "the row stands above the header")

    for header, rows in checks.sections(sheet):
        try:
            columns = Columns(labels_in(header, sheet.separator), variables, goal)
            for label in sorted(columns.headings - top.headings):
                raise ProblemError(f"its heading {label!r} may have another unit")
        except ProblemError as flaw:
            why = f"{header.place} begins another table, and {flaw}".partition(";")[0]
            yield from (top.unused(row, why) for row in [header, *rows])
            continue
        checks = _Checks(columns, sheet.separator)
        rows = [row for row in rows if not checks.is_comment(row)]
        if rows and not checks.has_values(rows[0]) and not any(map(is_number, rows[0].cells)):
            del rows[0]  # the units
        flaws = checks.flaws(rows)
        sound = [row for i, row in enumerate(rows) if i not in flaws]
        read = iter(Experiments(sound, columns, sheet.separator, goal))
        for i, row in enumerate(rows):
            yield top.unused(row, flaws[i]) if i in flaws else next(read)


class _Checks:
    """Those of the rows under one header."""

    def __init__(self, columns: Columns, separator: str) -> None:
        self._columns = columns
        self._separator = separator

    def has_values(self, row: Row) -> bool:
        return any(self._is_value(row, i) for i in self._columns.read)

    def is_whole(self, row: Row) -> bool:
        """Whether it would pass for an experiment, which may have failed."""
        inputs = [self._is_value(row, i) for i in self._columns.inputs if row.at(i) is not None]
        return len(row.cells) > max(self._columns.read) and any(inputs) and all(inputs)

    def is_comment(self, row: Row) -> bool:
        first = row.at(0)
        is_marked = isinstance(first, str) and first.startswith("#") and not first[1:2].isalnum()
        return is_marked and first not in self._columns.options.get(0, ())

    def refuse_open_quote(self, row: Row) -> None:
        lines = row.lines
        if self._columns.own:  # a reason of fepsa's may hold a program's log, with its numbers
            lines = [one for one in lines if len(one.cells) == len(self._columns.labels)]
        if lines and sum(map(self.is_whole, lines)) > self.is_whole(row):
            raise ProblemError(
                f"a quote in {row.place} makes one cell of the rows below it; close or remove it"
            )

    def sections(self, sheet: Sheet) -> list[tuple[Row, list[Row]]]:
        """Each header with the rows under it."""
        parts = [(sheet.header, list[Row]())]
        for row in sheet.rows:
            if self._is_header(row, may_be_units=not parts[-1][1]):
                parts.append((row, []))
            else:
                parts[-1][1].append(row)
        return parts

    def flaws(self, rows: list[Row]) -> dict[int, str]:
        """Why some of the rows, by their positions, are no experiments or cannot be read."""
        width = len(self._columns.labels)
        flaws = self._summaries(rows)
        numeric = (i for i in reversed(range(width)) if any(is_number(row.at(i)) for row in rows))
        last_numeric = next(numeric, 0)
        for i, row in enumerate(rows):
            size = len(row.cells)
            if not self.has_values(row):
                flaws[i] = "the row has no values"
            elif self._separator == " " and size != width:
                raise ProblemError(
                    f"{row.place} has {size} cells under {width} headings, and between blanks they "
                    "cannot be matched; separate them by commas or tabs"
                )
            elif any(cell is not None for cell in row.cells[width:]):
                flaws[i] = "there are more cells than the header has"
            elif size < width and not self._lacks_only_notes(row, last_numeric):
                flaws[i] = "there are fewer cells than the header has"
        return flaws

    def _lacks_only_notes(self, row: Row, last_numeric: int) -> bool:
        """Whether the cells that a short row leaves out are the last ones, beyond doubt."""
        last = len(row.cells) - 1
        ends_with_note = last in self._columns.results and is_word(value_in(row.at(last)))
        has_gaps = not all(self._columns.labels[1 : last + 1])  # as where tabs align the header
        return last_numeric <= last and not ends_with_note and not has_gaps

    def _is_value(self, row: Row, column: int) -> bool:
        cell = row.at(column)
        options = map(str, self._columns.options.get(column, ()))
        return is_number(cell) or spelling(str(cell)) in map(spelling, options)

    def _is_header(self, row: Row, *, may_be_units: bool) -> bool:
        columns = self._columns
        if self.has_values(row):
            return False
        labels = labels_in(row, self._separator)
        named = count_named(columns.names, labels)
        if self.is_comment(row):  # NumPy writes a header so, but a comment may name columns too
            return named >= count_named(columns.names, columns.labels) and (
                len(labels) == len(columns.labels) or self._separator != " "
            )
        is_filled = not any(is_blank(row.at(i)) for i in columns.read)
        return named > 1 or (is_filled and not may_be_units)

    def _summaries(self, rows: list[Row]) -> dict[int, str]:
        """Those whose caption says so, or is a word below a column of numbers or empty cells."""
        captions = {}
        for i, row in enumerate(rows):
            leading = row.cells[: min(self._columns.read)]
            cell = next((one for one in leading if one is not None), None)
            if is_word(cell) or (i - 1 in captions and str(cell).endswith("%")):  # as a quartile's
                captions[i] = str(cell)
        counts = Counter(captions.values())
        found = {i for i, one in captions.items() if _SUMMARY.fullmatch(spelling(one))}
        extremes = {i for i, one in captions.items() if _EXTREME.fullmatch(spelling(one))}
        end = max((i for i in range(len(rows)) if i not in captions), default=None)
        if end is not None and all(i > end for i in captions.keys() - found - extremes):
            found = set(captions)
        found |= {i for i in extremes if counts[captions[i]] == 1}  # an operator may be called Max
        return {i: f"the caption makes the row the {captions[i]!r} of others" for i in found}

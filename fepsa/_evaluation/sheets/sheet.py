"""Finds the header and the rows of a table, in a CSV file, a workbook or a frame."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._values.code_pages import encoding_of
from ..._values.errors import ProblemError

if TYPE_CHECKING:
    import pandas as pd

LARGEST_TABLE = 100_000_000
"""Bytes. In memory, its cells take many times as much."""

_SEPARATORS = ";\t,| "
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNIT = re.compile(r"\s*(?:\([^()]*\)|\[[^][]*\])$|\s+(?:/|in)\s+\S+$")
_INVISIBLE = re.compile("[\ufeff\u200b\x1a\0]")
_QUOTED_BY_EXCEL = re.compile(r'="(.*)"')
_COMMENT_MARKS = "#%!/"

_LONGEST_TITLE = 100
"""Rows that may stand above the header."""


class Row(NamedTuple):
    """Its cells, of which an empty one is None, and its place, such as "line 7".

    Attributes:
        lines: If a quoted cell spans several lines, the row that each would be without quotes.
    """

    place: str
    cells: list[Any]
    lines: Sequence["Row"] = ()

    def at(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else None


class Sheet(NamedTuple):
    """A header, the rows below it, and those above it."""

    header: Row
    rows: list[Row]
    separator: str = ","
    title: Sequence[Row] = ()

    @property
    def labels(self) -> list[str]:
        return labels_in(self.header, self.separator)


def spelling(text: str) -> str:
    """What is left of a name or a label without its case, blanks and dashes."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", text).casefold())


def bare(label: str) -> str:
    """A heading without its unit, and without the mark of a comment."""
    return _UNIT.sub("", label.lstrip(_COMMENT_MARKS))


def labels_in(row: Row, separator: str) -> list[str]:
    """The row as a header. Between blanks, a comment mark before it is no heading."""
    labels = ["" if cell is None else str(cell) for cell in row.cells]
    is_marked = separator == " " and any(labels[:1]) and not labels[0].strip(_COMMENT_MARKS)
    return labels[is_marked:]


def count_named(names: Iterable[str], labels: Sequence[str]) -> int:
    """How many of the names have a column, or numbered ones."""
    spelt = {spelling(one) for label in labels for one in (label, bare(label))}
    spelt |= {one.rstrip(".0123456789") for one in spelt}
    return sum(spelling(name) in spelt for name in names)


def check_size(size: int) -> None:
    if size > LARGEST_TABLE:
        raise ProblemError(
            f"it holds over {LARGEST_TABLE:,} bytes; pass a DataFrame of the rows and columns "
            "that you need"
        )


def sheet_of_frame(frame: "pd.DataFrame") -> Sheet:
    named = [name for name in frame.index.names if name not in (None, *frame.columns)]
    if named:
        frame = frame.reset_index(named)
    elif frame.index.names == [None] and frame.index.dtype.kind == "O":  # captions, such as "Mean"
        frame = frame.reset_index(names="", allow_duplicates=True)
    return Sheet(Row("the header", list(map(_tidy, frame.columns))), _rows_of_frame(frame, 0))


def sheet_of_file(content: bytes, names: Sequence[str]) -> Sheet:
    """The separator or the worksheet, and the header, are those that show the most of the names."""
    if content.startswith(_WORKBOOKS):
        return _sheet_of_workbook(content, names)
    text = _INVISIBLE.sub("", content.decode(encoding_of(content), errors="replace"))
    lines = io.StringIO(text, newline="").readlines()
    separators = [one for one in _SEPARATORS if one in text] or [","]
    limit = csv.field_size_limit(max(len(text), csv.field_size_limit()))  # an array is one cell
    try:
        sheets = (_headed(_split(lines, one), names, one) for one in separators)
        best = max(sheets, key=lambda sheet: _merit(sheet, names))
        return _between_blanks(best, lines, names) if best.separator == " " else best
    finally:
        csv.field_size_limit(limit)


def _between_blanks(by_runs: Sheet, lines: list[str], names: Sequence[str]) -> Sheet:
    """Any run of blanks separates, or each single one, or only a wide gap: whichever fits best."""
    by_one = _split(lines, " ", skips_blanks=False)
    by_gaps = _split([re.sub(" {2,}", "\t", line.strip()) + "\n" for line in lines], "\t")
    others = [_headed(rows, names, " ") for rows in (by_one, by_gaps)]
    sheets = [by_runs, *(one for one in others if all(one.labels[1:]))]
    return max(sheets, key=lambda sheet: (_merit(sheet, names), _fitting(sheet)))


def _fitting(sheet: Sheet) -> int:
    """How many rows have a cell for each heading."""
    return [len(row.cells) for row in sheet.rows].count(len(sheet.labels))


def _split(lines: list[str], separator: str, *, skips_blanks: bool = True) -> list[Row]:
    if separator == " " and skips_blanks:
        lines = [line.strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=skips_blanks)
    rows = []
    start = 0
    for cells in reader:
        spanned = lines[start : reader.line_num] if reader.line_num > start + 1 else []
        unquoted = (line.replace('"', "").split(separator.strip(" ") or None) for line in spanned)
        apart = [Row("", list(map(_tidy, one))) for one in unquoted]
        rows.append(Row(f"line {start + 1}", list(map(_tidy, cells)), apart))
        start = reader.line_num
    return rows


def _headed(rows: list[Row], names: Sequence[str], separator: str = ",") -> Sheet:
    rows = _not_empty(rows) or [Row("line 1", [])]

    def merit(top: int) -> tuple[object, bool]:
        sheet = Sheet(rows[top], rows[top + 1 : top + _LONGEST_TITLE], separator)
        # The words of a title may name the columns too, but are seldom as many as they.
        fits = separator == " " and _fitting(sheet) > 0
        return _merit(sheet, names), fits

    top = max(range(min(len(rows), _LONGEST_TITLE)), key=merit)
    return Sheet(rows[top], rows[top + 1 :], separator, rows[:top])


def _merit(sheet: Sheet, names: Sequence[str]) -> tuple[int, bool]:
    is_split = not sheet.rows or any(len(row.cells) >= len(names) for row in sheet.rows)
    if sheet.separator == " " and not is_split:
        return 0, False
    return count_named(names, sheet.labels), sum(map(bool, sheet.labels)) > 1


def _sheet_of_workbook(content: bytes, names: Sequence[str]) -> Sheet:
    try:
        import pandas as pd

        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                check_size(sum(part.file_size for part in archive.infolist()))
        frames = pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, na_filter=False
        )
    except ImportError as error:
        raise ImportError(f"a workbook needs pip install 'fepsa[excel]': {error}") from error
    except Exception as flaw:  # each of pandas' readers has errors of its own
        raise ProblemError(f"it cannot be read as a workbook: {flaw}") from None
    sheets = {name: _headed(_rows_of_frame(one, 1), names) for name, one in frames.items()}
    whole = [name for name, one in sheets.items() if count_named(names, one.labels) == len(names)]
    if len(whole) > 1:
        raise ProblemError(
            f"the sheets {whole} all have the columns; choose with "
            "pandas.read_excel(path, sheet_name=...), and pass that"
        )
    return max(sheets.values(), key=lambda sheet: _merit(sheet, names))


def _rows_of_frame(frame: "pd.DataFrame", first: int) -> list[Row]:
    cells = frame.astype(object).where(frame.notna(), None).to_numpy(object, copy=True)
    for i, dtype in enumerate(frame.dtypes):
        if str(dtype).lower() == "float32":  # its shortest digits: 0.1, and not 0.10000000149
            cells[:, i] = [one and float(str(np.float32(one))) for one in cells[:, i]]
    return _not_empty(Row(f"row {i}", list(map(_tidy, row))) for i, row in enumerate(cells, first))


def _not_empty(rows: Iterable[Row]) -> list[Row]:
    """A rule of dashes says nothing either."""
    return [r for r in rows if any(re.search(r"\w", str(c)) for c in r.cells if c is not None)]


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = cell.strip().lstrip("\ufeff")
    match = _QUOTED_BY_EXCEL.fullmatch(text)
    return (match[1] if match else text) or None

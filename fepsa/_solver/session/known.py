"""Reads the option `known`: earlier results, from a history, a journal or a table."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..._evaluation.earlier import Earlier, adopt
from ..._evaluation.history import History, table_of
from ..._evaluation.journal.load import load_history
from ..._evaluation.journal.records import Entry
from ..._evaluation.sheets.sections import read_rows
from ..._evaluation.sheets.sheet import (
    LARGEST_TABLE,
    Sheet,
    check_size,
    sheet_of_file,
    sheet_of_frame,
)
from ..._evaluation.tolerances import Tolerances
from ..._problems.posed import Posed
from ..._values.arrays import Array, describe
from ..._values.bounds import read_bounds, read_x0
from ..._values.conversion import Variables
from ..._values.errors import ProblemError
from ..._values.grid import Grid
from ..._values.keys import point_of
from ..._values.outputs import Outputs
from ..._values.point import violations
from ..._values.space import Space, space_around
from .start import warn_user

if TYPE_CHECKING:
    from pandas import DataFrame
else:
    DataFrame = object  # pandas is an extra, and the annotations must resolve without it

KnownLike: TypeAlias = History | str | os.PathLike[str] | DataFrame

_COLUMNS = "a table needs the columns c0, c1, ... (each holds at 0 or less) and c_eq0, ..."
_SNIFFED = 4096
"""The bytes that tell a journal from a table."""
_JSON_OBJECT = re.compile(rb'[\xef\xbb\xbf\xff\xfe\0\s]*\{\0*"')


class Known:
    """Earlier results, read for one problem.

    Attributes:
        initial_state: How the run that made them began, if that is known.
        may_lack_constraints: Whether rows might pass for feasible, until an evaluation tells.
    """

    def __init__(self, known: KnownLike | None, posed: Posed, x0: Any) -> None:
        self._posed = posed
        self._rows = [] if known is None else _read(known, posed, x0)
        self.may_lack_constraints = False
        self.initial_state = table_of(known).initial_state if isinstance(known, History) else None

    def has_twins(self, first: Sequence[Entry], *, is_stored: bool) -> bool:
        """Whether the run must match points by their values, which is all that a table has.

        With a journal it goes by the rows that came first, so that every day takes the same path.
        """
        variables = self._posed.variables(0)  # numbered ones have no twins, however many
        is_table = bool(first) if is_stored else any(row.x is None for row in self._rows)
        return (is_table and variables.has_logarithms) or variables.is_written

    def start(self, entries: Sequence[Entry] = ()) -> Any:
        """The best of the entries, or of all results, if a missing bound leaves no other start."""
        problem = self._posed.problem
        if not self._rows:
            return None
        lower, upper = read_bounds(problem.bounds, len(self._rows[0].variables))
        if np.isfinite([lower, upper]).all():
            return None
        grid = Grid.read(problem.integrality, problem.granularity, lower.size)
        space = space_around(lower, *grid.tighten(lower, upper), grid, 1.0)

        def rank(entry: Entry) -> tuple[bool, bool, float, float]:
            x = point_of(entry.key)
            one = entry.outputs
            is_outside = bool((space.project(x) != x).any())
            return one.failure is not None, is_outside, violations(one.c, one.c_eq).sum(), one.f

        entries = entries or adopt(self._rows, space, self._posed.goal, repeats=True).entries
        if not entries:
            return None
        x = space.project(point_of(min(entries, key=rank).key))
        return self._posed.as_asked(x[None])[0]

    def entries(self, space: Space, tolerances: Tolerances, *, noisy: bool) -> list[Entry]:
        """The rows that the run can use. A warning counts the others, and says what they lack."""
        adoption = adopt(self._rows, space, self._posed.goal, repeats=noisy)
        limits = self._posed.limits
        # An automatic tolerance is not known yet, and may be far less than its default.
        allowed = tolerances.largest if tolerances.has_begun else 0.0
        for row, entry in zip(self._rows, adoption.each, strict=True):
            if limits is None or entry is None or not row.place or row.doubt:
                continue
            broken = limits.broken(point_of(entry.key))
            if broken and violations(entry.outputs.c, entry.outputs.c_eq).max(initial=0) > allowed:
                why = f"the variables miss {broken}, if only by rounding, so the row is infeasible"
                adoption.doubts.setdefault(f"{why} beyond feasibility_tol", []).append(row.place)
        account = adoption.account()
        if account:
            warn_user(f"known: {account}")
        return adoption.entries

    def look_for_constraints(self, entries: list[Entry]) -> None:
        """Refuse entries that plainly lack the constraints, and doubt those that may."""
        posed = self._posed
        successes = [one for one in entries if one.outputs.failure is None]
        if posed.goal.shows_outputs:
            return  # it works them out from the outputs
        if not successes or any(one.as_known is None for one in successes):
            return
        first = successes[0].outputs
        declared = posed.given._journal_name()[1]
        if declared and not first.c.size + first.c_eq.size:
            raise ProblemError(f"known has no values of the constraints; {_COLUMNS}")
        self.may_lack_constraints = declared != 0

    def confirm_constraints(self, theirs: tuple[int, int], outputs: Outputs) -> None:
        """The first new success settles the doubt."""
        if not self.may_lack_constraints or outputs.failure is not None:
            return
        ours = outputs.c.size, outputs.c_eq.size
        if theirs != ours:
            raise ProblemError(
                f"known has {theirs[0]} inequalities and {theirs[1]} equalities, and the problem "
                f"{ours[0]} and {ours[1]}; {_COLUMNS}"
            )
        self.may_lack_constraints = False


def best_start(history: History, space: Space) -> Array | None:
    """The best of the rows inside the bounds, put on the grid."""
    xs = history.x
    is_inside = ((space.lower <= xs) & (xs <= space.upper)).all(axis=1)
    rows = np.setdiff1d(np.flatnonzero(is_inside), list(history.failures))
    if not rows.size:
        return None
    misses = (violations(history.c, history.c_eq) > history.tolerances).any(axis=1)
    # A row off the grid has no h, and so comes last among those that miss a limit.
    heights = np.where(misses, history.h, 0.0)[rows]
    misses_by = np.where(np.isinf(heights), history.maxcv[rows], 0.0)
    return space.project(xs[rows[np.lexsort((history.f[rows], misses_by, heights))[0]]])


def count_variables(known: KnownLike) -> int:
    """How many x0, x1, ... they have, for a problem that has no start or bounds to show it."""
    with _opened(known, ["x0", "x1"]) as source:
        return source.x.shape[1] if isinstance(source, History) else _count_numbered(source)


def _read(known: KnownLike, posed: Posed, x0: Any) -> list[Earlier]:
    names = [*posed.variables(1).declared, *(posed.goal.needs or posed.goal.objectives)]
    with _opened(known, names) as source:
        if isinstance(source, Sheet):
            variables = _variables(posed, x0, _count_numbered(source))
            return list(read_rows(source, variables, posed.goal))
    rows = list(_rows_of_history(source))
    for row in rows[:1]:
        kinds = _variables(posed, x0, len(row.variables)).kinds
        if row.variables.keys() != kinds.keys():
            raise ProblemError(
                f"known has the variables {describe(list(row.variables))}, and this problem "
                f"{describe(list(kinds))}; to rename or add one, pass a DataFrame"
            )
    return rows


@contextmanager
def _opened(known: KnownLike, names: Sequence[str]) -> Iterator[History | Sheet]:
    """A flaw that is found within names the table."""
    pandas = sys.modules.get("pandas")
    is_path = isinstance(known, str | os.PathLike)
    try:
        if isinstance(known, History):
            yield known
        elif isinstance(known, str | os.PathLike):
            content = _table_in(Path(known))
            yield load_history(known) if content is None else sheet_of_file(content, names)
        elif pandas is not None and isinstance(known, pandas.DataFrame):
            yield sheet_of_frame(known)
        else:
            hint = "; pass its history" if hasattr(known, "history") else ""
            got = f"a {type(known).__name__}" if hint else describe(known)
            raise TypeError(
                "known must be a History, a DataFrame, or the path of a journal or a table, "
                f"got {got}{hint}"
            )
    except OSError as error:
        raise ProblemError(f"cannot read the table {known}: {error.strerror}") from None
    except (ProblemError, MemoryError) as flaw:
        table = f"{known} as" if is_path else "in"
        why = "it does not fit into memory" if isinstance(flaw, MemoryError) else flaw
        raise ProblemError(f"cannot use the table {table} known: {why}") from None


def _table_in(path: Path) -> bytes | None:
    """The file's content, unless it is a journal or was meant for one."""
    is_table = path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat", ".xlsx")
    if path.suffix == ".jsonl" or not (is_table or path.exists()):
        return None
    with path.open("rb") as file:
        start = file.read(_SNIFFED)
        if _JSON_OBJECT.match(start) or not (start or is_table):
            return None
        size = path.stat().st_size
        check_size(size)
        content = start + file.read(size or LARGEST_TABLE)  # a pipe does not show its size
    check_size(len(content))
    return content


def _variables(posed: Posed, x0: Any, otherwise: int) -> Variables:
    if posed.goal.identity is not None:
        return posed.variables(otherwise)
    if x0 is not None:
        return Variables.numbered(read_x0(posed.read_start(x0), posed.problem.bounds).shape[1])
    bounds = posed.problem.bounds
    return Variables.numbered(otherwise if bounds is None else read_bounds(bounds, None)[0].size)


def _count_numbered(sheet: Sheet) -> int:
    return max(sum(bool(re.match(r"\W*x\d+\b", label, re.I)) for label in sheet.labels), 1)


def _rows_of_history(history: History) -> Iterator[Earlier]:
    names = table_of(history).names
    minimised = table_of(history).minimised
    raws = table_of(history).raw
    for point, variables, raw, f in zip(history, history.variables, raws, minimised, strict=False):
        several = f if f.size > 1 else None
        outputs = Outputs(float(f[0]), point.c, point.c_eq, point.failure, raw, several)
        entries = names.variables.flattened(variables, "known")
        yield Earlier(entries, outputs, point.x)

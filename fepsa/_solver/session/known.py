"""Reads the option `known`: earlier results, from a history, a journal or a table."""

import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

from ..._evaluation.earlier import Earlier, adopt
from ..._evaluation.history import History
from ..._evaluation.journal.load import load_history
from ..._evaluation.journal.records import Entry
from ..._evaluation.table import rows_of
from ..._problems.goals.judge import Judge
from ..._values.arrays import describe
from ..._values.coordinates import Variables
from ..._values.errors import ProblemError
from ..._values.outputs import Outputs
from ..._values.space import Space
from .start import warn_user

if TYPE_CHECKING:
    from pandas import DataFrame
else:
    DataFrame = object  # pandas is an extra, and the annotations must resolve without it

KnownLike: TypeAlias = History | str | os.PathLike[str] | DataFrame


def read_known(known: KnownLike, space: Space, judge: Judge | None, *, noisy: bool) -> list[Entry]:
    """The rows that the run can use. A warning counts the others, and says what they lack."""
    n, pandas = space.lower.size, sys.modules.get("pandas")
    if isinstance(known, str | os.PathLike):
        known = load_history(known)
    if isinstance(known, History):
        rows = list(_rows_of_history(known))
    elif pandas is not None and isinstance(known, pandas.DataFrame):
        rows = list(rows_of(known, n, judge))
    else:
        hint = "; pass its history" if hasattr(known, "history") else ""
        got = f"a {type(known).__name__}" if hint else describe(known)
        raise TypeError(
            f"known must be a History, a journal's path or a DataFrame, got {got}{hint}"
        )
    names = (Variables.numbered(n) if judge is None else judge.variables).kinds
    for row in rows[:1]:
        if row.variables.keys() != names.keys():
            raise ProblemError(
                f"known has the variables {describe(list(row.variables))}, and this problem "
                f"{describe(list(names))}; to rename or add one, pass a DataFrame"
            )
    adoption = adopt(rows, space, judge, repeats=noisy)
    if adoption.refusals:
        warn_user(f"known: {adoption.account()}")
    return adoption.entries


def _rows_of_history(history: History) -> Iterator[Earlier]:
    minimised, raws = history._minimised, history._raw or [None] * len(history)
    for point, variables, raw, f in zip(history, history.variables, raws, minimised, strict=False):
        several = f if f.size > 1 else None
        outputs = Outputs(float(f[0]), point.c, point.c_eq, point.failure, raw, several)
        yield Earlier(variables, outputs, point.x)

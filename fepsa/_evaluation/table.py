"""A history as a pandas table, and such a table as earlier evaluations."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from .._problems.goals.judge import Judge
from .._problems.named.problem import read_output
from .._values.coordinates import suggestion
from .._values.errors import ProblemError
from .._values.legend import Legend
from .._values.outputs import Outputs
from .earlier import Earlier

if TYPE_CHECKING:
    import pandas as pd

_OWN_COLUMN = re.compile(r"(f\d*|c\d+|c_eq\d+|h|maxcv|feasible|origin|failure|evaluation)_*")


def table_of(
    inputs: Mapping[str, Any], numbers: Mapping[str, Any], texts: Mapping[str, Any]
) -> "pd.DataFrame":
    """These columns in order. A matrix gives one for each of its own, such as c0 and c1."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_pandas needs pandas: pip install 'fepsa[pandas]'") from error

    strings: dict[str, Any] = {name: pd.array(texts[name], dtype="string") for name in texts}
    columns: dict[str, Any] = {}
    for name, values in (*inputs.items(), *numbers.items(), *strings.items()):
        is_matrix = isinstance(values, np.ndarray) and values.ndim == 2
        for suffix, column in enumerate(values.T) if is_matrix else [("", values)]:
            columns[_unused(f"{name}{suffix}", columns)] = column
    return pd.DataFrame(columns, copy=True).rename_axis("evaluation")


def named_columns(
    legend: Legend, variables: Sequence[Mapping[str, Any]], outputs: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    columns = {name: [row[name] for row in variables] for name in legend.variables.kinds}
    for name in dict.fromkeys(name for row in outputs if legend.shows_outputs for name in row):
        columns[_unused(name, columns)] = [row.get(name, math.nan) for row in outputs]
    return columns


def _unused(name: str, taken: Mapping[str, object]) -> str:
    """The user's own h or f keeps its name, and fepsa's becomes h_ or f_."""
    return _unused(name + "_", taken) if name in taken else name


def rows_of(table: "pd.DataFrame", n: int, judge: Judge | None) -> Iterator[Earlier]:
    """A row with text in its column `failure` has failed; one with a gap is otherwise unusable."""
    labels = [str(label).strip() for label in table.columns]
    names = [f"x{i}" for i in range(n)] if judge is None else list(judge.variables.kinds)
    needs = _judged_columns(labels, n) if judge is None else judge.goal.needs
    vectors = {}
    if judge is not None and not judge.legend.shows_outputs:
        vectors = {name: _numbered_columns(name, labels) for name in ("c", "c_eq")}
        needs = [column for name in needs for column in vectors.get(name, [name])]
    for name in (name for name in (*names, *needs) if labels.count(name) != 1):
        raise ProblemError(
            f"the table in known has {'two columns' if name in labels else 'no column'} "
            f"{name!r}; " + suggestion(name, labels, "columns")
        )
    others = [one for one in labels if one not in names and not _OWN_COLUMN.fullmatch(one)]
    failure = _unused("failure", dict.fromkeys([*names, *needs]))
    cells = table.astype(object).where(table.notna(), None)
    for values in cells.itertuples(index=False, name=None):
        row = dict(zip(labels, values, strict=True))
        reason = row.get(failure)
        reason = reason if isinstance(reason, str) and reason.strip() else None
        outputs: Outputs | str
        try:
            if judge is None:
                outputs = _plain_outputs(row, needs, reason)
            else:
                outputs = _named_outputs(row, needs, others, reason)
                if (raw := outputs.raw) is not None:
                    joined = {name: np.array([raw[c] for c in vectors[name]]) for name in vectors}
                    outputs = outputs._replace(raw={**raw, **joined})
        except ProblemError as flaw:
            outputs = str(flaw)
        yield Earlier({name: row[name] for name in names}, outputs)


def _judged_columns(labels: list[str], n: int) -> list[str]:
    if f"x{n}" in labels:
        raise ProblemError(f"the table in known has a column 'x{n}', but there are {n} variables")
    return ["f", *_numbered_columns("c", labels), *_numbered_columns("c_eq", labels)]


def _numbered_columns(name: str, labels: list[str]) -> list[str]:
    count = sum(bool(re.fullmatch(rf"{name}\d+", one)) for one in labels)
    return [f"{name}{i}" for i in range(count)]


def _cell(row: Mapping[str, Any], name: str, *, may_be_empty: bool) -> Any:
    if row[name] is None and not may_be_empty:
        raise ProblemError(f"{name} is empty")
    with suppress(ProblemError):
        if not isinstance(value := read_output(name, row[name]), str):
            return value
    raise ProblemError(f"{name} is not a number")


def _plain_outputs(row: Mapping[str, Any], needs: list[str], reason: str | None) -> Outputs:
    cells = [_cell(row, name, may_be_empty=reason is not None) for name in needs]
    for name in (name for name, cell in zip(needs, cells, strict=True) if np.ndim(cell)):
        raise ProblemError(f"{name} is not one number")
    split = sum(not name.startswith("c_eq") for name in needs)
    f, c, c_eq = cells[0], np.array(cells[1:split]), np.array(cells[split:])
    return Outputs.checked(f, c, c_eq) if reason is None else Outputs(f, c, c_eq, reason)


def _named_outputs(
    row: Mapping[str, Any], needs: list[str], others: list[str], reason: str | None
) -> Outputs:
    """A row that failed by another goal's formulas may have all that this goal needs."""
    if reason is not None and (not needs or any(row[name] is None for name in needs)):
        return Outputs.failed(reason)
    raw = {name: _cell(row, name, may_be_empty=False) for name in needs}
    for name in others:
        with suppress(ProblemError):  # a date, say
            if row[name] is not None:
                raw.setdefault(name, read_output(name, row[name]))
    return Outputs(math.nan, raw=raw)

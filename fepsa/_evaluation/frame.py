"""A history as a pandas table, whose CSV file loses nothing."""

import math
from collections.abc import Container, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._values.names import Names
from .._values.point import Point
from .._values.variables import label_of

if TYPE_CHECKING:
    import pandas as pd


class WrittenInFull(np.ndarray[Any, Any]):
    """An array whose text, which `to_csv` writes, has every entry and every digit."""

    def __str__(self) -> str:
        return str(self.tolist())


def frame_of(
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


def with_lineage(frame: "pd.DataFrame", points: Sequence[Point]) -> "pd.DataFrame":
    import pandas as pd

    columns: dict[str, Any] = {
        "parent": pd.array([point.parent for point in points], dtype="Int64"),
        "direction": [_saved(one.direction) if one.step else None for one in points],
        "step": np.array([point.step for point in points], dtype=float),
    }
    return frame.assign(**{_unused(name, frame.columns): columns[name] for name in columns})


def named_columns(
    names: Names, variables: Sequence[Mapping[str, Any]], outputs: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    entries = [names.variables.flattened(row, "the history") for row in variables]
    columns = {name: [_saved(row[name]) for row in entries] for name in names.variables.kinds}
    rows = [*outputs, names.needs] if names.shows_outputs else []  # all may have failed
    for name in dict.fromkeys(name for row in rows for name in row):
        columns[_unused(name, columns)] = [_saved(row.get(name, math.nan)) for row in outputs]
    return columns


def _saved(value: Any) -> Any:
    """The value or, if its text would not tell it again, what stands for it."""
    if isinstance(value, np.ndarray):
        return value.view(WrittenInFull)
    label = label_of(value)
    return value if str(value) == str(label) else label


def _unused(name: str, taken: Container[str]) -> str:
    """The user's own h or f keeps its name, and fepsa's becomes h_ or f_."""
    return _unused(name + "_", taken) if name in taken else name

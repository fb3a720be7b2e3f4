"""The rows of a printed result, in the user's own names."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._evaluation.history import History, table_of
from ..._problems.goals.nodes import BOUNDLESS
from ..._values.arrays import Array
from ..._values.names import Names
from ..._values.point import Point
from ..._values.variables import label_of

_WIDTH = 88
_MOST_LINES = 20
_LONGEST_DESIGN = 60

_BINDING = 1e-5
"""A limit binds if it holds by less than this share of its usual value at the start."""


def tabulated(rows: Mapping[str, str]) -> str:
    width = max(7, *(len(name) for name, text in rows.items() if text))
    return "\n".join(
        textwrap.fill(
            f"{name + ':' if not number else '':>{width + 1}} {line}",
            _WIDTH,
            subsequent_indent=" " * (width + 2),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for name, text in rows.items()
        for number, line in enumerate(text.splitlines())
    )


def shown_variable(history: History, column: int) -> str:
    names = table_of(history).names
    if names.variables.is_numbered:
        return f"x[{column}]"
    return list(names.variables.kinds)[column]


def named_rows(
    history: History, x: Array, fun: float, outputs: Mapping[str, Any], point: Point | None
) -> dict[str, str]:
    """Rows that replace or join the plain ones. An empty one is left out."""
    names = table_of(history).names
    if names.variables.is_numbered:
        return {}
    sense = "minimized" if names.signs[0] > 0 else "maximized"
    rows = {
        "fun": f"{fun:.10g} ({names.objectives[0]}, {sense})",
        "x": "",
        "variables": _lines(_assignments(names.variables.decode(x), _LONGEST_DESIGN)),
    }
    if point is not None:
        rows["outputs"] = _lines(_assignments(outputs, 0))
        if point.failure is None:
            rows["limits"] = _lines(_limits(history, point, names))
    return rows


def _assignments(values: Mapping[str, Any], longest: int) -> Iterable[str]:
    return (f"{name} = {_shown(value, longest)}" for name, value in values.items())


def _shown(value: Any, longest: int) -> str:
    if not isinstance(value, np.ndarray):
        return f"{value:.7g}" if isinstance(value, float | complex) else str(label_of(value))
    if value.size > longest:
        return f"an array of shape {value.shape}"
    return f"[{', '.join(_shown(entry, longest) for entry in value)}]"


def _limits(history: History, point: Point, names: Names) -> list[str]:
    """Those that are violated come first, then those that bind, then the others by tightness."""
    every = np.abs(np.hstack([history.c, history.c_eq]))
    sizes = np.median(every[np.isfinite(every).all(axis=1)][: point.x.size + 1], axis=0)
    spreads = np.ptp(np.hstack([history.c, history.c_eq])[np.isfinite(every).all(axis=1)], axis=0)
    values = np.concatenate([point.c, np.abs(point.c_eq)])
    lines = []
    for label, value, size, spread, tolerance in zip(
        names.limits,
        values,
        sizes,
        np.maximum(spreads, names.bounds),
        history.tolerances,
        strict=True,
    ):
        if value > tolerance:
            lines.append((-np.inf, f"{label} is violated by {value:.4g}"))
        elif value == BOUNDLESS or label in names.truths:
            lines.append((np.inf, f"{label} holds"))
        elif -value <= max(_BINDING * size, tolerance):
            lines.append((-1.0, f"{label} binds"))
        else:  # the margin as a share of the limit, or of what the run has seen it vary by
            lines.append((value / (value - spread), f"{label} holds by {-value:.4g}"))
    return [line for _, line in sorted(lines, key=lambda pair: pair[0])]


def _lines(lines: Iterable[str]) -> str:
    listed = list(lines)
    if len(listed) > _MOST_LINES + 1:
        listed[_MOST_LINES:] = [f"and {len(listed) - _MOST_LINES} more"]
    return "\n".join(listed)

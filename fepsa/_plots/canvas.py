"""What the pictures share: the Axes, the colours, the marks, and what they read of a run."""

from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from .._evaluation.history import History, table_of
from .._values.arrays import Array, Indices, Mask
from .._values.point import rank

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These stay apart for colour-blind readers, and the marks differ in shape as well.
FEASIBLE = "#0072B2"
INFEASIBLE = "#E69F00"
FAILED = "#D55E00"
STEP = "#009E73"
INK = "#222222"


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("fepsa.plots needs Matplotlib: pip install 'fepsa[plot]'") from error
    return pyplot.subplots(layout="constrained")[1]


def dots(ax: "Axes", x: Array, y: Array, colour: str, label: str) -> None:
    """Evaluations of one kind. With none, the legend gets no entry."""
    if len(x):
        marker = {FEASIBLE: "o", INFEASIBLE: "^", FAILED: "x"}[colour]
        ax.plot(x, y, marker, color=colour, markersize=3.5, alpha=0.7, label=label)


def evaluations(ax: "Axes", history: History, x: Array, y: Array) -> None:
    """Those that succeeded, from an x and a y for each row."""
    infeasible = succeeded(history) & ~history.feasible
    dots(ax, x[history.feasible], y[history.feasible], FEASIBLE, "feasible")
    dots(ax, x[infeasible], y[infeasible], INFEASIBLE, "infeasible")


def star(ax: "Axes", x: float, y: float, colour: str, label: str) -> None:
    ax.plot(x, y, "*", color=colour, markersize=14, markeredgecolor=INK, zorder=5, label=label)


def note(ax: "Axes", text: str) -> None:
    """Say why a picture is empty."""
    box = {"facecolor": "white", "edgecolor": "none"}
    ax.text(0.5, 0.6, text, transform=ax.transAxes, ha="center", bbox=box, zorder=6)


def legend(ax: "Axes") -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="best", fontsize="small", framealpha=0.9)


def frame_objective(ax: "Axes", shown: Array, others: Array) -> None:
    """Fit the y-axis to `shown` and the bulk of `others`, whose outliers would flatten it."""
    values = np.concatenate([shown, np.quantile(others, [0.1, 0.9], method="nearest")])
    span = np.ptp(values)
    if span > 1e-12 * np.abs(values).max():
        ax.set_ylim(values.min() - 0.08 * span, values.max() + 0.08 * span)


def as_text(name: str) -> str:
    """A user's name as a label. Matplotlib would take its dollar signs for mathematics."""
    return name.replace("$", r"\$")


def objective_of(history: History) -> tuple[str, float]:
    """The user's name for the objective, and the sign that turns f into it."""
    names = table_of(history).names
    return as_text(names.objectives[0]), names.signs[0]


def best_rows(history: History) -> Indices:
    """For each evaluation, the row of the point that the run would have returned after it."""
    return np.array([point.index for point in accumulate(history, partial(min, key=rank))], int)


def succeeded(history: History) -> Mask:
    return ~np.isin(range(len(history)), [*history.failures])

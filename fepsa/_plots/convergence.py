"""The objective, the violation and the step against the count of evaluations."""

from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np

from .._evaluation.history import History
from .._solver.results.result import Result
from .._values.arrays import Array, Indices
from .._values.validators import check_instance
from . import canvas
from .incumbents import best_rows, succeeded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Quantity: TypeAlias = Literal["all", "f", "violation", "step"]


def convergence(result: Result, quantity: Quantity = "all", *, ax: "Axes | None" = None) -> "Axes":
    """Draw a run's progress against the count of evaluations, with a tick for each failure.

    Args:
        result: The run.
        quantity: "f" or "violation" (`maxcv`) shows it at every evaluation and at the best point
            so far, and "step" shows the step. "all" puts three lines on one logarithmic axis:
            the best point's distance in f from the final value, its violation, and the step.
        ax: Where to draw; a new figure by default.
    """
    check_instance("result", result, Result)
    if quantity not in get_args(Quantity):
        raise ValueError(f"quantity must be one of {get_args(Quantity)}, got {quantity!r}")
    ax = canvas.axes_or_new(ax)
    history = result.history
    best = best_rows(history)
    name = canvas.objective_of(history)[0]
    if quantity == "f":
        drawn = _draw_objective(ax, history, best)
    elif quantity == "violation":
        drawn = _draw_violation(ax, history, best)
    elif quantity == "step":
        drawn = _draw_step(ax, history)
    else:
        gap = np.abs(_best_objective(history, best) - result.fun)
        drawn = _log_line(ax, gap, canvas.FEASIBLE, f"|{name} - final {name}|")
        drawn |= _log_line(ax, history.maxcv[best], canvas.INFEASIBLE, "violation")
        drawn |= _draw_step(ax, history)
    failed = [row + 1 for row in history.failures]
    if failed:
        ax.vlines(
            failed, 0, 0.03, canvas.FAILED, transform=ax.get_xaxis_transform(), label="failed"
        )
    first = int(history.feasible.argmax()) if history.feasible.any() else 0
    if first:
        ax.axvline(first + 1, color="0.5", linestyle=":", label="first feasible point")
    if not drawn:
        canvas.note(ax, _why_empty(history, quantity))
        ax.set_yticks([])
    ax.set(xlabel="evaluations", ylabel={"all": "", "f": name}.get(quantity, quantity))
    ax.set_xlim(0, 1.02 * len(history) + 1)
    ax.locator_params(axis="x", integer=True)
    canvas.legend(ax)
    return ax


def _best_objective(history: History, best: Indices) -> Array:
    return np.where(succeeded(history), history.objectives[:, 0], np.nan)[best]


def _draw_objective(ax: "Axes", history: History, best: Indices) -> bool:
    usable = succeeded(history)
    if not usable.any():
        return False
    counts = np.arange(1.0, len(history) + 1)
    line = _best_objective(history, best)
    f = history.objectives[:, 0]
    feasible = history.feasible
    infeasible = usable & ~history.feasible
    canvas.dots(ax, counts[feasible], f[feasible], canvas.FEASIBLE, "feasible")
    canvas.dots(ax, counts[infeasible], f[infeasible], canvas.INFEASIBLE, "infeasible")
    ax.step(counts, line, where="post", color=canvas.INK, label="best point")
    canvas.frame_objective(ax, line[np.isfinite(line)], f[usable])
    return True


def _draw_violation(ax: "Axes", history: History, best: Indices) -> bool:
    rows = np.flatnonzero((history.maxcv > 0) & np.isfinite(history.maxcv))
    if not rows.size:
        return False
    ax.set_yscale("log")
    canvas.dots(ax, (rows + 1).astype(float), history.maxcv[rows], canvas.INFEASIBLE, "evaluations")
    _log_line(ax, history.maxcv[best], canvas.INK, "best point")
    return True


def _draw_step(ax: "Axes", history: History) -> bool:
    generations = list(history.generations)
    if not generations:
        return False
    ax.set_yscale("log")
    counts = [0, *(one.evaluations for one in generations)]
    steps = [generations[0].step, *(one.step for one in generations)]
    ax.step(counts, steps, "--", where="pre", color=canvas.STEP, label="step")
    return True


def _log_line(ax: "Axes", values: Array, colour: str, label: str) -> bool:
    """Each value holds until the next evaluation. A logarithmic axis has no place for 0."""
    visible = np.isfinite(values) & (values > 0)
    if not visible.any():
        return False
    ax.set_yscale("log")
    counts = np.arange(1, len(values) + 2).repeat(2)[1:-1]
    ax.plot(counts, np.where(visible, values, np.nan).repeat(2), color=colour, label=label)
    return True


def _why_empty(history: History, quantity: Quantity) -> str:
    if not succeeded(history).any():
        return "no evaluation succeeded"
    return "no constraint was violated" if quantity == "violation" else "no generation finished"

"""The objective, the violation and the step against the count of evaluations."""

from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np

from .._solver.results.result import Result
from .._values.arrays import Array, Mask
from .._values.validators import check_instance
from . import canvas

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
    best = canvas.best_rows(history)
    name, _ = canvas.objective_of(history)
    usable = canvas.succeeded(history)
    f = np.where(usable, history.objectives[:, 0], np.nan)
    maxcv = history.maxcv
    counts = np.arange(1.0, len(history) + 1)
    earlier = len(ax.lines)
    if quantity == "f" and usable.any():
        canvas.evaluations(ax, history, counts, f)
        ax.step(counts, f[best], where="post", color=canvas.INK, label="best point")
        canvas.frame_objective(ax, f[best][usable[best]], f[usable])
    if quantity == "violation":
        rows = _fits_logarithm(ax, maxcv)
        canvas.dots(ax, counts[rows], maxcv[rows], canvas.INFEASIBLE, "evaluations")
        _log_line(ax, maxcv[best], canvas.INK, "best point")
    if quantity == "all":
        _log_line(ax, np.abs(f[best] - result.fun), canvas.FEASIBLE, f"|{name} - final {name}|")
        _log_line(ax, maxcv[best], canvas.INFEASIBLE, "violation")
    if quantity in ("all", "step") and history.generations:
        ax.set_yscale("log")
        ends, steps = zip(
            *((one.evaluations, one.step) for one in history.generations), strict=True
        )
        ax.step([0, *ends], [steps[0], *steps], "--", color=canvas.STEP, label="step")
    if len(ax.lines) == earlier:
        lack = "constraint was violated" if quantity == "violation" else "generation finished"
        canvas.note(ax, f"no {lack}" if usable.any() else "no evaluation succeeded")
        ax.set_yticks([])
    failed = counts[~usable]
    if failed.size:
        ax.vlines(
            failed, 0, 0.03, canvas.FAILED, transform=ax.get_xaxis_transform(), label="failed"
        )
    feasible = counts[history.feasible]
    if feasible.size and feasible[0] > 1:
        ax.axvline(feasible[0], color="0.5", linestyle=":", label="first feasible point")
    ax.set(xlabel="evaluations", ylabel={"all": "", "f": name}.get(quantity, quantity))
    ax.set_xlim(0, 1.02 * len(history) + 1)
    ax.locator_params(axis="x", integer=True)
    canvas.legend(ax)
    return ax


def _fits_logarithm(ax: "Axes", values: Array) -> Mask:
    """Which values have a place on a logarithmic axis. If any has, the axis becomes one."""
    visible = np.isfinite(values) & (values > 0)
    if visible.any():
        ax.set_yscale("log")
    return visible


def _log_line(ax: "Axes", values: Array, colour: str, label: str) -> None:
    """Each value holds until the next evaluation."""
    visible = _fits_logarithm(ax, values)
    if visible.any():
        counts = np.arange(1, len(values) + 2).repeat(2)[1:-1]
        ax.plot(counts, np.where(visible, values, np.nan).repeat(2), color=colour, label=label)

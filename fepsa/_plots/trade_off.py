"""The trade-off between several objectives."""

from typing import TYPE_CHECKING

import numpy as np

from .._solver.results.front import Front
from .._values.validators import check_instance
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def front(result: Front, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a front: a scatter for two or three objectives, and parallel coordinates for more.

    With two, the other feasible evaluations are grey. With three, the third is the colour.

    Args:
        result: What `Solver.solve_front` returned.
        ax: Where to draw; a new figure by default.
    """
    check_instance("result", result, Front)
    ax = canvas.axes_or_new(ax)
    fun = result.fun
    names = list(map(canvas.as_text, result.objectives))
    colour = canvas.FEASIBLE if result.feasible else canvas.INFEASIBLE
    label = "front" if result.feasible else "least violating points"
    if not len(result):
        canvas.note(ax, "no evaluation succeeded")
    elif len(names) > 3:
        _draw_parallel(ax, result, colour)
        return ax
    elif len(names) == 3:
        dots = ax.scatter(fun[:, 0], fun[:, 1], c=fun[:, 2], s=16, label=label)
        ax.figure.colorbar(dots, ax=ax, label=names[2])
    else:
        canvas.dots(ax, fun[:, 0], fun[:, 1], colour, label)
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # far worse points must not flatten it
        history = result.history
        others = history.objectives[np.setdiff1d(np.flatnonzero(history.feasible), result.rows)]
        if len(others):
            ax.plot(*others.T, ".", color="0.75", markersize=3, zorder=1, label="dominated")
    ax.set(xlabel=names[0], ylabel=names[1])
    canvas.legend(ax)
    return ax


def _draw_parallel(ax: "Axes", result: Front, colour: str) -> None:
    fun = result.fun
    low = fun.min(axis=0)
    high = fun.max(axis=0)
    ax.plot(((fun - low) / np.where(high > low, high - low, 1)).T, color=colour, alpha=0.3, lw=0.8)
    for column in range(low.size):
        ax.axvline(column, color=canvas.INK, linewidth=0.8)
        ax.text(column, 1.02, f" {high[column]:.4g}", va="bottom", fontsize="small")
        ax.text(column, -0.02, f" {low[column]:.4g}", va="top", fontsize="small")
    ax.set_xticks(range(low.size), map(canvas.as_text, result.objectives))
    ax.set(yticks=[], ylim=(-0.1, 1.1), xlim=(-0.1, low.size - 0.6))

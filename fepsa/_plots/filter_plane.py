"""The evaluations in the (h, f) plane, and the filter that they make."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._solver.results.result import Result
from .._values.arrays import Array
from .._values.validators import check_instance
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DECADES = 30
"""The most that the logarithmic part of the axis spans. A smaller h is drawn next to 0."""

_LARGEST_H = 1e100
"""A larger h is drawn as this, so that the axis stays finite."""


def filter_plane(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """Draw every evaluation at (h, f), the points that no other dominates, and x* and y*.

    The dominated region is shaded. The h-axis is logarithmic, with the feasible points at 0 on
    its left. Failed evaluations are left out.

    Args:
        result: The run.
        ax: Where to draw; a new figure by default.
    """
    check_instance("result", result, Result)
    ax = canvas.axes_or_new(ax)
    history = result.history
    name, sign = canvas.objective_of(history)
    ax.set(xlabel="aggregate violation h", ylabel=name)
    rows = np.flatnonzero(canvas.succeeded(history))
    if not rows.size:
        canvas.note(ax, "no evaluation succeeded")
        ax.set(xticks=[], yticks=[])
        return ax
    h = np.minimum(history.h, _LARGEST_H)
    f = sign * history.f
    right = _scale_h_axis(ax, h[rows][h[rows] > 0])
    canvas.evaluations(ax, history, h, f)

    # In the order of h, a point is in the filter if it is the first to reach a new least f.
    rows = rows[np.lexsort((history.f[rows], history.h[rows]))]
    front = rows[np.unique(-np.minimum.accumulate(history.f[rows]), return_index=True)[1]]
    canvas.frame_objective(ax, f[front], f[rows])
    bottom, top = ax.get_ylim()
    worst = top if sign > 0 else bottom
    edge_h = np.r_[h[front[0]], h[front], right]
    edge_f = np.r_[worst, f[front], f[front[-1]]]
    ax.step(edge_h, edge_f, where="post", color=canvas.INK, linewidth=1, label="filter")
    ax.fill_between(edge_h, edge_f, worst, step="post", color="0.92", zorder=0, label="dominated")
    ax.set_ylim(bottom, top)
    for point, colour, label in (
        (result.best_feasible, canvas.FEASIBLE, "x*"),
        (result.best_infeasible, canvas.INFEASIBLE, "y*"),
    ):
        if point is not None and point.failure is None:
            canvas.star(ax, point.h, sign * point.f, colour, label)
    canvas.legend(ax)
    return ax


def _scale_h_axis(ax: "Axes", violations: Array) -> float:
    """Lay out the axis for these positive values of h, and return its right end."""
    least, most = np.log10([violations.min(), violations.max()]) if violations.size else (0, 0)
    high = max(math.floor(most) + 1, -100)
    low = max(math.floor(least), high - _DECADES)
    gap = max((high - low) / 8, 0.3)
    ax.set_xscale("symlog", linthresh=10.0**low, linscale=gap)
    ax.set_xlim(-0.4 * 10.0**low, 10.0**high)
    exponents = range(high, low - 1, -math.ceil((high - low) / 5)) if violations.size else ()
    ax.set_xticks([0.0, *(10.0**exponent for exponent in exponents)])
    ax.set_xticks([], minor=True)
    return 10.0**high

"""The picture of a stationarity report."""

from typing import TYPE_CHECKING

import numpy as np

from .._analysis.report import StationarityReport, axes_of
from .._values.arrays import Array
from .._values.cones import unit_rows
from .._values.validators import check_instance
from .canvas import FEASIBLE, INFEASIBLE, INK, STEP, as_text, axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUNDING = 1e-9
"""A unit vector this near to a cone is in it."""

_TURN = np.array([[0, 1], [-1, 0]])
"""Turns each row by a right angle."""


def stationarity(report: StationarityReport, *, ax: "Axes | None" = None) -> "Axes":
    """Draw D', its cone, the polar cone and -grad f, as unit vectors from the point.

    Theorem 1's condition holds when -grad f lies in the polar cone.

    Args:
        report: The report on a point of two variables.
        ax: Where to draw; by default, in a new figure.

    Returns:
        The axes.
    """
    check_instance("report", report, StationarityReport)
    if report.x.size != 2:
        raise ValueError(f"expected a report on two variables, got one on {report.x.size}")
    ax = axes_or_new(ax)
    if report.associated_directions is not None:
        members = unit_rows(report.associated_directions)
        _draw_cone(ax, members, "cone of D'", FEASIBLE)
        _draw_cone(ax, _polar_generators(members), "polar cone", INFEASIBLE)
        _draw_arrows(ax, members, "D'", FEASIBLE)
    normals = [
        *report.constraint_gradients[[*report.active_constraints]],
        *np.eye(2)[[*report.active_bounds]],
    ]
    for number, tangent in enumerate(unit_rows(np.nan_to_num(normals).reshape(-1, 2)) @ _TURN):
        ends = np.outer(tangent, [-1.2, 1.2])
        ax.plot(*ends, "--", color="0.4", linewidth=1, label=None if number else "boundary")
    _draw_arrows(ax, -unit_rows(np.nan_to_num(report.gradient[None])), "-grad f", INK)
    if report.descent_direction is not None:
        _draw_arrows(ax, 0.7 * report.descent_direction[None], "descent", STEP)
    ax.plot(0, 0, "o", color=INK, zorder=4)
    ax.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), xticks=[], yticks=[], aspect="equal")
    xlabel, ylabel = map(as_text, axes_of(report))
    ax.set(xlabel=xlabel, ylabel=ylabel, title=_title(report))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return ax


def _title(report: StationarityReport) -> str:
    kkt = {True: "KKT", False: "Not KKT", None: "No verdict"}[report.is_kkt]
    if report.polar_cone_holds is None:
        return kkt
    if all(one.is_associated is False for one in report.evidence):
        return f"{kkt}; D' is empty"
    return f"{kkt}; the polar condition {'holds' if report.polar_cone_holds else 'fails'}"


def _polar_generators(units: Array) -> Array:
    """In the plane, each edge of the polar cone is at a right angle to a generator."""
    candidates = np.vstack([units @ _TURN, -units @ _TURN, -units, np.eye(2), -np.eye(2)])
    return np.asarray(candidates[(candidates @ units.T <= _ROUNDING).all(axis=1)])


def _draw_cone(ax: "Axes", units: Array, label: str, color: str) -> None:
    """Fill each gap under 180 degrees between neighbouring generators, or draw bare rays."""
    from matplotlib.patches import Wedge

    angles = np.unique(np.round(np.degrees(np.arctan2(units[:, 1], units[:, 0])), 9) % 360)
    gaps = zip(angles, np.append(angles[1:], angles[:1] + 360).tolist(), strict=True)
    sectors = [(start, end) for start, end in gaps if round(end - start, 6) < 180]
    for number, (start, end) in enumerate(sectors or zip(angles, angles, strict=True)):
        wedge = Wedge((0, 0), 1.1, start, end, color=color, alpha=0.25)
        wedge.set(linewidth=0 if sectors else 5, label=None if number else label)
        ax.add_patch(wedge)


def _draw_arrows(ax: "Axes", vectors: Array, label: str, color: str) -> None:
    for number, tip in enumerate(vectors[vectors.any(axis=1)]):
        ax.plot([0, tip[0]], [0, tip[1]], color=color, label=None if number else label)
        style = {"arrowstyle": "-|>", "color": color, "shrinkB": 0, "mutation_scale": 16}
        ax.annotate("", xy=1.03 * tip, xytext=(0, 0), arrowprops=style)

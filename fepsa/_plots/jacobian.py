"""The picture of which variables matter to which outputs."""

from typing import TYPE_CHECKING

import numpy as np

from .._analysis.sensitivity.effects import Sensitivity, layout_of
from .._values.validators import check_instance
from .canvas import INK, as_text, axes_or_new, note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 20
"""So many rows are drawn."""

_MOST_WRITTEN = 10
"""The slopes are written out for up to so many variables."""


def sensitivity(effects: Sensitivity, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the slope of each output in each variable, with a question mark where it is unknown.

    The colour is what a change of one scale in the variable does to the output, as a share of the
    most that any variable does to it. After the objective come the limits that bind, entry by
    entry, where a positive slope tightens a limit. Outputs fill the picture up to 20 rows.

    Args:
        effects: What `fepsa.sensitivity` returned.
        ax: Where to draw; by default, in a new figure.

    Returns:
        The axes.
    """
    check_instance("effects", effects, Sensitivity)
    ax = axes_or_new(ax)
    _, columns, scales, pictured = layout_of(effects)
    rows = list(pictured)[:_MOST_ROWS]
    if not columns.size:
        note(ax, "No variable is both real and free")
        return ax
    slopes = np.array([pictured[name][columns] for name in rows])
    changes = slopes * scales[columns]
    largest = np.abs(np.nan_to_num(changes)).max(axis=1, keepdims=True)
    shares = changes / np.where(largest > 0, largest, 1.0)
    image = ax.imshow(shares, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="effect, as a share of the largest in its row")
    for (row, column), slope in np.ndenumerate(slopes):
        if np.isnan(slope) or columns.size <= _MOST_WRITTEN:
            text = "?" if np.isnan(slope) else f"{slope:.2g}"
            colour = "white" if abs(shares[row, column]) > 0.6 else INK
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize="small")
    ax.set_xticks(range(columns.size), [as_text(effects.variables[i]) for i in columns])
    ax.set_yticks(range(len(rows)), list(map(as_text, rows)))
    ax.tick_params(axis="x", labelrotation=90 * (columns.size > _MOST_WRITTEN))
    ax.set_title("Slopes")
    return ax

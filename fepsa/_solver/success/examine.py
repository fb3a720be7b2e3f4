"""Tests a point by evaluations around it, at lengths that it finds there.

It trusts no scale, no bound's width and no component. It knows nothing of a run, so the check for
stationarity can use it too.
"""

from typing import NamedTuple

import numpy as np

from ..._values.arrays import Array
from . import tuning
from .limits import Limits
from .lines import probe_lines, probe_valleys
from .plateaus import look_far, step_on_grid
from .ridges import probe_ridge
from .slopes import measure_noise, measure_slopes
from .surroundings import Probing, Surroundings


class Finding(NamedTuple):
    """What was seen, apart from a better point, which the `Surroundings` have.

    Attributes:
        scales: A guess of each variable's scale at the point.
        flat: The variables that had no effect, near or far.
        is_noisy: Whether f jumps by more than the accuracy from one last digit to the next.
        is_open: Whether it could not tell if there is a way down.
    """

    scales: Array
    flat: tuple[int, ...] = ()
    is_noisy: bool = False
    is_open: bool = False


def examine(near: Surroundings, rng: np.random.Generator) -> Probing[Finding]:
    """It ends at the first step that finds a better point."""
    space = near.space
    stepped = space.free[space.granularity[space.free] > 0]
    real = np.setdiff1d(space.free, stepped)

    # 1. The noise, the grid's neighbours, the slopes, and so the limits that bind.
    is_noisy = yield from measure_noise(near, real)
    flat = yield from step_on_grid(near, stepped)
    slopes = yield from measure_slopes(near, real, tuning.STENCIL * space.scale[real])
    scales = space.scale.copy()
    scales[slopes.columns] = np.minimum(scales[slopes.columns], slopes.lengths / tuning.STENCIL)
    limits = Limits(near, slopes)

    # 2. A variable that shows no effect here may have one further away.
    flat += np.setdiff1d(real, slopes.columns).tolist()
    if flat and near.better is None:
        flat = yield from look_far(near, sorted(flat), rng)
    finding = Finding(scales, tuple(flat), is_noisy)
    if near.better is not None or not slopes.columns.size:
        return finding

    # 3. The lines along the limits that f presses against.
    yield from limits.close_gaps()
    lines = yield from probe_lines(near, limits, limits.directions())
    lines_down = yield from probe_lines(near, limits, limits.way_down())

    # 4. What may lie between those lines: a narrow valley, or the ridge of a kink.
    kinked = [line for line in lines + lines_down if line.is_kinked]
    # A probe that is hardly longer than the stencil may contradict it without a kink.
    if not any(np.abs(line.offset).max() >= tuning.SHARP for line in kinked):
        yield from probe_valleys(near, limits, lines)
    if kinked and len(lines) > 1 and near.better is None:
        is_settled = yield from probe_ridge(near, limits, kinked[0], rng)
        return finding._replace(is_open=not is_settled)
    return finding

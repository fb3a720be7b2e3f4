"""Steps along single axes, for a problem whose limits give no warning."""

from collections.abc import Iterator

import numpy as np

from ...._values.arrays import Array
from ...nearby import estimate_gradients
from ...view import RunView
from . import tuning
from .model_coordinates import is_new


def along_axes(view: RunView) -> Iterator[Array]:
    """Step from the best point along the axis that promises most, while any promises much.

    A failed step that moved every variable does not tell which was to blame. One along an axis
    does, so the variables that no limit holds reach their values after a few evaluations each.
    """
    space = view.space
    slopes = estimate_gradients(view, view.best)[0]
    steps = -np.sign(slopes) * np.maximum(view.step, space.to_scaled(space.granularity))
    promises = np.abs(slopes * steps)
    first = view.best.f
    least = tuning.AXIS_SHARE_OF_FIRST * promises.max()
    while promises.max() > max(least, tuning.AXIS_SHARE_OF_GAIN * (first - view.best.f)):
        best = view.best
        axis = int(np.argmax(promises))
        x = best.x.copy()
        column = space.free[axis]
        x[column] += steps[axis] * space.scale[column]
        x = view.snap(x)
        if not is_new(view, x):
            promises[axis] = 0.0
            continue
        yield x[None]
        gain = best.f - view.best.f
        if gain > 0:
            promises[axis] = 2 * gain
            steps[axis] *= 2
        else:
            promises[axis] /= 2
            steps[axis] /= 2

"""How noisy each output is, as repeats or points very close together show it."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..._numerics.regression import pure_error
from ..._values.arrays import Array
from ..nearby import Samples
from ..rules import RULES
from ..view import RunView

_REPEATS = 20
"""So many of the last repeats show the noise."""

_CLEAR_JUMP = 10.0
"""Two close points show noise if the slope between them is this many times any other nearby."""


def noise_between_repeats(view: RunView, values: Callable[[int], Array]) -> Array | None:
    """The standard deviation of a row's values, if repeats within the bounds show any."""
    history = view.history
    space = view.space
    xs = history.x[history.repeated]
    rows = np.flatnonzero(history.repeated)[((xs >= space.lower) & (xs <= space.upper)).all(axis=1)]
    firsts = {point.index for row in rows[-_REPEATS:] if (point := history.find(history.x[row]))}
    kept = [row for row in (*firsts, *rows[-_REPEATS:]) if history[row].failure is None]
    if not kept:
        return None
    noise = pure_error(history.x[kept], np.array(list(map(values, kept))))[0]
    return noise if noise.any() else None


def shows_noise(samples: Samples) -> bool:
    """Whether the closest pair of the samples differs far more than any slope nearby explains."""
    is_known = np.isfinite(samples.values).all(axis=1)
    z = samples.z[is_known]
    values = samples.values[is_known]
    if len(z) < 4:
        return False
    distances, rows = map(np.asarray, KDTree(z).query(z, 2, p=np.inf))
    base = int(np.argmin(distances[:, 1]))
    gaps = np.abs(z - z[base]).max(axis=1)
    others = np.flatnonzero(gaps > 100 * distances[base, 1])
    others = others[np.argsort(gaps[others])[: 4 * z.shape[1] + 4]]
    if others.size <= z.shape[1] or not distances[base, 1]:
        return False
    with np.errstate(over="ignore"):  # a huge penalty is an infinite slope
        steepest = (np.abs(values[others] - values[base]) / gaps[others, None]).max(axis=0)
        jump = np.abs(values[rows[base, 1]] - values[base]) - 4 * np.spacing(np.abs(values[base]))
        is_jump = bool(np.any(jump / distances[base, 1] > _CLEAR_JUMP * steepest))
    return is_jump and RULES.close_pair_shows_noise

"""How far each reading near a point may be off: by its last digit, or by noise."""

import numpy as np

from .._numerics.rounding import rounding_near
from .._values.arrays import Array
from .base_point import BasePoint

FAR = 1e-2
"""From this share of the scale on, known points show how much an output varies."""

_SHORTEST = 1e-9
"""Over this share of the scale a smooth output is straight, so what bends is noise."""

_SHARES = np.array([0, 1, 0.3713, 0.7411, 0.1337, 0.5689, 0.8831])
"""The points on that short line. The first three show whether there is noise; all measure it."""


def variations(base: BasePoint, positions: Array) -> Array:
    """How much f and each constraint change over the scale; infinite where nothing shows it."""
    far = positions[(base.distances(positions) >= FAR) & (base.distances(positions) <= 10)]
    rates = np.abs(base.table(far) - base.readings).T[: base.values.size] / base.distances(far)
    return np.array([np.quantile(r[r > 0], 0.75) if np.any(r > 0) else np.inf for r in rates])


def probed_noise(base: BasePoint, negligible: Array) -> Array:
    """About two standard deviations of the readings along a very short line."""
    sizes = np.clip(np.abs(base.position), 1e-3 * base.scale, base.scale)
    for seed in range(3):  # other lines, if evaluations fail
        move = np.random.default_rng(seed).uniform(0.5, 1, base.scale.size) * (-1) ** seed
        move *= np.maximum(_SHORTEST * sizes, 8 * base.rounding)
        move[(base.position + move > base.upper) | (base.position + move < base.lower)] *= -1
        move = base.allowed(base.position + move) - base.position
        for shares in _SHARES[:3], _SHARES:
            changes = base.table(base.position + np.outer(shares, move)) - base.readings
            is_known = np.isfinite(changes[:, 0])
            if is_known.sum() < 3:
                break
            line = np.vander(shares[is_known], 2 + (is_known.sum() > 5))
            changes = changes[is_known]
            misfits = np.hypot.reduce(changes - line @ np.linalg.pinv(line) @ changes)
            noise = 2 * np.nan_to_num(misfits / np.sqrt(line.shape[0] - line.shape[1]))
            if shares is _SHARES or np.all(noise[: negligible.size] <= negligible):
                return np.asarray(noise)
    return np.zeros(base.readings.size)


def last_digits(base: BasePoint, positions: Array) -> Array:
    """Half the spacing of each reading, if a program rounded it, and what that does to formulas."""
    halves = rounding_near(base.readings, base.table(positions)) / 2
    signs = np.random.default_rng(0).choice([-1, 1], (4, halves.size))
    shaken = [base.rejudged(base.readings + halves * row) for row in signs if halves.any()]
    return np.asarray(np.fmax.reduce([halves, *(np.abs(one - base.readings) for one in shaken)]))

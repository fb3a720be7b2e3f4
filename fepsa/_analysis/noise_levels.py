"""How far each reading near a point may be off: by its last digit, or by noise."""

import numpy as np

from .._numerics.line_noise import line_noise
from .._numerics.rounding import rounding_near
from .._values.arrays import Array
from .base_point import BasePoint

FAR = 1e-2
"""From this share of the scale on, known points show how much an output varies."""

_TOO_FAR = 10
"""Beyond so many scales, they show nothing of the point."""

_SHORTEST = 1e-9
"""Over this share of the scale a smooth output is straight, so what bends is noise."""

_SHARES = np.array([0, 1, 0.3713, 0.7411, 0.1337, 0.5689, 0.8831])
"""The points on that short line. The first three show whether there is noise; all measure it."""


def variations(base: BasePoint, positions: Array) -> Array:
    """How much f and each constraint change over the scale; infinite where nothing shows it."""
    distances = base.distances(positions)
    is_far = (distances >= FAR) & (distances <= _TOO_FAR)
    changes = np.abs(base.table(positions[is_far]) - base.readings)
    rates = changes.T[: base.values.size] / distances[is_far]
    # The upper quartile passes over both the level directions and a few wild values.
    return np.array([np.quantile(r[r > 0], 0.75) if any(r > 0) else np.inf for r in rates])


def probed_noise(base: BasePoint, negligible: Array) -> Array:
    """About two standard deviations of the readings along a very short line."""
    position = base.position
    sizes = np.clip(np.abs(position), 1e-3 * base.scale, base.scale)
    for seed in range(3):  # other lines, if evaluations fail
        # The line moves every variable by more than its rounding, and stays inside the limits.
        move = np.random.default_rng(seed).uniform(0.5, 1, position.size) * (-1) ** seed
        move *= np.maximum(_SHORTEST * sizes, 8 * base.rounding)
        move[(position + move > base.upper) | (position + move < base.lower)] *= -1
        move = base.allowed(position + move) - position
        for shares in _SHARES[:3], _SHARES:
            changes = base.table(position + np.outer(shares, move)) - base.readings
            is_known = np.isfinite(changes[:, 0])
            count = is_known.sum()
            if count < 3:
                break
            # A straight line, or a parabola if that leaves three degrees of freedom.
            fit = line_noise(shares[is_known], changes[is_known], 2 if count > 5 else 1)
            noise = 2 * np.nan_to_num(fit.deviation)
            if shares is _SHARES or all(noise[: negligible.size] <= negligible):
                return noise
    return np.zeros(base.readings.size)


def last_digits(base: BasePoint, positions: Array) -> Array:
    """Half the spacing of each reading, if a program rounded it, and what that does to formulas."""
    readings = base.readings
    halves = rounding_near(readings, base.table(positions)) / 2
    # Shake the outputs by that much, with a few choices of signs, and see how far f and c move.
    signs = np.random.default_rng(0).choice([-1, 1], (4, halves.size))
    shifts = [base.rejudged(readings + halves * row) - readings for row in signs if halves.any()]
    return np.asarray(np.fmax.reduce(np.abs([halves, *shifts])))

"""How far each reading near a site may be off: by its last digit, or by noise."""

import numpy as np

from .._numerics.rounding import rounding_near
from .._values.arrays import Array
from .site import Site

FAR = 1e-2
"""From this share of the scale on, known points show how much an output varies."""

_SHORTEST = 1e-9
"""Over this share of the scale a smooth output is straight, so what bends is noise."""

_SHARES = np.array([0, 1, 0.3713, 0.7411, 0.1337, 0.5689, 0.8831])
"""The points on that short line. The first three show whether there is noise; all measure it."""


def variations(site: Site, positions: Array) -> Array:
    """How much f and each constraint change over the scale; infinite where nothing shows it."""
    far = positions[(site.distances(positions) >= FAR) & (site.distances(positions) <= 10)]
    rates = np.abs(site.table(far) - site.readings).T[: site.values.size] / site.distances(far)
    return np.array([np.quantile(r[r > 0], 0.75) if np.any(r > 0) else np.inf for r in rates])


def probed_noise(site: Site, negligible: Array) -> Array:
    """About two standard deviations of the readings along a very short line."""
    sizes = np.clip(np.abs(site.position), 1e-3 * site.scale, site.scale)
    for seed in range(3):  # other lines, if evaluations fail
        move = np.random.default_rng(seed).uniform(0.5, 1, site.scale.size) * (-1) ** seed
        move *= np.maximum(_SHORTEST * sizes, 8 * site.rounding)
        move[(site.position + move > site.upper) | (site.position + move < site.lower)] *= -1
        move = site.allowed(site.position + move) - site.position
        for shares in _SHARES[:3], _SHARES:
            changes = site.table(site.position + np.outer(shares, move)) - site.readings
            is_known = np.isfinite(changes[:, 0])
            if is_known.sum() < 3:
                break
            line = np.vander(shares[is_known], 2 + (is_known.sum() > 5))
            changes = changes[is_known]
            misfits = np.hypot.reduce(changes - line @ np.linalg.pinv(line) @ changes)
            noise = 2 * np.nan_to_num(misfits / np.sqrt(line.shape[0] - line.shape[1]))
            if shares is _SHARES or np.all(noise[: negligible.size] <= negligible):
                return np.asarray(noise)
    return np.zeros(site.readings.size)


def last_digits(site: Site, positions: Array) -> Array:
    """Half the spacing of each reading, if a program rounded it, and what that does to formulas."""
    halves = rounding_near(site.readings, site.table(positions)) / 2
    signs = np.random.default_rng(0).choice([-1, 1], (4, halves.size))
    shaken = [site.rejudged(site.readings + halves * row) for row in signs if halves.any()]
    return np.asarray(np.fmax.reduce([halves, *(np.abs(one - site.readings) for one in shaken)]))

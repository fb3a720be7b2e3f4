"""A model of the whole box, and the points of greatest expected improvement in it."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtr

from ...._numerics.kriging import Kriging
from ...._numerics.trend import spread_out
from ...._values.arrays import TINY, Array, Mask
from ...._values.point import Point
from ...._values.space import Space, is_boxed, spans
from ...nearby import samples_at
from ...rules import RULES
from ...view import RunView
from . import tuning


class Leaps(NamedTuple):
    """Points to try, the first one's expected improvement, and how much f varies over the box."""

    xs: Array
    promise: float
    spread: float


def has_landscape(space: Space, best: Point) -> bool:
    """Whether the model can serve: it needs a box and a feasible point, and meets no equality."""
    return best.feasible and not best.c_eq.size and is_boxed(space)


class Landscape:
    """Three Gaussian processes: of f, of the inequalities, and of whether an evaluation passes."""

    def __init__(self, view: RunView) -> None:
        self._view = view
        self._units = spans(view.space)
        self._gap = tuning.SAMPLE_GAP
        self._of_f, self._of_c, self._of_passing = (Kriging(view.n) for _ in range(3))

    def most_promising(self, best: Point) -> Leaps | None:
        """A batch of points that may beat this one, which is feasible; None without a model."""
        z, values = self._sample(best)
        passes = np.asarray(~np.isnan(values).any(axis=1))
        if np.count_nonzero(passes) < 3:
            return None
        spread = self._fit_objective(z, values[:, 0] / 2 - best.f / 2, passes)
        limits = []
        c = values[passes, 1:][:, (values[passes, 1:] > 0).any(axis=0)]
        if c.size:
            self._of_c.fit(z[passes], _warped(c, np.median(np.abs(c), axis=0), tuning.FAR_OUTSIDE))
            limits.append((self._of_c, 0.0))
        if not passes.all():
            self._of_passing.fit(z, np.where(passes, -1.0, 1.0)[:, None])
            limits.append((self._of_passing, tuning.BLUR))

        points = np.vstack(
            [
                self._mutants(z[:1], tuning.MUTANT_SPREADS, tuning.MUTANTS_OF_BEST),
                self._mutants(
                    z, tuning.MUTANT_SPREADS[: tuning.FAR_SPREADS], tuning.MUTANTS_OF_ALL
                ),
            ]
        )
        logs = self._log_promise(points, z, limits)
        for width in tuning.MUTANT_SPREADS[tuning.FAR_SPREADS :] if RULES.polish_leaps else ():
            top = points[np.argsort(-logs)[: tuning.TOP]]
            more = self._mutants(top, (width,), tuning.MUTANTS_OF_TOP)
            points = np.vstack([points, more])
            logs = np.append(logs, self._log_promise(more, z, limits))
        points = points[np.argsort(-logs)]
        count = self._view.batch_size
        points = (
            points[spread_out(points, tuning.MUTANT_SPREADS[2])[:count]]
            if count > 1
            else points[:1]
        )
        xs = self._view.space.from_scaled(points * self._units)
        return Leaps(xs, 2 * spread * float(np.exp(logs.max())), 2 * spread)

    def _sample(self, best: Point) -> tuple[Array, Array]:
        """Points that lie well apart, the best first, and their (f, c)."""
        view = self._view
        history = self._view.history
        rows = np.union1d(view.rows[-3 * tuning.MOST_POINTS :], [best.index])
        is_rival = history.f[rows] < best.f
        is_behind = bool(view.basins.feasible) and view.basins.feasible[0].f < best.f
        if is_behind and RULES.leaps_ignore_earlier_descents:
            # What earlier descents found would only lead this one back to their basins.
            is_rival |= rows < min((history.find(view.start) or best).index, best.index)
        z, values, rows = samples_at(view, rows[~(is_rival & history.feasible[rows])])
        is_outside = ~history.feasible[rows] | np.isnan(values[:, 0])
        order = np.lexsort((values[:, 0], history.h[rows] * is_outside, is_outside))
        z = z / self._units
        while (kept := order[spread_out(z[order], self._gap)]).size > tuning.MOST_POINTS:
            self._gap *= tuning.GAP_GROWTH
        return z[kept], values[kept]

    def _fit_objective(self, z: Array, rises: Array, passes: Mask) -> float:
        """Return the usual rise over the best, beyond which the model follows the logarithm."""
        spread = float(np.quantile(np.abs(rises[passes]), tuning.USUAL_RISE))
        y = _warped(rises[:, None], spread, tuning.HIGHEST_RISE)
        self._of_f.fit(z[passes], y[passes])
        if not passes.all():  # a failure is no improvement, however good the trend looks there
            y[~passes] = np.maximum(np.add(*self._of_f.at(z[~passes])), 0.0)
            self._of_f.condition(z, y)
        return spread

    def _log_promise(self, points: Array, z: Array, limits: list[tuple[Kriging, float]]) -> Array:
        mean, error = (part[:, 0] for part in self._of_f.at(points))
        # The expected improvement is error * (t Phi(t) + phi(t)). Further down, t would underflow.
        t = np.maximum(-mean / error, -30)
        logs = np.log(error * (t * ndtr(t) + np.exp(-t * t / 2) / (2 * np.pi) ** 0.5) + TINY)
        for model, blur in limits:
            mean, error = model.at(points)
            logs += tuning.CAUTION * log_ndtr(-mean / (error + blur)).sum(axis=1)
        return np.where(cdist(points, z).min(axis=1) > tuning.NEAREST_LEAP, logs, -np.inf)

    def _mutants(self, parents: Array, spreads: tuple[float, ...], count: int) -> Array:
        space = self._view.space
        rng = self._view.rng
        n = self._view.n
        moves = rng.choice(spreads, (count, 1)) * rng.standard_normal((count, n))
        z = rng.choice(parents, count) + moves * (
            rng.random((count, n)) < max(tuning.MOVING_SHARE, 2 / n)
        )
        return space.to_scaled(space.project(space.from_scaled(z * self._units))) / self._units


def _warped(values: Array, size: Array | float, most: float) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray(np.arcsinh(values / (size + TINY)).clip(-most, most))

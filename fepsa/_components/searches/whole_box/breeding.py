"""Breeds the start of the next descent from the basins found so far."""

import math

import attrs
import numpy as np
from scipy.spatial.distance import pdist

from ...._numerics.subproblem import minimise
from ...._numerics.trend import fit_trend, spread_out
from ...._values.arrays import Array, Mask
from ...._values.space import Space
from ...diagnostics.values import has_cliffs
from ...random_points import around, in_box, most_remote, scaled_bounds
from ...rules import RULES
from ...view import RunView
from ..search import PASS, Search
from . import tuning


@attrs.frozen
class BasinBreeding(Search):
    """The default explorer: an evolutionary algorithm whose individuals are whole descents.

    Parents are drawn from `view.basins`, the better ones more often. A child is a mutation of
    one, or a newcomer from anywhere. Of a few such children, the one
    furthest from every known basin becomes the next start.

    Once several basins are known, some turns go to a quadratic trend: a brood of mutants of the
    best basin is evaluated, and the next start is the optimum of a fit to all points around it.
    """

    def opening(self, view: RunView) -> Array:
        centre = _centre_of_trend(view)
        if centre is None:
            return PASS
        parents = np.tile(centre, (tuning.BROOD * view.n, 1))
        return view.space.from_scaled(around(view.rng, view.space, parents, tuning.BROOD_SPREAD))

    def propose(self, view: RunView) -> Array:
        centre = _centre_of_trend(view)
        if centre is not None:
            found = view.population.feasible
            if found and found[0].f < view.basins.feasible[0].f:
                return found[0].x  # one of the brood
            bottom = _bottom_of_trend(view, centre)
            if bottom is not None:
                return view.space.from_scaled(bottom)
        basins = view.space.to_scaled(np.array([point.x for point in view.basins.members]))
        is_bred = view.rng.random() >= tuning.NEWCOMERS and view.basins.feasible
        operator = _mutant if is_bred and RULES.breed_from_basins else _newcomer
        children = np.array([operator(view, basins) for _ in range(tuning.CHILDREN)])
        return view.space.from_scaled(children[most_remote(children, basins)])


def _centre_of_trend(view: RunView) -> Array | None:
    """The best basin with this descent's options, scaled, if it is the trend's turn."""
    history = view.history
    space = view.space
    ends = [one.x for one in view.basins.feasible if _has_our_options(space, one.x)]
    if len(ends) < tuning.MANY_BASINS or view.n > tuning.LARGEST_TREND or has_cliffs(view):
        return None
    scaled = space.to_scaled(np.array(ends))
    if pdist(scaled, "chebyshev").min() > tuning.WIDEST_RIPPLE:
        return None
    # Its turns grow rarer while the best basin stands: after 0, 1, 4, 9, ... further descents.
    is_there = (
        np.abs(space.to_scaled(history.x[-tuning.RECENT :] - ends[0])).max(axis=1) < tuning.TRIED
    )
    in_vain = history.origin[-tuning.RECENT :][np.argmax(is_there) + 1 :].count("start")
    centre: Array = scaled[0]
    return centre if math.isqrt(in_vain) ** 2 == in_vain and RULES.start_by_trend else None


def _bottom_of_trend(view: RunView, centre: Array) -> Array | None:
    """The optimum of quadratics fitted far around `centre`, unless a descent began there."""
    history = view.history
    space = view.space
    n = view.n
    rows = np.flatnonzero(_has_our_options(space, history.x) & ~history.repeated)[-tuning.RECENT :]
    values = np.column_stack([history.f[rows], history.c[rows], history.c_eq[rows]])
    offsets = space.to_scaled(history.x[rows]) - centre
    starts = offsets[np.array(history.origin)[rows] == "start"]
    kept = np.flatnonzero(np.isfinite(values).all(axis=1))
    kept = kept[spread_out(offsets[kept], tuning.RIPPLE_GAP * np.sqrt(n))]
    nearest = np.argsort(np.linalg.norm(offsets[kept], axis=1))
    kept = kept[nearest[: tuning.POINTS_PER_TERM * (n + 1) * (n + 2) // 2]]
    if kept.size <= 2 * (n + 2):
        return None
    reach = np.abs(offsets[kept]).max()
    bounds = space.to_scaled(np.array([space.lower, space.upper]))
    lower, upper = np.clip((bounds - centre) / reach, -1, 1)
    try:
        with np.errstate(all="ignore"):
            trend = fit_trend(offsets[kept] / reach, values[kept], history.c.shape[1])
            step = reach * minimise(trend, trend.sizes, lower, upper, np.zeros(values.shape[1])).s
    except (np.linalg.LinAlgError, ValueError):  # values that overflow
        return None
    is_new = np.all(np.abs(starts - step).max(axis=1) >= tuning.TRIED)
    return centre + step if is_new and np.isfinite(step).all() else None


def _has_our_options(space: Space, x: Array) -> Mask:
    """For x or each of its rows. A descent's bounds hold each choice at one option."""
    return np.asarray((x == space.lower)[..., space.lower == space.upper].all(axis=-1))


def _parent(view: RunView, basins: Array) -> Array:
    odds = 0.5 ** np.arange(len(basins))
    return np.asarray(view.rng.choice(basins, p=odds / odds.sum()))


def _newcomer(view: RunView, basins: Array) -> Array:
    """Anywhere inside the bounds or, where they are wide, around the run's first point."""
    space = view.space
    lower, upper = scaled_bounds(space)
    reach = np.where(upper - lower <= tuning.WIDE_RANGE, np.inf, 2 ** view.rng.uniform(-2, 2))
    return in_box(view.rng, space, space.to_scaled(view.history.x[0]), reach)


def _mutant(view: RunView, basins: Array) -> Array:
    """A parent with a few variables drawn anew."""
    redrawn = view.rng.random(view.n) < 1 / view.n
    redrawn[view.rng.integers(view.n)] = True
    return np.where(redrawn, _newcomer(view, basins), _parent(view, basins))

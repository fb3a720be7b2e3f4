"""A search that leaps over what holds a descent up, guided by a model of all the evaluations."""

import itertools
from typing import Any

import attrs
import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist

from ..._numerics.trend import spread_out
from ..._values.arrays import Array, Indices
from ..._values.point import heights
from ..nearby import recent_samples
from ..view import RunView
from .search import PASS, Search

_SPREADS = (1.0, 0.5, 0.25, 0.12, 0.06)
"""In thirds of the range: the deviations of the mutants, which are taken in turn."""

_UNBOUNDED = 300.0
"""In scales: a longer range says nothing of how far to go."""

_MUTANTS, _DRAWS = 600, 20
"""How many points are drawn for the model to choose from, and for the most remote to be chosen."""

_ROUGH = 0.02
"""In the same units: nearer points would only teach the model the roughness of the outputs."""

_AT_CLIFF, _SLOW, _WINDOW = 0.3, 0.03, 3
"""A descent is held up if this share of its last 3(n + 1) evaluations failed, or if twice as many
gained less than the second share of f, or of its whole gain."""

_WHOLE_BOX, _LOOKS = 4.0, 30
"""While no point is feasible: how many units away it looks, and at how many times n + 1 points."""


@attrs.frozen
class LongSteps(Search):
    """Tries far points where a descent is held up, such as against a cliff.

    With `explore`, it draws many mutants of the best point, and proposes the one that radial basis
    functions through all the evaluations like best. In any run that has found no feasible point and
    no way towards one, it spreads points over the box. Otherwise it passes.
    """

    def patience(self, view: RunView) -> int:
        return view.n if view.best.feasible else _LOOKS * (view.n + 1)

    def propose(self, view: RunView) -> Array:
        if view.is_brief or not (_is_held_up(view) if view.best.feasible else _is_lost(view)):
            return PASS
        turn = next(view.memory(self, itertools.count))
        if view.best.feasible:
            z = _best_mutants(view, _SPREADS[(turn + 1) % len(_SPREADS)])
        elif turn * view.batch_size < _LOOKS * (view.n + 1):
            z = _remote_points(view)
        else:
            return PASS
        return view.space.from_scaled(z[: view.batch_size])


def _is_held_up(view: RunView) -> bool:
    if not view.is_exploring or view.contractions or view.best.c_eq.size:  # no mutant meets those
        return False
    history, f, window = view.history, view.best.f, _WINDOW * (view.n + 1)
    rows = view.rows[history.feasible[view.rows]]
    earlier = history.f[rows[rows < len(history) - 2 * window]]
    if earlier.size and earlier.min() - f < _SLOW * min(abs(f), earlier[0] - f):
        return True
    return bool(np.isnan(recent_samples(view).values[-window:, 0]).mean() > _AT_CLIFF)


def _is_lost(view: RunView) -> bool:
    """Whether the violation is as low as short steps can make it, or shows no slope at all."""
    ties = np.count_nonzero(view.history.h[view.rows[-2 * view.n :]] == view.best.h)
    return not view.basins.feasible and bool(view.contractions or ties > view.n / 2 + 1)


def _units(view: RunView) -> Array:
    """In scales: a third of each range. Failures may have made the scale itself far shorter."""
    widths = view.space.to_scaled(view.space.upper / 3 - view.space.lower / 3)
    return np.where(widths < _UNBOUNDED, np.maximum(widths, 1.0), 1.0)


def _remote_points(view: RunView) -> Array:
    space, centre = view.space, view.space.to_scaled(view.best.x)
    lower = np.maximum(space.to_scaled(space.lower), centre - _WHOLE_BOX * _units(view))
    upper = np.minimum(space.to_scaled(space.upper), centre + _WHOLE_BOX * _units(view))
    z = view.rng.uniform(lower, upper, (_DRAWS * view.batch_size, view.n))
    return z[np.argsort(-cdist(z, recent_samples(view).z).min(axis=1))]


def _best_mutants(view: RunView, spread: float) -> Array:
    """Half of the variables move. Mutants that lie close to a known point are left out."""
    space, shape, (z, values, _) = view.space, (_MUTANTS, view.n), recent_samples(view)
    units = _units(view)
    moves = (view.rng.random(shape) < 0.5) * spread * units * view.rng.standard_normal(shape)
    mutants = space.to_scaled(
        space.project(space.from_scaled(space.to_scaled(view.best.x) + moves))
    )
    gaps = cdist(mutants / units, z / units).min(axis=1)
    mutants = mutants[gaps > max(_ROUGH, 0.3 * np.median(gaps))]
    return np.asarray(
        mutants[_by_promise(mutants / units, z / units, heights(values, view.best.c.size))]
    )


def _by_promise(mutants: Array, z: Array, values: Array) -> Indices:
    """Those that are expected to pass and to be feasible come first, by their expected f."""
    rows = np.argsort(values[:, 0], kind="stable")
    rows = rows[spread_out(z[rows], _ROUGH)]
    passes, n = ~np.isnan(values[rows]).any(axis=1), z.shape[1]
    if passes.sum() <= n + 1 or not len(mutants):
        return np.arange(len(mutants))
    sites, y = z[rows[passes]], values[rows[passes]]
    y[:, 0] = np.minimum(y[:, 0], np.quantile(y[:, 0], 0.9))  # a peak would make the model ripple
    y /= np.abs(y).max(axis=0) + 1e-300
    kernel: Any = "cubic" if np.linalg.matrix_rank(sites - sites[0], _ROUGH) == n else "linear"
    expected = RBFInterpolator(sites, y, kernel=kernel, smoothing=1e-6)(mutants)
    chance = RBFInterpolator(z[rows], np.where(passes, 1.0, 0.0), kernel="linear")(mutants)
    excess = (np.maximum(expected[:, 1:], 0) / (y[:, 1:].std(axis=0) + 1e-100)).sum(axis=1)
    return np.lexsort((expected[:, 0], excess + np.maximum(0.5 - chance, 0)))

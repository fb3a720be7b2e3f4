"""What the evidence promises at each point, and so where to move and how widely to sample."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from ..._evaluation.history import table_of
from ..._numerics.prices import prices_of
from ..._values.arrays import TINY, Array, Indices, Mask
from . import tuning
from .cloud import allowed
from .evidence import Evidence, usable

_DIFFERENCE = 1e-3
"""In widths: the step that gives the regression's slopes."""

_ITERATIONS = 20
"""Of the search for the best point of the regression. The next round goes on from there."""

_ACCURACY = 1e-3
"""To which it lowers f, as a share of its change across the cloud."""

_ROUNDINGS = 30
"""So many ways to round that point to a grid are compared."""


class Outlook:
    """Judges points by one aim, with a penalty on limits that are not safely kept.

    Args:
        aim: From rows of the objectives, what is minimised.
        weights: What a unit of each objective is worth in that aim.

    Attributes:
        matters: All outputs do but the inequalities that hold throughout the cloud.
        prices: The same for every output, with the limits' multipliers.
        level: The noise of one evaluation, at those prices.
    """

    def __init__(self, evidence: Evidence, aim: Callable[[Array], Array], weights: Array) -> None:
        self.evidence = evidence
        self._cloud = cloud = evidence.cloud
        self._aim = aim
        self._weights = weights
        k = weights.size
        n = cloud.columns.size
        values, errors = evidence.at(cloud.points(np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])))
        above, below = np.split(values[1:] - values[0], 2)
        self._slopes = (above - below) / 2
        self._bends = np.abs(above + below) / 2
        sizes = np.linalg.norm(self._slopes, axis=0) + np.linalg.norm(self._bends, axis=0)
        self._sizes = sizes + errors[0] + TINY**0.5
        self.matters: Mask = (values[0] > -self._sizes - errors[0]) | ~evidence.is_inequality
        slopes = self._slopes.T
        of_limits = np.zeros(len(slopes) - k)
        if n:
            of_limits = prices_of(
                weights @ slopes[:k], slopes[k:], self.matters[k:], evidence.is_equality[k:]
            )
        self.prices = np.abs(np.concatenate([weights, of_limits]))
        self.level = float(np.linalg.norm(self.prices * evidence.noise))
        self._unit = float(weights @ self._sizes[:k])
        self._penalty = tuning.PENALTY * max(
            float(self.prices[k:] @ self._sizes[k:]) / self._unit, 1.0
        )

    def merits(
        self, xs: Array, caution: float = tuning.CAUTION, margin: float = tuning.MARGIN
    ) -> Array:
        """In the aim's units. `caution` and `margin` count the errors of f and of the limits."""
        terms = self._terms(xs, caution, margin)
        return np.asarray(
            self._unit * (terms[:, 0] + self._penalty * terms[:, 1:].max(axis=1, initial=0.0))
        )

    def best(
        self,
        caution: float = tuning.CAUTION,
        margin: float = tuning.MARGIN,
        held: Indices | None = None,
    ) -> Array:
        """The allowed point of least merit within reach, with some variables held at the centre."""
        cloud = self._cloud
        context = cloud.context
        is_held = np.isin(cloud.columns, [] if held is None else held)
        found = [cloud.centre]
        for start in [cloud.centre, *self.rivals(held)[:1]]:
            is_idle = self._is_idle(start)
            x = self._minimum(start, is_held | is_idle, caution, margin)
            grid = cloud.grid * ~is_held
            if grid.any():
                shifts = np.random.default_rng(0).uniform(-0.7, 0.7, (_ROUNDINGS, grid.size))
                xs = allowed(
                    context, cloud.points(cloud.offsets(x) + shifts * grid, x), cloud.centre
                )
                x = xs[np.argmin(self.merits(xs, caution, margin))]
                found.append(x)
                x = self._minimum(x, is_held | is_idle | (grid > 0), caution, margin)
            found.append(allowed(context, x[None], cloud.centre)[0])
        return found[int(np.argmin(self.merits(np.array(found), caution, margin)))]

    def rivals(self, held: Indices | None = None) -> Array:
        """The centre with another option of one choice that may be better, the best first."""
        centre = self._cloud.centre
        context = self._cloud.context

        def changed() -> Iterator[Array]:
            for column in np.setdiff1d(context.choices, [] if held is None else held):
                for option in range(int(context.space.upper[column]) + 1):
                    yield np.where(np.arange(centre.size) == column, option, centre)

        xs = allowed(context, np.array([centre, *changed()]), centre)
        xs = xs[(xs != centre)[:, context.choices].any(axis=1)]
        hopes = self.merits(np.vstack([centre, xs]), -2 * tuning.HOPE, 0.0)
        return np.asarray(xs[np.argsort(hopes[1:])[: np.count_nonzero(hopes[1:] < hopes[0])]])

    def promising(self, xs: Array, count: int, centre: Array) -> Array:
        """The first so many, passing over those that are sure to be far worse than the centre."""
        evidence = self.evidence
        k = self._weights.size
        values, errors = evidence.at(np.vstack([centre, xs]), relative=True)
        hopes = values - errors
        losses = self._aim(hopes[1:, :k]) - self._aim(values[:1, :k])
        excess = (hopes[1:] - np.maximum(values[0], 0)) * evidence.is_inequality
        worst = np.maximum(losses / (self.level + TINY), self._in_noise(excess))
        return np.asarray(xs[np.argsort(np.maximum(worst, tuning.POOR), kind="stable")[:count]])

    def is_far_worse(self, x: Array, former: Array) -> bool:
        """Whether a move has been measured to lose far more than noise can explain."""
        evidence = self.evidence
        table = table_of(evidence.history)
        rows = [point.index for one in (x, former) if (point := evidence.history.find(one))]
        if len(rows) < 2 or not usable(evidence.history)[rows].all():
            return False
        k = self._weights.size
        values = table.values(rows)
        f = self._aim(values[:, :k])
        noise = evidence.repeat_noise
        excess = np.maximum(np.where(evidence.is_equality, np.abs(values), values), 0)
        new, old = (excess / np.where(noise > 0, noise, np.inf))[:, k:].max(axis=1, initial=0.0)
        is_higher = f[0] - f[1] > tuning.MISS * (noise[:k] @ self._weights) > 0
        return bool(new > tuning.MISS + 2 * old or (is_higher and old < tuning.MISS))

    @property
    def is_blind(self) -> bool:
        """Whether many samples have shown no effect of any variable, and differ as repeats do."""
        evidence = self.evidence
        if np.any(evidence.noise > tuning.MISFIT / 2 * evidence.repeat_noise):
            return False
        effects = self._in_noise(np.abs(self._slopes) + self._bends)
        has_looked = self.evidence.rows.size > tuning.LOOK * (effects.size + 1)
        return bool(has_looked and np.linalg.norm(effects) < tuning.FAINT)

    def resizing(self) -> Array:
        """The factor on each width that would give the outputs the wanted bend."""
        bends = self._in_noise(self._bends) * max(len(self._bends), 1) ** 0.5
        factors = np.sqrt(tuning.BEND / (bends + _DIFFERENCE))
        return np.asarray(np.clip(factors, tuning.NARROWING, tuning.WIDENING))

    def leaves_little(self, x: Array) -> bool:
        """Whether no point in the cloud may gain over the noise, and the way down ends there."""
        cloud = self._cloud
        reach = np.maximum(tuning.REACH, cloud.grid)
        f, hope = self._terms(np.array([x, self.best(-tuning.HOPE)]), -tuning.HOPE, 0.0)[:, 0]
        left = self._unit * (self._terms(x[None], 0.0, 0.0)[0, 0] - min(f, hope))
        if left > self.level or np.any(np.abs(cloud.offsets(x)) > reach):
            return False
        # A convex problem has its optimum in a box whose every face is higher than its inside.
        is_idle = self._is_idle(x)
        least = self.merits(self._minimum(x, is_idle, 0.0, 0.0)[None], 0.0, 0.0)[0]
        lower, upper = cloud.bounds()
        for face in np.vstack([np.diag(reach), -np.diag(reach)]):
            is_held = face != 0
            if np.all((lower <= face) & (face <= upper) | ~is_held) and not is_idle[is_held].any():
                start = cloud.points(face[None], x)[0]
                lowest = self._minimum(start, is_held | is_idle, 0.0, 0.0)
                if self.merits(lowest[None], 0.0, 0.0)[0] < least + tuning.RISE * self.level:
                    return False
        return True

    def _is_idle(self, x: Array) -> Mask:
        """The cloud's variables that do not apply under the options of x."""
        context = self._cloud.context
        return ~np.isin(self._cloud.columns, context.held(context.space, x).free)

    def _in_noise(self, changes: Array) -> Array:
        """For each variable, the largest change of an output that matters, in its noise levels."""
        noise = np.minimum(self.evidence.noise, tuning.MISFIT * self.evidence.repeat_noise)
        # An exact output is held to the error in it that would cost as much as the noise does.
        with np.errstate(all="ignore"):
            levels = np.where(noise > 0, noise, self.level / self.prices)
        return np.asarray(
            (changes / np.where(self.matters & (levels > 0), levels, np.inf)).max(axis=1)
        )

    def _terms(self, xs: Array, caution: float, margin: float) -> Array:
        """Rows of the aim and of what must be at most 0, each in units of its size."""
        evidence = self.evidence
        k = self._weights.size
        values, errors = evidence.at(xs, relative=True)
        f = (self._aim(values[:, :k]) + caution * errors[:, :k] @ self._weights) / self._unit
        c = ((values + margin * errors) / self._sizes)[:, evidence.is_inequality]
        c_eq = (values / self._sizes)[:, evidence.is_equality]
        return np.column_stack(
            [f, c, c_eq, -c_eq, evidence.failure_rates(xs) - tuning.FAILURE_RATE]
        )

    def _minimum(self, start: Array, is_held: Mask, caution: float, margin: float) -> Array:
        """Minimise f + PENALTY t where every term is at most t, which always has a solution."""
        cloud = self._cloud
        moving = np.flatnonzero(~is_held)
        if not moving.size:
            return start
        origin = cloud.offsets(start)
        stencil = np.vstack([np.zeros(origin.size), _DIFFERENCE * np.eye(origin.size)[moving]])
        known: dict[bytes, tuple[Array, Array]] = {}

        def point(v: Array) -> Array:
            offset = origin.copy()
            offset[moving] = v[:-1]
            return offset

        def terms(v: Array) -> tuple[Array, Array]:
            if v.tobytes() not in known:
                rows = self._terms(cloud.points(point(v) + stencil, start), caution, margin)
                by_t = np.append(self._penalty, -np.ones(rows.shape[1] - 1))
                slopes = np.vstack(
                    [(rows[1:] - rows[0]) / _DIFFERENCE, by_t]
                ).T.copy()  # in rows, for SLSQP
                known[v.tobytes()] = (rows[0] + v[-1] * by_t, slopes)
            return known[v.tobytes()]

        lower, upper = cloud.bounds()
        reach = np.maximum(tuning.REACH, cloud.grid)
        box = np.column_stack([np.maximum(lower, -reach), np.minimum(upper, reach)])[moving]
        first = np.append(origin[moving], 0.0)
        values = terms(first)[0]
        first[-1] = max(values[1:].max(), 0.0)
        limits: Any = {
            "type": "ineq",
            "fun": lambda v: -terms(v)[0][1:],
            "jac": lambda v: -terms(v)[1][1:],
        }
        solve: Any = minimize  # its stubs refuse SLSQP's own forms
        found = solve(
            lambda v: float(terms(v)[0][0] - values[0]),
            first,
            jac=lambda v: terms(v)[1][0],
            method="SLSQP",
            bounds=Bounds(np.append(box[:, 0], 0.0), np.append(box[:, 1], np.inf)),
            constraints=limits,
            tol=_ACCURACY,
            options={"maxiter": _ITERATIONS},
        )
        return np.asarray(cloud.points(point(np.nan_to_num(found.x))[None], start)[0])

"""Improves one answer under noise, by short descents on values that a regression has smoothed."""

import attrs
import numpy as np

from ..._evaluation.history import History, table_of
from ..._evaluation.ledger import Request
from ..._numerics.prices import prices_of
from ..._values.arrays import TINY, Array, Mask
from ..._values.keys import unused_key
from ..._values.point import Point, violations
from ..descent.context import Asking, Context
from ..descent.descent import Descent
from ..descent.lens import Lens
from ..results.estimate import Box, Estimate, Neighbourhood
from .pursuit import pursue

_MARGIN = 2.9
_LEEWAY = 0.5
"""In standard errors: how far inside a noisy inequality a descent aims, so that a last check
passes, and by how much it may miss that."""

_ROUNDS = 16
"""The samples of a round grow until they take this part of the budget."""

_FIRST_WIDTH = 0.1
_WIDEST = 1.0
"""In scales: the half-width of the box."""

_BEND = 30.0
_TWIST = 3.0
"""In noise levels: the quadratic and the cubic change over a half-width that the box aims at."""

_INERTIA = 0.3
"""In noise levels: the curvature added to f, so that noise alone does not move the centre."""

_PENALTY = 5.0
"""An infeasible centre must be better by so many times the noise and the price of its excess."""

_SLIGHT_GAIN = 0.1
"""In noise levels: a gain that keeps a descent going."""

_RESIZING = (0.3, 1.6)
"""The least and the largest factor on a half-width in one round, whose estimates are rough."""


def sample(context: Context, xs: Array) -> Asking[None]:
    """Evaluate each point once more, and wait for all."""
    ledger = context.ledger
    wanted = dict[bytes, str]()
    for x in map(ledger.table.twin, xs):
        key = unused_key(x, lambda key: key in wanted or key in ledger.pending or ledger.knows(key))
        wanted[key] = "mutation" if key == x.tobytes() else "refinement"
    while requests := [Request(*one) for one in wanted.items() if not ledger.knows(one[0])]:
        yield requests


class Rounds:
    """A round samples a box about the answer, fits a surface, and descends on that within the box.

    With several objectives it improves all alike, each in units of its entry in `gaps`.

    Attributes:
        descent: The last one.
        is_settled: Whether that gained no more than the noise.
    """

    def __init__(self, descent: Descent, x: Array, gaps: Array) -> None:
        self.is_settled = False
        self._gaps = gaps
        self._target = descent.context.target
        self._context = descent.context
        self._history = descent.context.ledger.history
        self._space = space = descent.context.held(descent.whole, x)
        widths = np.maximum(_FIRST_WIDTH * space.scale, space.granularity)
        self._boxes = [Box(x, np.where(space.lower < space.upper, widths, 0.0), len(self._history))]
        row = table_of(self._history).row_of(x.tobytes())
        assert row is not None
        self._origin = table_of(self._history).minimised[row]
        self.descent = Descent(self._context, space, x, parent=descent)
        self.descent.survival.admit([row])

    def estimate(self, history: History) -> Estimate:
        return Neighbourhood(history, self._boxes[-1]).estimate()

    def shows_no_noise(self) -> bool:
        near = Neighbourhood(self._history, self._boxes[-1])
        return bool(near.freedom and not near.noise.any())

    def has_reached_target(self) -> bool:
        if self._target is None:
            return False
        found = self.estimate(self._history)
        bound = found.values[0] + _MARGIN * found.standard_errors[0]
        return bound <= self._target and found.is_feasible

    def repeat(self, count: int) -> Asking[None]:
        yield from sample(self._context, np.tile(self._boxes[-1].x, (count, 1)))
        yield from self.descent.report()

    def refine(self, end: int) -> Asking[None]:
        """Make rounds until the run has asked for so many evaluations."""
        ledger = self._context.ledger
        n = self.descent.view.n
        pairs = n + 1
        most = max(n + 1, (end - ledger.asked) // (2 * _ROUNDS))
        while (left := end - ledger.asked) > 4 and (box := self._boxes[-1]).moving.size:
            failures = ledger.failures
            spent = ledger.asked
            yield from sample(
                self._context, self._mutants(box, max(min(pairs, (left - n - 2) // 2), 1))
            )
            pairs = min(most, int(1.2 * pairs) + 1)
            if self.has_reached_target():
                return
            near = Neighbourhood(self._history, box)
            prices = self._prices(near)
            x = yield from self._descend(
                near, prices, min(ledger.asked - spent, end - ledger.asked)
            )
            is_fragile = ledger.failures - failures > (ledger.asked - spent) / 4
            widths = self._resized(near, np.abs(prices)) * (0.6 if is_fragile else 1)
            self._boxes.append(Box(x, self._allowed(widths), len(self._history)))

    def _mutants(self, box: Box, pairs: int) -> Array:
        """The centre again, and mirrored pairs along the pattern's directions, across the box."""
        view = self.descent.view
        rng = self._context.rng
        directions = view.directions()
        signs = np.sign(directions[np.arange(len(directions)), np.abs(directions).argmax(axis=1)])
        directions = np.unique(directions * signs[:, None] + 0.0, axis=0)  # each line once
        u = np.zeros((pairs, box.x.size))
        u[:, view.space.free] = directions[np.resize(rng.permutation(len(directions)), pairs)]
        u *= rng.uniform(0.6, 1, (pairs, 1)) / (np.abs(u).max(axis=1, keepdims=True) + TINY)
        xs = self._space.project(box.x + np.vstack([u, -u]) * box.widths)
        limits = self._context.limits
        if limits is not None:
            xs = np.array([limits.restored(x, self._space, self._space.project) for x in xs])
        return np.vstack([box.x, *filter(view.allows, xs)])

    def _descend(self, near: Neighbourhood, prices: Array, most: int) -> Asking[Array]:
        box = near.box
        space = self._space
        k = self._gaps.size
        level = float(np.abs(prices) @ near.errors)

        def values(xs: Array, measured: Array) -> Array:
            rows = near.smoothed(xs, measured, _MARGIN)
            changes = (rows[:, :k] - self._origin) / self._gaps
            f = changes.mean(axis=1) + k * changes.var(axis=1)
            pull = _INERTIA * level / 2 * np.sum(box.offsets(xs) ** 2, axis=1)
            return np.column_stack([f + pull, rows[:, k:]])

        def merit(point: Point) -> float:
            excess = violations(point.c, point.c_eq)
            cost = level + float(np.abs(prices[k:]) @ excess)
            return point.f if point.feasible else point.f + _PENALTY * cost

        reach = np.maximum(box.widths, space.granularity)
        lower = space.project(box.x - reach)
        upper = space.project(box.x + reach)
        self.descent = descent = Descent(
            self._context,
            attrs.evolve(space, lower=lower, upper=upper),
            box.x,
            lens=Lens(values, leeway=_LEEWAY * near.errors_at_centre[k:]),
            parent=self.descent,
        )
        width = space.to_scaled(box.widths).max()
        yield from descent.open(step_factor=min(width / descent.step, 1) / 2)
        yield from pursue(
            descent, 2 if descent.view.best.feasible else 4, _SLIGHT_GAIN * level, most=most
        )
        # A point that misses the margin by a hair is a better centre than a far worse one inside.
        x = min(descent.view.population.incumbents, key=merit).x
        gain = prices @ (near.surface.values - near.surface.at(box.offsets(x[None]))[0][0])
        self.is_settled = bool(gain < level)
        return x

    def _prices(self, near: Neighbourhood) -> Array:
        """What a unit of each output is worth in the descent's f."""
        gradients = near.surface.gradients
        k = self._gaps.size
        weights = 1 / (k * self._gaps)
        of_limits = prices_of(
            weights @ gradients[:k], gradients[k:], self._matters(near)[k:], near.is_equality[k:]
        )
        return np.concatenate([weights, of_limits])

    def _matters(self, near: Neighbourhood) -> Mask:
        """All outputs do but the inequalities that hold throughout the box."""
        reach = np.abs(near.surface.gradients).sum(axis=1) + _MARGIN * near.errors
        return np.asarray((near.surface.values > -reach) | ~near.is_inequality)

    def _resized(self, near: Neighbourhood, prices: Array) -> Array:
        """As wide as the surfaces still fit: a wider box sees a slope through more noise."""
        surface = near.surface
        box = near.box
        # An exact output is held to the error in it that would cost as much as the noise does.
        levels = np.where(near.noise > 0, near.noise, prices @ near.noise / (prices + TINY))
        levels = np.where(self._matters(near) & (levels > 0), levels, np.inf)
        bend = (np.abs(np.einsum("kii->ki", surface.hessians)) / 2 / levels[:, None]).max(axis=0)
        twist = (surface.twists / levels[:, None]).max(axis=0)
        factors = np.minimum((_BEND / (bend + 1e-9)) ** 0.5, (_TWIST / (twist + 1e-9)) ** (1 / 3))
        by_chance = 1.2 + 2 / np.sqrt(max(min(near.freedom, surface.freedom.min()), 0.5))
        worst = (surface.misfit / levels).max() / by_chance
        if worst > 1:
            factors = np.minimum(factors, 0.8 / worst**0.25)
        widths = box.widths.copy()
        widths[box.moving] *= np.clip(factors, *_RESIZING)
        return widths

    def _allowed(self, widths: Array) -> Array:
        """A stepped variable is held once the box is narrower than its grid."""
        space = self._space
        widths = np.minimum(widths, np.minimum(_WIDEST * space.scale, space.upper - space.lower))
        is_held = widths < 0.7 * space.granularity
        return np.where(is_held, 0.0, np.maximum(widths, space.granularity))

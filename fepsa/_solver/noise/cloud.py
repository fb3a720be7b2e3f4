"""Where a noisy run samples: a centre, and a width for each variable."""

import attrs
import numpy as np

from ..._numerics.regression import Sites
from ..._values.arrays import Array, Indices, Mask
from ..descent.context import Context
from . import tuning


@attrs.frozen(eq=False)
class Cloud:
    """Its coordinates z are the free variables that are no choices, or their logarithms.

    Attributes:
        first: The centre at which it began.
        columns: Those variables.
        logs: Which of them are taken by their logarithms.
        widths: The standard deviation of the samples in each coordinate.
        widest: The most that they may become. Where the noise hides a variable's effect, a cloud
            could otherwise widen for ever, and an angle would go round and round.
    """

    context: Context
    first: Array
    centre: Array
    columns: Indices
    logs: Mask
    widths: Array
    widest: Array

    @classmethod
    def about(cls, context: Context, x: Array, scale: Array) -> "Cloud":
        space = context.space
        columns = np.setdiff1d(space.free, context.choices)
        lower = space.lower[columns]
        logs = (lower > 0) & (space.upper[columns] / tuning.POWER_LAWS >= lower)
        widths = tuning.FIRST_WIDTH * scale[columns]
        widths[logs] = tuning.WIDEST_IN_LOGARITHMS
        return cls(
            context, x, x, columns, logs, widths, widths * np.where(logs, 1.0, tuning.MOST_WIDENING)
        ).moved(x, 1.0)

    @property
    def grid(self) -> Array:
        """In widths: one step of each variable's grid, or 0."""
        steps = self.context.space.granularity[self.columns]
        return np.asarray(steps / np.where(self.logs, self.centre[self.columns], 1.0) / self.widths)

    def moved(self, x: Array, factors: Array | float, *, is_blind: bool = False) -> "Cloud":
        """A long way shows that a variable's scale is no shorter, and so does a blind cloud."""
        lower, upper = self.bounds()
        shown = tuning.TRAVEL * np.abs(x - self.first)[self.columns]
        widest = np.maximum(self.widest * (tuning.MOST_WIDENING if is_blind else 1.0), shown)
        factors = np.maximum(factors, tuning.MOST_WIDENING * is_blind)
        widest = np.where(self.logs, self.widest, widest)
        factors = np.minimum(factors, np.minimum(widest / self.widths, upper / 3 - lower / 3))
        widths = self.widths * np.maximum(factors, tuning.LEAST_ON_GRID * self.grid)
        return attrs.evolve(self, centre=x, widths=widths, widest=widest)

    def bounds(self) -> tuple[Array, Array]:
        space = self.context.space
        return self.offsets(space.lower), self.offsets(space.upper)

    def offsets(self, xs: Array) -> Array:
        """In widths. A known row below a positive bound lies infinitely far away."""
        own = self.centre[self.columns]
        xs = xs[..., self.columns]
        with np.errstate(all="ignore"):
            return np.asarray(
                np.where(self.logs, np.log(np.maximum(xs / own, 0)), xs - own) / self.widths
            )

    def points(self, offsets: Array, options: Array | None = None) -> Array:
        """With the options of another point, if one is given. They may lie outside the bounds."""
        own = self.centre[self.columns]
        moves = offsets * self.widths
        xs = np.tile(self.centre if options is None else options, (len(offsets), 1))
        xs[:, self.columns] = np.where(self.logs, own * np.exp(moves * self.logs), own + moves)
        return xs

    def sites(self, xs: Array) -> Sites:
        context = self.context
        each = [xs[:, [i]] == np.arange(context.space.upper[i] + 1) for i in context.choices]
        options = np.hstack([np.empty((len(xs), 0)), *each]) / max(len(each), 1) ** 0.5
        return Sites(self.offsets(xs) / max(self.columns.size, 1) ** 0.5, options)

    def drawn(self, rng: np.random.Generator, count: int, about: Array) -> Array:
        """Samples about a point, in mirrored pairs, so that a bend does not blur the slopes."""
        moves = rng.standard_normal(((count + 1) // 2, self.columns.size)).clip(-2, 2)
        pairs = np.stack([moves, -moves], axis=1).reshape(2 * len(moves), self.columns.size)[:count]
        return allowed(self.context, self.points(self.offsets(about) + pairs, about), about)


def allowed(context: Context, xs: Array, fallback: Array) -> Array:
    """Each point inside the bounds, on the grid, and within the limits on the variables alone."""
    space = context.space
    limits = context.limits
    xs = space.project(xs)
    if limits is not None:
        for x in xs:
            x[:] = limits.restored(
                limits.variables.canonical(x), context.held(space, x), space.project, fallback
            )
            if limits.broken(x) is not None:
                x[:] = fallback
    return xs

"""Steps on a composite model: quadratic models of the outputs, put through exact formulas."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from .._values.arrays import Array, Indices, Mask
from .quadratics import Quadratics, changes_per_step, violation
from .subproblem import Step

_MOST_ROUNDS = 10
"""Of expanding the formulas anew within one step. They cost no evaluation, but time."""

_PRECISION = 1e-3
"""The rounds end once they gain, or mispredict, less than this share of the whole gain."""

_MOST_PIECES = 40
"""Beyond two for each variable: how many pieces enter one subproblem, the nearest first."""


@attrs.frozen(eq=False)
class Pieces:
    """The inactive pieces of `Max`, `Min` and `Abs`, one a row, less the active piece.

    Near the point, a function is its smooth piece plus, for each of its kinks, the largest of 0
    and that kink's rows. A concave kink has no rows, since the active piece bounds it above. A
    kink in an equality counts as one in f, at that equality's multiplier.

    Attributes:
        function: Which of (f, c, c_eq) the row belongs to.
        kink: A number that the rows of one kink share.
        values: Their values, which are 0 or less.
        gradients: Their gradients, of shape (rows, k).
        hessians: Their Hessians, of shape (rows, k, k); (rows, 0, 0) if none were asked for.
    """

    function: Indices
    kink: Indices
    values: Array
    gradients: Array
    hessians: Array


def taken(pieces: Pieces, rows: Mask | Indices) -> Pieces:
    return Pieces(*(part[rows] for part in attrs.astuple(pieces, recurse=False)))


def within(pieces: Pieces, reach: Array) -> Pieces:
    """The rows that a step in this box may lift above 0."""
    rise = (np.abs(pieces.gradients) + 0.5 * np.abs(pieces.hessians) @ reach) @ reach
    rows = np.flatnonzero(pieces.values + rise > 0)
    nearest = np.argsort(-pieces.values[rows] / rise[rows], kind="stable")
    return taken(pieces, rows[nearest[: 2 * reach.size + _MOST_PIECES]])


@attrs.frozen(eq=False)
class Composite(Quadratics):
    """Its quadratics are the expansion at the centre, and `at` is exact.

    Attributes:
        expand: Gives the expansion at any offset, or None where a formula has none.
    """

    kinks: Pieces
    exact: Callable[[Array], Array]
    expand: Callable[[Array], tuple[Quadratics, Pieces] | None]

    @property
    def smooth(self) -> Quadratics:
        """The expansion alone."""
        return Quadratics(
            self.values, self.gradients, self.hessians, self.owners, self.inequalities
        )

    def at(self, s: Array) -> Array:
        values = self.exact(s)
        return np.where(np.isfinite(values), values, self.rows_at(s))

    @cached_property
    def sizes(self) -> Array:
        """A flat piece beside a steep one is steep."""
        sizes = self.smooth.sizes.copy()
        near = within(self.kinks, np.ones(self.gradients.shape[1]))
        np.maximum.at(
            sizes, near.function, near.values + changes_per_step(near.gradients, near.hessians)
        )
        return sizes


def composite_step(
    model: Composite,
    solve: Callable[[Quadratics, tuple[Array, Array], Array, Pieces], Step],
    box: tuple[Array, Array],
    margins: Array,
    *,
    is_restoring: bool,
) -> Step:
    """A trust-region method on the model itself: `solve` its expansion, and expand it again."""
    sizes = model.sizes
    s = np.zeros(box[0].size)
    reach = np.inf
    penalty = 1.0
    local = model.smooth
    kinks = model.kinks
    first = last = model.values
    multipliers = np.zeros(first.size)

    def excess(values: Array) -> float:
        return violation((values + margins) / sizes, model.inequalities)

    def merit(values: Array) -> float:
        return float((0.0 if is_restoring else values[0] / sizes[0]) + penalty * excess(values))

    for attempt in range(_MOST_ROUNDS):
        lower = np.maximum(box[0] - s, -reach)
        upper = np.minimum(box[1] - s, reach)
        move, found = solve(local, (lower, upper), s, kinks)
        multipliers = found if not attempt or found.any() else multipliers
        penalty = max(penalty, 2 * float(np.linalg.norm(found * sizes)) / sizes[0])
        promised = _with_kinks(local, kinks, move)
        cut = excess(last) - excess(promised)
        if cut > 1e-9:
            penalty = max(penalty, 2 * (promised[0] - last[0]) / sizes[0] / cut)
        values = model.exact(s + move)
        gain = merit(last) - merit(values)
        hope = merit(last) - merit(promised)
        if abs(gain - hope) <= _PRECISION * abs(merit(first) - merit(values)) and reach == np.inf:
            return Step(s + move, multipliers)
        if hope <= _PRECISION * (merit(first) - merit(last)):
            break
        if gain > 0 and (expansion := model.expand(s + move)) is not None:
            local, kinks = expansion
            s = s + move
            last = values
            reach *= 2 if gain > 0.5 * hope else 1
        else:
            reach = 0.3 * float(np.abs(move).max())
    return Step(s, multipliers)


def _with_kinks(model: Quadratics, kinks: Pieces, s: Array) -> Array:
    values = model.at(s)
    if kinks.kink.size:
        lifts = np.zeros(kinks.kink.max() + 1)
        owners = np.zeros(kinks.kink.max() + 1, np.intp)
        np.maximum.at(
            lifts, kinks.kink, kinks.values + (kinks.gradients + 0.5 * kinks.hessians @ s) @ s
        )
        owners[kinks.kink] = kinks.function
        np.add.at(values, owners, lifts)
    return values


def epigraph(model: Quadratics, sizes: Array, kinks: Pieces) -> tuple[Quadratics, Array]:
    """A smooth model and its sizes, with one more variable t >= 0 that stands for each kink.

    The kinks' rows follow the inequalities, as the constraints row <= t.
    """
    _, n = model.gradients.shape
    count = kinks.kink.size
    split = model.inequalities + 1
    _, firsts, numbers = np.unique(kinks.kink, return_index=True, return_inverse=True)
    extra = firsts.size
    units = np.zeros(firsts.size)
    np.maximum.at(units, numbers, changes_per_step(kinks.gradients, kinks.hessians))

    def joined(ours: Array, theirs: Array) -> Array:
        return np.concatenate([ours[:split], theirs, ours[split:]])

    gradients = np.pad(joined(model.gradients, kinks.gradients), ((0, 0), (0, extra)))
    gradients[kinks.function[firsts], n + np.arange(extra)] = units
    gradients[split + np.arange(count), n + numbers] = -units[numbers]
    hessians = np.pad(joined(model.hessians, kinks.hessians), ((0, 0), (0, extra), (0, extra)))
    values = joined(model.values, kinks.values)
    wider = Quadratics(
        values, gradients, hessians, np.arange(values.size), model.inequalities + count
    )
    return wider, joined(sizes, units[numbers])

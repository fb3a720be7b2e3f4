"""A problem's formulas as components see them."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._numerics.composite import Pieces
from ..._values.arrays import TINY, Array, Mask
from ..._values.conversion import Variables
from .jets import Jet, joined
from .statement import Statement, evaluated, without_slopes

_NEAR = 1.0
"""In the coordinates of an expansion, which for a search are radii of its trust region."""


@attrs.frozen(eq=False)
class Expansion:
    """f, c and c_eq to second order around a point, with a row for each function.

    Attributes:
        values: Their values.
        gradients: The gradients of the smooth pieces that are active, of shape (rows, k).
        hessians: Their Hessians, of shape (rows, k, k); (rows, 0, 0) if none were asked for.
        pieces: The pieces that are not active.
    """

    values: Array
    gradients: Array
    hessians: Array
    pieces: Pieces


class Formulas:
    """Gives (f, c, c_eq) exactly from a point x and the vector y of the outputs that they read.

    With it a search can model each output, and put the models through the user's formulas.
    """

    def __init__(
        self,
        variables: Variables,
        goal: Statement,
        sizes: Sequence[int],
        widths: Sequence[int],
    ) -> None:
        """`sizes` has the length of each reading, and `widths` that of each function.

        Of a reading that may be complex, y has the real parts and then the imaginary ones.
        """
        self._variables = variables
        self._goal = goal
        self._sizes = list(sizes)
        self._widths = list(widths)
        self._complexes = {i for i, one in enumerate(goal.readings) if one.may_be_complex}
        lengths = (size * (1 + (i in self._complexes)) for i, size in enumerate(sizes))
        ends = itertools.pairwise(itertools.accumulate(lengths, initial=0))
        self._slices = [slice(start, stop) for start, stop in ends]

    @property
    def size(self) -> int:
        """The length of y. A complex output has two entries for each number."""
        return self._slices[-1].stop if self._slices else 0

    @property
    def inequalities(self) -> int:
        """The length of c."""
        return sum(self._widths[1 : 1 + len(self._goal.inequalities)])

    @property
    def known(self) -> Mask:
        """Which of (f, c, c_eq) depend on the variables alone."""
        return np.repeat([one.is_known for one in self._goal.functions], self._widths)

    def _for_goal(self, goal: Statement) -> "Formulas":
        """For a goal with the same readings and limits, and one objective."""
        limits = self._widths[len(self._goal.objectives) :]
        return Formulas(self._variables, goal, self._sizes, [1, *limits])

    def gather(self, outputs: Iterable[Mapping[str, Any]]) -> Array:
        """A row y for each entry of `History.outputs`.

        It has NaN for what is missing or infinite, or has another length than it had at first.
        """
        rows = list(outputs)
        table = np.full((len(rows), self.size), np.nan)
        for row, named in zip(table, rows, strict=True):
            for i, reading in enumerate(self._goal.readings):
                with suppress(KeyError, ValueError):  # a failed evaluation's may have any form
                    taken = reading.take(named).reshape(self._sizes[i])
                    if i in self._complexes:
                        row[self._slices[i]] = np.concatenate([taken.real, taken.imag])
                    elif not np.iscomplexobj(taken):
                        row[self._slices[i]] = taken
        table[np.isinf(table)] = np.nan
        return table

    def values(self, x: ArrayLike, y: ArrayLike) -> Array:
        """(f, c, c_eq) as one vector, with NaN where a formula has no value."""
        readings = self._readings(without_slopes(self._checked(y)))
        goal = self._goal
        point = np.asarray(x, float)
        jets = evaluated(goal.functions, self._variables, point, readings, shapes=goal.shapes)
        return np.concatenate([jet.value for jet in jets])

    def expand(
        self,
        x: ArrayLike,
        y: ArrayLike,
        dx: ArrayLike,
        dy: ArrayLike,
        d2y: ArrayLike | None = None,
        *,
        hessians: bool = True,
    ) -> Expansion:
        """Apply the chain rule, where x and y are functions of any k coordinates.

        Time and memory grow in proportion to the length of y.

        Args:
            x: The point.
            y: The outputs there.
            dx: The derivatives of x, of shape (n, k). x is taken to be linear.
            dy: The derivatives of y, of shape (size, k).
            d2y: The Hessians of y, of shape (size, k, k). Without them y is taken to be linear,
                which for a sum of squares gives the Gauss-Newton Hessian.
            hessians: Whether to work out second derivatives.
        """
        point = np.asarray(x, float)
        moves = np.asarray(dx, float)
        flat = self._checked(y)
        curves = None if d2y is None or not hessians else np.asarray(d2y, float)
        outputs = Jet(flat, np.asarray(dy, float).reshape(flat.size, moves.shape[1]), curves)
        readings = self._readings(outputs)
        goal = self._goal
        jets = evaluated(
            goal.functions,
            self._variables,
            point,
            readings,
            moves,
            hessians=hessians,
            shapes=goal.shapes,
        )
        with np.errstate(all="ignore"):
            first_equality = 1 + self.inequalities
            jet = _with_priced_kinks(joined(jets), first_equality)
            return expansion_of(jet, first_equality, hessians=hessians)

    def _readings(self, outputs: Jet) -> list[Jet]:
        def paired(halves: Array) -> Array:
            return np.asarray(halves[: len(halves) // 2] + 1j * halves[len(halves) // 2 :])

        jets = map(outputs.take, self._slices)
        return [jet.mapped(paired) if i in self._complexes else jet for i, jet in enumerate(jets)]

    def _checked(self, y: ArrayLike) -> Array:
        flat = np.asarray(y, float)
        if flat.shape != (self.size,):
            raise ValueError(f"expected y of shape ({self.size},), got shape {flat.shape}")
        return flat


def _with_priced_kinks(jet: Jet, first_equality: int) -> Jet:
    """Crossing a kink in an equality costs what it takes to get back onto that equality.

    The multipliers are those of a point on the nearby kinks and inequalities.
    """
    kinks = [one for one in jet.kinks if (one.entry >= first_equality).any()]
    if not kinks:
        return jet
    gaps = joined([one.rows for one in jet.kinks])
    rows = np.vstack([jet.slope[1:], gaps.slope])
    # A row is near if a move of `_NEAR` in each coordinate can take it to 0.
    is_near = np.append(jet.value[1:], gaps.value) + _NEAR * np.abs(rows).sum(axis=1) > 0
    is_near[first_equality - 1 : jet.size - 1] = True
    lengths = np.linalg.norm(rows, axis=1) + TINY
    if not (np.isfinite(lengths).all() and np.isfinite(jet.slope[0]).all()):
        return jet
    normals = rows * (is_near / lengths)[:, None]
    # Near rows may outnumber the coordinates, and need not be active. So their multipliers are
    # the least-norm ones, of any sign, where `prices_of` would pick a few rows and drop the rest.
    prices = np.append(0.0, np.linalg.lstsq(normals.T, -jet.slope[0], 1e-9)[0] / lengths)
    prices[:first_equality] = 0.0
    priced = (
        one._replace(entry=0 * one.entry, weight=one.weight * prices[one.entry]) for one in kinks
    )
    return jet._replace(kinks=(*jet.kinks, *priced))


def expansion_of(jet: Jet, first_equality: int, *, hessians: bool) -> Expansion:
    def curves(of: Jet) -> Array:
        return of.curves() if hessians else np.empty((of.size, 0, 0))

    none = np.empty(0, np.intp)
    functions = [none]
    kinks = [none]
    weights = [np.empty(0)]
    rows = [jet.take(none)]
    count = 0
    for one in jet.kinks:
        # A concave kink needs no rows, and one in an equality has been priced into f.
        convex = np.flatnonzero((one.weight > 0) & (one.entry < first_equality))
        distinct, numbers = np.unique(one.kink[convex], return_inverse=True)
        functions.append(one.entry[convex])
        kinks.append(count + numbers)
        weights.append(one.weight[convex])
        rows.append(one.rows.take(convex))
        count += distinct.size
    weight = np.concatenate(weights)
    gaps = joined(rows)
    pieces = Pieces(
        np.concatenate(functions),
        np.concatenate(kinks),
        weight * gaps.value,
        weight[:, None] * gaps.slope,
        weight[:, None, None] * curves(gaps),
    )
    return Expansion(jet.value, jet.slope, curves(jet), pieces)

"""The limits on the variables alone, which are kept without running the simulation."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from ..._values.arrays import Array, Mask
from ..._values.coordinates import Variables
from ..._values.outputs import Outputs
from ..._values.space import Space
from .formulas import expansion_of
from .goal import Goal, evaluated
from .jets import joined

_MARGIN = 1e-11
"""In scaled coordinates: how far inside to aim, so that rounding does not carry a point out."""

_ON_SURFACE = 1e-11
"""An equality holds if a move of this share of each variable's size would make it exact."""

_NEWTON_STEPS = 40
_HALVINGS = 10


class KnownLimits:
    """An inequality holds exactly or not at all, and an equality to within rounding."""

    def __init__(self, variables: Variables, goal: Goal) -> None:
        self._variables = variables
        self._inequalities = [one for one in goal.inequalities if one.is_known]
        self._functions = self._inequalities + [one for one in goal.equalities if one.is_known]
        widths = np.array([upper - lower for lower, upper in variables.bounds])
        self._widths = np.where(np.isfinite(widths), widths, 0.0)

    def __bool__(self) -> bool:
        return bool(self._functions)

    def c(self, x: Array) -> Array:
        jets = evaluated(self._inequalities, self._variables, x)
        return np.array([jet.value[0] for jet in jets])

    def broken(self, x: Array) -> str | None:
        """The label of the first limit that x violates, if there is one."""
        for function, value in zip(self._inequalities, self.c(x), strict=True):
            if not value <= 0:
                return function.label
        if equalities := self._functions[len(self._inequalities) :]:
            sizes = np.diag(np.maximum(np.abs(x), self._widths))
            jets = evaluated(equalities, self._variables, x, dx=sizes)
            for function, jet in zip(equalities, jets, strict=True):
                if not abs(jet.value[0]) <= _ON_SURFACE * np.nansum(np.abs(jet.slope)):
                    return function.label
        return None

    def refusal(self, x: Array) -> Outputs | None:
        """What stands for the evaluation of a point that violates a limit."""
        if (limit := self.broken(x)) is None:
            return None
        return Outputs(np.nan, self.c(x), failure=f"not simulated, since {limit} is violated")

    def restored(self, x: Array, space: Space, rounded: Callable[[Array], Array]) -> Array:
        """A point near x that keeps the limits, or x itself if it does or if none is found.

        Variables on a grid move only if the others cannot mend it alone.
        """
        if self.broken(x) is None:
            return x
        is_free, steps = space.lower < space.upper, space.granularity
        is_real = is_free & (steps == 0)
        starts = [x]
        for start in starts:
            if self.broken(found := rounded(self._newton(start, space, is_real))) is None:
                return found
            if start is x and (is_free & ~is_real).any():
                relaxed = self._newton(x, space, is_free)
                onwards = relaxed + 0.499 * steps * np.sign(relaxed - x)
                starts += [space.project(relaxed), space.project(onwards)]
        return x

    def _newton(self, x: Array, space: Space, movable: Mask) -> Array:
        """Repeat the shortest step that meets the linearised limits."""
        if not movable.any():
            return x
        dx, previous, halvings = np.diag(space.scale)[:, movable], x, 0
        for _ in range(_NEWTON_STEPS):
            values, slopes, is_equality = self._linearised(x, dx)
            if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
                if x is previous or (halvings := halvings + 1) > _HALVINGS:
                    return previous
                x = (x + previous) / 2  # the step left a formula's domain
                continue
            if np.all(
                np.where(is_equality, np.abs(values) * 1e3 - _MARGIN, values + _MARGIN / 2) <= 0
            ):
                break
            room = [((bound - x) / space.scale)[movable] for bound in (space.lower, space.upper)]
            if (step := _shortest_step(values, slopes, is_equality, *room)) is None:
                break
            previous, x = x, np.clip(x + dx @ step, space.lower, space.upper)
            if np.abs(step).max() < _MARGIN * 1e-3:
                break
        return x

    def _linearised(self, x: Array, dx: Array) -> tuple[Array, Array, Mask]:
        """A row for each smooth piece that can be moved, as a distance and a unit normal."""
        jet, m = (
            joined(evaluated(self._functions, self._variables, x, dx=dx)),
            len(self._inequalities),
        )
        with np.errstate(all="ignore"):
            pieces = expansion_of(jet, m, hessians=False).pieces
            values = np.concatenate([jet.value, jet.value[pieces.function] + pieces.values])
            slopes = np.vstack([jet.slope, jet.slope[pieces.function] + pieces.gradients])
            lengths = np.linalg.norm(slopes, axis=1)
            is_equality = (np.arange(values.size) >= m) & (np.arange(values.size) < jet.size)
            kept = lengths != 0
            return (values / lengths)[kept], (slopes / lengths[:, None])[kept], is_equality[kept]


def _shortest_step(
    values: Array, slopes: Array, is_equality: Mask, below: Array, above: Array
) -> Array | None:
    """The least |s| that meets the rows and the bounds, from the dual problem, which is NNLS."""
    aims = np.where(is_equality, values, values + _MARGIN)
    size = np.where(is_equality, np.abs(aims), aims).max()
    axes = np.eye(below.size)
    normals = np.vstack([slopes, -slopes[is_equality], -axes, axes])
    # An equality's two sides get a little room, or rounding could make them contradict.
    excess = np.concatenate(
        [aims / size, -aims[is_equality] / size - 1e-9, below / size, -above / size]
    )
    near = excess > -1e6  # what lies further off cannot bind, and would cost digits
    rows = np.column_stack([-normals[near], excess[near]])
    try:
        weights, distance = nnls(rows.T, np.eye(below.size + 1)[-1], maxiter=30 * len(rows))
    except RuntimeError:
        return None
    residual = weights @ rows
    return None if distance < 1e-7 else np.asarray(size * residual[:-1] / distance**2)

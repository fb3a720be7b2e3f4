"""The best step for a model that keeps inside fences and to the variables' grids."""

from collections.abc import Sequence

import numpy as np

from ..._values.arrays import Array
from .quadratics import Fence, Quadratics
from .subproblem import Step, minimise


def allowed_step(
    model: Quadratics,
    sizes: Array,
    box: tuple[Array, Array],
    grid: Array,
    fences: Sequence[Fence],
    guess: Array,
) -> Step:
    """`minimise`, inside the fences, and in whole multiples of `grid` where that is not 0."""
    if guess.size != model.owners.size:
        guess = np.zeros(model.owners.size)
    if fences:
        fenced = model.fenced(fences[0])
        output, row = fenced.inequalities, fenced.firsts[fenced.inequalities]
        sizes, guess = np.insert(sizes, output, 1.0), np.insert(guess, row, 0.0)
        s, multipliers = allowed_step(fenced, sizes, box, grid, fences[1:], guess)
        return Step(s, np.delete(multipliers, row))
    lower, upper = box[0].copy(), box[1].copy()
    step = minimise(model, sizes, lower, upper, guess)
    # Round half of the stepped variables, those nearest their grid, and solve again for the rest.
    while (loose := np.flatnonzero((grid > 0) & (lower < upper))).size:
        counts = step.s[loose] / grid[loose]
        order = np.argsort(np.abs(counts - np.round(counts)), kind="stable")
        surest = order[: (loose.size + 1) // 2]
        lower[loose[surest]] = upper[loose[surest]] = (np.round(counts) * grid[loose])[surest]
        step = minimise(model, sizes, lower, upper, step.multipliers)
    return step

"""The trust-region step: the best for a model, within side constraints and on the grids."""

from collections.abc import Sequence

import numpy as np

from .._values.arrays import Array
from .branching import minimise_on_grid
from .composite import Pieces, epigraph, within
from .quadratics import Quadratics, SideConstraint, inserted
from .subproblem import Step


def trust_region_step(
    model: Quadratics,
    sizes: Array,
    box: tuple[Array, Array],
    grid: Array,
    sides: Sequence[SideConstraint],
    guess: Array,
    kinks: Pieces | None = None,
) -> Step:
    """`minimise`, within the side constraints, and in whole multiples of any `grid` above 0."""
    if guess.size != model.owners.size:
        guess = np.zeros(model.owners.size)
    if sides:
        wider = model.constrained(sides[0])
        output = wider.inequalities
        row = wider.firsts[wider.inequalities]
        sizes = inserted(sizes, output, 1.0)
        guess = inserted(guess, row, 0.0)
        s, multipliers = trust_region_step(wider, sizes, box, grid, sides[1:], guess, kinks)
        return Step(s, np.delete(multipliers, row))
    if kinks is not None and (kinks := within(kinks, np.maximum(box[1], -box[0]))).kink.size:
        wider, sizes = epigraph(model, sizes, kinks)
        extra = wider.gradients.shape[1] - grid.size
        split = model.inequalities + 1
        box = (
            np.append(box[0], np.zeros(extra)),
            np.append(box[1], np.full(extra, 10.0 * grid.size)),
        )
        guess = np.insert(guess, split, np.zeros(kinks.kink.size))
        s, multipliers = trust_region_step(wider, sizes, box, np.pad(grid, (0, extra)), (), guess)
        return Step(s[: grid.size], np.delete(multipliers, slice(split, split + kinks.kink.size)))
    return minimise_on_grid(model, sizes, box, grid, guess)

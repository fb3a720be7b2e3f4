"""Minimises quadratic models where some variables move in whole steps, by branch and bound."""

import heapq

import numpy as np

from .._values.arrays import Array
from .quadratics import Quadratics
from .subproblem import Step, minimise

_MOST_BRANCHINGS = 16
"""The models are rough, so the search for their best grid point need not be complete."""

_PENALTY = 100.0
"""On the violation, where f and each constraint change by about 1 over a unit step."""

_WHOLE = 1e-6
"""In grid steps: a variable this near its grid is on it."""


def minimise_on_grid(
    model: Quadratics, sizes: Array, box: tuple[Array, Array], grid: Array, guess: Array
) -> Step:
    """`minimise`, in whole multiples of each `grid` that is above 0."""
    stepped = np.flatnonzero((grid > 0) & (box[0] < box[1]))
    if not stepped.size:
        return minimise(model, sizes, *box, guess)
    unit = model.divided(sizes, np.arange(model.owners.size))
    steps = grid[stepped]

    def merit(step: Step) -> float:
        rows = unit.rows_at(step.s)
        return float(unit.largest(rows)[0]) + _PENALTY * unit.violation(rows)

    def rounded(step: Step, lower: Array, upper: Array) -> Step:
        """Fix the half of the variables that are nearest their grid, solve again, and so on."""
        lower = lower.copy()
        upper = upper.copy()
        while (loose := np.flatnonzero((grid > 0) & (lower < upper))).size:
            counts = step.s[loose] / grid[loose]
            order = np.argsort(np.abs(counts - np.round(counts)), kind="stable")
            surest = order[: (loose.size + 1) // 2]
            lower[loose[surest]] = upper[loose[surest]] = (np.round(counts) * grid[loose])[surest]
            step = minimise(model, sizes, lower, upper, step.multipliers)
        return step

    lower = box[0].copy()
    upper = box[1].copy()
    lower[stepped] = np.round(lower[stepped] / steps) * steps
    upper[stepped] = np.round(upper[stepped] / steps) * steps
    relaxed = minimise(model, sizes, lower, upper, guess)
    best = rounded(relaxed, lower, upper)
    nodes = [(merit(relaxed), 0, relaxed, lower, upper)]
    for number in range(_MOST_BRANCHINGS):
        if not nodes or nodes[0][0] >= merit(best):
            break
        _, _, step, lower, upper = heapq.heappop(nodes)
        counts = step.s[stepped] / steps
        misses = np.abs(counts - np.round(counts))
        k = int(np.argmax(misses))
        if misses[k] < _WHOLE:
            return min(best, rounded(step, lower, upper), key=merit)
        below = upper.copy()
        above = lower.copy()
        below[stepped[k]] = np.floor(counts[k]) * steps[k]
        above[stepped[k]] = np.ceil(counts[k]) * steps[k]
        for side, part in enumerate([(lower, below), (above, upper)]):
            child = minimise(model, sizes, *part, step.multipliers)
            heapq.heappush(nodes, (merit(child), 2 * number + side + 1, child, *part))
    if nodes and nodes[0][0] < merit(best):
        best = min(best, rounded(*nodes[0][2:]), key=merit)
    return best

"""An integer program of any magnitudes, solved as a series of short and well scaled ones.

HiGHS drops a coefficient below 1e-9, lets a row be missed by 1e-6, and may tighten a bound one step
at a time, which no limit on its nodes stops. So coarse unknowns are settled before fine ones, and
a long range is crossed in real numbers and then searched near that answer alone.
"""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ..._values.arrays import Array, Mask

LONG_RANGE = 300
"""In steps: how far a whole unknown may go in one program, whose work grows with that."""

_MOST_NODES = 500
"""Of one program. A limit on its time would make runs differ."""

_WIDEST_SPAN = 1e4
"""A term this much smaller than the largest of its row is near enough to the tolerance to blur."""

_STRICT = 1e-5
"""The share of its largest term by which a strict row is kept: ten times the tolerance."""

_SCALING_PASSES = 20
"""Each about halves the spread of the logarithms."""

_DEAREST = 1e6
"""The most that a unit may cost, so that a cost of 1 beside it still counts."""

_INFEASIBLE = 2
"""The status by which `milp` says so."""


def cheapest(
    costs: Array, rows: LinearConstraint, is_strict: Mask, lower: Array, upper: Array
) -> Array | None:
    """Unknowns that keep the rows at the least cost, as a table of one row. The caller checks it.

    Those that cost something are whole, and a strict row excludes its upper bound. None means that
    there is no solution, and a table without rows that none was found.
    """
    terms = np.asarray(rows.A)
    is_long = (costs > 0) & (upper > LONG_RANGE)
    margins = np.zeros(is_strict.size)
    for number in itertools.count():
        is_whole = (costs > 0) & ~is_long
        matrix = terms * (lower < upper)
        units = _units(matrix, ~is_whole)
        # A row whose unknowns are all settled keeps its first size, and one with none is free.
        sizes = np.abs(np.where(matrix.any(axis=1)[:, None], matrix * units, terms)).max(axis=1)
        sizes[sizes == 0] = np.inf
        scaled = matrix * units / sizes[:, None]
        used = terms @ lower
        least = np.full(sizes.size, -np.inf)
        np.divide(rows.lb - used, sizes, least, where=rows.lb > -np.inf)
        result = milp(
            np.minimum(costs * units, _DEAREST),
            constraints=LinearConstraint(scaled, least, (rows.ub - used) / sizes - margins),
            integrality=is_whole * 1,
            bounds=Bounds(0, (upper - lower) / units),
            # HiGHS may print when it undoes a presolve.
            options={"node_limit": _MOST_NODES, "presolve": False},
        )
        if result.x is None:
            # Only the first program allows all that the rows do, and only if nothing is blurred.
            is_proof = result.status == _INFEASIBLE and not (number or _coarse(scaled).any())
            return None if is_proof else np.empty((0, costs.size))
        x = np.clip(np.round(lower + result.x * units), lower, upper)
        # The next program narrows a long range, settles coarse unknowns, or keeps strict rows.
        coarse = _coarse(matrix * (costs > 0))
        narrowed = is_long & coarse if coarse.any() else is_long
        if narrowed.any():
            lower = np.where(narrowed, np.maximum(lower, x - LONG_RANGE), lower)
            upper = np.where(narrowed, np.minimum(upper, x + LONG_RANGE), upper)
            is_long = is_long & ~narrowed
        elif coarse.any():
            lower = np.where(coarse, x, lower)
            upper = np.where(coarse, x, upper)
        elif matrix[is_strict].any() and not margins.any():
            margins = _STRICT * is_strict * matrix.any(axis=1)
        else:
            break
    return np.array([x])


def _coarse(matrix: Array) -> Mask:
    """The columns that have one of the large terms of a row in which others are blurred."""
    sizes = np.abs(matrix)
    is_large = sizes * _WIDEST_SPAN > sizes.max(axis=1, keepdims=True)
    is_blurred = ((sizes > 0) & ~is_large).any(axis=1)
    return np.asarray(is_large[is_blurred].any(axis=0))


def _units(matrix: Array, is_real: Mask) -> Array:
    """For each real unknown, the unit that makes its terms about as large as those beside them.

    It is the least-squares scaling of the logarithms, after Curtis and Reid (1972).
    """
    is_term = matrix != 0
    logs = np.log2(np.abs(matrix) + ~is_term)
    shifts = np.zeros(is_real.size)
    for _ in range(_SCALING_PASSES):
        means = (logs.sum(axis=1) + is_term @ shifts) / np.maximum(is_term.sum(axis=1), 1)
        shifts = is_real * (means @ is_term - logs.sum(axis=0)) / np.maximum(is_term.sum(axis=0), 1)
    return np.asarray(np.exp2(np.round(shifts)))

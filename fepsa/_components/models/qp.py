"""A convex quadratic program with elastic constraints, solved as one NNLS problem."""

import numpy as np
from scipy.optimize import nnls

from ..._values.arrays import Array


def solve_qp(
    root: Array,
    values: Array,
    jacobian: Array,
    inequalities: int,
    lower: Array,
    upper: Array,
    elasticity: float,
) -> tuple[Array, Array]:
    """Minimise g.d + d.H.d / 2 subject to linear constraints and lower <= d <= upper.

    Args:
        root: T with T T' the inverse of H.
        values: f, the inequalities and the equalities at d = 0.
        jacobian: Their gradients, as rows of length about 1.
        inequalities: How many inequalities there are.
        lower: The lower bounds, which are hard.
        upper: The upper bounds.

    Returns:
        d, and a multiplier for each constraint.
    """
    n, m = root.shape[0], values.size - 1
    # With d = free + T y, this is the least-distance problem min |y|, G y <= h, whose dual is an
    # NNLS problem (Lawson and Hanson). Each constraint's slack is one more entry of y.
    pull = jacobian[0] @ root
    free = -(root @ pull)
    rows, excess = jacobian[1:] @ root, values[1:] + jacobian[1:] @ free
    count = 2 * m - inequalities
    dual = np.zeros((count + 2 * n, n + m + 1))
    dual[:m, :n], dual[:m, -1] = rows, excess
    dual[np.arange(m), n + np.arange(m)] = elasticity
    dual[m:count] = -dual[inequalities:m]
    dual[count : count + n, :n], dual[count : count + n, -1] = root, free - upper
    dual[count + n :, :n], dual[count + n :, -1] = -root, lower - free
    # d = 0 is allowed, which bounds |y|. In those units the residual keeps its digits.
    size = (
        np.sqrt(pull @ pull)
        + min(1 / elasticity, 10)
        * np.maximum(values[1:], -values[1:] * (np.arange(m) >= inequalities)).max(initial=0.0)
        + 1e-12
    )
    dual[:, -1] /= size
    lengths = np.sqrt(np.einsum("ij,ij->i", dual, dual))
    dual /= lengths[:, None]
    target = np.zeros(n + m + 1)
    target[-1] = 1.0
    try:
        weights, distance = nnls(dual.T, target, maxiter=10 * len(dual))
    except RuntimeError:
        return np.zeros(n), np.zeros(m)
    weights *= size / max(distance * distance, 1e-30)
    d = free - root @ (weights @ dual[:, :n])
    weights /= lengths
    weights[inequalities:m] -= weights[m:count]
    d[weights[count : count + n] > 0] = upper[weights[count : count + n] > 0]
    d[weights[count + n :] > 0] = lower[weights[count + n :] > 0]
    return np.minimum(np.maximum(d, lower), upper), weights[:m]

"""The shortest vector in a polyhedron (Lawson and Hanson, Solving Least Squares Problems)."""

import numpy as np
from scipy.optimize import nnls

from .._values.arrays import Array


def least_distance(rows: Array, size: float) -> tuple[Array, float]:
    """The least y with G y >= size * h, where `rows` is [G, h], and the residual of the dual.

    With `size` near |y| the result keeps its digits. A residual near 0 means that the rows
    contradict each other. It raises `RuntimeError` if NNLS does not converge.
    """
    # The dual finds the weights w >= 0 that bring w [G, h] nearest to (0, ..., 0, 1).
    weights, residual = nnls(rows.T, np.eye(rows.shape[1])[-1], maxiter=100 * len(rows))
    # Then y = w G / (1 - w h), and 1 - w h is the square of the residual.
    return size * (weights @ rows)[:-1] / max(residual**2, 1e-30), residual

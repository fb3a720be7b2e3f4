"""Cones of directions, and the test that a set spans positively."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from .arrays import Array, real_array

_TOLERANCE = 1e-9
"""Relative: what counts as zero in a singular value, or in what a projection leaves."""

_DAMPING = 1e-6
"""The penalty on the weights of a projection, if dependent rows have made them huge."""

MANY_VARIABLES = 200
"""With more, O(n^3) work for a pattern, or O(n^2) for a generation, outweighs the evaluations."""

_WELL_CONDITIONED = 1e8
"""A basis whose condition number is below this has full rank beyond doubt."""


def unit_rows(vectors: Array) -> Array:
    """Each row at length 1. A zero row stays zero."""
    largest = np.max(np.abs(vectors), axis=-1, keepdims=True, initial=0.0)
    vectors = vectors / np.where(largest > 0, largest, 1.0)  # so that no square overflows
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1.0))


def polar_part(generators: Array, vector: Array) -> Array:
    """What is left of the vector after its projection onto the cone of the rows.

    By Moreau's decomposition it lies in the polar cone, and is zero only inside the cone.
    """
    if not len(generators):
        return vector
    rows = unit_rows(generators)
    limit = 30 * sum(generators.shape)
    weights, _ = nnls(rows.T, vector, maxiter=limit)
    rest = vector - weights @ rows
    size = np.max(np.abs(vector), initial=0.0)
    if np.max(rows @ rest) > _TOLERANCE * size or weights.max() > size / _TOLERANCE:
        # Among dependent rows, NNLS can take rounding error for a way out and give it a huge
        # weight. A slight penalty on the weights rules that out; a second pass undoes its bias.
        damped = np.vstack([rows.T, _DAMPING * np.eye(len(rows))])
        weights = np.zeros(len(rows))
        for _ in range(2):
            weights = nnls(damped, np.concatenate([vector, _DAMPING * weights]), maxiter=limit)[0]
        rest = vector - weights @ rows
    return np.asarray(rest)


def read_directions(directions: ArrayLike) -> Array:
    """A finite array with one direction a row."""
    array = real_array(directions, "the directions")
    if array.ndim != 2 or not array.size:
        raise ValueError(f"expected directions of shape (k, n), one a row, got shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError("expected finite directions, got NaN or infinity")
    return array


def spans_by_structure(directions: Array) -> bool:
    """Whether the set has one of the usual forms that span positively. False proves nothing."""
    n = directions.shape[1]
    is_axis = np.count_nonzero(directions, axis=1) == 1
    up, down = (np.any(side(directions, 0)[is_axis], axis=0) for side in (np.greater, np.less))
    if (up | down).all():
        # An axis that is there one way only needs a direction that opposes all such at once.
        one_way = up != down
        signs = np.where(up, 1.0, -1.0)
        opposed = (np.all((row * signs)[one_way] < 0) for row in directions)
        if not one_way.any() or any(opposed):
            return True
    if len(directions) == 2 * n and np.array_equal(directions[::2], -directions[1::2]):
        return bool(np.linalg.cond(directions[::2], 1) < _WELL_CONDITIONED)
    return False


def unreachable_direction(directions: ArrayLike) -> Array | None:
    """Test whether directions span positively: whether their nonnegative sums give every vector.

    Args:
        directions: One direction a row.

    Returns:
        None if they do. Otherwise a unit vector v that they cannot reach, with v . d <= 0 for
        every direction d, up to rounding: a set that spans only by an angle below about 1e-7
        may count as one that does not.
    """
    given = read_directions(directions)
    if given.shape[1] > MANY_VARIABLES and spans_by_structure(given):
        return None
    # Spanning depends neither on the variables' units nor on the directions' lengths.
    units = np.max(np.abs(unit_rows(given)), axis=0)
    units[units == 0] = 1.0
    rows = unit_rows(given / units)
    # A set spans positively if and only if it has full rank and reaches minus its own sum.
    _, singular, right = np.linalg.svd(rows, full_matrices=len(rows) < rows.shape[1])
    if np.count_nonzero(singular > _TOLERANCE) < rows.shape[1]:
        return unit_rows(right[-1] / units)
    rest = polar_part(rows, -rows.sum(axis=0))
    if np.linalg.norm(rest) <= _TOLERANCE * singular[-1] ** 0.5 * len(rows):
        return None
    return unit_rows(rest / units)

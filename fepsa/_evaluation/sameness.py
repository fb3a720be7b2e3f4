"""Whether two designs or two results are the same, though their last digits differ."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._values.arrays import Array, Mask
from .._values.conversion import Variables
from .._values.outputs import Outputs

_SAME_POINT = 1e-13
_SAME_VALUE = 1e-12
"""Relative differences. A spreadsheet keeps 15 digits, and a logarithm may lose one more."""

_SAME_STEP = 1e-3
"""A step that ends within this share of its length from a known point would teach nothing."""


def are_same_steps(known: Array, step: Array) -> Mask:
    """Which of these offsets from a point stand for this one."""
    return np.asarray(np.abs(known - step).max(axis=1) < _SAME_STEP * np.abs(step).max())


def as_stored(xs: Array, stored: Array, variables: Variables) -> Array:
    """Each of these points or, if it differs only in its last digits, the stored one."""
    if not len(stored):
        return xs
    # The relative error of a value is an absolute one in its logarithm.
    floor = [axis.is_logarithmic for axis in variables.axes]
    allowed = _SAME_POINT * np.maximum(np.abs(xs), floor)
    sizes = np.abs(np.vstack([xs, stored, floor])).max(axis=0)
    sizes[sizes == 0] = 1.0
    tree = KDTree(stored / sizes)
    rows = tree.query(xs / sizes, p=np.inf, distance_upper_bound=2 * _SAME_POINT)[1]
    nearest = stored[rows % len(stored)]  # a miss is one past the end
    return np.where((np.abs(nearest - xs) <= allowed).all(axis=1, keepdims=True), nearest, xs)


def is_same_value(one: Any, other: Any, tolerance: float = _SAME_VALUE) -> bool:
    """Text and truth values are the same only as their own kind."""
    a = np.ravel(one)
    b = np.ravel(other)
    if {a.dtype.kind, b.dtype.kind} & {"U", "b"}:
        return a.dtype.kind == b.dtype.kind and np.array_equal(a, b)
    return a.size == b.size and np.allclose(a, b, tolerance, 0, equal_nan=True)


def agree(
    one: Outputs, other: Outputs, names: Iterable[str] | None = None, tolerance: float = _SAME_VALUE
) -> bool:
    """Whether they are the same result, in those of these outputs that both have.

    By default all count but text, which may be a date or a remark.
    """
    pairs: list[tuple[Any, Any]] = [(one.f, other.f), (one.c, other.c), (one.c_eq, other.c_eq)]
    if one.raw is not None and other.raw is not None:
        if names is None:
            names = (name for name, value in one.raw.items() if not isinstance(value, str))
        shared = one.raw.keys() & other.raw.keys() & set(names)
        pairs = [(one.raw[name], other.raw[name]) for name in shared]
    elif one.failure is not None or other.failure is not None:
        return one.failure is not None and other.failure is not None
    return all(is_same_value(a, b, tolerance) for a, b in pairs)

"""Array types, and the one conversion of a user's numbers to an array."""

import reprlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, SupportsFloat, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import ProblemError

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Numbers: TypeAlias = SupportsFloat | Iterable[SupportsFloat]
"""One number or several. NumPy's `ArrayLike` would let text pass."""

_Scalar = TypeVar("_Scalar", bound=np.generic)

TINY = 1e-300
"""Keeps a divisor, or the argument of a logarithm, above 0. It changes no ordinary number."""


def read_only(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """A view of the array that cannot be written through."""
    view = array.view()
    view.flags.writeable = False
    return view


def describe(value: object) -> str:
    """A short account of a value, for an error that says what came."""
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape} and type {value.dtype}"
    return reprlib.repr(value)


def real_array(value: object, what: str) -> Array:
    """A new array of floats. NumPy alone would read None as NaN and "1" as 1."""
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        array = np.array(value)
        if array.dtype.kind == "O" and not any(isinstance(v, str | bytes) for v in array.flat):
            array = np.array([float(v) for v in array.flat]).reshape(array.shape)
        if array.dtype.kind in "fiub":
            return array.astype(float, copy=False)
        flaw = " (complex)" if array.dtype.kind == "c" else ""
    except (TypeError, ValueError, OverflowError):
        flaw = ""
    raise ProblemError(f"expected real numbers for {what}, got {describe(value)}{flaw}")


def number_array(value: object, what: str) -> NDArray[Any]:
    """As `real_array`, but truth values and complex numbers stay what they are."""
    with suppress(TypeError, ValueError, OverflowError):
        array = np.array(value)
        kind = array.dtype.kind
        if kind in "bc" and not np.ma.is_masked(value):
            return array if kind == "b" else array.astype(complex)
    return real_array(value, what)

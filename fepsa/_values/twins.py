"""Points that are one design, since a logarithm or a rounding gives them the same values."""

import math

import numpy as np

from .arrays import Array
from .coordinates import Variables
from .errors import ProblemError
from .kind import Variable
from .variables import Real


def coordinate_of(kind: Variable, value: object) -> float:
    """The one that gives this very value again, which a logarithm may miss by its last digit."""
    z = kind._encode(value)
    if not (isinstance(kind, Real) and kind._is_logarithmic):
        return z
    near = (z, math.nextafter(z, math.inf), math.nextafter(z, -math.inf))
    return next((one for one in near if kind._decode(one) == value), z)


def first_twin(variables: Variables, x: Array) -> Array:
    """The point that stands for all those with the values of x."""
    twin = x.tolist()
    is_idle = variables.idle(x)
    for i, kind in enumerate(variables.kinds.values()):
        if isinstance(kind, Real) and not kind._spacing and not is_idle[i]:
            try:
                value = kind._decode(twin[i])
                z = coordinate_of(kind, value)
            except ProblemError:  # outside its range
                continue
            if kind._decode(z) == value and kind._range[0] <= z <= kind._range[1]:
                twin[i] = z
    return np.asarray(np.array(twin) + 0.0)


def last_digits(variables: Variables, x: Array) -> Array:
    """How far apart the twins of each coordinate lie near x, if its value is rounded, or else 0."""
    digits = (getattr(kind, "_last_digit", None) for kind in variables.kinds.values())
    return np.array([one(z) if one else 0.0 for one, z in zip(digits, x.tolist(), strict=True)])


def written_steps(variables: Variables, x: Array) -> Array:
    """How far each coordinate moves for one unit of the last digit that is written, or else 0."""
    digits = (getattr(kind, "_last_digit", None) for kind in variables.kinds.values())
    return np.array([one(z) if one else 0.0 for one, z in zip(digits, x.tolist(), strict=True)])

"""Points that are one design, since a logarithm or a rounding gives them the same values."""

import math
from contextlib import suppress

import numpy as np

from .arrays import Array
from .axis import Axis
from .conversion import Variables
from .errors import ProblemError


def coordinate_of(axis: Axis, value: object) -> float:
    """The one that gives this very value again, which a logarithm may miss by its last digit."""
    z = axis.encode(value)
    if not axis.is_logarithmic:
        return z
    near = (z, math.nextafter(z, math.inf), math.nextafter(z, -math.inf))
    return next((one for one in near if axis.decode(one) == value), z)


def first_twin(variables: Variables, x: Array) -> Array:
    """The point that stands for all those with the values of x."""
    twin = x.tolist()
    is_idle = variables.idle(x)
    for i, axis in enumerate(variables.axes):
        if axis.spacing or is_idle[i]:
            continue
        value = axis.decode(twin[i])
        with suppress(ProblemError):  # outside its range
            z = coordinate_of(axis, value)
            if axis.decode(z) == value and axis.holds(z):
                twin[i] = z
    return np.asarray(np.array(twin) + 0.0)


def written_steps(variables: Variables, x: Array) -> Array:
    """How far each coordinate moves for one unit of the last digit that is written, or else 0.

    That is also how far apart its twins lie near x.
    """
    pairs = zip(variables.axes, x.tolist(), strict=True)
    return np.array([axis.written_step(z) for axis, z in pairs])

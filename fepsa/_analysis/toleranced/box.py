"""The tolerances of a design's variables, and the corners of the box that they span."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._problems.posed import Posed
from ..._values.arrays import TINY, Array, describe, real_array
from ..._values.axis import is_number
from ..._values.bounds import read_bounds
from ..._values.conversion import name_of, suggestion
from ..._values.errors import ProblemError
from ..._values.variables import Real


class ToleranceBox:
    """A corner is a row of signs, with an entry for each variable.

    Attributes:
        sizes: The tolerance of each variable in the user's units, or 0.
        keys: The name under which each tolerance was given, by its column.
        bounds: Those within which the whole box stays inside the problem's own.
    """

    def __init__(self, given: Any, posed: Posed, n: int) -> None:
        self._variables = variables = posed.variables(n)
        names = list(variables.kinds)
        if not isinstance(given, Mapping):
            if posed.has_names or real_array(given, "tolerances").shape not in ((), (n,)):
                form = "a dict by name" if posed.has_names else f"one number or {n}"
                raise ProblemError(f"expected the tolerances as {form}, got {describe(given)}")
            given = dict(zip(names, np.broadcast_to(given, n), strict=True))
        keys = variables.flattened({key: name_of(key) for key in given}, "tolerances")
        is_whole = np.broadcast_to(np.asarray(posed.problem.integrality, bool), n)
        self.sizes = np.zeros(n)
        for name, size in variables.flattened(given, "tolerances").items():
            if name not in names:
                hint = suggestion(name, variables.declared, "variables")
                raise ProblemError(f"tolerances names {name!r}, which is not a variable; {hint}")
            if not (is_number(size) and 0 <= size < math.inf):
                raise ProblemError(f"expected a tolerance of 0 or more for {name!r}, got {size!r}")
            column = names.index(name)
            if size and (is_whole[column] or not isinstance(variables.kinds[name], Real)):
                raise ProblemError(f"{name!r} is discrete, so it cannot have a tolerance")
            self.sizes[column] = size
        self.keys = {i: keys[names[i]] for i in np.flatnonzero(self.sizes).tolist()}
        if not self.keys:
            raise ProblemError("expected a tolerance above 0 for at least one variable")
        self._ends = lower, upper = read_bounds(posed.problem.bounds, n)
        self.bounds = np.column_stack([self._shifted(lower, 1), self._shifted(upper, -1)])
        for i in np.flatnonzero(self.bounds[:, 0] > self.bounds[:, 1]):
            raise ProblemError(
                f"the range of {names[i]!r} leaves no room for its tolerance, and nothing is "
                "simulated outside that range; widen it"
            )

    def every_corner(self) -> Array:
        return np.array([*itertools.product(*((1, -1) if one else (0,) for one in self.sizes))])

    def at(self, x: Array, corners: Array) -> Array:
        """The point of a corner about x, or one for each row."""
        moved = np.clip(self._shifted(x, corners), *self._ends)
        return np.where(self._variables.idle(x), x, moved) + 0.0

    def half_widths(self, x: Array) -> Array:
        """In the solver's coordinates, and 0 for a variable that does not apply."""
        rates = self._variables.numbers(x)[1]
        return np.asarray(self.sizes / np.where(rates > 0, rates, np.inf))

    def _shifted(self, x: Array, signs: Array | float) -> Array:
        shifts = signs * self.sizes
        is_logarithm = np.array([axis.is_logarithmic for axis in self._variables.axes])
        values = 10.0 ** np.where(is_logarithm, x, 0.0) + shifts
        return np.where(
            is_logarithm & (shifts != 0), np.log10(np.maximum(values, TINY)), x + shifts
        )

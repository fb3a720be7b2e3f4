"""A sum of squared residuals with constraints in SciPy's forms. It needs no SymPy."""

import functools
import math
from contextlib import suppress
from typing import Any
from zlib import crc32

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._values.arrays import Array, read_only, real_array
from ..._values.bounds import BoundsLike
from ..._values.conversion import Variables
from ..._values.outputs import Failure, Outputs, read_outputs
from ..goals.jets import Jet, chain
from ..goals.nodes import Inputs, Node
from ..goals.statement import Function, Reading, Statement
from ..scipy_forms import Constraint, ScipyFunctions
from .losses import SumOfLosses
from .named_problem import NamedProblem, Simulation

_HARD, _SOFT, _EQUAL = range(3)


@attrs.define(eq=False)
class ResidualCall(Simulation):
    """Gives the residuals, and each constraint's own values, before its limits are applied."""

    function: ScipyFunctions
    _fewest_masked: float = math.inf

    def _read(self, returned: object) -> Array:
        """Masked entries are left out, and a complex one gives its real and imaginary part."""
        if isinstance(returned, np.ma.MaskedArray):
            masked = float(np.sum(returned.mask))
            returned = returned.compressed()
            self._fewest_masked = min(self._fewest_masked, masked)
            # NumPy also masks what overflows in a division, which must not lower the sum.
            returned = np.append(returned, np.full(int(masked - self._fewest_masked), np.nan))
        with suppress(ValueError):  # rows of unequal lengths are refused below
            if np.iscomplexobj(returned):  # type: ignore[arg-type]
                returned = np.array(returned, dtype=complex).ravel().view(float)
        return real_array(returned, "the residuals").ravel()

    def evaluate(self, x: Array) -> Any:
        values = self.function.values(x, self._read)
        if isinstance(values, Failure):
            return read_outputs(values)
        names = ["residuals", *(one.name for one in self.function.hard + self.function.soft)]
        return Outputs(math.nan, raw=dict(zip(names, map(read_only, values), strict=True)))


@attrs.frozen(eq=False)
class _Sides(Node):
    """A constraint's hard inequalities, other inequalities or equalities."""

    constraint: Constraint
    reading: int
    part: int

    def __call__(self, inputs: Inputs) -> Jet:
        jet = inputs.readings[self.reading]
        rows, signs, limits = self.constraint.sides(jet.size)[self.part]
        return chain(signs * (jet.value[rows] - limits), [jet.take(rows)], [signs])


class LeastSquaresProblem(NamedProblem):
    """Its variables are x0, x1, ..., and c and c_eq are in the order that `minimize` gives them."""

    def __init__(
        self,
        functions: ScipyFunctions,
        loss: SumOfLosses,
        n: int,
        bounds: "BoundsLike | None",
        integrality: ArrayLike | None,
        granularity: ArrayLike | None,
    ) -> None:
        self._functions = functions
        self._loss = loss
        self._variables = Variables.numbered(n)
        self._simulation = ResidualCall(functions)
        self.bounds = bounds
        self.integrality = integrality
        self.granularity = granularity

    @functools.cached_property
    def _statement(self) -> Statement:
        constraints = self._functions.hard + self._functions.soft
        hard, soft, equal = (
            tuple(
                Function(one.name, _Sides(one, reading, part))
                for reading, one in enumerate(constraints, 1)
            )
            for part in (_HARD, _SOFT, _EQUAL)
        )
        limits = [(one.lower.tolist(), one.upper.tolist()) for one in constraints]
        return Statement(
            (Function("sum of losses" if self._loss.identity else "sum of squares", self._loss),),
            (1.0,),
            hard + soft,
            equal,
            (Reading("residuals"), *(Reading(one.name, may_be_empty=True) for one in constraints)),
            f"{crc32(ascii(limits).encode()):08x}{self._loss.identity}",
        )

"""Turns what was simulated into f, c and c_eq."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._values.arrays import Array
from ..._values.coordinates import Variables, suggestion
from ..._values.errors import ProblemError
from ..._values.legend import Legend
from ..._values.outputs import NO_VALUES, Outputs
from .formulas import Formulas
from .goal import Goal, evaluated, without_slopes


class Judge:
    """Judges evaluations by one goal. The first success fixes the lengths of the arrays.

    Outputs of the wrong form fail their evaluation if it `forgives`, and so does a word in place
    of a number that has come before.

    Attributes:
        formulas: The goal for components, from the first success on.
        legend: The names that a history shows.
    """

    def __init__(self, variables: Variables, goal: Goal, *, forgives: bool = False) -> None:
        self.variables, self.goal, self._forgives = variables, goal, forgives
        self.formulas: Formulas | None = None
        labels = tuple(one.label for one in goal.objectives)
        self.legend = Legend(variables, labels, goal.signs, goal.shows_outputs)

    def __call__(self, x: Array, simulated: Outputs) -> Outputs:
        """Judge `simulated.raw`, or raise `ProblemError` if that does not suit the formulas."""
        if (raw := simulated.raw) is None:
            return simulated
        for name in (name for name in self.goal.needs if name not in raw):
            raise missing_output(name, [*raw, *self.variables.kinds])
        try:
            return self._judged(x, raw)
        except ProblemError as flaw:
            has_text = any(isinstance(raw[name], str) for name in self.goal.needs)
            if self._forgives or (has_text and self.formulas is not None):
                return Outputs(math.nan, failure=str(flaw), raw=raw)
            raise

    def _judged(self, x: Array, raw: Mapping[str, Any]) -> Outputs:
        taken = [reading.take(raw) for reading in self.goal.readings]
        if flaw := self._first_flaw(taken):
            return Outputs(math.nan, failure=flaw, raw=raw)
        self._check_sizes(taken)
        jets = evaluated(self.goal.functions, self.variables, x, list(map(without_slopes, taken)))
        values, k = [jet.value for jet in jets], len(self.goal.objectives)
        for objective, value in zip(self.goal.objectives, values, strict=False):
            if value.size != 1:
                raise ProblemError(
                    f"the objective {objective.label} has {value.size} values; make one of them "
                    "with sympy.Sum or sympy.Max over the entries of a sympy.IndexedBase"
                )
        split = k + len(self.goal.inequalities)
        c, c_eq = (np.concatenate([NO_VALUES, *part]) for part in (values[k:split], values[split:]))
        for function, value in zip(self.goal.functions, values, strict=True):
            if not np.isfinite(value).all():
                flaw = f"the formula {function.label} has no finite value"
                return Outputs(math.nan, failure=flaw, raw=raw)
        if self.formulas is None:
            self._bind([one.size for one in taken], [value.size for value in values])
        several = np.concatenate(values[:k]) if k > 1 else None
        return Outputs(float(values[0][0]), c, c_eq, raw=raw, objectives=several)

    def completed(self, simulated: Outputs) -> Outputs:
        """With NaN for an output that is missing now, though it has come before."""
        if self.formulas is None or (raw := simulated.raw) is None:
            return simulated
        missing = {name: math.nan for name in self.goal.needs if name not in raw}
        return simulated._replace(raw={**raw, **missing}) if missing else simulated

    def _bind(self, sizes: list[int], widths: list[int]) -> None:
        self.formulas = Formulas(self.variables, self.goal, sizes, widths)
        self.legend.limits = [
            function.label if width == 1 else f"{function.label} [{i}]"
            for function, width in list(zip(self.goal.functions, widths, strict=True))[
                len(self.goal.signs) :
            ]
            for i in range(width)
        ]

    def _first_flaw(self, taken: list[Array]) -> str | None:
        for reading, values in zip(self.goal.readings, taken, strict=True):
            if not (finite := np.isfinite(values)).all():
                verb = "is" if values.size == 1 else "holds"
                return f"the output {reading.name} {verb} {values[~finite][0]}"
        return None

    def _check_sizes(self, taken: list[Array]) -> None:
        for position, (reading, values) in enumerate(zip(self.goal.readings, taken, strict=True)):
            if not values.size and not reading.may_be_empty:
                raise ProblemError(f"the output {reading.name!r} is empty")
            if self.formulas and (before := self.formulas._sizes[position]) != values.size:
                raise ProblemError(
                    f"the length of the output {reading.name!r} changed from {before} "
                    f"to {values.size}"
                )


def missing_output(name: str, known: list[str]) -> ProblemError:
    hint = suggestion(name, known, "outputs and variables")
    return ProblemError(
        f"the formulas need {name!r}, which is neither a variable nor an output; {hint}"
    )

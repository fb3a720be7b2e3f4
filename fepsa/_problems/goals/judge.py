"""Turns what was simulated into f, c and c_eq."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from ..._values.arrays import Array, Mask
from ..._values.coordinates import Variables, suggestion
from ..._values.errors import ProblemError
from ..._values.legend import Legend
from ..._values.outputs import NO_VALUES, Outputs
from .formulas import Formulas
from .goal import Goal, evaluated, without_slopes
from .known import KnownLimits


class Judge:
    """Judges evaluations by one goal. The first success fixes the lengths of the arrays.

    Outputs of the wrong form fail their evaluation if it `forgives`, and so does a word in place
    of a number that has come before.

    Attributes:
        formulas: The goal for components, from the first success on.
        legend: The names that a history shows.
    """

    def __init__(self, variables: Variables, goal: Goal, *, forgives: bool = False) -> None:
        self.variables = variables
        self.goal = goal
        self._forgives = forgives
        self.formulas: Formulas | None = None
        self._limits = KnownLimits(variables, goal)
        labels = tuple(one.label for one in goal.objectives)
        self.legend = Legend(variables, labels, goal.signs, goal.shows_outputs)

    def __call__(self, x: Array, simulated: Outputs) -> Outputs:
        """Judge `simulated.raw`, or raise `ProblemError` if that does not suit the formulas."""
        raw = simulated.raw
        if raw is None:
            return simulated
        for name in (name for name in self.goal.needs if name not in raw):
            raise missing_output(name, [*raw, *self.goal.shapes])
        try:
            return self._judged(x, raw)
        except ProblemError as flaw:
            has_text = any(isinstance(raw[name], str) for name in self.goal.needs)
            if self._forgives or (has_text and self.formulas is not None):
                return Outputs(math.nan, failure=str(flaw), raw=raw)
            raise

    def _judged(self, x: Array, raw: Mapping[str, Any]) -> Outputs:
        taken = [reading.take(raw) for reading in self.goal.readings]
        flaw = self._first_flaw(taken, np.isnan)
        if flaw:
            return Outputs(math.nan, failure=flaw, raw=raw)
        self._check_sizes(taken)
        jets = evaluated(self.goal.functions, self.variables, x, list(map(without_slopes, taken)))
        values = [jet.value for jet in jets]
        k = len(self.goal.objectives)
        for objective, value in zip(self.goal.objectives, values, strict=False):
            if value.size != 1:
                raise ProblemError(
                    f"the objective {objective.label} has {value.size} values; make one of them "
                    "with fepsa.largest, smallest, total or mean, or with a sympy.Sum"
                )
        for function, value in zip(self.goal.functions, values, strict=True):
            if not np.isfinite(value).all():
                flaw = self._first_flaw(taken, np.isinf)
                flaw = flaw or f"the formula {function.label} has no finite value"
                return Outputs(math.nan, failure=flaw, raw=raw)
        if self._limits:
            flaw = self._limits.forbidding(x)
            if flaw:
                return Outputs(math.nan, failure=f"{flaw} is violated", raw=raw)
            exact = self._limits.values(x)
            values = [exact.get(*pair) for pair in zip(self.goal.functions, values, strict=True)]
        split = k + len(self.goal.inequalities)
        c, c_eq = (np.concatenate([NO_VALUES, *part]) for part in (values[k:split], values[split:]))
        if self.formulas is None:
            self._check_shapes(raw)
            self._bind(taken, [value.size for value in values])
        several = np.concatenate(values[:k]) if k > 1 else None
        return Outputs(float(values[0][0]), c, c_eq, raw=raw, objectives=several)

    def completed(self, simulated: Outputs) -> Outputs:
        """With NaN for an output that is missing now, though it has come before."""
        if self.formulas is None or (raw := simulated.raw) is None:
            return simulated
        missing = {name: math.nan for name in self.goal.needs if name not in raw}
        return simulated._replace(raw={**raw, **missing}) if missing else simulated

    def _bind(self, taken: list[Array], widths: list[int]) -> None:
        goal = self.goal
        sizes = [one.size for one in taken]
        is_split = not any(map(np.iscomplexobj, taken))  # abs(z) <= 1 has no sides if z is complex
        readings = tuple(
            attrs.evolve(one, may_be_complex=one.may_be_complex or np.iscomplexobj(values))
            for one, values in zip(goal.readings, taken, strict=True)
        )
        self.formulas = Formulas(
            self.variables, attrs.evolve(goal, readings=readings), sizes, widths
        )
        limits = list(zip(goal.functions, widths, strict=True))[len(goal.signs) :]
        self.legend.bounds = [one.bound for one, width in limits for _ in range(width)]
        self.legend.limits = [
            (one.label if is_split else one.whole or one.label) + f" [{i}]" * (width > 1)
            for one, width in limits
            for i in range(width)
        ]

    def _first_flaw(self, taken: list[Array], is_flawed: Callable[[Array], Mask]) -> str | None:
        for reading, values in zip(self.goal.readings, taken, strict=True):
            flawed = values[is_flawed(values)]
            if flawed.size:
                return (
                    f"the output {reading.name} {'holds' if values[1:].size else 'is'} {flawed[0]}"
                )
        return None

    def _check_shapes(self, raw: Mapping[str, Any]) -> None:
        """The formulas see every array flat, and would pair the wrong entries of two shapes."""
        known = self.goal.shapes
        for names in self.goal.combined:
            shapes = {name: known[name] if name in known else np.shape(raw[name]) for name in names}
            if len({tuple(n for n in shape if n > 1) for shape in shapes.values()} - {()}) > 1:
                each = ", ".join(f"{name} {shapes[name]}" for name in sorted(names))
                raise ProblemError(f"a formula combines arrays of different shapes: {each}")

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

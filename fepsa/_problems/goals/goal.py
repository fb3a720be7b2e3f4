"""The goal of a problem, which turns what was simulated into f, c and c_eq."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..._values.arrays import Array, Mask
from ..._values.conversion import Variables, entry_names, suggestion
from ..._values.errors import ProblemError
from ..._values.names import Names
from ..._values.outputs import NO_VALUES, Outputs, has_truths
from ..._values.variables import Label
from .formulas import Formulas
from .known_limits import RULE, KnownLimits
from .nodes import Shapes, common_shape
from .statement import Statement, evaluated, taken_from


class Goal:
    """The trivial goal, of a function that returns f, c and c_eq itself.

    Attributes:
        formulas: The goal as components see it, if they can do better by knowing it.
        objectives: The label of each objective.
        signs: For each, the factor that turns what is minimised into the user's value.
        needs: The names of the outputs that it reads.
        flags: Those of them that stand alone as a limit, and must be true if they are truths.
        limit_names: Those that the user gave to limits.
        shows_outputs: Whether the outputs are the user's own, and not just f and c again.
        identity: It differs between goals that give other values for the same outputs. This one
            stores no outputs, and has none.
    """

    objectives: tuple[str, ...] = ("f",)
    signs: tuple[float, ...] = (1.0,)
    needs: Sequence[str] = ()
    flags: Sequence[str] = ()
    limit_names: Sequence[str] = ()
    shows_outputs = False
    identity: str | None = None

    def __init__(self, formulas: Formulas | None = None) -> None:
        self.formulas = formulas

    def __call__(self, x: Array, simulated: Outputs) -> Outputs:
        """f, c and c_eq at x, or a `ProblemError` if the outputs do not suit this goal."""
        return simulated

    def completed(self, simulated: Outputs) -> Outputs:
        """With NaN for an output that is missing now, though it has come before."""
        return simulated

    def adopt(self, x: Array, earlier: Outputs) -> Outputs:
        """The same as a call, for the outputs of a table or of a run with another goal."""
        if earlier.objectives is not None:
            raise ProblemError("there are several objectives")
        return earlier._replace(raw=None)

    def names(self, n: int) -> Names:
        """What a history shows, if x has n entries and the goal does not know better."""
        return Names.plain(n)

    def labels(self, x: Array) -> dict[str, Label] | None:
        """The variables by name for a journal; None if it holds the vector alone."""
        return None


class FormulaGoal(Goal):
    """Works out a statement's formulas. The first success fixes the numbers of the limits.

    Outputs of the wrong form fail their evaluation if it `forgives`, and so does a word in place
    of a number that has come before.
    """

    def __init__(
        self, variables: Variables, statement: Statement, *, forgives: bool = False
    ) -> None:
        super().__init__()
        self.variables = variables
        self.statement = statement
        self.objectives = tuple(one.label for one in statement.objectives)
        self.signs = statement.signs
        self.needs = statement.needs
        self.flags = [one.name for one in statement.readings if one.truth]
        self.limit_names = [one.name for one in statement.functions if one.name]
        self.shows_outputs = statement.shows_outputs
        self.identity = statement.identity
        self._forgives = forgives
        self._sizes: list[int] = []  # of the readings, from the first success on
        self.widths: list[int] = []  # of the functions, likewise
        self.limits = KnownLimits(variables, statement)
        self._names = Names(
            variables, self.objectives, self.signs, self.shows_outputs, needs=tuple(self.needs)
        )

    def names(self, n: int) -> Names:
        return self._names

    def labels(self, x: Array) -> dict[str, Label]:
        return self.variables.labels(x)

    def adopt(self, x: Array, earlier: Outputs) -> Outputs:
        if earlier.raw is None and earlier.failure is not None:
            return earlier
        for name in self.needs:
            if earlier.raw is None or name not in earlier.raw:
                raise ProblemError(f"the output {name!r} is missing")
        return self(x, earlier._replace(raw=earlier.raw or {}))

    def __call__(self, x: Array, simulated: Outputs) -> Outputs:
        raw = simulated.raw
        if raw is None:
            return simulated
        for name in self.needs:
            if name not in raw:
                raise missing_output(name, [*raw, *self.statement.given])
        try:
            return self._worked_out(x, raw)
        except ProblemError as flaw:
            has_text = any(isinstance(raw[name], str) for name in self.needs)
            if self._forgives or (has_text and self.formulas is not None):
                return Outputs(math.nan, failure=str(flaw), raw=raw)
            raise

    def _worked_out(self, x: Array, raw: Mapping[str, Any]) -> Outputs:
        statement = self.statement
        readings, shapes = taken_from(raw, statement.readings)
        taken = [jet.value for jet in readings]
        failure = self._first_flaw(taken, np.isnan)
        if failure:
            return Outputs(math.nan, failure=failure, raw=raw)
        self._check_sizes(taken)
        jets = evaluated(statement.functions, self.variables, x, readings, shapes=shapes)
        by_function = {one: jet.value for one, jet in zip(statement.functions, jets, strict=True)}
        for objective in statement.objectives:
            size = by_function[objective].size
            if size != 1:
                raise ProblemError(
                    f"the objective {objective.label} has {size} values; make one of them "
                    "with fepsa.largest, smallest, total or mean, or with a sympy.Sum"
                )
        for function, value in by_function.items():
            if not np.isfinite(value).all():
                # An infinite output is to blame only now, since a formula may do with one.
                failure = self._first_flaw(taken, np.isinf)
                failure = failure or f"the formula {function.label} has no finite value"
                return Outputs(math.nan, failure=failure, raw=raw)
        if self.limits:
            by_function |= self.limits.values(x)  # without their rounding errors
        # No value of c shows that a strict limit or the rule is violated.
        for one in statement.inequalities:
            if one.is_strict and by_function[one].max() == 0:
                return Outputs(math.nan, failure=f"{one.label} is violated", raw=raw)
        if not self.limits.keeps_rule(x):
            return Outputs(math.nan, failure=f"{RULE} is violated", raw=raw)
        f, c, c_eq = (
            np.concatenate([NO_VALUES, *(by_function[one] for one in functions)])
            for functions in (statement.objectives, statement.inequalities, statement.equalities)
        )
        if self.formulas is None:
            self.widths = [value.size for value in by_function.values()]
            self._bind(taken, shapes)
            self._name_limits(raw, shapes, is_split=not any(map(np.iscomplexobj, taken)))
        return Outputs(float(f[0]), c, c_eq, raw=raw, objectives=f if f.size > 1 else None)

    def completed(self, simulated: Outputs) -> Outputs:
        raw = simulated.raw
        if self.formulas is None or raw is None:
            return simulated
        missing = {name: math.nan for name in self.needs if name not in raw}
        return simulated._replace(raw={**raw, **missing}) if missing else simulated

    def _bind(self, taken: list[Array], shapes: Shapes) -> None:
        """Fix the shapes of the readings and the lengths of the functions."""
        statement = self.statement
        self._sizes = [one.size for one in taken]
        readings = tuple(
            attrs.evolve(one, may_be_complex=one.may_be_complex or np.iscomplexobj(values))
            for one, values in zip(statement.readings, taken, strict=True)
        )
        bound = attrs.evolve(statement, readings=readings, shapes=shapes)
        self.formulas = Formulas(self.variables, bound, self._sizes, self.widths)

    def _name_limits(self, raw: Mapping[str, Any], shapes: Shapes, *, is_split: bool) -> None:
        """Name each entry of c and c_eq. If z is complex, abs(z) <= 1 is not split into sides."""
        names = self._names
        for limit, width in list(zip(self.statement.functions, self.widths, strict=True))[
            len(self.signs) :
        ]:
            whole = limit.whole or limit.label
            is_further_side = limit.name in names.wholes
            label = limit.label if is_split or is_further_side else whole
            shape = common_shape(limit.together, shapes) or (width,)
            entries = [label] if width == 1 else entry_names(f"{label} ", shape)
            names.limits += entries
            names.bounds += [limit.bound] * width
            names.wholes += [limit.name or whole] * width
            if has_truths(raw.get(limit.flag)):
                names.truths.update(entries)

    def _first_flaw(self, taken: list[Array], is_flawed: Callable[[Array], Mask]) -> str | None:
        for reading, values in zip(self.statement.readings, taken, strict=True):
            flawed = values[is_flawed(values)]
            if flawed.size:
                return (
                    f"the output {reading.name} {'holds' if values[1:].size else 'is'} {flawed[0]}"
                )
        return None

    def _check_sizes(self, taken: list[Array]) -> None:
        sizes = self._sizes or [one.size for one in taken]
        for reading, values, before in zip(self.statement.readings, taken, sizes, strict=True):
            if not values.size and not reading.may_be_empty:
                raise ProblemError(f"the output {reading.name!r} is empty")
            if before != values.size and not reading.may_vary:
                raise ProblemError(
                    f"the length of the output {reading.name!r} changed from {before} "
                    f"to {values.size}; it may do so only inside largest, smallest, total or mean"
                )


def missing_output(name: str, known: list[str]) -> ProblemError:
    hint = suggestion(name, known, "outputs and variables")
    return ProblemError(
        f"the formulas need {name!r}, which is neither a variable nor an output; {hint}"
    )

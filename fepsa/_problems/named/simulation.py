"""A simulation posed by names and formulas."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from zlib import crc32

import attrs
import sympy

from ..._values.arrays import Array, describe
from ..._values.coordinates import Variables
from ..._values.errors import ProblemError
from ..._values.legend import shortened
from ..._values.outputs import Failure
from ..._values.variables import Choice, Integer, Levels, Real
from ..goals.from_sympy import Compiler, pieces_of
from ..goals.goal import Function, Goal
from ..goals.nodes import negated
from ..reading import listed, read_formula, read_relations, refusing_depth
from .problem import NamedProblem, Simulation, read_raw
from .signature import check_parameters

_SORTED_UP_TO = 1000
"""SymPy takes long to sort the terms of a longer formula as `str` does."""


@attrs.frozen(eq=False)
class NamedCall(Simulation):
    function: Callable[..., object]
    variables: Variables

    @property
    def is_read_from_text(self) -> bool:
        return hasattr(self.function, "_as_written")

    def evaluate(self, x: Array) -> Any:
        return read_raw(self.function(**self.variables.decode(x)))


class SimulationProblem(NamedProblem):
    """A simulation with named variables and outputs, and a goal written in those names.

    A symbol in a formula stands for the variable of its name or, if there is none, for the
    output. An output that is an array is read through a `sympy.IndexedBase`; as a plain symbol
    in a limit, it puts that limit on every entry. A limit on variables alone is never violated
    by a point that is simulated.

    Args:
        simulate: Takes each variable as a keyword. It returns a dict of numbers, arrays or text,
            or a `Failure`.
        variables: A `Real`, `Integer`, `Levels` or `Choice` for each name.
        minimize: The objective: a SymPy expression, or the name of an output or a variable.
            A list of them, for `Solver.solve_front`.
        maximize: The same, for what should be large. These come after those of `minimize`.
        subject_to: The limits: relations (`<=`, `>=`, `<`, `>`, `sympy.Eq`), or bare expressions
            that must be 0 or less. A strict relation is read as its closure.

    Attributes:
        simulate: The simulation.
        variables: The variables, in the order of x.
    """

    def __init__(
        self,
        simulate: Callable[..., Mapping[str, object] | Failure],
        *,
        variables: Mapping[str, Real | Integer | Levels | Choice],
        minimize: Any = None,
        maximize: Any = None,
        subject_to: Iterable[Any] = (),
    ) -> None:
        if not callable(simulate):
            raise TypeError(f"simulate must be a function, got {describe(simulate)}")
        self.simulate = simulate
        self._variables = Variables.read(variables)
        self.variables: Mapping[str, Any] = dict(self._variables.kinds)
        if (as_written := getattr(simulate, "_as_written", None)) is not None:  # a `Program`
            self._variables = as_written(self._variables)
        self.bounds, self.granularity = self._variables.bounds, self._variables.granularity
        self._simulation = NamedCall(simulate, self._variables)
        self._objectives = [*_read_objectives(minimize, 1.0), *_read_objectives(maximize, -1.0)]
        if not self._objectives:
            raise ProblemError("give an objective, as minimize= or maximize=")
        self._limits = listed(subject_to)
        check_parameters(simulate, list(self.variables), self._goal.needs)

    @functools.cached_property
    def _goal(self) -> Goal:
        with refusing_depth("let the simulation return it"):
            return read_goal(self._variables, self._objectives, self._limits)

    def __getstate__(self) -> dict[str, Any]:
        # Compiled formulas cannot be pickled, and are made again when they are needed.
        return {name: value for name, value in vars(self).items() if name != "_goal"}

    def __repr__(self) -> str:
        goal = self._goal
        objectives = (
            f"{'minimize' if sign > 0 else 'maximize'} {one.label}"
            for one, sign in zip(goal.objectives, goal.signs, strict=True)
        )
        limits = ", ".join(one.label for one in goal.inequalities + goal.equalities)
        return (
            f"<SimulationProblem in {', '.join(self.variables)}: {', '.join(objectives)}"
            f"{' subject to ' * bool(limits)}{limits}>"
        )


def read_goal(
    variables: Variables, objectives: list[tuple[Any, float]], limits: Iterable[Any]
) -> Goal:
    signs = tuple(sign for _, sign in objectives)
    compiler, texts = Compiler(variables), [str(signs)]

    def compiled(written: Any, formula: Any, sign: float = 1.0) -> Function:
        reads, node = compiler.reads, compiler.compile(formula)
        texts.append(text := sympy.sstr(written, full_prec=False, order="none"))
        label = shortened(str(written) if len(text) < _SORTED_UP_TO else text)
        node, formula = (node, formula) if sign > 0 else (negated(node), -formula)
        return Function(label, node, compiler.reads == reads, formula)

    f = tuple(compiled(formula, formula, sign) for formula, sign in objectives)
    inequalities: list[Function] = []
    equalities: list[Function] = []
    for _, given, formula, is_equality in read_relations(limits, "subject_to"):
        written = given if isinstance(given, sympy.Rel) else _as_relation(formula)
        if is_equality:
            equalities.append(compiled(written, formula))
        elif len(pieces := pieces_of(1, formula)) == 1:
            inequalities.append(compiled(written, formula))
        else:  # a maximum is below 0 if each of its pieces is, and those are smooth
            for piece in (side * piece for side, piece in pieces):
                if not (piece.is_number and piece <= 0):
                    inequalities.append(compiled(_as_relation(piece), piece))
    c, c_eq = (
        sorted(part, key=lambda one: not one.is_known) for part in (inequalities, equalities)
    )
    identity = f"{crc32(ascii(texts).encode()):08x}"
    return Goal(f, signs, tuple(c), tuple(c_eq), tuple(compiler.readings), identity)


def _read_objectives(given: Any, sign: float) -> list[tuple[Any, float]]:
    """Text is a name, whatever it holds: it is never parsed."""
    each = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [
        (sympy.Symbol(one) if isinstance(one, str) else read_formula(one, "the objective"), sign)
        for one in each
    ]


def _as_relation(formula: Any) -> Any:
    """formula <= 0 as people write it: gain >= 74, and not 74 - gain <= 0."""
    constant, rest = formula.as_coeff_Add()
    if rest.could_extract_minus_sign():
        return sympy.Ge(-rest, constant, evaluate=False)
    return sympy.Le(rest, -constant, evaluate=False)

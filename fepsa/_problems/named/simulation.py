"""A simulation posed by names and formulas."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs

from ..._values.arrays import Array, describe
from ..._values.conversion import Variables
from ..._values.errors import ProblemError
from ..._values.kind import Variable
from ..._values.outputs import Failure
from ..goals.residuals import residuals_in
from ..goals.statement import Statement
from ..goals.statement_reader import read_constants, read_objectives, read_statement
from ..reading import listed, refusing_depth
from ..seeds import any_seed, check_seed_name
from .named_problem import NamedProblem, Simulation, read_raw
from .signature import check_parameters, taking

_IF_TOO_DEEP = "let the simulation return it"


@attrs.frozen(eq=False)
class NamedCall(Simulation):
    function: Callable[..., object]
    variables: Variables
    call: Callable[..., object]
    seed_argument: str | None = None

    @property
    def is_read_from_text(self) -> bool:
        return hasattr(self.function, "_as_written")

    def evaluate(self, x: Array) -> Any:
        return self._evaluate_on(x, any_seed())

    def _evaluate_on(self, x: Array, seed: int) -> Any:
        seeds = {} if self.seed_argument is None else {self.seed_argument: seed}
        return read_raw(self.call(**self.variables.decode(x), **seeds))


def no_simulation(**_: object) -> Failure:
    raise ProblemError(
        "the problem has no simulate function; give it one, or ask and tell by Solver.start"
    )


class SimulationProblem(NamedProblem):
    """A simulation with named variables and outputs, and a goal written in those names.

    A symbol in a formula stands for the variable or constant of its name or, if there is none,
    for the output. A formula acts on each entry of arrays, which broadcast as NumPy's do, and
    `largest`, `smallest`, `total` and `mean` make one number of them. A `sympy.IndexedBase` reads
    single entries. A limit on variables alone is never violated by a point that is simulated.

    Args:
        simulate: Takes each variable as a keyword. It returns a dict of numbers, arrays, truth
            values or text, or a `Failure`. A problem for ask and tell needs none.
        variables: A `Real`, `Integer`, `Levels` or `Choice` for each name.
        minimize: The objective: a SymPy expression, or the name of an output or a variable.
            A list of them, for `Solver.solve_front`.
        maximize: The same, for what should be large. These come after those of `minimize`.
        subject_to: The limits: relations (`<=`, `>=`, `<`, `>`, `sympy.Eq`), perhaps joined by `&`;
            outputs that must be true; or bare expressions that must be 0 or less. A strict
            relation is read as its closure, unless it is on discrete variables alone. A dict
            gives each limit, or list of limits, a name for results, prices and plots.
        constants: Numbers or arrays that the formulas name.
        allowed: Takes each variable as a keyword, and returns whether that design may be
            simulated. It must be quick, since it is called far more often than the simulation.
        seed_argument: The keyword, or a `Program`'s placeholder, by which a random simulation takes
            its seed. A run then compares points on the same random numbers.

    Attributes:
        simulate: The simulation.
        variables: The variables, in the order of x.
    """

    def __init__(
        self,
        simulate: Callable[..., Mapping[str, object] | Failure] = no_simulation,
        *,
        variables: Mapping[Any, Variable],
        minimize: Any = None,
        maximize: Any = None,
        subject_to: Iterable[Any] | Mapping[str, Any] = (),
        constants: Mapping[str, Any] | None = None,
        allowed: Callable[..., object] | None = None,
        seed_argument: str | None = None,
    ) -> None:
        check_seed_name(seed_argument)
        if not callable(simulate):
            raise TypeError(f"simulate must be a function, got {describe(simulate)}")
        if not (allowed is None or callable(allowed)):
            raise TypeError(f"allowed must be a function, got {describe(allowed)}")
        self.simulate = simulate
        self._variables = Variables.read(variables)
        self.variables: Mapping[str, Any] = dict(self._variables.declared)
        as_written = getattr(simulate, "_as_written", None)
        if as_written is not None:  # a `Program`
            self._variables = as_written(self._variables)
        self.bounds = self._variables.bounds
        self.granularity = self._variables.granularity
        names = list(self.variables)
        if seed_argument in names:
            raise ProblemError(f"seed_argument is {seed_argument!r}, which is also a variable")
        self._seed_argument = seed_argument
        self._simulation = NamedCall(
            simulate, self._variables, taking(simulate, names), seed_argument
        )
        self._constants = read_constants(constants, self._variables)
        self._rule = None if allowed is None else taking(allowed, names)
        with refusing_depth(_IF_TOO_DEEP):
            self._objectives = [*read_objectives(minimize, 1.0), *read_objectives(maximize, -1.0)]
        if not self._objectives:
            raise ProblemError("give an objective, as minimize= or maximize=")
        self._limits = dict(subject_to) if isinstance(subject_to, Mapping) else listed(subject_to)
        seeds = [] if seed_argument is None else [seed_argument]
        check_parameters(simulate, names + seeds, self._statement.needs)
        if allowed is not None:
            check_parameters(allowed, names, [], "allowed")

    @functools.cached_property
    def _statement(self) -> Statement:
        with refusing_depth(_IF_TOO_DEEP):
            return read_statement(
                self._variables, self._objectives, self._limits, self._constants, self._rule
            )

    def __getstate__(self) -> dict[str, Any]:
        # Compiled formulas cannot be pickled, and are made again when they are needed.
        return {name: value for name, value in vars(self).items() if name != "_statement"}

    def _seed_name(self) -> str | None:
        return self._seed_argument

    def _residuals(self) -> Any:
        formula, sign = self._objectives[0]
        return residuals_in(formula if sign > 0 else -formula, self._variables, self._constants)

    def __repr__(self) -> str:
        statement = self._statement
        objectives = (
            f"{'minimize' if sign > 0 else 'maximize'} {one.label}"
            for one, sign in zip(statement.objectives, statement.signs, strict=True)
        )
        limits = ", ".join(one.label for one in statement.inequalities + statement.equalities)
        return (
            f"<SimulationProblem in {', '.join(self.variables)}: {', '.join(objectives)}"
            f"{' subject to ' * bool(limits)}{limits}>"
        )

"""A problem written in SymPy.

It shares the reading of formulas, the tape and the derivatives with the statements of `goals/`.
It keeps each whole formula on the tape, where a statement makes a tree of nodes: the tape takes
many points at once, and gives SymPy's value where a part overflows. Only at kinks does it make a
statement too, so that the model search and the check have their pieces.
"""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from .._values.arrays import Array, describe, real_array
from .._values.bounds import BoundsLike, read_bounds
from .._values.conversion import Variables
from .._values.errors import ProblemError
from .._values.variables import Real
from .differentiable import DifferentiableProblem
from .expressions import Compiled, has_branches, jumps, probes_around
from .formulas.closed_forms import written_out
from .goals.formulas import Formulas
from .goals.from_sympy import in_pieces, with_kinks
from .goals.goal import Goal
from .goals.residuals import residuals_in
from .goals.statement import Statement
from .journal_names import digest
from .problem import Posing
from .reading import conjuncts, listed, read_formula, read_relation, refusing_depth

_IF_TOO_DEEP = "write it as a Python function"


class SymbolicProblem(DifferentiableProblem):
    """A problem made of SymPy expressions, with vectorised values and exact gradients.

    Every variable is taken as real. A formula has the value that SymPy gives it, or NaN where that
    is not real; one that SymPy cannot evaluate is refused. The problem can be pickled, and so sent
    to worker processes. The model search steps by the pieces of its `Max`, `Min` and `Abs`.

    Args:
        objective: The expression to minimise.
        constraints: Relations (`<=`, `>=`, `<`, `>`, `sympy.Eq`), or bare expressions that must
            be 0 or less. A strict relation is read as its closure. The inequalities become c
            and the equalities c_eq, each in the order given.
        variables: The symbols, or indexed symbols such as `x[0]`, in the order of x.
        bounds: As for `Problem`.
        integrality: As for `Problem`.
        granularity: As for `Problem`.

    Attributes:
        objective: f.
        inequalities: The expressions c, which hold where c <= 0.
        equalities: The expressions c_eq, each the left side minus the right.
        variables: The symbols.
    """

    vectorized = True

    def __init__(
        self,
        objective: Any,
        constraints: Iterable[Any] = (),
        *,
        variables: Iterable[Any],
        bounds: "BoundsLike | None" = None,
        integrality: ArrayLike | None = None,
        granularity: ArrayLike | None = None,
    ) -> None:
        self.variables = _read_variables(variables)
        with refusing_depth(_IF_TOO_DEEP):
            known = frozenset(self.variables)
            f = read_formula(objective, "the objective")
            _check_symbols(f, "the objective", known)
            c: list[Any] = []
            c_eq: list[Any] = []
            for what, given in conjuncts(constraints, "constraints"):
                formula, is_equality = read_relation(given, what)
                _check_symbols(formula, what, known)
                (c_eq if is_equality else c).append(formula)
            self._given = (f, *c, *c_eq)  # as written, and not in closed form
            self._values(np.empty((0, len(known))))  # so that what has no value is refused here
        self.objective = _done(f)
        self.inequalities = tuple(map(_done, c))
        self.equalities = tuple(map(_done, c_eq))
        n = len(self.variables)
        # Bounds for every variable, even absent ones, tell the solver what n is.
        self.bounds = list(zip(*(side.tolist() for side in read_bounds(bounds, n)), strict=True))
        self.integrality = integrality
        self.granularity = granularity

    def evaluate(self, x: ArrayLike) -> tuple[Array, Array, Array]:
        """Return (f, c, c_eq) at one point, or at each row of x."""
        points = self._read_points(x, (1, 2))
        table = self._values(np.atleast_2d(points)).reshape(*points.shape[:-1], len(self._outputs))
        first_equality = 1 + len(self.inequalities)
        return table[..., 0], table[..., 1:first_equality], table[..., first_equality:]

    def gradients(self, x: ArrayLike) -> tuple[Array, Array, Array]:
        """Return (grad f, grad c, grad c_eq) at one point, with NaN on a kink or a jump."""
        point = self._read_points(x, (1,))
        probes = probes_around(point) if any(self._branched) else point[None]
        with refusing_depth(_IF_TOO_DEEP):
            table = self._values.slopes(probes).reshape(len(probes), -1, len(self.variables))
        rows = table[0]
        if any(self._branched):
            broken = jumps(table) | jumps(self._values(probes)[..., None])
            rows = np.where((broken & self._branched)[:, None], np.nan, rows)
        first_equality = 1 + len(self.inequalities)
        return rows[0], rows[1:first_equality], rows[first_equality:]

    def __getstate__(self) -> dict[str, Any]:
        # Compiled formulas cannot be pickled, and are made again when they are needed.
        derived = {"_values", "_outputs", "_in_pieces", "_with_kinks"}
        return {name: value for name, value in vars(self).items() if name not in derived}

    def __repr__(self) -> str:
        constraints = [f"{c} <= 0" for c in self.inequalities]
        constraints += [f"Eq({c}, 0)" for c in self.equalities]
        return (
            f"SymbolicProblem({self.objective}, [{', '.join(constraints)}], "
            f"variables={list(self.variables)}, bounds={self.bounds})"
        )

    def _as_posed(self, x0: Any) -> Posing:
        is_as_written = type(self).evaluate is SymbolicProblem.evaluate  # a subclass may add to it
        return Posing(self, self, Goal(self._in_pieces if is_as_written else None))

    def _journal_name(self) -> tuple[str, int]:
        formulas = self.variables, self.objective, self.inequalities, self.equalities
        return digest("formulas", *formulas), len(self.inequalities + self.equalities)

    def _residuals(self) -> Any:
        return residuals_in(
            self.objective, Variables(dict.fromkeys(map(str, self.variables), Real()))
        )

    def _as_symbolic(self, x: Array) -> "SymbolicProblem":
        return self

    @functools.cached_property
    def _reals(self) -> tuple[Any, ...]:
        """Stand-ins for the variables: plain real symbols, whatever the user's are."""
        return tuple(sympy.symbols(f"x:{len(self.variables)}", real=True))

    @functools.cached_property
    def _outputs(self) -> list[Any]:
        reals = dict(zip(self.variables, self._reals, strict=True))
        return [renamed(output, reals) for output in self._given]

    @functools.cached_property
    def _branched(self) -> list[bool]:
        return [has_branches(output) for output in self._outputs]

    @functools.cached_property
    def _values(self) -> Compiled:
        return Compiled(self._outputs, self._reals)

    @functools.cached_property
    def _in_pieces(self) -> Formulas | None:
        return in_pieces(self._outputs, len(self.inequalities), len(self.variables))

    @functools.cached_property
    def _with_kinks(self) -> Statement | None:
        return with_kinks(self._outputs, len(self.inequalities), len(self.variables))

    def _read_points(self, x: ArrayLike, dimensions: tuple[int, ...]) -> Array:
        points = real_array(x, "x")
        n = len(self.variables)
        if points.ndim not in dimensions or points.shape[-1] != n:
            raise ProblemError(f"expected a point of {n} variables, got shape {points.shape}")
        return points


def _read_variables(variables: Any) -> tuple[Any, ...]:
    if isinstance(variables, set | frozenset):
        raise ProblemError("expected the variables in a list, since a set has no order")
    symbols = tuple(listed(variables))
    if not symbols:
        raise ProblemError("expected at least one variable, got none")
    seen = set()
    for symbol in symbols:
        is_entry = isinstance(symbol, sympy.Indexed) and all(i.is_Integer for i in symbol.indices)
        if not is_entry and not isinstance(symbol, sympy.Symbol):
            raise ProblemError(
                "expected SymPy symbols as variables, or indexed ones with whole numbers as "
                f"indices, got {describe(symbol)}"
            )
        if symbol in seen:
            raise ProblemError(f"the variable {symbol} is listed twice")
        seen.add(symbol)
    return symbols


def _check_symbols(value: Any, what: str, variables: frozenset[Any]) -> None:
    strangers = sorted(map(str, _symbols_of(value) - variables))
    if strangers:
        is_namesake = set(strangers) & set(map(str, variables))
        hint = "; a symbol with other assumptions is another symbol" if is_namesake else ""
        raise ProblemError(
            f"{what} has symbols that are not variables: {', '.join(strangers)}{hint}"
        )


def _symbols_of(expression: Any) -> set[Any]:
    """Its free symbols, where x[0] is one symbol, and a sum over x[i] has one for each term."""
    if not expression.has(sympy.Indexed):
        return set(expression.free_symbols)
    expression = written_out(expression)
    entries = {entry: sympy.Dummy() for entry in expression.atoms(sympy.Indexed)}
    return set(entries) | (set(expression.xreplace(entries).free_symbols) - set(entries.values()))


def renamed(node: Any, reals: dict[Any, Any]) -> Any:
    """The formula in the stand-ins, with nothing left to do that can be done exactly."""

    def rename(part: Any) -> Any:
        if part in reals or not part.args:
            return reals.get(part, part)
        if hasattr(part, "bound_symbols"):  # an index may share the name of a variable
            return part.as_dummy().xreplace(reals)
        if isinstance(part, sympy.Max | sympy.Min):  # SymPy would compare every pair again
            return part.func(*map(rename, part.args), evaluate=False)
        return part.func(*map(rename, part.args))

    return rename(written_out(node))


def _done(expression: Any) -> Any:
    """The closed form, which is what the problem shows and what a journal knows it by."""
    try:
        return expression.doit()
    except Exception:  # SymPy's algorithms give up with errors of many kinds
        return expression

"""Reads what a user writes in SymPy, and refuses what is no formula or relation."""

import contextlib
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanAtom

from .._values.arrays import describe
from .._values.errors import ProblemError


class Relation(NamedTuple):
    """A constraint as a formula that must be 0 or less, or 0."""

    formula: Any
    is_equality: bool


def listed(given: Any) -> list[Any]:
    """One thing or many, as a list."""
    is_many = isinstance(given, Iterable | sympy.MatrixBase) and not isinstance(given, str | bytes)
    return list(given) if is_many else [given]


def conjuncts(constraints: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Each constraint and its place, with one for each side of `(a >= 1) & (a <= 2)`."""
    if isinstance(constraints, Mapping):
        raise ProblemError(f"expected a list for {name}; only subject_to itself takes names")
    for position, whole in enumerate(listed(constraints)):
        for given in whole.args if isinstance(whole, sympy.And) else [whole]:
            yield f"{name}[{position}]", given


def read_relation(given: Any, what: str, *, may_be_complex: bool = False) -> Relation:
    """A strict relation is read as its closure, and a bare expression must be 0 or less."""
    if isinstance(given, bool | np.bool_ | BooleanAtom):
        raise ProblemError(
            f"{what} is already {given}. Write sympy.Eq(a, b) for a == b, and leave "
            "out a relation that SymPy can decide from the symbols' assumptions"
        )
    formula = given
    is_equality = isinstance(given, sympy.Eq)
    if isinstance(given, sympy.Piecewise) and _gives_truths(given):
        # A relation for each case becomes one formula with a branch for each.
        cases = [
            (None if case is sympy.true else read_relation(case, what, may_be_complex=True), holds)
            for case, holds in given.args
        ]
        kinds = {case.is_equality for case, _ in cases if case}
        if len(kinds) > 1:
            raise ProblemError(f"{what} has both equalities and inequalities; state them apart")
        is_equality = True in kinds
        met = 0 if is_equality else -1
        formula = sympy.Piecewise(*((case.formula if case else met, c) for case, c in cases))
    elif is_equality and all(isinstance(side, sympy.Expr) for side in given.args):
        formula = given.lhs - given.rhs
    elif isinstance(given, sympy.Le | sympy.Lt | sympy.Ge | sympy.Gt):
        formula = given.lts - given.gts
    elif isinstance(given, sympy.Basic) and not isinstance(given, sympy.Expr):
        raise ProblemError(
            f"expected one relation (<=, >=, <, >, Eq) or an expression for {what}, got {given}"
        )
    return Relation(read_formula(formula, what, may_be_complex=may_be_complex), is_equality)


def _gives_truths(cases: Any) -> bool:
    values = (value for value, _ in cases.args)
    return any(
        _gives_truths(v) if v.is_Piecewise else not isinstance(v, sympy.Expr) for v in values
    )


def read_formula(value: Any, what: str, *, may_be_complex: bool = False) -> Any:
    if isinstance(value, str | bytes):
        raise ProblemError(
            f"expected a SymPy expression for {what}, got the text {describe(value)}; "
            "text is never evaluated, so build the expression from sympy.symbols"
        )
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        value = sympy.sympify(value, strict=True)
    if isinstance(value, sympy.IndexedBase):
        value = value.label
    if not isinstance(value, sympy.Expr) or value.is_Matrix:
        raise ProblemError(f"expected a scalar SymPy expression for {what}, got {describe(value)}")
    if value.has(sympy.MatrixSymbol):
        raise ProblemError(f"{what} has a MatrixSymbol; read an array through sympy.IndexedBase")
    for call in value.atoms(AppliedUndef):
        raise ProblemError(f"{what} calls {call.func}, which is not defined")
    for cases in filter(_gives_truths, value.atoms(sympy.Piecewise)):
        raise ProblemError(f"expected numbers for {what}, but {cases} is true or false")
    is_complex = value.has(sympy.I) and not may_be_complex
    if value is sympy.nan or value.has(sympy.zoo) or is_complex:  # a Piecewise may be NaN in places
        raise ProblemError(f"expected a real expression for {what}, got {value}")
    return value


@contextlib.contextmanager
def refusing_depth(advice: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ProblemError(f"a formula is nested too deeply for SymPy; {advice}") from None

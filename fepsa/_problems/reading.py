"""Reads what a user writes in SymPy, and refuses what is no formula or relation."""

import contextlib
import numbers
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from .._values.arrays import describe
from .._values.errors import ProblemError


class Relation(NamedTuple):
    """A constraint as it was given, and the formula that must be 0 or less, or 0."""

    what: str
    given: Any
    formula: Any
    is_equality: bool


def listed(given: Any) -> list[Any]:
    """One thing or many, as a list."""
    is_many = isinstance(given, Iterable | sympy.MatrixBase) and not isinstance(given, str | bytes)
    return list(given) if is_many else [given]


def read_relations(constraints: Any, name: str) -> Iterator[Relation]:
    """A strict relation is read as its closure, and a bare expression must be 0 or less."""
    for position, given in enumerate(listed(constraints)):
        what, formula = f"{name}[{position}]", given
        if isinstance(given, bool | np.bool_ | sympy.logic.boolalg.BooleanAtom):
            raise ProblemError(
                f"{what} is already {given}. Write sympy.Eq(a, b) for a == b, and leave "
                "out a relation that SymPy can decide from the symbols' assumptions"
            )
        if isinstance(given, sympy.Eq):
            formula = given.lhs - given.rhs
        elif isinstance(given, sympy.Le | sympy.Lt | sympy.Ge | sympy.Gt):
            formula = given.lts - given.gts
        elif isinstance(given, sympy.Basic) and not isinstance(given, sympy.Expr):
            raise ProblemError(
                f"expected one relation (<=, >=, <, >, Eq) or an expression for {what}, got {given}"
            )
        yield Relation(what, given, read_formula(formula, what), isinstance(given, sympy.Eq))


def read_formula(value: Any, what: str) -> Any:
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
    if value is sympy.nan or value.has(sympy.I, sympy.zoo):  # a Piecewise may be NaN in places
        raise ProblemError(f"expected a real expression for {what}, got {value}")
    return value


@contextlib.contextmanager
def refusing_depth(advice: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ProblemError(f"a formula is nested too deeply for SymPy; {advice}") from None

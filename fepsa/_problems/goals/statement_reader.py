"""Reads the objectives, limits and constants that a user writes into a `Statement`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any
from zlib import crc32

import attrs
import numpy as np
import sympy

from ..._values.arrays import Array, describe, number_array
from ..._values.conversion import Variables, name_of
from ..._values.errors import ProblemError
from ..._values.names import shortened
from ..expressions import has_branches
from ..reading import conjuncts, read_formula, read_relation
from .from_sympy import Compiler, pieces_of
from .nodes import BOUNDLESS, Constant, Limit, Node, negated
from .reductions import Reduction, Size
from .statement import Function, Statement

_SORTED_UP_TO = 1000
"""SymPy takes long to sort the terms of a longer formula as `str` does."""

_DEEPEST = 200
"""The depth of one formula, as the manual states it. SymPy recurses, and would run out of stack."""

_LARGEST = 200_000
"""The parts of one formula, as the manual states it. SymPy walks a shared part each time anew."""


def read_objectives(given: Any, sign: float) -> list[tuple[Any, float]]:
    """Text is a name, whatever it holds: it is never parsed."""
    if given is None:
        return []
    each = given if isinstance(given, list | tuple) else [given]
    named = (sympy.Symbol(one) if isinstance(one, str) else one for one in each)
    what = "the objective"
    return [(read_formula(_sized(one, what), what, may_be_complex=True), sign) for one in named]


def read_constants(given: Mapping[Any, Any] | None, variables: Variables) -> dict[str, Array]:
    if not isinstance(given, Mapping | None):
        raise ProblemError(f"expected the constants in a dict, got {describe(given)}")
    constants = {}
    for key, value in (given or {}).items():
        name = name_of(key)
        if not isinstance(name, str):
            raise ProblemError(f"expected text as the name of a constant, got {describe(key)}")
        if name in variables.declared:
            raise ProblemError(f"{name!r} is both a variable and a constant")
        array = number_array(value, f"the constant {name!r}") * 1.0
        if not array.size or np.isnan(array).any():
            raise ProblemError(f"the constant {name!r} {'holds NaN' if array.size else 'is empty'}")
        constants[name] = array
    return constants


def read_statement(
    variables: Variables,
    objectives: list[tuple[Any, float]],
    limits: list[Any] | dict[Any, Any],
    constants: Mapping[str, Array],
    rule: Callable[..., object] | None,
) -> Statement:
    signs = tuple(sign for _, sign in objectives)
    reader = _StatementReader(variables, constants)
    f = tuple(reader.objective(formula, sign) for formula, sign in objectives)
    if isinstance(limits, dict):
        each = [pair for name, given in limits.items() for pair in reader.named(name, given)]
    else:
        each = list(reader.all_limits(limits, "subject_to"))
    each.sort(key=lambda pair: not pair[0].is_known)
    # A journal knows the statement by a checksum of these texts.
    texts = [str(signs), *reader.texts]
    texts += [f"{name} {crc32(constants[name].tobytes())}" for name in sorted(constants)]
    if rule is not None:
        texts.append(getattr(rule, "__qualname__", type(rule).__name__))
    return Statement(
        f,
        signs,
        tuple(one for one, is_equality in each if not is_equality),
        tuple(one for one, is_equality in each if is_equality),
        tuple(reader.compiler.readings),
        f"{crc32(ascii(texts).encode()):08x}",
        rule=rule,
        given=(*variables.declared, *constants),
    )


class _StatementReader:
    def __init__(self, variables: Variables, constants: Mapping[str, Array]) -> None:
        self.compiler = Compiler(variables, constants)
        self.texts = list[str]()
        self._wholes: dict[str, Any] = {}
        self._variables = variables
        self._kinds = list(variables.kinds.values())
        self._not_plain = {name for name, k in variables.declared.items() if k.shape or k.when}
        self._not_plain |= set(constants)
        self._discrete = set(constants) | {
            name for name, at in variables.columns.items() if variables.axes[at.flat[0]].spacing
        }

    def objective(self, formula: Any, sign: float) -> Function:
        one = self._compiled(formula, formula)
        if sign > 0:
            return one
        plain = None if one.formula is None else -one.formula
        return attrs.evolve(one, node=negated(one.node), formula=plain)

    def named(self, key: Any, given: Any) -> Iterator[tuple[Function, bool]]:
        """The name takes the place of the label, unless it must tell several functions apart."""
        name = name_of(key)
        if not isinstance(name, str) or not name:
            raise ProblemError(f"expected text as the name of a limit, got {describe(key)}")
        each = list(self.all_limits(given, f"subject_to[{name!r}]"))
        has_several = len({one.whole for one, _ in each}) > 1
        for one, is_equality in each:
            label = f"{name}: {one.label}" if each[1:] else name
            whole = f"{name}: {one.whole}" if has_several else name
            yield attrs.evolve(one, label=label, whole=whole, name=name), is_equality

    def all_limits(self, given: Any, name: str) -> Iterator[tuple[Function, bool]]:
        for what, limit in conjuncts(given, name):
            for one, is_equality in self.limits(limit, what):
                whole = one.whole or one.label
                # Labels are shortened, and two that are alike must not share a total price.
                if self._wholes.setdefault(whole, limit) != limit:
                    whole += f" ({what})"
                yield attrs.evolve(one, whole=whole), is_equality

    def limits(self, given: Any, what: str) -> Iterator[tuple[Function, bool]]:
        """The functions that stand for one limit, and whether each is an equality."""
        _sized(given, what)
        flag = self._flag(given)
        if flag:
            yield self._limit(given, *flag), False
            return
        # a != b is the strict limit -|a - b| < 0.
        if isinstance(given, sympy.Ne) and all(isinstance(u, sympy.Expr) for u in given.args):
            if not self._is_discrete(given):
                raise ProblemError(f"{what} is {given}, but Ne is for discrete variables alone")
            yield self._limit(given, -sympy.Abs(given.lhs - given.rhs), is_strict=True), False
            return
        formula, is_equality = read_relation(given, what, may_be_complex=True)
        is_written = isinstance(given, sympy.Rel | sympy.Piecewise)
        written = given if is_written else _as_relation(formula)
        offset = formula.as_coeff_Add()[0]
        if offset is sympy.oo or (is_equality and offset.is_infinite):
            raise ProblemError(f"{what} is {written}, which never holds")
        if is_equality:
            yield self._limit(written, formula, met=0.0), True
            return
        is_strict = isinstance(given, sympy.Lt | sympy.Gt)
        pieces = pieces_of(1, formula)
        if len(pieces) == 1 or offset.is_infinite:
            strict = self._strict_part(given)
            yield self._limit(written, formula, is_strict=strict == formula), False
            if strict not in (formula, -1):  # only some of its cases are strict
                yield self._limit(written, strict, is_strict=True), False
            return
        for side, piece in pieces:  # a maximum is below 0 if each piece is, and those are smooth
            signed = side * piece
            if not (signed.is_number and signed <= 0):
                is_open = is_strict and self._is_discrete(signed)
                one = self._limit(_as_relation(_unsized(signed)), signed, is_strict=is_open)
                yield attrs.evolve(one, whole=_label(written)), False

    def _strict_part(self, given: Any) -> Any:
        """What must be below 0 and not just at it, with -1 for the cases that ask no such thing."""
        if isinstance(given, sympy.Piecewise):
            cases = ((self._strict_part(case), holds) for case, holds in given.args)
            return sympy.Piecewise(*cases, (-1, True))
        is_strict = isinstance(given, sympy.Lt | sympy.Gt) and self._is_discrete(given)
        return given.lts - given.gts if is_strict else -1

    def _flag(self, given: Any) -> tuple[Any, bool] | None:
        """The output that stands alone as a limit, and what it must be if it is true or false."""
        truth = True
        if isinstance(given, sympy.Not):
            given = given.args[0]
            truth = False
        elif isinstance(given, sympy.Eq) and given.rhs in (sympy.true, sympy.false):
            truth = bool(given.rhs)
            given = given.lhs
        if not isinstance(given, sympy.Symbol | sympy.Indexed | sympy.IndexedBase):
            return None
        name = str(getattr(given, "base", given))
        kind = self._variables.declared.get(name)
        if kind is None:
            return None if name in self._not_plain else (given, truth)
        if any(isinstance(option, bool) for option in getattr(kind, "options", ())):
            raise ProblemError(f"the variable {name!r} is no limit; give a rule on it as allowed=")
        return None

    def _is_discrete(self, formula: Any) -> bool:
        return all(str(getattr(one, "base", one)) in self._discrete for one in formula.free_symbols)

    def _limit(
        self,
        written: Any,
        formula: Any,
        truth: bool | None = None,
        met: float = BOUNDLESS,
        *,
        is_strict: bool = False,
    ) -> Function:
        one = self._compiled(written, formula, truth)
        may_lapse = one.is_known and all(self._kinds[i].when for i in one.columns)
        columns = np.array(sorted(one.columns) if may_lapse else [], np.intp)
        return attrs.evolve(one, node=Limit(one.node, met, columns), is_strict=is_strict)

    def _compiled(self, written: Any, formula: Any, truth: bool | None = None) -> Function:
        compiler = self.compiler
        reads = compiler.reads
        compiler.columns = set()
        compiler.together = {}
        node: Node
        if formula.as_coeff_Add()[0] is -sympy.oo:
            node = Constant(np.array([-np.inf]))
            formula = sympy.Float(BOUNDLESS)
        elif truth is None:
            node = compiler.apart(formula)
        else:
            node = compiler.named(formula, {}, truth)
        self.texts.append(_text(written))
        names = {str(symbol) for symbol in formula.atoms(sympy.Symbol)}
        is_plain = not (names & self._not_plain or formula.has(Reduction, sympy.I))
        plain = _unsized(formula) if is_plain else None
        has_extremes = any(one.sign for one in formula.atoms(Reduction))
        return Function(
            _label(written),
            node,
            compiler.reads == reads,
            plain,
            frozenset(compiler.columns),
            is_analytic=not (has_extremes or has_branches(formula)),
            bound=abs(float(formula.as_coeff_Add()[0])),
            together=compiler.together,
            flag="" if truth is None else str(getattr(formula, "base", formula)),
        )


def _text(written: Any) -> str:
    return str(sympy.sstr(written, full_prec=False, order="none"))


def _label(written: Any) -> str:
    text = _text(written)
    return shortened(str(written) if len(text) < _SORTED_UP_TO else text)


def _unsized(formula: Any) -> Any:
    return formula.xreplace({size: size.args[0] for size in formula.atoms(Size)})


def _as_relation(formula: Any) -> Any:
    """formula <= 0 as people write it: gain >= 74, and not 74 - gain <= 0."""
    constant, rest = formula.as_coeff_Add()
    if rest.could_extract_minus_sign():
        return sympy.Ge(-rest, constant, evaluate=False)
    return sympy.Le(rest, -constant, evaluate=False)


def _sized(formula: Any, what: str) -> Any:
    """Refuse a formula that is too large, without recursion and visiting a shared part once."""
    measures: dict[int, tuple[int, int]] = {}
    stack = [formula] if isinstance(formula, sympy.Basic) else []
    alive = []
    while stack:
        node = stack[-1]
        parts = node.args
        unseen = [part for part in parts if id(part) not in measures]
        if unseen:
            stack += unseen
            alive += unseen  # so that no id is used again
            continue
        depths, sizes = zip((0, 0), *(measures[id(part)] for part in parts), strict=True)
        depth = 1 + max(depths)
        # An Abs becomes two pieces, each with a copy of its argument.
        size = 1 + sum(sizes) * (1 + isinstance(node, sympy.Abs))
        if depth > _DEEPEST or size > _LARGEST:
            flaw = (
                f"is nested over {_DEEPEST} deep"
                if depth > _DEEPEST
                else f"has over {_LARGEST:,} parts"
            )
            raise ProblemError(f"{what} {flaw}; use arrays, or let the simulation return it")
        measures[id(stack.pop())] = depth, size
    return formula

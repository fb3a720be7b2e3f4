"""Compiles SymPy formulas over variables and outputs into nodes."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from ..._values.arrays import Array, Indices
from ..._values.coordinates import Variables
from ..._values.errors import ProblemError
from ..._values.variables import Choice
from ..expressions import Compiled
from ..formulas.closed_forms import BINDERS, KINKS, written_out
from ..formulas.operations import OPERATIONS
from ..formulas.slopes import partials
from .formulas import Formulas
from .goal import Function, Goal, Reading
from .jets import Jet, chain
from .nodes import Affine, Constant, Coordinate, Inputs, Largest, Node, Output, aligned, negated

_Scope: TypeAlias = Mapping[Any, Array]
"""Within a sum: the value of each index in each term."""

_MOST_PIECES = 64
"""A sum of kinks within a maximum is multiplied out into at most this many smooth pieces."""

_EXPANDABLE = {*OPERATIONS, ExprCondPair} - {sympy.floor, sympy.ceiling}
"""Other functions may have no second derivative in SymPy, and a staircase's slope misleads."""

_DEEPEST = 16
"""Each Abs within another doubles the nodes, and deep formulas have very long derivatives."""


class Smooth(Node):
    """A formula applied to each entry of its parts or, with `terms`, the sum of so many."""

    def __init__(self, formula: Any, parts: dict[Any, Node], terms: int | None = None) -> None:
        self._symbols, self._parts, self._terms = list(parts), list(parts.values()), terms
        self._values = Compiled([formula], self._symbols)

    def __call__(self, inputs: Inputs) -> Jet:
        jets = aligned(self._parts, inputs)
        if self._terms is not None:
            if jets[0].size not in (1, self._terms):
                raise ProblemError("a sum has a whole array in its terms; give that an index")
            jets = [jet.spread(self._terms) for jet in jets]
        points = np.column_stack([jet.value for jet in jets])
        value = _where_finite(self._values, points, 1)[0]
        if not inputs.k:
            value = value if self._terms is None else value.sum(keepdims=True)
            return Jet(value, np.empty((value.size, 0)))
        firsts = list(_where_finite(self._values.slopes, points, len(jets)))
        seconds = []
        if inputs.hessians and (pairs := self._seconds[0]):
            table = _where_finite(self._seconds[1], points, len(pairs))
            seconds = [(a, b, row) for (a, b), row in zip(pairs, table, strict=True)]
        return chain(value, jets, firsts, seconds, total=self._terms is not None)

    @functools.cached_property
    def _seconds(self) -> tuple[list[tuple[int, int]], Compiled]:
        """The second derivatives that are not zero, by their pairs of parts."""
        shared: dict[Any, dict[Any, Any]] = {}
        position = {symbol: i for i, symbol in enumerate(self._symbols)}
        entries = {
            (a, position[symbol]): second
            for a, slope in enumerate(self._values.partials[0])
            for symbol, second in partials(slope, shared).items()
            if position[symbol] >= a and second != 0
        }
        pairs = sorted(entries)
        return pairs, Compiled([entries[pair] for pair in pairs], self._symbols)


def _where_finite(function: Compiled, points: Array, width: int) -> Array:
    """A row for each formula. SymPy would take long to find no value at each NaN."""
    table, finite = np.full((len(points), width), np.nan), np.isfinite(points).all(axis=1)
    table[finite] = function(points[finite])
    return table.T


class Compiler:
    """A symbol that is not a variable's name is an output's. `readings` collects those."""

    def __init__(self, variables: Variables) -> None:
        self._kinds = variables.kinds
        self._columns = {name: column for column, name in enumerate(variables.kinds)}
        self._positions: dict[object, int] = {}
        self.readings: list[Reading] = []
        self.reads = 0
        """How often any formula has named an output."""

    def compile(self, formula: Any, scope: _Scope | None = None) -> Node:
        scope = scope or {}
        if isinstance(formula, sympy.Indexed):
            return self._entries(formula, scope)
        if formula.is_Symbol:
            return Constant(scope[formula]) if formula in scope else self._named(formula.name)
        if isinstance(formula, sympy.Min):
            return negated(self._largest(pieces_of(-1, formula), scope))
        if isinstance(formula, KINKS):
            return self._largest(pieces_of(1, formula), scope)
        if isinstance(formula, sympy.Sum) and not scope and (indices := _indices(formula)):
            return self._smooth(formula.function, indices, len(next(iter(indices.values()))))
        if isinstance(formula, BINDERS) and formula.has(sympy.Indexed):
            if isinstance(written := written_out(formula), BINDERS):
                raise ProblemError(f"the limits of {formula} must be whole numbers")
            return self.compile(written, scope)
        offset, terms = formula.as_coeff_add()
        pairs = [term.as_coeff_Mul() for term in terms if not term.is_Number]
        if pairs and all(_is_part(part) for _, part in pairs):
            offset = sum((term for term in terms if term.is_Number), offset)
            parts = tuple(self.compile(part, scope) for _, part in pairs)
            return Affine(parts, tuple(float(factor) for factor, _ in pairs), float(offset))
        return self._smooth(formula, scope)

    def _largest(self, pieces: list[tuple[int, Any]], scope: _Scope) -> Node:
        nodes = [(sign, self.compile(piece, scope)) for sign, piece in pieces]
        return Largest(tuple(node if sign > 0 else negated(node) for sign, node in nodes))

    def _smooth(self, formula: Any, scope: _Scope, terms: int | None = None) -> Node:
        found = dict.fromkeys(_parts_of(formula))
        symbols = {part: sympy.Symbol(f"_{i}", real=True) for i, part in enumerate(found)}
        parts = {symbol: self.compile(part, scope) for part, symbol in symbols.items()}
        parts = parts or {sympy.Symbol("_", real=True): Constant(np.zeros(1))}
        return Smooth(formula.xreplace(symbols), parts, terms)

    def _named(self, name: str) -> Node:
        if (kind := self._kinds.get(name)) is None:
            return self._output(Reading(name), name)
        if isinstance(kind, Choice) and not kind._is_numeric:
            raise ProblemError(
                f"the options of {name!r} are not numbers, so no formula can use it; "
                "let the simulation return what depends on it as an output"
            )
        return Coordinate(self._columns[name])

    def _entries(self, entry: Any, scope: _Scope) -> Node:
        if (name := str(entry.base.label)) in self._kinds:
            raise ProblemError(f"the variable {name!r} is one value, so {entry} has none")
        index = tuple(np.broadcast_arrays(*(_whole(i, scope, entry) for i in entry.indices)))
        return self._output(Reading(name, index), (name, *(axis.tobytes() for axis in index)))

    def _output(self, reading: Reading, key: object) -> Node:
        self.reads += 1
        if key not in self._positions:
            self._positions[key] = len(self.readings)
            self.readings.append(reading)
        return Output(self._positions[key])


def in_pieces(outputs: list[Any], m: int, n: int) -> Formulas | None:
    """f, m inequalities and equalities in x0, x1, ..., if that serves better than a fit to them.

    It does at a kink, but not at one in an equality, whose other pieces an `Expansion` lacks.
    """
    is_kinked = [output.has(*KINKS) for output in outputs]
    if not any(is_kinked) or any(is_kinked[1 + m :]) or not all(map(_is_expandable, outputs)):
        return None
    compiler = Compiler(variables := Variables.numbered(n))
    f, *c = (Function("a formula", compiler.compile(one), is_known=True) for one in outputs)
    goal = Goal((f,), (1.0,), tuple(c[:m]), tuple(c[m:]), readings=(), identity="")
    return Formulas(variables, goal, [], [1] * len(outputs))


def _is_expandable(node: Any, depth: int = 0) -> bool:
    is_plain = type(node) in _EXPANDABLE and depth < _DEEPEST
    return not node.args or (is_plain and all(_is_expandable(u, depth + 1) for u in node.args))


def _is_part(node: Any) -> bool:
    """Whether it has a node of its own, and enters a smooth formula as a symbol."""
    if isinstance(node, BINDERS):
        return bool(node.has(sympy.Indexed))
    return bool(node.is_Symbol) or isinstance(node, (sympy.Indexed, sympy.Idx, *KINKS))


def _parts_of(node: Any) -> Iterator[Any]:
    if _is_part(node):
        yield node
    elif isinstance(node, BINDERS):
        yield from sorted(node.free_symbols, key=str)
    else:
        for argument in node.args:
            yield from _parts_of(argument)


def pieces_of(sign: int, node: Any) -> list[tuple[int, Any]]:
    """Signed formulas whose maximum is sign * node, with kinks in them opened where possible."""
    if isinstance(node, sympy.Max if sign > 0 else sympy.Min):
        return [piece for argument in node.args for piece in pieces_of(sign, argument)]
    if isinstance(node, sympy.Abs) and sign > 0:
        return pieces_of(1, node.args[0]) + pieces_of(-1, node.args[0])
    if node.is_Add and node.has(*KINKS):
        choices = [pieces_of(sign, term) for term in node.args]
        if math.prod(map(len, choices)) <= _MOST_PIECES:
            sums = itertools.product(*choices)
            return [(1, sympy.Add(*(side * term for side, term in terms))) for terms in sums]
    factor, rest = node.as_coeff_Mul()
    if factor != 1 and isinstance(rest, KINKS):
        inner = pieces_of(sign if factor > 0 else -sign, rest)
        return [(side, abs(factor) * piece) for side, piece in inner]
    return [(sign, node)]


def _indices(total: Any) -> dict[Any, Array] | None:
    """Each index's value in each term, if the sum can be taken over all its terms at once."""
    ends = [limit[1:] for limit in total.limits]
    if total.function.has(*BINDERS) or not all(
        first.is_Integer and last.is_Integer and first <= last for first, last in ends
    ):
        return None
    grids = np.meshgrid(*(np.arange(int(first), int(last) + 1.0) for first, last in ends))
    return {index: grid.ravel() for index, grid in zip(total.variables, grids, strict=True)}


def _whole(index: Any, scope: _Scope, entry: Any) -> Indices:
    if index.is_Integer:
        return np.array([int(index)])
    symbols = {part: sympy.Symbol(f"_{i}", real=True) for i, part in enumerate(scope)}
    formula = index.xreplace(symbols)
    if scope and formula.free_symbols <= set(symbols.values()):
        table = np.column_stack(list(scope.values()))
        values = Compiled([formula], list(symbols.values()))(table)[:, 0]
        if np.all(values == np.round(values)):
            return values.astype(np.intp)
    raise ProblemError(f"the index of {entry} must be a whole number, or the index of a sympy.Sum")

"""Compiles SymPy formulas over variables and outputs into nodes."""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import attrs
import numpy as np
import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from ..._values.arrays import Array, Indices
from ..._values.conversion import Variables
from ..._values.errors import ProblemError
from ..._values.variables import ChoiceAxis
from ..expressions import Compiled
from ..formulas.closed_forms import BINDERS, KINKS, MOST_TERMS, written_out
from ..formulas.operations import OPERATIONS
from .formulas import Formulas
from .nodes import (
    Affine,
    Broadcast,
    Constant,
    Coordinate,
    Largest,
    Node,
    OfComplex,
    OneOfMany,
    Output,
    SumOfEntries,
    negated,
)
from .reductions import Reduction, Size
from .smooth import Smooth
from .statement import Function, Reading, Statement

_Scope: TypeAlias = Mapping[Any, Array]
"""Within a sum: the value of each index in each term."""

_UNDONE = (sympy.Derivative, sympy.Subs, sympy.Limit)

_OF_COMPLEX = (Size, sympy.re, sympy.im, sympy.arg, sympy.conjugate)

_MOST_TERMS = 10**6
"""Of a sum that is taken over all its terms at once, each of which has a row of slopes."""

_MOST_PIECES = 64
"""A sum of kinks within a maximum is multiplied out into at most this many smooth pieces."""

_EXPANDABLE = {*OPERATIONS, ExprCondPair} - {sympy.floor, sympy.ceiling}
"""Other functions may have no second derivative in SymPy, and a staircase's slope misleads."""

_DEEPEST = 16
"""Deeper formulas have very long second derivatives."""

_MOST_NESTED = 8
"""Each Abs within another doubles the nodes."""


class Compiler:
    """A symbol that is no variable's or constant's name is an output's. `readings` collects those.

    Attributes:
        reads: How often any formula has named an output.
        columns: The variables that formulas have named, since the caller last emptied it.
        together: The whole arrays of the last formula, outside its reductions. An output's shape
            is not known yet.
    """

    def __init__(self, variables: Variables, constants: Mapping[str, Array] | None = None) -> None:
        self._variables = variables
        self._constants = constants or {}
        self._positions: dict[object, int] = {}
        self._wants_complex = False
        self._alike: dict[Any, tuple[Node, list[Coordinate]]] = {}
        self.readings: list[Reading] = []
        self.reads = 0
        self.columns = set[int]()
        self.together: dict[str, tuple[int, ...]] = {}
        self._is_reducing = False

    def apart(self, formula: Any, scope: _Scope | None = None) -> Node:
        """A formula whose arrays have nothing to do with those of the last."""
        self.together = {}
        return self.compile(formula.xreplace(self._done(formula)), scope)

    def _done(self, formula: Any) -> dict[Any, Any]:
        """Derivatives and the like, worked out while their variables still stand in them."""
        done = {}
        for part in formula.atoms(*_UNDONE):
            own = (s for s in part.atoms(sympy.Symbol) if s.name in self._variables.declared)
            done[part] = part.xreplace({s: sympy.Symbol(s.name, real=True) for s in own}).doit()
            for left in done[part].atoms(*_UNDONE):
                if not all(map(_is_name, _parts_of(left))):
                    raise ProblemError(f"SymPy cannot work out {part}; write it out")
        return done

    def compile(self, formula: Any, scope: _Scope | None = None) -> Node:
        scope = scope or {}
        if formula in scope:
            return Constant(scope[formula])
        if isinstance(formula, sympy.Indexed) or _is_name(formula):
            return self.named(formula, scope)
        if isinstance(formula, sympy.Min):
            return negated(Largest(self._pieces(-1, formula, scope)))
        if isinstance(formula, KINKS):
            return Largest(self._pieces(1, formula, scope))
        if isinstance(formula, Reduction):
            return self._reduced(formula, scope)
        if isinstance(formula, _OF_COMPLEX):
            return self._of_complex(formula, scope)
        indices = indices_of(formula, scope)
        if indices:
            return self._smooth(formula.function, indices, len(next(iter(indices.values()))))
        if isinstance(formula, BINDERS) and formula.has(sympy.Indexed, Reduction):
            written = written_out(formula)
            if isinstance(written, BINDERS):
                raise ProblemError(
                    f"the limits of {formula} must be whole numbers, for at most {_MOST_TERMS:,} "
                    f"terms in a single sum, and otherwise {MOST_TERMS:,}"
                )
            return self.compile(written, scope)
        # A linear combination of parts needs no derivatives from SymPy.
        offset, terms = formula.as_coeff_add()
        pairs = [term.as_coeff_Mul() for term in terms if not term.is_Number]
        if pairs and all(_is_part(part) for _, part in pairs):
            offset = sum((term for term in terms if term.is_Number), offset)
            parts = tuple(self.compile(part, scope) for _, part in pairs)
            return Affine(parts, tuple(float(factor) for factor, _ in pairs), float(offset))
        return self._smooth(formula, scope)

    def _pieces(self, sign: int, formula: Any, scope: _Scope) -> tuple[Node, ...]:
        nodes = [(side, self.compile(piece, scope)) for side, piece in pieces_of(sign, formula)]
        return tuple(node if side > 0 else negated(node) for side, node in nodes)

    def _reduced(self, reduction: Any, scope: _Scope) -> Node:
        if scope and reduction.has(*scope):
            raise ProblemError(
                f"{reduction} has the index of a sum around it; use one or the other"
            )
        outer = self.together, self._is_reducing
        sign = reduction.sign
        (part,) = reduction.args
        self.together = {}
        self._is_reducing = True
        if not sign:
            node: Node = SumOfEntries(self.compile(part), reduction.word == "mean")
        else:
            node = Largest(self._pieces(sign, part, {}), reduces=True)
        self.together, self._is_reducing = outer
        return negated(node) if sign < 0 else node

    def _of_complex(self, formula: Any, scope: _Scope) -> Node:
        before = self._wants_complex
        is_size = isinstance(formula, Size)
        self._wants_complex |= not is_size
        part = self.compile(formula.args[0], scope)
        self._wants_complex = before
        return OfComplex("size" if is_size else type(formula).__name__, part)

    def _smooth(self, formula: Any, scope: _Scope, terms: int | None = None) -> Node:
        # An even power of an absolute value has no kink.
        powers = (u for u in formula.atoms(sympy.Pow) if u.base.func is sympy.Abs and u.exp.is_even)
        formula = formula.xreplace({u: Size(*u.base.args) ** u.exp for u in powers})
        parts = {part: self.compile(part, scope) for part in dict.fromkeys(_parts_of(formula))}
        singles = [u for u in parts.values() if isinstance(u, Coordinate) and len(u.columns) == 1]
        if scope or not parts or len(singles) < len(parts):
            return Smooth(formula, parts or {sympy.Dummy(): Constant(np.zeros(1))}, terms)
        # Formulas that differ only in their variables, such as the distances between all pairs,
        # become the entries of one formula on arrays. That is compiled and called once.
        form = formula.xreplace({part: sympy.Symbol(f"_{i}") for i, part in enumerate(parts)})
        if form in self._alike:
            for array, single in zip(self._alike[form][1], singles, strict=True):
                array.columns.extend(single.columns)
        else:
            self._alike[form] = Smooth(formula, parts), singles
        whole, arrays = self._alike[form]
        return OneOfMany(whole, len(arrays[0].columns) - 1)

    def named(self, symbol: Any, scope: _Scope, truth: bool | None = None) -> Node:
        """A variable, a constant or an output, whole or by index. `Reading` explains `truth`."""
        index = None
        base = symbol
        if isinstance(symbol, sympy.Indexed):
            whole = (_whole(i, scope, symbol) for i in symbol.indices)
            index = tuple(np.broadcast_arrays(*whole))
            base = symbol.base
        if isinstance(base, sympy.NDimArray | sympy.MatrixBase):
            return Constant(_at(_numbers_in(base), index, symbol))
        name = str(getattr(base, "label", base))
        node, shape = self._entries(name, index, symbol, truth)
        if index is not None or not (shape or isinstance(node, Output)):
            return node
        self.together[name] = shape
        return Broadcast(node, name, self.together)

    def _entries(
        self, name: str, index: tuple[Indices, ...] | None, symbol: Any, truth: bool | None
    ) -> tuple[Node, tuple[int, ...]]:
        if name in self._constants:
            array = self._constants[name]
            return Constant(_at(array, index, symbol)), array.shape
        if name not in self._variables.declared:
            return self._output(Reading(name, index, truth=truth, may_vary=True)), ()
        every = self._variables.columns[name]
        axis = self._variables.axes[every.flat[0]]
        if isinstance(axis, ChoiceAxis) and not axis.has_numbers:
            raise ProblemError(
                f"the options of {name!r} are not numbers, so no formula can use it; give a rule "
                "as allowed=, or let the simulation return what depends on it as an output"
            )
        if index is not None and not every.ndim:
            raise ProblemError(f"the variable {name!r} is one value, so {symbol} has none")
        columns = _at(every, index, symbol).tolist()
        self.columns.update(columns)
        return Coordinate(columns), every.shape

    def _output(self, reading: Reading) -> Node:
        self.reads += 1
        key = reading.name, reading.truth, *(axis.tobytes() for axis in reading.index or ())
        position = self._positions.setdefault(key, len(self.readings))
        if position == len(self.readings):
            self.readings.append(reading)
        before = self.readings[position]
        self.readings[position] = attrs.evolve(
            before,
            may_be_complex=before.may_be_complex or self._wants_complex,
            may_vary=before.may_vary and self._is_reducing,
        )
        return Output(position)


def _at(array: Any, index: tuple[Indices, ...] | None, symbol: Any) -> Any:
    if index is None:
        return array.ravel()
    if len(index) == array.ndim:
        with suppress(IndexError):
            return array[index]
    raise ProblemError(f"a formula reads {symbol}, but that array has the shape {array.shape}")


def _numbers_in(array: Any) -> Array:
    try:
        return np.array(array.tolist(), dtype=float)
    except TypeError:
        raise ProblemError(f"expected real numbers in an indexed array, got {array}") from None


def with_kinks(outputs: list[Any], m: int, n: int) -> Statement | None:
    """f, m inequalities and equalities in x0, x1, ..., if they have kinks that can be opened."""
    if not any(one.has(*KINKS) for one in outputs) or max(map(_nesting, outputs)) > _MOST_NESTED:
        return None
    compiler = Compiler(Variables.numbered(n))
    f, *c = (Function("a formula", compiler.compile(one), is_known=True) for one in outputs)
    return Statement((f,), (1.0,), tuple(c[:m]), tuple(c[m:]), readings=(), identity="")


def in_pieces(outputs: list[Any], m: int, n: int) -> Formulas | None:
    """The same for a search, if that serves better than a fit to them.

    It does at a kink, but not at one in an equality, whose other pieces an `Expansion` lacks.
    """
    is_fit = all(map(_is_expandable, outputs)) and not any(u.has(*KINKS) for u in outputs[1 + m :])
    statement = with_kinks(outputs, m, n) if is_fit else None
    if statement is None:
        return None
    return Formulas(Variables.numbered(n), statement, [], [1] * len(outputs))


def _nesting(node: Any) -> int:
    return isinstance(node, sympy.Abs) + max(map(_nesting, node.args), default=0)


def _is_expandable(node: Any, depth: int = 0) -> bool:
    is_plain = type(node) in _EXPANDABLE and depth < _DEEPEST
    return not node.args or (is_plain and all(_is_expandable(u, depth + 1) for u in node.args))


def _is_part(node: Any) -> bool:
    """Whether it has a node of its own, and enters a smooth formula as a symbol."""
    if isinstance(node, BINDERS):
        return bool(node.has(sympy.Indexed, Reduction))
    kinds = (sympy.Indexed, sympy.Idx, Reduction, *_OF_COMPLEX, *KINKS)
    return _is_name(node) or isinstance(node, kinds)


def _is_name(node: Any) -> bool:
    return isinstance(node, sympy.Symbol | sympy.IndexedBase)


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
        inner = node.args[0] if node.args[0].is_extended_real else Size(node.args[0])
        return pieces_of(1, inner) + pieces_of(-1, inner)
    if node.is_Add and node.has(*KINKS):
        # A sum of maxima is the maximum over every way to take one piece of each.
        choices = [pieces_of(sign, term) for term in node.args]
        if math.prod(map(len, choices)) <= _MOST_PIECES:
            sums = itertools.product(*choices)
            return [(1, sympy.Add(*(side * term for side, term in terms))) for terms in sums]
    factor, rest = node.as_coeff_Mul()
    if factor != 1 and isinstance(rest, KINKS):
        inner = pieces_of(sign if factor > 0 else -sign, rest)
        return [(side, abs(factor) * piece) for side, piece in inner]
    return [(sign, node)]


def indices_of(total: Any, scope: _Scope) -> dict[Any, Array] | None:
    """Each index's value in each term, if it is an outermost sum that can be taken all at once."""
    if scope or not isinstance(total, sympy.Sum):
        return None
    ends = [limit[1:] for limit in total.limits]
    if total.function.has(*BINDERS) or not all(
        first.is_Integer and last.is_Integer and first <= last for first, last in ends
    ):
        return None
    if math.prod(int(last - first) + 1 for first, last in ends) > _MOST_TERMS:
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

"""A SymPy formula as a node, applied to each entry of its parts."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from ..._values.arrays import Array
from ..._values.errors import ProblemError
from ..expressions import Compiled, gradient
from ..formulas.operations import OPERATIONS
from .jets import Jet, chain
from .nodes import Inputs, Node, aligned, real

_ANALYTIC = {
    *(sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log),
    *(sympy.sin, sympy.cos, sympy.tan, sympy.cot, sympy.sec, sympy.csc),
    *(sympy.sinh, sympy.cosh, sympy.tanh, sympy.coth, sympy.sech, sympy.csch),
}
"""What may be applied to a complex number."""


class Smooth(Node):
    """A formula applied to each entry of its parts or, with `terms`, the sum of so many."""

    def __init__(self, formula: Any, parts: dict[Any, Node], terms: int | None = None) -> None:
        self._formula = formula
        self._parts = parts
        self._terms = terms
        shell = formula.xreplace(dict.fromkeys(parts, sympy.Dummy()))  # without what is in them
        self._has_imaginary_unit = shell.has(sympy.I)
        self._tables = functools.cache(self._compiled)
        self._tables(self._has_imaginary_unit)  # so that what has no value is refused now

    def __call__(self, inputs: Inputs) -> Jet:
        jets = aligned(list(self._parts.values()), inputs)
        if self._terms is not None:
            if jets[0].size not in (1, self._terms):
                raise ProblemError("a sum has a whole array in its terms; give that an index")
            jets = [jet.spread(self._terms) for jet in jets]
        is_complex = self._has_imaginary_unit or any(np.iscomplexobj(jet.value) for jet in jets)
        tables = self._tables(is_complex)
        if not tables.is_complex:
            jets = list(map(real, jets))
        # The formula is a function of its parts, and each entry is one point at which to take it.
        points = np.column_stack([jet.value for jet in jets])
        value = tables.values(points)[0]
        if not inputs.k:
            value = value if self._terms is None else value.sum(keepdims=True)
            return Jet(value, np.empty((value.size, 0)))
        seconds = []
        if inputs.hessians and tables.curvatures:
            rows = zip(tables.curvatures, tables.seconds(points), strict=True)
            seconds = [(a, b, row) for (a, b), row in rows]
        firsts = list(tables.firsts(points))
        return chain(value, jets, firsts, seconds, total=self._terms is not None)

    def _compiled(self, is_complex: bool) -> "_Tables":
        real = None if is_complex else True
        symbols = {part: sympy.Symbol(f"_{i}", real=real) for i, part in enumerate(self._parts)}
        formula = self._formula.xreplace(symbols)
        # Only an analytic function has a complex derivative, which the chain rule can then use.
        nodes = sympy.preorder_traversal(formula)
        if is_complex and not all(u.is_number or u.is_Atom or type(u) in _ANALYTIC for u in nodes):
            if self._has_imaginary_unit:
                raise ProblemError(f"{self._formula} applies a real function to a complex number")
            return self._tables(False)  # it serves if the imaginary parts turn out to be 0
        return _Tables(formula, list(symbols.values()), is_complex)


class _Tables:
    """Functions from rows of points to a row for the formula, or for each of its derivatives."""

    def __init__(self, formula: Any, symbols: list[Any], is_complex: bool) -> None:
        self._formula = formula
        self._symbols = symbols
        self.is_complex = is_complex
        self.values = self._table([formula])

    @functools.cached_property
    def _slopes(self) -> list[Any]:
        return self._derivatives(self._formula, {})

    @functools.cached_property
    def firsts(self) -> Callable[[Array], Array]:
        return self._table(self._slopes)

    @functools.cached_property
    def curvatures(self) -> dict[tuple[int, int], Any]:
        """The second derivatives that are not zero, by their pairs of parts a <= b."""
        shared: dict[Any, Any] = {}
        return {
            (a, b): second
            for a, slope in enumerate(self._slopes)
            for b, second in enumerate(self._derivatives(slope, shared))
            if b >= a and second is not sympy.S.Zero
        }

    @functools.cached_property
    def seconds(self) -> Callable[[Array], Array]:
        return self._table(list(self.curvatures.values()))

    def _derivatives(self, formula: Any, shared: dict[Any, Any]) -> list[Any]:
        if self.is_complex:
            return [formula.diff(symbol) for symbol in self._symbols]
        return gradient(formula, self._symbols, shared)

    def _table(self, formulas: Sequence[Any]) -> Callable[[Array], Array]:
        """SymPy's values where the points are real and finite, and NumPy's elsewhere."""
        careful = None if self.is_complex else Compiled(formulas, self._symbols)

        def table(points: Array) -> Array:
            rows = np.full((len(formulas), len(points)), np.nan, float if careful else complex)
            is_plain = np.isfinite(points).all(axis=1) & (careful is not None)
            if careful is not None:
                rows[:, is_plain] = careful(points[is_plain]).T
            if not is_plain.all():  # an infinite output may still give a value, as in 1 / y
                rest = points[~is_plain].astype(rows.dtype)
                columns = dict(zip(self._symbols, rest.T, strict=True))
                for row, formula in zip(rows, formulas, strict=True):
                    row[~is_plain] = _in_numpy(formula, columns)
            return rows

        return table


def _in_numpy(node: Any, columns: dict[Any, Array]) -> Any:
    if node.is_Symbol:
        return columns[node]
    if node in (sympy.true, sympy.false):
        return float(bool(node))
    if node.is_number:
        if node.is_extended_real:
            return float(node)
        return complex(node) if node.is_finite else np.nan
    operation = OPERATIONS.get(type(node))
    if operation is None:
        return np.nan
    arguments = [u for pair in node.args for u in pair] if node.is_Piecewise else node.args
    return operation(*(_in_numpy(u, columns) for u in arguments))

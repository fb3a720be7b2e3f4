"""Formulas as a list of NumPy operations, in which each distinct subformula stands once.

`sympy.lambdify` would print them as source code, which fails on thousands of terms, and which
calls SciPy's namesake of a function whether or not it has the same definition.
"""

import functools
import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from ..._values.arrays import Array
from .numbers import as_quotient
from .operations import EXACT, OPERATIONS, Operation
from .precise import precise_value
from .support import check_supported

_TINY = sys.float_info.min
_LARGEST_EXACT_INTEGER = 2**53

_ROUNDING = 4 * sys.float_info.epsilon
"""An underflow is harmless if it moves a result by no more than this share, as rounding does."""

_NEGLIGIBLE = _TINY / sys.float_info.epsilon
"""An underflow may move a result by this much, as it does when it is a term of that result."""

_MOST_ENTRIES = 2**18
"""Of subformulas times points in one pass, which keeps them all: 8 MB."""

_WOBBLE = 2.0**-44
"""An artificial rounding error, a few hundred times a real one, so that it is not rounded away."""

_TOLERANCE = 2.0**-22
"""What the wobble may change: this share of the value, and as much as this change of x does.

So real rounding errors are held to about 1e-9. A tighter limit would leave more to SymPy.
"""


class _Step(NamedTuple):
    slot: int
    operation: Operation
    inputs: list[int]
    wobble: Array | None


class Tape:
    """Gives a finite value only where doubles are enough to get SymPy's value.

    It detects cancellation by stochastic arithmetic. Each array has four layers: the plain values,
    values with every result perturbed, and values at x moved a little to either side. A formula
    that the perturbation changes more than the move does is numerically unstable at x.
    """

    def __init__(self, expressions: Sequence[Any], variables: Sequence[Any]) -> None:
        self._slots = {variable: slot for slot, variable in enumerate(variables)}
        self._initial: list[Any] = [None] * len(variables)
        self._steps: list[_Step] = []
        self._left_to_sympy: list[_Step] = []
        self._rng = np.random.default_rng(0)
        moves = _TOLERANCE * self._rng.uniform(0.5, 1.5, (len(variables), 1, 1))
        self._moves = 1 + moves * np.array([[0], [0], [1], [-1]])
        self._outputs = [self._slot(expression) for expression in expressions]

    def __call__(self, points: Array) -> Array:
        """A row of values for each point."""
        rows = max(_MOST_ENTRIES // len(self._initial), 1)
        if len(points) <= rows:
            return self._run(points)
        return np.vstack([self._run(points[i : i + rows]) for i in range(0, len(points), rows)])

    def _run(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            values = [*(points.T[:, None] * self._moves), *self._initial[points.shape[1] :]]
            for slot, operation, inputs, wobble in self._left_to_sympy:
                values[slot] = operation(*points.T[inputs]) * wobble
        try:
            with np.errstate(all="raise"):
                for slot, operation, inputs, wobble in self._steps:
                    value = operation(*[values[i] for i in inputs])
                    values[slot] = value if wobble is None else value * wobble
        except FloatingPointError:
            # What underflowed lies between 0 and the smallest double: see whether that matters.
            low, high = (self._run_warily(values, len(points), floor) for floor in (0.0, _TINY))
            with np.errstate(all="ignore"):
                agree = np.abs(high - low) <= _ROUNDING * np.abs(low) + _NEGLIGIBLE
            return np.where(agree, low, np.nan)
        return self._table(values, len(points))

    def _run_warily(self, values: list[Any], count: int, floor: float) -> Array:
        """With NaN for an overflow or a pole, and at least `floor` for an underflow."""
        underflows: list[str] = []
        with np.errstate(all="ignore", under="call", call=lambda flag, _: underflows.append(flag)):
            for slot, operation, inputs, wobble in self._steps:
                underflows.clear()
                value = operation(*[values[i] for i in inputs])
                if underflows:
                    value = np.copysign(np.maximum(np.abs(value), floor), value)
                value = np.where(np.isfinite(value), value, np.nan)
                values[slot] = value if wobble is None else value * wobble
        return self._table(values, count)

    def _table(self, values: list[Any], count: int) -> Array:
        layers = np.empty((4, count, len(self._outputs)))
        for column, slot in enumerate(self._outputs):
            layers[..., column] = values[slot]
        with np.errstate(all="ignore"):
            error, up, down = np.abs(layers[1:] - layers[0])
            unstable = error > _TOLERANCE * np.abs(layers[0]) + np.fmax(up, down) + _NEGLIGIBLE
        return np.where(unstable, np.nan, layers[0])

    def _slot(self, node: Any) -> int:
        if node not in self._slots:
            self._slots[node] = self._compile(node)
        return self._slots[node]

    def _compile(self, node: Any) -> int:
        if isinstance(node, sympy.logic.boolalg.BooleanAtom):
            return self._store(np.float64(bool(node)))
        if node.is_Atom or not _suits_numpy(node) or node.is_number:
            return self._leave_to_sympy(node)
        if node.is_Mul:
            return self._quotient(node)
        if node.is_Pow and node.exp is sympy.S.Half:
            return self._record(np.sqrt, [self._slot(node.base)])
        if node.is_Pow and node.exp == 2:
            return self._record(np.square, [self._slot(node.base)])
        arguments = [u for pair in node.args for u in pair] if node.is_Piecewise else node.args
        inputs = [self._slot(u) for u in arguments]
        return self._record(OPERATIONS[type(node)], inputs, rounds=type(node) not in EXACT)

    def _quotient(self, product: Any) -> int:
        above, below = as_quotient(product)
        first, *others = above
        slot = self._slot(first)
        last = len(others + below) - 1
        for i, factor in enumerate(others + below):
            operation = np.multiply if i < len(others) else np.divide
            slot = self._record(operation, [slot, self._slot(factor)], rounds=i == last)
        return slot

    def _leave_to_sympy(self, node: Any) -> int:
        check_supported(node)
        symbols = list(node.free_symbols)
        if not symbols:
            return self._store(np.float64(precise_value(node, {}, normal=True)))
        slot = self._store(None)
        operation = functools.partial(_point_by_point, node, symbols)
        inputs = [self._slots[symbol] for symbol in symbols]
        self._left_to_sympy.append(_Step(slot, operation, inputs, self._wobble()))
        return slot

    def _record(self, operation: Operation, inputs: list[int], *, rounds: bool = True) -> int:
        slot = self._store(None)
        self._steps.append(_Step(slot, operation, inputs, self._wobble() if rounds else None))
        return slot

    def _wobble(self) -> Array:
        share = self._rng.uniform(-1, 1)
        return np.array([[1], [1 + _WOBBLE * (share + math.copysign(0.5, share))], [1], [1]])

    def _store(self, value: Any) -> int:
        self._initial.append(value)
        return len(self._initial) - 1


def _suits_numpy(node: Any) -> bool:
    if type(node) not in OPERATIONS:
        return False
    if node.is_Piecewise:  # as a whole, or SymPy would work on the branches that are not taken
        parts = (part for pair in node.args for u in pair for part in sympy.preorder_traversal(u))
        return all(part.is_Atom or type(part) in (*OPERATIONS, ExprCondPair) for part in parts)
    # The last digits of an integer decide a remainder, or the sign of a power.
    return bool(node.is_Add or node.is_Mul) or not any(
        u.is_Rational and math.ceil(abs(u)) > _LARGEST_EXACT_INTEGER for u in node.args
    )


def _point_by_point(node: Any, symbols: list[Any], *columns: Array) -> Array:
    points = (dict(zip(symbols, row, strict=True)) for row in zip(*columns, strict=True))
    return np.array([precise_value(node, point, normal=True) for point in points], dtype=float)

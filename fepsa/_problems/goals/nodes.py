"""The parts of a formula. Each gives a vector, of one entry unless it acts on an array."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TypeAlias

import attrs
import numpy as np

from ..._values.arrays import Array, Indices, Mask
from ..._values.errors import ProblemError
from .jets import Jet, chain, joined, largest

BOUNDLESS = -1 - 2.0**-40
"""The value of a limit that holds by an infinite amount, or does not apply. It is finite, so that
a history and a model can take it, and odd, so that a summary can tell it from a real one."""

_IMAGINARY_ROUNDING = 1e-14
"""An imaginary part of this share of the modulus is what rounding leaves in z * conjugate(z)."""

Shapes: TypeAlias = Mapping[str, tuple[int, ...]]
NO_SHAPES: Shapes = MappingProxyType({})

Substitute: TypeAlias = Callable[["Node", Jet, Jet], Jet]
"""From a node, its pieces and their maximum: what stands for that maximum. Row r of the pieces
competes for the entry r % size."""


@attrs.frozen
class Inputs:
    """The variables' values, and what each of a statement's readings takes from the outputs.

    `idle` marks the variables that do not apply, `shapes` has those of the outputs, and `shared`
    keeps what several nodes need.
    """

    variables: Jet
    readings: Sequence[Jet]
    hessians: bool
    idle: Mask
    shapes: Shapes = NO_SHAPES
    substitute: Substitute | None = None
    shared: dict["Node", Jet] = attrs.Factory(dict)

    @property
    def k(self) -> int:
        """How many coordinates there are to differentiate by; 0 for values alone."""
        return int(self.variables.slope.shape[1])


class Node(ABC):
    @abstractmethod
    def __call__(self, inputs: Inputs) -> Jet: ...


def aligned(nodes: Sequence[Node], inputs: Inputs) -> list[Jet]:
    """The nodes' jets at one size."""
    jets = [node(inputs) for node in nodes]
    sizes = {jet.size for jet in jets} - {1}
    if len(sizes) > 1:
        raise ProblemError(f"it combines arrays of the lengths {sorted(sizes)}")
    size = min(sizes, default=1)
    return [jet.spread(size) for jet in jets]


@attrs.frozen(eq=False)
class Constant(Node):
    values: Array

    def __call__(self, inputs: Inputs) -> Jet:
        return Jet(self.values, np.zeros((self.values.size, inputs.k)))


@attrs.frozen(eq=False)
class Coordinate(Node):
    """The values of some variables."""

    columns: list[int]

    def __call__(self, inputs: Inputs) -> Jet:
        return inputs.variables.take(np.array(self.columns))


@attrs.frozen(eq=False)
class OneOfMany(Node):
    """One entry of a node that is worked out once for all its entries."""

    whole: Node
    position: int

    def __call__(self, inputs: Inputs) -> Jet:
        if self.whole not in inputs.shared:
            inputs.shared[self.whole] = self.whole(inputs)
        return inputs.shared[self.whole].take(slice(self.position, self.position + 1))


@attrs.frozen
class Output(Node):
    """What one of the statement's readings takes, by its position among them."""

    reading: int

    def __call__(self, inputs: Inputs) -> Jet:
        return inputs.readings[self.reading]


def common_shape(together: Shapes, outputs: Shapes) -> tuple[int, ...]:
    """That to which NumPy would broadcast these arrays. An output's own is in `outputs`."""
    shapes = {name: outputs.get(name, shape) for name, shape in together.items()}
    try:
        return np.broadcast_shapes(*set(shapes.values()))
    except ValueError:
        each = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ProblemError(f"it combines arrays whose shapes do not broadcast: {each}") from None


@attrs.frozen(eq=False)
class Broadcast(Node):
    """A whole array, repeated to suit those that stand `together` with it in one formula.

    Every other node can then take its parts as flat.
    """

    part: Node
    name: str
    together: Shapes

    def __call__(self, inputs: Inputs) -> Jet:
        jet = self.part(inputs)
        if jet.size == 1 or len(self.together) == 1:
            return jet
        rows = np.arange(jet.size).reshape(inputs.shapes.get(self.name, self.together[self.name]))
        repeated = np.broadcast_to(rows, common_shape(self.together, inputs.shapes))
        return jet if repeated.size == jet.size else jet.take(repeated.ravel())


@attrs.frozen
class Affine(Node):
    """offset + the sum of factor * part."""

    parts: tuple[Node, ...]
    factors: tuple[float, ...]
    offset: float = 0.0

    def __call__(self, inputs: Inputs) -> Jet:
        jets = aligned(self.parts, inputs)
        terms = (factor * jet.value for factor, jet in zip(self.factors, jets, strict=True))
        value = sum(terms, np.zeros(jets[0].size)) + self.offset
        if not inputs.k:  # values alone, for which any jet's slopes are empty
            return Jet(value, jets[0].slope)
        return chain(value, jets, [np.full(value.size, factor) for factor in self.factors])


def negated(node: Node) -> Node:
    return Affine((node,), (-1.0,))


@attrs.frozen(eq=False)
class Largest(Node):
    """Of the pieces entry by entry or, if it `reduces`, of all the entries of all the pieces."""

    pieces: tuple[Node, ...]
    reduces: bool = False

    def __call__(self, inputs: Inputs) -> Jet:
        jets = (
            [one(inputs) for one in self.pieces] if self.reduces else aligned(self.pieces, inputs)
        )
        pieces = joined(list(map(real, jets)))
        maximum = largest(pieces, 1 if self.reduces else jets[0].size)
        return inputs.substitute(self, pieces, maximum) if inputs.substitute else maximum


@attrs.frozen
class SumOfEntries(Node):
    part: Node
    is_mean: bool

    def __call__(self, inputs: Inputs) -> Jet:
        jet = self.part(inputs)
        weights = np.full(jet.size, 1 / jet.size if self.is_mean else 1.0)
        return chain(jet.value * weights, [jet], [weights], total=True)


@attrs.frozen
class OfComplex(Node):
    """re, im, arg or conjugate; or "size", which is a complex number's modulus, and a real one."""

    name: str
    part: Node

    def __call__(self, inputs: Inputs) -> Jet:
        jet = self.part(inputs)
        if not np.iscomplexobj(jet.value) and self.name not in ("im", "arg"):
            return jet  # a real number is its own real part, conjugate and "size"
        if self.name in _LINEAR:
            return jet.mapped(_LINEAR[self.name])
        # The modulus and the angle are not analytic, so they are differentiated as functions of
        # the real and imaginary parts, x = r c and y = r s. At r = 0 all their slopes count as 0.
        x = jet.value.real
        y = jet.value.imag
        r = np.abs(jet.value)
        divisor = np.where(r > 0, r, np.inf)
        c = x / divisor
        s = y / divisor
        if self.name == "size":
            value = r
            firsts = [c, s]
            seconds = np.array([s * s, -c * s, c * c]) / divisor
        else:
            value = np.arctan2(y + 0.0, x)  # -0.0 would give -pi for a negative number
            firsts = [-s / divisor, c / divisor]
            seconds = np.array([2 * c * s, s * s - c * c, -2 * c * s]) / divisor**2
        # The second derivatives are by xx, xy and yy.
        pairs = [(0, 0, seconds[0]), (0, 1, seconds[1]), (1, 1, seconds[2])] * inputs.hessians
        return chain(value, [jet.mapped(np.real), jet.mapped(np.imag)], firsts, pairs)


_LINEAR: dict[str, Callable[[Array], Array]] = {"re": np.real, "im": np.imag, "conjugate": np.conj}


def real(jet: Jet) -> Jet:
    """The jet without an imaginary part that is only rounding. Any other is refused."""
    if not np.iscomplexobj(jet.value):
        return jet
    if np.any(np.abs(jet.value.imag) > _IMAGINARY_ROUNDING * np.abs(jet.value)):
        raise ProblemError(
            "it needs a real number where it has a complex one; use abs, re, im or arg"
        )
    return jet.mapped(np.real)


@attrs.frozen(eq=False)
class Limit(Node):
    """A limit holds where it is -inf, and if all that it reads are `columns` that do not apply.

    It then has the constant value `met`: `BOUNDLESS` for an inequality, and 0 for an equality,
    which -inf does not satisfy.
    """

    part: Node
    met: float
    columns: Indices

    def __call__(self, inputs: Inputs) -> Jet:
        jet = real(self.part(inputs))
        # Nothing equals NaN, so no value of an equality counts as met here.
        is_met = jet.value == (-np.inf if self.met else np.nan)
        if self.columns.size and inputs.idle[self.columns].all():
            is_met[:] = True
        if not np.count_nonzero(is_met):
            return jet
        return Jet(
            np.where(is_met, self.met, jet.value),
            np.where(is_met[:, None], 0.0, jet.slope),
            None if jet.curve is None else np.where(is_met[:, None, None], 0.0, jet.curve),
            tuple(one._replace(weight=one.weight * ~is_met[one.entry]) for one in jet.kinks),
        )

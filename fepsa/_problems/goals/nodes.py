"""The parts of a formula. Each gives a vector, of one entry unless it acts on an array."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ..._values.arrays import Array
from ..._values.errors import ProblemError
from .jets import Jet, chain, largest


class Inputs(NamedTuple):
    """The variables' values, and what each of a goal's readings takes from the outputs."""

    variables: Jet
    readings: Sequence[Jet]
    hessians: bool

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
    if len(sizes := {jet.size for jet in jets} - {1}) > 1:
        raise ProblemError(f"it combines arrays of the lengths {sorted(sizes)}")
    size = min(sizes, default=1)
    return [jet.spread(size) for jet in jets]


@attrs.frozen(eq=False)
class Constant(Node):
    values: Array

    def __call__(self, inputs: Inputs) -> Jet:
        return Jet(self.values, np.zeros((self.values.size, inputs.k)))


@attrs.frozen
class Coordinate(Node):
    """A variable's value."""

    column: int

    def __call__(self, inputs: Inputs) -> Jet:
        return inputs.variables.take(slice(self.column, self.column + 1))


@attrs.frozen
class Output(Node):
    reading: int

    def __call__(self, inputs: Inputs) -> Jet:
        return inputs.readings[self.reading]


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
        if not inputs.k:
            return Jet(value, jets[0].slope)
        return chain(value, jets, [np.full(value.size, factor) for factor in self.factors])


def negated(node: Node) -> Node:
    return Affine((node,), (-1.0,))


@attrs.frozen
class Largest(Node):
    pieces: tuple[Node, ...]

    def __call__(self, inputs: Inputs) -> Jet:
        return largest(aligned(self.pieces, inputs))


@attrs.frozen
class SumOfSquares(Node):
    part: Node

    def __call__(self, inputs: Inputs) -> Jet:
        jet = self.part(inputs)
        seconds = [(0, 0, np.full(jet.size, 2.0))] if inputs.hessians else []
        return chain(jet.value**2, [jet], [2 * jet.value], seconds, total=True)

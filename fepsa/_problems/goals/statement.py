"""A statement: objectives and limits, as formulas over variables and outputs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ..._values.arrays import Array, Indices, describe
from ..._values.conversion import Variables
from ..._values.errors import ProblemError
from .jets import Jet
from .nodes import NO_SHAPES, Inputs, Node, Shapes, Substitute, real


@attrs.frozen(eq=False)
class Reading:
    """What a formula takes from one output: all of it, or the entries at `index`.

    Attributes:
        truth: Where the output stands alone as a limit, what it must be if it is true or false.
            It is then read as 0 where it is that, and otherwise as 1.
        may_be_complex: Whether the models need its imaginary part, even if it has none at first.
        may_vary: Whether only reductions read it, so that its length may change.
    """

    name: str
    index: tuple[Indices, ...] | None = None
    may_be_empty: bool = False
    truth: bool | None = None
    may_be_complex: bool = False
    may_vary: bool = False

    def take(self, outputs: Mapping[str, Any]) -> Array:
        value = outputs[self.name]
        if isinstance(value, str):
            raise ProblemError(
                f"expected numbers for the output {self.name!r}, got the text {describe(value)}"
            )
        array = np.asarray(value)
        if self.truth is not None and array.dtype == bool:
            array = array != self.truth
        array = array.astype(np.result_type(array, float), copy=False)
        if self.index is None:
            return array.ravel()
        try:
            if array.ndim == len(self.index):
                return np.asarray(array[self.index])
        except IndexError:
            pass
        furthest = ", ".join(str(axis[np.abs(axis).argmax()]) for axis in self.index)
        raise ProblemError(
            f"a formula reads {self.name}[{furthest}], but that output has the shape {array.shape}"
        )


@attrs.frozen(eq=False)
class Function:
    """The objective or one limit, which on an array stands for a limit on each entry.

    Attributes:
        label: As the user wrote it.
        is_known: Whether it reads no output.
        formula: What the node computes, if it was written in SymPy, over single numbers.
        columns: The variables that it reads.
        is_analytic: Whether it has no kink, step or branch.
        bound: The size of its constant term, beside which a margin is large or small.
        is_strict: Whether the value 0 violates it.
        whole: The label of the limit of which it is one piece or side.
        name: The user's for that limit.
        together: The arrays that it combines entry by entry, which give it its shape.
        flag: The output that it consists of, if that stands alone.
    """

    label: str
    node: Node
    is_known: bool = False
    formula: Any = None
    columns: frozenset[int] = frozenset()
    is_analytic: bool = False
    bound: float = 0.0
    is_strict: bool = False
    whole: str | None = None
    name: str | None = None
    together: Shapes = attrs.Factory(dict)
    flag: str = ""

    def __call__(self, inputs: Inputs) -> Jet:
        try:
            return real(self.node(inputs))
        except ProblemError as flaw:
            raise ProblemError(f"{self.label} has no value: {flaw}") from None


@attrs.frozen(eq=False)
class Statement:
    """Each objective is minimised, and the user's is its sign times that. Known limits come first.

    Attributes:
        identity: It differs between statements that give other values for the same outputs.
        rule: The user's `allowed`.
        given: The names of the variables and the constants.
        shapes: Those of the outputs, once an evaluation has shown them.
    """

    objectives: tuple[Function, ...]
    signs: tuple[float, ...]
    inequalities: tuple[Function, ...]
    equalities: tuple[Function, ...]
    readings: tuple[Reading, ...]
    identity: str
    shows_outputs: bool = True
    rule: Callable[..., object] | None = None
    given: tuple[str, ...] = ()
    shapes: Shapes = attrs.Factory(dict)

    @property
    def functions(self) -> tuple[Function, ...]:
        return (*self.objectives, *self.inequalities, *self.equalities)

    @property
    def needs(self) -> list[str]:
        """The names of the outputs that it reads."""
        return list(dict.fromkeys(reading.name for reading in self.readings))


def evaluated(
    functions: Iterable[Function],
    variables: Variables,
    x: Array,
    readings: Sequence[Jet] = (),
    dx: Array | None = None,
    *,
    hessians: bool = False,
    shapes: Shapes = NO_SHAPES,
    substitute: Substitute | None = None,
) -> list[Jet]:
    """Each function at x. `dx` has the derivatives of x by the coordinates of the result."""
    value, first, second = variables.numbers(x)
    dx = np.empty((x.size, 0)) if dx is None else dx
    # The chain rule from x to the values, which a logarithm or a list of levels bends.
    is_curved = hessians and second.any()
    curve = second[:, None, None] * dx[:, :, None] * dx[:, None, :] if is_curved else None
    numbers = Jet(value, first[:, None] * dx, curve)
    inputs = Inputs(numbers, readings, hessians, variables.idle(x), shapes, substitute)
    with np.errstate(all="ignore"):  # what overflows or has no value is NaN or infinite
        return [function(inputs) for function in functions]


def taken_from(outputs: Mapping[str, Any], readings: Sequence[Reading]) -> tuple[list[Jet], Shapes]:
    """What each reading takes from these outputs, and their shapes."""
    jets = [without_slopes(one.take(outputs)) for one in readings]
    return jets, {one.name: np.shape(outputs[one.name]) for one in readings}


def without_slopes(values: Array) -> Jet:
    return Jet(values, np.empty((values.size, 0)))

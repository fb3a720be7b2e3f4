"""The user's names for the numbers in a history."""

import textwrap

import attrs

from .conversion import Variables

_LABEL_WIDTH = 60


@attrs.define(eq=False)
class Names:
    """It holds plain data, so that a history can be pickled without its problem.

    Attributes:
        objectives: The formula of each objective, whose value is its sign times what is minimised.
        shows_outputs: Whether the outputs are the user's own, and not just f and c again.
        needs: The outputs that the goal reads.
        limits: The formula of each inequality and then each equality, once they are counted.
        bounds: The size of the constant term in each of those.
        wholes: The limit as it was written, of which each of those may be an entry or a side.
        truths: Those that say only yes or no.
    """

    variables: Variables
    objectives: tuple[str, ...]
    signs: tuple[float, ...]
    shows_outputs: bool = True
    needs: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    limits: list[str] = attrs.Factory(list)
    bounds: list[float] = attrs.Factory(list)
    wholes: list[str] = attrs.Factory(list)
    truths: set[str] = attrs.Factory(set)

    @classmethod
    def plain(cls, n: int) -> "Names":
        """Those of a function of a vector: x0, x1, ... and f."""
        return cls(Variables.numbered(n), ("f",), (1.0,), shows_outputs=False)

    def __deepcopy__(self, memo: object) -> "Names":
        return self  # the options of a choice are the user's own objects


def shortened(formula: str) -> str:
    """A formula's text as a label."""
    return textwrap.shorten(formula, _LABEL_WIDTH, placeholder=" ...")

"""The functions that make one number of an array, as parts of a SymPy formula."""

from typing import Any

import sympy

from ..reading import read_formula


class Reduction(sympy.Function):  # type: ignore[misc]
    """`sign` is 1 for a maximum, -1 for a minimum and 0 for a sum."""

    sign = 0

    @property
    def word(self) -> str:
        return type(self).__name__


class _Greatest(Reduction):
    sign = 1


class _Least(Reduction):
    sign = -1


class _Total(Reduction):
    pass


class _Mean(Reduction):
    pass


_Greatest.__name__ = "largest"
_Least.__name__ = "smallest"  # SymPy prints them by these
_Total.__name__ = "total"
_Mean.__name__ = "mean"


class Size(sympy.Function):  # type: ignore[misc]
    """A real number itself, and a complex one's modulus.

    So abs(u) is the larger of Size(u) and -Size(u), whichever the simulation returns.
    """


def largest(array: Any) -> Any:
    """The largest entry of an array, as a SymPy expression for a `SimulationProblem`'s goal.

    Args:
        array: An expression in arrays, such as `abs(loss) - mask`, or the name of one.
    """
    return _Greatest(_read(array, "largest"))


def smallest(array: Any) -> Any:
    """The smallest entry of an array. It is used as `largest` is."""
    return _Least(_read(array, "smallest"))


def total(array: Any) -> Any:
    """The sum of an array's entries. It is used as `largest` is."""
    return _Total(_read(array, "total"))


def mean(array: Any) -> Any:
    """The mean of an array's entries. It is used as `largest` is."""
    return _Mean(_read(array, "mean"))


def _read(array: Any, word: str) -> Any:
    if isinstance(array, str):
        return sympy.Symbol(array)
    return read_formula(array, f"the argument of {word}", may_be_complex=True)

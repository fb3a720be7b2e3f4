"""Converts between named values and the vector x on which the solver works."""

import math
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import attrs
import numpy as np

from .arrays import Array, Indices, describe
from .errors import ProblemError
from .variables import Choice, Label, Real, Variable, label_of


def suggestion(name: object, known: Iterable[str], what: str) -> str:
    """The end of a message about an unknown name: the nearest spelling, and the names."""
    names = list(known)
    lowered = {one.lower(): one for one in names}
    close = get_close_matches(str(name).lower(), lowered, n=1)
    hint = f"did you mean {lowered[close[0]]!r}? The" if close else "the"
    return f"{hint} {what} are {', '.join(names[:20]) or 'none'}{', ...' * (len(names) > 20)}"


@attrs.frozen(eq=False)
class Variables:
    """A problem's variables by name, in the order of x."""

    kinds: dict[str, Variable]
    is_numbered: bool = False

    @classmethod
    def read(cls, given: object) -> "Variables":
        if not isinstance(given, Mapping) or not given:
            raise ProblemError(
                'expected the variables in a dict, such as {"width": fepsa.Real(0, 1)}, '
                f"got {describe(given)}"
            )
        kinds: dict[str, Variable] = {}
        for key, kind in given.items():
            if not isinstance(name := name_of(key), str) or not name:
                raise ProblemError(f"expected text as the name of a variable, got {describe(key)}")
            if not isinstance(kind, Variable):
                raise ProblemError(
                    f"expected Real, Integer, Levels or Choice for the variable {name!r}, "
                    f"got {describe(kind)}"
                )
            kinds[name] = kind
        return cls(kinds)

    @classmethod
    def numbered(cls, n: int) -> "Variables":
        """x0, x1, ..., whose values are their coordinates."""
        return cls(dict.fromkeys((f"x{i}" for i in range(n)), Real()), is_numbered=True)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [kind._range for kind in self.kinds.values()]

    @property
    def granularity(self) -> list[float]:
        return [kind._spacing for kind in self.kinds.values()]

    @property
    def choices(self) -> Indices:
        """The columns of the choices that have more than one option."""
        kinds = self.kinds.values()
        return np.flatnonzero([isinstance(k, Choice) and len(k.options) > 1 for k in kinds])

    def axis(self, column: int) -> str:
        """The name of a coordinate of x, which is not always the variable's value."""
        name, kind = list(self.kinds.items())[column]
        return f"x[{column}]" if self.is_numbered else kind._axis.format(name)

    def decode(self, x: Array) -> dict[str, Any]:
        pairs = zip(self.kinds.items(), x.tolist(), strict=True)
        return {name: kind._decode(z) for (name, kind), z in pairs}

    def labels(self, x: Array) -> dict[str, Label]:
        """The values as a journal or a table holds them."""
        return {name: label_of(value) for name, value in self.decode(x).items()}

    def numbers(self, x: Array) -> Array:
        """Three rows: each variable's value in a formula, and its two derivatives by x."""
        pairs = zip(self.kinds.values(), x.tolist(), strict=True)
        return np.array([kind._number(z) for kind, z in pairs]).T

    def encode(self, values: Mapping[Any, object], what: str, *, fill: bool = False) -> Array:
        """The point with these values. With `fill`, those that are left out are mid-range."""
        given = {name_of(key): value for key, value in values.items()}
        for name in (name for name in given if name not in self.kinds):
            raise ProblemError(
                f"{what} names {name!r}, which is not a variable; "
                + suggestion(name, self.kinds, "variables")
            )
        x = []
        for name, kind in self.kinds.items():
            if name in given:
                try:
                    x.append(kind._encode(given[name]))
                except ProblemError as flaw:
                    raise ProblemError(
                        f"in {what}, {name} = {_shown(given[name])} {flaw}"
                    ) from None
            elif fill and all(map(math.isfinite, kind._range)):
                x.append(kind._middle())
            else:
                reason = ", which has no middle since it lacks a bound" if fill else ""
                raise ProblemError(f"{what} needs a value for {name!r}{reason}")
        return np.asarray(np.array(x) + 0.0)


def name_of(key: Any) -> Any:
    """A SymPy symbol stands for its name."""
    return key.name if getattr(key, "is_Symbol", False) else key


def _shown(value: object) -> str:
    return describe(value.item() if isinstance(value, np.generic) else value)

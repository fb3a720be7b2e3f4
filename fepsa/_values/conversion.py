"""Converts between named values and the vector x on which the solver works."""

import functools
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import attrs
import numpy as np

from .arrays import Array, Indices, Mask, describe
from .axis import Axis
from .errors import ProblemError
from .kind import Variable
from .variables import Choice, ChoiceAxis, Label, Real, label_of

_ENTRY = re.compile(r"\[(\d+(?:,\d+)*)\]$")


def suggestion(name: object, known: Iterable[str], what: str) -> str:
    """The end of a message about an unknown name: the nearest spelling, and the names."""
    names = list(known)
    lowered = {one.lower(): one for one in names}
    close = get_close_matches(str(name).lower(), lowered, n=1)
    hint = f"did you mean {lowered[close[0]]!r}? The" if close else "the"
    return f"{hint} {what} are {', '.join(names[:20]) or 'none'}{', ...' * (len(names) > 20)}"


class Condition(NamedTuple):
    """The variable in `columns` applies only while the choice in `choice` has one of `options`."""

    columns: Indices
    choice: int
    options: frozenset[float]


@attrs.frozen(eq=False)
class Variables:
    """A problem's variables by name, in the order of x.

    Attributes:
        kinds: One for each coordinate. The entries of an array w are called w[0], w[1], ...
        declared: The variables as the user gave them, if they were given.
        conditions: Each stands after those on its own choice.
    """

    kinds: dict[str, Variable]
    is_numbered: bool = False
    declared: dict[str, Variable] = attrs.Factory(lambda self: self.kinds, takes_self=True)
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def read(cls, given: object) -> "Variables":
        if not isinstance(given, Mapping) or not given:
            raise ProblemError(
                'expected the variables in a dict, such as {"width": fepsa.Real(0, 1)}, '
                f"got {describe(given)}"
            )
        declared: dict[str, Variable] = {}
        kinds: dict[str, Variable] = {}
        for key, kind in given.items():
            name = name_of(key)
            if not isinstance(name, str) or not name:
                raise ProblemError(f"expected text as the name of a variable, got {describe(key)}")
            if not isinstance(kind, Variable):
                raise ProblemError(
                    f"expected Real, Integer, Levels or Choice for the variable {name!r}, "
                    f"got {describe(kind)}"
                )
            each = kind._entries()  # it refuses too many, before any is named
            entries = dict(zip(entry_names(name, kind.shape), each, strict=True))
            for taken in {name, *entries} & {*kinds, *declared}:
                raise ProblemError(f"two variables are both called {taken!r}")
            declared[name] = kind
            kinds |= entries
        plain = cls(kinds, declared=declared)
        return attrs.evolve(plain, conditions=tuple(_read_conditions(plain)))

    @classmethod
    def called(cls, names: Iterable[str]) -> "Variables":
        """Of which only the names of the entries are known, as they are from a journal."""
        kinds: dict[str, Variable] = dict.fromkeys(names, Real())
        declared: dict[str, Variable] = {}
        for stem, group in itertools.groupby(kinds, lambda name: _ENTRY.sub("", name)):
            entries = list(group)
            # The last entry of a whole array has the highest index along every axis.
            last = _ENTRY.search(entries[-1])
            shape = tuple(int(i) + 1 for i in last[1].split(",")) if last else ()
            if shape and math.prod(shape) == len(entries) and entry_names(stem, shape) == entries:
                declared[stem] = Real(shape=shape)
            else:
                declared |= dict.fromkeys(entries, Real())
        return cls(kinds, declared=declared)

    @classmethod
    def numbered(cls, n: int) -> "Variables":
        """x0, x1, ..., whose values are their coordinates."""
        return cls(dict.fromkeys((f"x{i}" for i in range(n)), Real()), is_numbered=True)

    @functools.cached_property
    def axes(self) -> list[Axis]:
        """One for each coordinate, in the order of `kinds`."""
        return [kind._axis() for kind in self.kinds.values()]

    @property
    def has_logarithms(self) -> bool:
        """Whether any was declared with `log`, even one that a step keeps on a linear grid."""
        return any(isinstance(kind, Real) and kind.log for kind in self.kinds.values())

    @property
    def is_written(self) -> bool:
        """Whether any value is rounded to the digits that a program's input holds."""
        return any(axis.is_written for axis in self.axes)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [axis.bounds for axis in self.axes]

    @property
    def granularity(self) -> list[float]:
        return [axis.spacing for axis in self.axes]

    @property
    def choices(self) -> Indices:
        """The columns of the choices that have more than one option."""
        kinds = self.kinds.values()
        return np.flatnonzero([isinstance(k, Choice) and len(k.options) > 1 for k in kinds])

    def title(self, column: int) -> str:
        """The name of a coordinate of x, which is not always the variable's value."""
        name = list(self.kinds)[column]
        return f"x[{column}]" if self.is_numbered else self.axes[column].title(name)

    @functools.cached_property
    def columns(self) -> dict[str, Indices]:
        """Where each of the declared variables stands in x, as an array of its shape."""
        numbers = itertools.count()
        return {
            name: np.fromiter(numbers, np.intp, math.prod(kind.shape)).reshape(kind.shape)
            for name, kind in self.declared.items()
        }

    def idle(self, x: Array) -> Mask:
        """Which coordinates belong to variables that do not apply under the options of x."""
        is_idle = np.zeros(x.size, bool)
        for columns, choice, options in self.conditions:
            if is_idle[choice] or round(x[choice]) not in options:
                is_idle[columns] = True
        return is_idle

    def canonical(self, x: Array) -> Array:
        """The one point that stands for all that differ from x in what does not apply."""
        return np.where(self.idle(x), self._resting, x) if self.conditions else x

    @functools.cached_property
    def _resting(self) -> Array:
        """Where a variable waits until it applies: in the middle, or at 0 or its only bound."""
        return np.array(
            [
                axis.middle()
                if np.isfinite(axis.bounds).all()
                else axis.nearest(float(np.clip(0.0, *axis.bounds)))
                for axis in self.axes
            ]
        )

    def _entries_at(self, x: Array) -> dict[str, Any]:
        rows = zip(self.kinds, self.axes, x.tolist(), self.idle(x), strict=True)
        return {name: None if is_idle else axis.decode(z) for name, axis, z, is_idle in rows}

    def decode(self, x: Array) -> dict[str, Any]:
        """The values as the simulation gets them."""
        return self.grouped(self._entries_at(x))

    def labels(self, x: Array) -> dict[str, Label]:
        """The value of each entry as a journal or a table holds it."""
        return {name: label_of(value) for name, value in self._entries_at(x).items()}

    def grouped(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        """From a value for each entry, in the order of x, one for each declared variable."""
        values = iter(entries.values())
        return {
            name: _array(list(itertools.islice(values, math.prod(kind.shape))), kind.shape)
            if kind.shape
            else next(values)
            for name, kind in self.declared.items()
        }

    def flattened(self, values: Mapping[Any, object], what: str) -> dict[str, Any]:
        """The inverse of `grouped`. One value stands for all entries, and other names are kept."""
        entries: dict[str, Any] = {}
        for key, value in values.items():
            name = name_of(key)
            kind = self.declared.get(name)
            if kind is None or not kind.shape:
                entries[name] = value
                continue
            names = entry_names(name, kind.shape)
            each = _leaves(value, kind.shape)
            if each is None:
                raise ProblemError(
                    f"in {what}, {name} = {describe(value)} does not have the shape {kind.shape}"
                )
            entries = dict(zip(names, each, strict=True)) | entries  # a single entry prevails
        return entries

    def numbers(self, x: Array) -> Array:
        """Three rows: each entry's value in a formula, and its two derivatives by x.

        What does not apply counts as 0.
        """
        pairs = zip(self.axes, x.tolist(), strict=True)
        rows = np.array([axis.number(z) for axis, z in pairs]).T
        return np.where(self.idle(x), 0.0, rows) if self.conditions else rows

    def encode(self, values: Mapping[Any, object], what: str, *, fill: bool = False) -> Array:
        """The point with these values. With `fill`, those that are left out are mid-range."""
        given = self.flattened(values, what)
        for name in given:
            if name not in self.kinds:
                raise ProblemError(
                    f"{what} names {name!r}, which is not a variable; "
                    + suggestion(name, self.declared, "variables")
                )
        x, flaws = self.located(given)
        for name, flaw in flaws.items():
            # None stands for a variable that did not apply, and so counts as left out.
            is_left_out = name not in given or (
                fill and self.kinds[name].when and given[name] is None
            )
            if not is_left_out:
                raise ProblemError(f"in {what}, {name} = {_shown(given[name])} {flaw}")
            has_middle = np.isfinite(self.axes[list(self.kinds).index(name)].bounds).all()
            if not (fill and has_middle):
                reason = ", which has no middle since it lacks a bound" if fill else ""
                raise ProblemError(f"{what} needs a value for {name!r}{reason}")
        return x

    def located(self, entries: Mapping[str, Any]) -> tuple[Array, dict[str, str]]:
        """The point, and what is wrong with each entry that applies. Those are left mid-range."""
        x = self._resting.copy()
        flaws = {}
        for column, name in enumerate(self.kinds):
            try:
                if name not in entries:
                    raise ProblemError("is missing")
                x[column] = self.axes[column].encode(entries[name])
            except ProblemError as flaw:
                flaws[name] = str(flaw)
        for name in itertools.compress(self.kinds, self.idle(x)):
            flaws.pop(name, None)
        return np.asarray(self.canonical(x) + 0.0), flaws


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}[{','.join(map(str, i))}]" for i in np.ndindex(shape)] if shape else [name]


def _array(values: list[Any], shape: tuple[int, ...]) -> Any:
    """Of numbers where it can be, and otherwise of the user's own objects."""
    if all(value is None for value in values):
        return None
    if all(isinstance(value, int | float) for value in values):
        return np.reshape(values, shape)
    return np.fromiter(values, object).reshape(shape)


def _leaves(value: Any, shape: tuple[int, ...]) -> list[Any] | None:
    """The entries of nested lists, or None if they have another shape."""
    is_single = isinstance(value, str | Mapping) or not np.iterable(value)
    if not shape or is_single:
        return [value] * math.prod(shape)
    rows = [_leaves(row, shape[1:]) if np.iterable(row) or not shape[1:] else None for row in value]
    if len(rows) != shape[0] or None in rows:
        return None
    return [leaf for row in rows for leaf in row or ()]


def _read_conditions(variables: Variables) -> Iterator[Condition]:
    declared = variables.declared
    columns = variables.columns
    needs = {name: list(map(name_of, kind.when)) for name, kind in declared.items()}
    try:
        order = [name for name in TopologicalSorter(needs).static_order() if name in declared]
    except CycleError as cycle:
        raise ProblemError(f"the conditions go in a circle: {', '.join(cycle.args[1])}") from None
    choices = [
        name for name, kind in declared.items() if isinstance(kind, Choice) and not kind.shape
    ]
    for name in order:
        for other, given in zip(needs[name], declared[name].when.values(), strict=True):
            if other not in choices:
                raise ProblemError(
                    f"{name!r} has a condition on {other!r}, which is not a single Choice; "
                    + suggestion(other, choices, "choices")
                )
            column = int(columns[other])
            choice = variables.axes[column]
            assert isinstance(choice, ChoiceAxis)
            # A tuple may be a list of options, or one option itself.
            is_many = isinstance(given, list | tuple | set | frozenset | range)
            is_many &= label_of(given) not in map(label_of, choice.values)
            positions = set()
            options = given if is_many else [given]
            for option in options:
                try:
                    positions.add(choice.encode(option))
                except ProblemError as flaw:
                    raise ProblemError(
                        f"in the condition of {name!r}, {other} = {_shown(option)} {flaw}"
                    ) from None
            if not positions:
                raise ProblemError(f"the condition of {name!r} lists no option of {other!r}")
            yield Condition(columns[name].ravel(), column, frozenset(positions))


def name_of(key: Any) -> Any:
    """A SymPy symbol, indexed or not, stands for its name."""
    return key.name.replace(", ", ",") if getattr(key, "is_symbol", False) else key


def _shown(value: object) -> str:
    return describe(value.item() if isinstance(value, np.generic) else value)

"""Matches a table's headings with a problem's variables and outputs."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ..._problems.goals.goal import Goal
from ..._values.arrays import Indices
from ..._values.conversion import Variables, suggestion
from ..._values.errors import ProblemError
from ..._values.kind import Variable
from ..._values.variables import Choice, Label, Levels, label_of
from ..earlier import Earlier
from .sheet import Row, bare, spelling

_OWN_COLUMN = re.compile(r"f\d*|c\d+|ceq\d+|h|maxcv|feasible|origin|failure")
_VECTORS = ("c", "c_eq")
_NONE = np.empty(0, np.intp)


class Columns:
    """Which column holds what. `ProblemError` says which is missing.

    Attributes:
        inputs: For each column of a variable, the entry that it holds, or all those of an array.
        options: For each such column whose variable has labels, those.
        largest: For each such column, the greatest value of its variable, or 0 if it has none.
        outputs: For each output that the goal reads, its column or an array of columns.
        results: For each of those columns, what a message calls it.
        read: All of these columns.
        headings: Theirs, in one spelling.
        own: Those that `to_pandas` adds, if it wrote the table.
        inequalities: Those of c0, c1, ..., if they are this problem's.
        others: The rest, by their headings.
    """

    def __init__(self, labels: list[str], variables: Variables, goal: Goal) -> None:
        self.labels = labels
        self._entries = list(variables.kinds)
        self.own = _own_columns(labels)
        extra = f"x{len(variables.kinds)}"
        if variables.is_numbered and _columns_for(extra, labels):
            raise ProblemError(f"it has a column {extra!r}, and there is no such variable")
        needs = ["f", *_VECTORS] if goal.identity is None else goal.needs
        self.names = [*variables.declared, *needs]
        # A variable or an output F must not be read from fepsa's f, or from another one's column.
        hidden = set(self.own.values() if goal.shows_outputs else ())
        wanted = {*self.names, *variables.kinds}
        self._loose = ["" if i in hidden or one in wanted else one for i, one in enumerate(labels)]

        inputs = [pair for name in variables.declared for pair in self._variable(name, variables)]
        self.inputs = dict(inputs)
        kinds = {i: variables.kinds[entries[0]] for i, entries in inputs}
        self.options = {i: _labels(kind) for i, kind in kinds.items() if _labels(kind)}
        self.largest = {i: _largest(kind) for i, kind in kinds.items()}
        find = self._output if goal.shows_outputs else self._part_of_vector
        self.outputs = {name: find(name) for name in needs}
        results = [
            (i, f"{name}{k}" if each.ndim and not goal.shows_outputs else name)
            for name, each in self.outputs.items()
            for k, i in enumerate(each.ravel().tolist())
        ]
        self.results: dict[int, str] = dict(results)
        self.read = list(self.inputs | self.results)
        self.headings = {spelling(labels[i]).lstrip("#%") for i in self.read}
        if len(self.read) < len(inputs) + len(results):
            raise ProblemError(f"one column fits several of {', '.join(self.names)}; spell them so")
        has_c = variables.is_numbered and (self.own or not goal.shows_outputs)
        self.inequalities = self._part_of_vector("c") if has_c else _NONE
        taken = {*self.read, *self.own.values(), *_columns_for("evaluation", labels)}
        self.others = {one: i for i, one in enumerate(labels) if one and i not in taken}

    def unused(self, row: Row, why: str) -> Earlier:
        return Earlier(dict.fromkeys(self._entries), why, place=row.place)

    def _variable(self, name: str, variables: Variables) -> list[tuple[int, list[str]]]:
        shape = variables.declared[name].shape
        entries = list(variables.flattened({name: None}, "known"))
        found = self._output(name, shape) if shape and entries[0] not in self.labels else None
        if found is not None and not found.ndim:
            return [(found.item(), entries)]
        each = map(self._column, entries) if found is None else found.ravel().tolist()
        return [(i, [entry]) for i, entry in zip(each, entries, strict=True)]

    def _output(self, name: str, shape: tuple[int, ...] | None = None) -> Indices:
        """Its own column or else, if there are such, one for each entry."""
        numbered = self._numbered(name)
        fits = numbered.size > 1 if shape is None else numbered.shape == shape
        has_own = name in self.labels or set(_columns_for(name, self._loose)) - set(numbered.flat)
        return numbered if fits and not has_own else np.array(self._column(name))

    def _part_of_vector(self, name: str) -> Indices:
        """f, or c0, c1, ... up to the highest number in the table, so that a gap is noticed."""
        if name not in _VECTORS:
            return np.array(self._column(name))
        pattern = re.compile(rf"{spelling(name)}(\d{{1,6}})(?!\w)")
        found = map(pattern.match, map(spelling, self.labels))
        count = max((int(match[1]) + 1 for match in found if match), default=0)
        each = (f"{name}{i}" for i in range(count))
        return np.array([self.own.get(spelling(one)) or self._column(one) for one in each], np.intp)

    def _numbered(self, name: str) -> Indices:
        """The columns of u[0], u[1], ... or of u_1, u_2, ..., if they make a whole array."""
        pattern = re.compile(rf"{re.escape(spelling(name))}[.(\[]?(\d{{1,6}}(?:,\d{{1,6}})*)[])]?")
        found = []
        for i, label in enumerate(self._loose):
            match = pattern.fullmatch(spelling(label)) or pattern.fullmatch(spelling(bare(label)))
            if match:
                found.append((tuple(map(int, match[1].split(","))), i))
        found.sort()
        if found and max(found[0][0]) <= 1:
            first = found[0][0][0]
            shape = [last + 1 - first for last in found[-1][0]]
            if min(shape) > 0 and math.prod(shape) == len(found):
                whole = [tuple(i + first for i in index) for index in np.ndindex(*shape)]
                if whole == [index for index, _ in found]:
                    return np.reshape([i for _, i in found], shape)
        return _NONE

    def _column(self, name: str) -> int:
        labels = self.labels
        found = _columns_for(name, labels if name in labels else self._loose)
        if len(found) == 1:
            return found[0]
        if found:
            raise ProblemError(f"it has two columns for {name!r}: {[labels[i] for i in found]}")
        hint = suggestion(name, filter(None, labels), "columns")
        raise ProblemError(f"it has no column {name!r}; {hint}")


def _columns_for(name: str, labels: Sequence[str]) -> list[int]:
    """Those that have this very name or else, such as "Heat (°C)", one that means it."""
    for reading in (str, spelling, lambda text: spelling(bare(text))):
        wanted = name if reading is str else spelling(name)
        found = [i for i, label in enumerate(labels) if reading(label) == wanted]
        if found:
            return found
    return []


def _own_columns(labels: list[str]) -> dict[str, int]:
    """They follow the user's h or f."""
    found = {spelling(one): i for i, one in enumerate(labels)}
    own = {name: i for name, i in found.items() if _OWN_COLUMN.fullmatch(name)}
    return own if {"maxcv", "feasible"} <= own.keys() else {}


def _labels(kind: Variable) -> list[Label]:
    if isinstance(kind, Choice):
        return list(map(label_of, kind.options))
    return list(kind.labels) if isinstance(kind, Levels) else []


def _largest(kind: Variable) -> float:
    upper = kind.values[-1] if isinstance(kind, Levels) else getattr(kind, "upper", None)
    return 0.0 if upper is None or upper == math.inf else float(upper)

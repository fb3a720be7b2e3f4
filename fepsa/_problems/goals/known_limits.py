"""The limits on the variables alone, which are kept without running the simulation."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._values.arrays import Array, Indices, Mask, describe
from ..._values.conversion import Variables
from ..._values.errors import ProblemError
from ..._values.grid import Grid
from ..._values.outputs import NO_VALUES, Outputs
from ..._values.space import Space, space_around
from .designs import Designs, LinearLimits
from .formulas import expansion_of
from .jets import Jet, joined
from .mending import newton, within_rule
from .nodes import Inputs
from .statement import Function, Statement, evaluated

RULE = "the rule in allowed"

_ROUNDING = 8 * sys.float_info.epsilon
"""A limit holds if a change of this share in each variable would make it hold."""

_ON_SURFACE = 1e-11
"""An equality holds if a move of this share of each real variable's size would make it exact."""

_SAME_POINT = 3e-11
"""In scales: a little more than the margin by which a point is moved inside."""

_MOST_REMEMBERED = 1000
"""Searches for designs whose answers are kept, so that memory does not grow with the run."""

_PROBES = 4
"""So many points show whether a limit is linear. The last is the origin, which gives its offset."""

_SCATTERED = 32
"""So many points are drawn to get inside a rule, if no point is known to keep it."""


class _Rows(NamedTuple):
    """Every entry of every limit at one point.

    Attributes:
        owners: The position of its limit.
        values: With 0 for one that is only a rounding error off it.
        is_above: Whether it is an inequality above 0, if only by such an error.
    """

    owners: Indices
    values: Array
    is_above: Mask
    is_broken: Mask


class KnownLimits:
    """They hold to within rounding or not at all. Where there is room, a point is moved inside."""

    def __init__(self, variables: Variables, statement: Statement) -> None:
        self.variables = variables
        self._rule = statement.rule
        self.has_rule = self._rule is not None
        self._inequalities = [one for one in statement.inequalities if one.is_known]
        self._functions = self._inequalities + [one for one in statement.equalities if one.is_known]
        self._last: tuple[bytes, _Rows] | None = None
        self._found: dict[tuple[object, ...], list[Array]] = {}

    def __bool__(self) -> bool:
        return bool(self._functions or self._rule or self.variables.conditions)

    @functools.cached_property
    def tied(self) -> Indices:
        """The columns on which some limit depends."""
        if self._rule:  # it may read any
            return np.arange(len(self.variables.kinds))
        columns = {column for one in self._functions for column in one.columns}
        # A choice decides whether a variable applies, and so bears on that variable's limits.
        for condition in reversed(self.variables.conditions):
            if columns.intersection(condition.columns.tolist()):
                columns.add(condition.choice)
        return np.array(sorted(columns), np.intp)

    def values(self, x: Array) -> dict[Function, Array]:
        """Each limit's values, with 0 for those that are only a rounding error off it."""
        rows = self._rows(x)
        ends = rows.owners.searchsorted(np.arange(1, len(self._functions)))
        return dict(zip(self._functions, np.split(rows.values.copy(), ends), strict=False))

    def broken(self, x: Array) -> str | None:
        """The label of the first limit that x violates, if there is one."""
        return self._first(x, self._rows(x).is_broken) or (None if self.keeps_rule(x) else RULE)

    def holds_exactly(self, x: Array) -> bool:
        """Whether x keeps the limits, and the inequalities with no allowance for rounding."""
        return not self._rows(x).is_above.any() and self.broken(x) is None

    def refusal(self, x: Array) -> Outputs | None:
        """What stands for the evaluation of a point that violates a limit."""
        limit = self.broken(x) or self._needlessly_rounded(x)
        if limit is None:
            return None
        rows = self._rows(x)
        c = rows.values[rows.owners < len(self._inequalities)]
        return Outputs(np.nan, c, failure=f"not simulated, since {limit} is violated")

    def restored(
        self,
        x: Array,
        space: Space,
        rounded: Callable[[Array], Array],
        inside: Array | None = None,
        *,
        is_patient: bool = False,
    ) -> Array:
        """A point near x that keeps the limits, or x itself if it does or if none is found.

        Discrete variables move only if the others cannot mend it alone. `inside` is a point that
        keeps them.
        """
        x = self.variables.canonical(x)
        found = self._mended(x, space, rounded, inside)
        if found is not None:
            if inside is None or found is x:
                return found
            # A step straight into a limit comes back to where it began, but for rounding.
            is_back = np.all(np.abs(found - inside) <= _SAME_POINT * space.scale)
            return inside if is_back and not self.broken(inside) else found

        def nearest() -> list[Array]:
            designs = self._designs(x, space, rounded, x if inside is None else inside)
            found = designs.nearest(self._rounded_relaxations(x, space), is_patient=is_patient)
            return [x if found is None else found]

        return self._remembered(nearest, x, space, is_patient)[0]

    def neighbours(self, x: Array, space: Space, columns: Iterable[int]) -> list[Array]:
        """For each way that these discrete variables can change, the nearest allowed designs.

        Where such a design brings more of them to life, its neighbours by those follow it.
        """
        is_idle = self.variables.idle(x)
        movable = [column for column in columns if space.lower[column] < space.upper[column]]
        free = [column for column in movable if not is_idle[column]]
        waiting = [column for column in movable if is_idle[column]]
        if not free:
            return []

        def search() -> list[Array]:
            designs = self._designs(x, space, space.project, x)
            found = designs.neighbours(free, lambda y: self._mended(y, space, space.project, None))
            found += [z for y in found for z in self.neighbours(y, space, waiting)]
            return list({y.tobytes(): y for y in found}.values())

        return self._remembered(search, x, space, tuple(movable))

    def _remembered(
        self, search: Callable[[], list[Array]], x: Array, space: Space, question: object
    ) -> list[Array]:
        """On a grid the same question comes again at each shorter step."""
        key = x.tobytes(), space.lower.tobytes(), space.upper.tobytes(), question
        if key not in self._found:
            if len(self._found) >= _MOST_REMEMBERED:
                del self._found[next(iter(self._found))]
            self._found[key] = search()
        return [one.copy() for one in self._found[key]]

    def _designs(
        self, x: Array, space: Space, rounded: Callable[[Array], Array], inside: Array
    ) -> Designs:
        def mended(y: Array) -> Array | None:
            return self._mended(y, space, rounded, inside)

        return Designs(self.variables, x, space, self.tied, self._linear, mended)

    def _mended(
        self, x: Array, space: Space, rounded: Callable[[Array], Array], inside: Array | None
    ) -> Array | None:
        """x, or a point that keeps the limits and differs from it in real variables alone."""
        x = self.variables.canonical(x)
        is_real = np.zeros(x.size, bool)
        is_real[self.tied] = ((space.lower < space.upper) & (space.granularity == 0))[self.tied]
        is_real = is_real & ~self.variables.idle(x)
        if not is_real.any():
            return x if self.broken(x) is None else None
        if self.holds_exactly(x):
            return x
        # The formulas have slopes, so Newton's method can mend them.
        y = newton(x, space, is_real, self._linearised) if self._functions else x
        if not self._rows(y).is_broken.any() and not self.keeps_rule(y):
            # The rule has none. Its edge is sought on the way to a point that keeps every limit.
            starts = _scattered(y, space) if inside is None else [inside]
            anchors = (
                newton(np.where(is_real, one, y), space, is_real, self._linearised)
                for one in starts
            )
            anchor = next((one for one in anchors if not self.broken(one)), None)
            if anchor is None:
                return None
            y = within_rule(y, anchor, space, is_real, self.keeps_rule, self._linearised)
        # The rounded point is preferred, and one that holds exactly to one that nearly does.
        candidates = [np.where(is_real, rounded(y), y), y + 0.0]
        exact = next(filter(self.holds_exactly, candidates), None)
        near = (one for one in (x, *candidates) if self.broken(one) is None)
        return next(near, None) if exact is None else exact

    def _needlessly_rounded(self, x: Array) -> str | None:
        """A limit that x keeps only to within rounding, though there is room inside."""
        limit = self._first(x, self._rows(x).is_above)
        if limit is None:
            return None
        lower, upper = np.array(self.variables.bounds).T
        grid = Grid.read(None, self.variables.granularity, x.size)
        space = space_around(x, lower, upper, grid, "auto")
        inside = self._mended(x, space, space.project, x)
        return limit if inside is not None and self.holds_exactly(inside) else None

    def _rounded_relaxations(self, x: Array, space: Space) -> Iterator[Array]:
        """x mended as if all variables were real, and then rounded: plainly, and away from x."""
        if self._functions:
            relaxed = newton(x, space, space.lower < space.upper, self._linearised)
            yield space.project(relaxed)
            yield space.project(relaxed + 0.499 * space.granularity * np.sign(relaxed - x))

    def keeps_rule(self, x: Array) -> bool:
        if self._rule is None:
            return True
        answer = self._rule(**self.variables.decode(x))
        if not isinstance(answer, bool | np.bool_):
            raise ProblemError(f"expected True or False from allowed, got {describe(answer)}")
        return bool(answer)

    def _first(self, x: Array, is_marked: Mask) -> str | None:
        """The label of the first limit with a marked row."""
        owners = self._rows(x).owners[is_marked]
        return self._functions[owners[0]].label if owners.size else None

    def _rows(self, x: Array) -> _Rows:
        """Several questions in a row are usually about one point."""
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._worked_out(x)
        return self._last[1]

    def _worked_out(self, x: Array) -> _Rows:
        jets = evaluated(self._functions, self.variables, x) if self._functions else []
        values = np.concatenate([NO_VALUES, *(jet.value for jet in jets)])
        owners = np.repeat(np.arange(len(jets)), [jet.size for jet in jets])
        is_equality = owners >= len(self._inequalities)
        is_strict = np.array([one.is_strict for one in self._functions], bool)[owners]
        is_above = ~is_equality & (values > 0)
        is_doubtful = np.where(is_equality | is_strict, values != 0, is_above)
        if is_doubtful.any():
            is_rounding = np.abs(values) <= self._noise(x, is_equality)
            values = np.where(is_doubtful & is_rounding, 0.0, values)
        sizes = np.where(is_equality, np.abs(values), values)
        return _Rows(owners, values, is_above, ~np.where(is_strict, sizes < 0, sizes <= 0))

    def _noise(self, x: Array, is_equality: Mask) -> Array:
        """The most that the errors allowed in the variables can move each row, to first order."""
        numbers, slopes, _ = self.variables.numbers(x)
        errors = _ROUNDING * np.abs(np.nan_to_num(numbers))
        sizes = np.maximum(np.abs(x), self._widths) * np.equal(self.variables.granularity, 0)
        errors = errors + np.outer(is_equality, _ON_SURFACE * sizes * slopes)
        rises = np.vstack([jet.slope for jet in self._by_values(self._functions, numbers, x)])
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(np.abs(rises) * errors, posinf=0.0).sum(axis=1))

    @functools.cached_property
    def _widths(self) -> Array:
        return np.array(np.nan_to_num(np.ptp(self.variables.bounds, axis=1), posinf=0.0))

    def _by_values(self, functions: list[Function], numbers: Array, x: Array) -> list[Jet]:
        """The limits as functions of the variables' values, and not of their coordinates."""
        inputs = Inputs(Jet(numbers, np.eye(x.size)), (), False, self.variables.idle(x))
        with np.errstate(all="ignore"):
            return [one(inputs) for one in functions]

    @functools.cached_property
    def _linear(self) -> LinearLimits:
        """An analytic function is linear if it has the same slopes at a few random points."""
        kinds = list(self.variables.kinds.values())
        n = len(kinds)
        probes = np.random.default_rng(0).uniform(0.5, 2, (_PROBES, n))
        probes[-1] = 0.0
        plain = [
            one
            for one in self._functions
            if one.is_analytic and not any(kinds[column].when for column in one.columns)
        ]
        slopes = [jet.slope for jet in self._by_values(plain, probes[0], np.zeros(n))]
        equalities = set(self._functions[len(self._inequalities) :])
        rows = []  # the slopes, the offset, and whether it is an equality and strict
        for one, slope in zip(plain, slopes, strict=True):
            for probe in probes[1:]:
                (jet,) = self._by_values([one], probe, np.zeros(n))
                if not np.allclose(slope, jet.slope, 1e-13, 0):
                    break  # and so it never meets the origin, where a root has no slope
            else:
                flags = np.tile([one in equalities, one.is_strict], (jet.size, 1))
                rows.append(np.column_stack([jet.slope, jet.value, flags]))
        table = np.vstack([np.empty((0, n + 3)), *rows])
        return LinearLimits(table[:, :n], table[:, n], table[:, n + 1] > 0, table[:, n + 2] > 0)

    def _linearised(self, x: Array, dx: Array) -> tuple[Array, Array, Mask]:
        """A row for each smooth piece that can be moved, as a distance and a unit normal."""
        if not self._functions:
            return NO_VALUES, np.empty((0, dx.shape[1])), np.empty(0, bool)
        jets = evaluated(self._functions, self.variables, x, dx=dx)
        jet = joined(jets)
        m = sum(one.size for one in jets[: len(self._inequalities)])
        with np.errstate(all="ignore"):
            # A maximum is below 0 only if each piece is: the active one, and that plus each gap.
            pieces = expansion_of(jet, m, hessians=False).pieces
            values = np.concatenate([jet.value, jet.value[pieces.function] + pieces.values])
            slopes = np.vstack([jet.slope, jet.slope[pieces.function] + pieces.gradients])
            lengths = np.linalg.norm(slopes, axis=1)
            is_equality = np.zeros(values.size, bool)
            is_equality[m : jet.size] = True
            kept = lengths != 0
            return (values / lengths)[kept], (slopes / lengths[:, None])[kept], is_equality[kept]


def _scattered(x: Array, space: Space) -> Iterable[Array]:
    """Points ever further from x. They are the same each time, so that a run can be replayed."""
    reach = np.geomspace(0.1, 3, _SCATTERED)[:, None] * space.scale
    ends = np.maximum(x - reach, space.lower), np.minimum(x + reach, space.upper)
    return list(np.random.default_rng(0).uniform(*ends))

"""Finds the nearest designs that the limits allow, however many discrete variables must change.

The distance between two designs is the number of steps on the grids, and another option of a
choice is one step. Designs are listed shell by shell, so that any rule can be asked and no tie is
missed. Where the shells grow too large, an integer program over the linear limits reaches further.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
from scipy.optimize import LinearConstraint

from ..._values.arrays import Array, Indices, Mask
from ..._values.axis import ListAxis
from ..._values.conversion import Variables
from ..._values.space import Space
from ..._values.variables import ChoiceAxis
from .integer_program import LONG_RANGE, cheapest

Mending: TypeAlias = Callable[[Array], Array | None]
"""Gives the design with its real variables set so that it is allowed, if they can be."""

_MOST_LISTED = 50_000
"""How many designs are listed beyond one move, as the manual states it."""

_QUICKLY_LISTED = 1000
"""After so many the integer program is asked, which may show that no design is allowed."""

_MOST_ASKED = 5000
"""How many designs that keep the linear limits are put to the others, for the neighbours of a
design or for a start. Both are rare, and a miss there can end a run."""

_FEW_ASKED = 100
"""The same to mend a proposal, which is frequent, and can be dropped."""

_SLACK = 1e-12
"""What rounding may add to a linear limit, as a share of its terms."""

_BARRED_SHELL = 100
"""A shell that the linear limits bar takes as long as listing so many designs, and counts as that.
Along a single long variable, the shells would otherwise be as many as the designs."""

_LARGEST_DENOMINATOR = 10**7
"""A ratio of whole numbers up to this can be told again from its double."""


class LinearLimits(NamedTuple):
    """slopes @ values + offsets <= 0 or == 0."""

    slopes: Array
    offsets: Array
    is_equality: Mask
    is_strict: Mask


@attrs.define(eq=False, slots=False)
class Designs:
    """The designs about x, as rows of whole steps from it. Only `tied` columns help a move."""

    _variables: Variables
    _x: Array
    _space: Space
    _tied: Indices
    _linear: LinearLimits
    _mended: Mending

    def __attrs_post_init__(self) -> None:
        space = self._space
        self._steps = space.granularity
        self._axes = self._variables.axes
        self._is_choice = np.array([isinstance(axis, ChoiceAxis) for axis in self._axes])
        self._tied = self._tied[(space.lower < space.upper)[self._tied]]
        # The steps to each bound, and none for a real variable.
        with np.errstate(all="ignore"):
            ends = np.round((np.array([space.lower, space.upper]) - self._x) / self._steps)
        self._least, self._most = np.where(self._steps > 0, ends, 0.0)
        self._answers: dict[bytes, Array | None] = {}
        self._listed = 0

    def nearest(self, guesses: Iterable[Array], *, is_patient: bool) -> Array | None:
        """An allowed design near x: one of the guesses, or else the nearest to the last."""
        if not self._steps[self._tied].any():
            return None
        row = np.zeros(self._x.size)
        for guess in guesses:
            row = self._moves_to(guess)
            for x in self._allowed(row[None]):
                return x
        most = _MOST_ASKED if is_patient else _FEW_ASKED
        around = attrs.evolve(self, x=self._point(row))
        for found, is_program_due in around.shells(0 * row, most, is_one_enough=True):
            if is_program_due and not found:
                solution = self._solution(0 * row)
                if solution is None:
                    return None
                found = self._allowed(solution, is_one_enough=True)
            if found:
                return found[0]
        return next(iter(self._allowed(self._leaps(most), is_one_enough=True)), None)

    def shells(
        self, row: Array, most: int, *, is_one_enough: bool = False
    ) -> Iterator[tuple[list[Array], bool]]:
        """The allowed designs of each shell beyond this row, until `most` have been asked about.

        With each comes whether to turn to the integer program now, which is true once at most.
        """
        self._listed = 0
        shell = row[None]
        has_program = bool(self._linear.offsets.size)
        while len(shell) and len(self._answers) < most:
            shell = self._grown(shell)
            found = self._allowed(shell, most, is_one_enough=is_one_enough)
            is_long = self._listed > _QUICKLY_LISTED or len(self._answers) >= most
            yield found, has_program and is_long
            has_program &= not is_long

    def neighbours(self, columns: list[int], thorough: Mending) -> list[Array]:
        """For each move (up, down or to an option), the nearest allowed designs that make it."""
        found: list[Array] = []
        barred: list[Array] = []
        for move in self._moves(columns):
            x = thorough(self._point(move)) if self._may_hold(move[None])[0] else None
            if x is None:
                barred.append(move)
            else:
                found.append(x)
        # The barred moves share what is left of the questions evenly.
        for number, move in enumerate(barred):
            share = (_MOST_ASKED - len(self._answers)) // (len(barred) - number)
            found += self._beyond(move, len(self._answers) + max(share, _FEW_ASKED))
        return found

    def _beyond(self, move: Array, most: int) -> list[Array]:
        """The nearest allowed designs that make a move which is not allowed alone."""
        far: list[Array] = []
        for found, is_program_due in self.shells(move, most):
            if found:
                return found
            if is_program_due:
                solution = self._solution(move)
                if solution is None:
                    return []
                # A shell gives every tie, so the listing goes on if it may get as far as this.
                far = self._allowed(solution, is_one_enough=True)
                if far and np.abs(self._moves_to(far[0])).max() > LONG_RANGE:
                    break
        leaps = self._leaps(_FEW_ASKED)
        return far or self._allowed(leaps[self._makes(leaps, move)], is_one_enough=True)

    def _moves(self, columns: Iterable[int]) -> Iterator[Array]:
        """The rows that change one of these columns: by one step, or to any other option."""
        for column in columns:
            least = self._least[column]
            most = self._most[column]
            counts = np.arange(least, most + 1) if self._is_choice[column] else (1, -1)
            for count in counts:
                if count and least <= count <= most:
                    yield np.where(np.arange(self._x.size) == column, count, 0.0)

    def _makes(self, rows: Array, move: Array) -> Mask:
        """Which rows go the same way in the move's column, or to the same option."""
        made = np.where(self._is_choice, rows, np.sign(rows))
        return np.asarray((made == move)[:, move != 0].all(axis=1))

    def _grown(self, shell: Array) -> Array:
        """The designs one step further out, or none if they are too many."""
        rows = [shell[:0]]
        for move in self._moves(self._tied):
            column = int(np.flatnonzero(move)[0])
            now = shell[:, column]
            count = move[column]
            # A step back would lead to an inner shell, and a choice changes only once.
            is_onward = now == 0 if self._is_choice[column] else now * count >= 0
            is_inside = (self._least[column] <= now + count) & (now + count <= self._most[column])
            rows.append(shell[is_onward & is_inside] + move)
            self._listed += len(rows[-1])
            if self._listed > _MOST_LISTED:
                return shell[:0]
        # Rows are compared as bytes, which is far quicker than `np.unique` along an axis.
        grown = np.ascontiguousarray(np.vstack(rows))
        return grown[np.unique(grown.view(f"V{8 * self._x.size}"), return_index=True)[1]]

    def _leaps(self, count: int) -> Array:
        """Designs drawn at all distances, nearest first, and the same each time."""
        furthest = 8 * self._space.scale / np.maximum(self._steps, 1e-30)
        reach = np.ceil(np.geomspace(1, furthest, count))
        # With nearly half a step more, a bound is drawn as often as any other value.
        low = np.maximum(self._least - 0.49, -reach)
        high = np.minimum(self._most + 0.49, reach)
        rows = np.round(np.random.default_rng(0).uniform(low, high))
        return _nearest_first(rows * np.isin(np.arange(self._x.size), self._tied) + 0.0)

    def _exchanges(self, move: Array) -> Iterator[Array]:
        """The move, with the steps of two long variables that then meet a linear limit exactly.

        Such designs can lie much further apart than the integer program looks.
        """
        linear = self._linear
        is_long = self._most - self._least > LONG_RANGE
        for slopes, value in zip(linear.slopes * self._steps, self._values(move), strict=True):
            for i, j in itertools.permutations(np.flatnonzero(slopes * is_long), 2):
                # p u + q v = r has one solution in whole numbers for each u = r / p modulo q.
                ratio = Fraction(slopes[i] / slopes[j]).limit_denominator(_LARGEST_DENOMINATOR)
                p, q = ratio.as_integer_ratio()
                r = round(-value / slopes[j] * q)
                least = r * pow(p, -1, q) % q
                for u in least, least - q:
                    row = move.copy()
                    row[[i, j]] += [float(u), (r - p * u) / q]
                    yield row

    def _values(self, row: Array) -> Array:
        """Of the linear limits."""
        numbers = np.nan_to_num(self._variables.numbers(self._point(row))[0])
        return np.asarray(self._linear.slopes @ numbers + self._linear.offsets)

    def _point(self, row: Array) -> Array:
        return self._space.project(self._x + row * self._steps)

    def _moves_to(self, x: Array) -> Array:
        return np.round((x - self._x) / np.where(self._steps > 0, self._steps, np.inf)) + 0.0

    def _allowed(
        self, shell: Array, most: float = np.inf, *, is_one_enough: bool = False
    ) -> list[Array]:
        """The points of these rows that can be mended. `most` ends only a fruitless search."""
        found: list[Array] = []
        possible = shell[self._may_hold(shell)]
        self._listed += 0 if len(possible) else _BARRED_SHELL
        for row in possible:
            key = row.tobytes()
            if key not in self._answers:
                x = self._point(row)
                # A step in a variable that does not apply leads to no other design.
                is_void = row[self._variables.idle(x)].any()
                self._answers[key] = None if is_void else self._mended(x)
            answer = self._answers[key]
            if answer is not None:
                found.append(answer)
            is_done = is_one_enough if found else len(self._answers) >= most
            if is_done:
                break
        return found

    def _numbers(self, column: int, zs: Array) -> Array:
        distinct, positions = np.unique(zs, return_inverse=True)
        axis = self._axes[column]
        return np.array([axis.number(z)[0] for z in distinct.tolist()])[positions]

    def _real_range(self, column: int) -> Array:
        return self._numbers(column, np.array([self._space.lower, self._space.upper])[:, column])

    def _may_hold(self, shell: Array) -> Mask:
        """Whether some values of the real variables could let each linear limit hold."""
        linear = self._linear
        xs = self._point(shell)
        # Interval arithmetic: a discrete variable adds its term, and a real one its term's range.
        low = high = np.tile(linear.offsets, (len(shell), 1))
        size = np.abs(low)
        for column in np.flatnonzero(linear.slopes.any(axis=0)).tolist():
            slopes = linear.slopes[:, column]
            if self._steps[column]:
                terms = np.outer(self._numbers(column, xs[:, column]), slopes)
                low = low + terms
                high = high + terms
                size = size + np.abs(terms)
            else:
                with np.errstate(invalid="ignore", over="ignore"):
                    ends = np.where(slopes, np.outer(self._real_range(column), slopes), 0.0)
                low = low + ends.min(axis=0)
                high = high + ends.max(axis=0)
        is_reached = ~linear.is_equality | (high >= -_SLACK * size)
        return np.asarray(((low <= _SLACK * size) & is_reached).all(axis=1))

    def _solution(self, move: Array) -> Array | None:
        """The nearest design that makes the move and keeps the linear limits, or None if none does.

        Each unknown stands for steps up or down a grid, for a change in a real variable, or for
        one other level or option. If the program ends undecided, the rows are exchanges to try.
        """
        linear = self._linear
        n = self._x.size
        moved = np.flatnonzero(move)  # no column, or one
        numbers = np.nan_to_num(self._variables.numbers(self._x)[0])
        unknowns: list[tuple[int, float, float, float]] = []  # column, steps, change, greatest
        for column in np.union1d(self._tied, moved).tolist():
            least = self._least[column]
            most = self._most[column]
            step = self._steps[column]
            if isinstance(self._axes[column], ListAxis):
                # The values are unevenly spaced, so each gets an unknown that is 0 or 1.
                counts = np.setdiff1d(np.arange(least, most + 1), 0)
                changes = np.nan_to_num(
                    self._numbers(column, self._x[column] + counts) - numbers[column]
                )
                unknowns += [(column, *pair, 1) for pair in zip(counts, changes, strict=True)]
            elif step:
                unknowns += [(column, 1, step, most), (column, -1, -step, -least)]
            else:  # in units of its range, which keeps the program well scaled
                ends = self._real_range(column) - numbers[column]
                unit = np.ptp(ends) if np.ptp(ends) < 1e100 else self._space.scale[column]
                unknowns += [(column, 0, unit, ends[1] / unit), (column, 0, -unit, -ends[0] / unit)]
        columns, counts, changes, greatest = np.array(unknowns).T
        owners = columns.astype(int)
        rows = np.eye(n)[owners] * counts[:, None]
        is_moved = np.isin(owners, moved)
        # The move's column must change, and only in its way.
        greatest = greatest * (self._makes(rows, move) | ~is_moved)
        listed = [i for i in np.unique(owners) if isinstance(self._axes[i], ListAxis)]
        room = -self._values(np.zeros(n))
        # Where large terms cancel, their rounding is more than the program's own tolerance.
        give = np.spacing(np.abs(linear.slopes) @ np.abs(numbers) + np.abs(linear.offsets))
        # After the limits, a row for each list says that it takes at most one other entry.
        limits = LinearConstraint(
            np.vstack([linear.slopes[:, owners] * changes, np.equal.outer(listed, owners)]),
            np.append(np.where(linear.is_equality, room - give, -np.inf), np.isin(listed, moved)),
            np.append(room + np.where(linear.is_strict, -give, give), np.ones(len(listed))),
        )
        found = cheapest(
            # The distance: a step for each step on a grid, and one for another option.
            np.where(self._is_choice[owners], 1.0, np.abs(counts)),
            limits,
            np.pad(linear.is_strict, (0, len(listed))),
            np.minimum(is_moved & ~np.isin(owners, listed), greatest),
            np.maximum(greatest, 0),
        )
        if found is None:
            return None
        if found.size:
            return np.asarray(found @ rows + 0.0)
        rows = np.reshape(list(itertools.islice(self._exchanges(move), _FEW_ASKED)), (-1, n))
        return _nearest_first(rows[self._makes(rows, move)])


def _nearest_first(rows: Array) -> Array:
    return np.asarray(rows[np.argsort(np.abs(rows).sum(axis=1), kind="stable")])

"""A problem with maxima as a smooth one, with a variable for each maximum whose pieces compete.

t = max(u, v) becomes u <= t and v <= t, of which one must be an equality. The goal's nodes give
every `Abs`, `Max`, `Min`, `largest` and `smallest` in that form. A move in t costs no evaluation.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._problems.goals.goal import FormulaGoal
from .._problems.goals.jets import Jet, joined
from .._problems.goals.nodes import Node
from .._problems.goals.statement import Statement, evaluated, taken_from
from .._values.arrays import Array, Indices, Mask
from .._values.conversion import Variables
from .._values.errors import ProblemError
from .._values.outputs import Outputs
from .base_point import BasePoint
from .derivatives import ROUNDING, Derivatives

_MOST_MAXIMA = 200
"""The work grows with the cube of their number, so more are left as they are."""


class _Contest(NamedTuple):
    """The maxima of one node that get a variable, and those of its pieces that may win."""

    size: int  # of all its pieces
    entries: Indices
    rows: Indices
    owners: Indices  # for each of those rows, its place among the entries
    values: Array  # of the maxima
    slopes: Array  # for each maximum, the steepest of its pieces along each axis


def lifted(derivatives: Derivatives, matters: Mask, reach: Array) -> "Lifted | None":
    """The same point in the smooth problem, if a move of `reach` may change a winning piece.

    Only the functions that matter are searched, among f and the constraints.
    """
    base = derivatives.base
    statement = _statement_of(base)
    if statement is None or not base.moving.size:
        return None
    contests: dict[Node, _Contest] = {}

    def survey(node: Node, pieces: Jet, maximum: Jet) -> Jet:
        entry = np.arange(pieces.size) % maximum.size
        swing = np.nan_to_num(np.abs(pieces.slope - maximum.slope[entry]) @ reach)
        is_near = pieces.value + swing >= maximum.value[entry]
        is_tied = np.bincount(entry[is_near], minlength=maximum.size) > 1
        rows = np.flatnonzero(is_near & is_tied[entry])
        if rows.size:
            steepest = np.zeros(maximum.slope.shape)
            np.fmax.at(steepest, entry[rows], np.abs(pieces.slope[rows]))
            entries = np.flatnonzero(is_tied)
            values = maximum.value[entries]
            owners = entries.searchsorted(entry[rows])
            contests[node] = _Contest(pieces.size, entries, rows, owners, values, steepest[entries])
        return maximum

    # The outputs' slopes are those that the check has measured.
    readings, shapes = taken_from(base.raw, statement.readings)
    slopes = derivatives.readings[0][base.values.size :].T
    columns = [base.layout.named(one) for one in slopes] if readings else []
    readings = [
        Jet(jet.value, np.column_stack([reading.take(one) for one in columns]))
        for jet, reading in zip(readings, statement.readings, strict=True)
    ]
    variables = _variables_of(base)
    dx = base.spread(np.eye(base.moving.size)).T
    for function in statement.functions:
        before = dict(contests)
        (jet,) = evaluated(
            [function], variables, base.x, readings, dx, shapes=shapes, substitute=survey
        )
        own, matters = np.split(matters, [jet.size])
        if not own.any():
            contests = before
    count = sum(one.entries.size for one in contests.values())
    return Lifted(base, statement, contests) if 0 < count <= _MOST_MAXIMA else None


def _variables_of(base: BasePoint) -> Variables:
    """A problem in SymPy is written in the solver's coordinates."""
    return Variables.numbered(base.n) if base.symbolic else base.posed.variables(base.n)


def _statement_of(base: BasePoint) -> Statement | None:
    """The formulas in the terms in which the point is evaluated, if it has any."""
    goal = base.posed.goal
    if base.symbolic:
        found: Statement | None = base.symbolic._with_kinks
        return found
    return goal.statement if isinstance(goal, FormulaGoal) else None


class Lifted(BasePoint):
    """The new variables come after the problem's own, and the pieces after its inequalities.

    Attributes:
        own: The places of the problem's own constraints.
        pieces: For each new variable, those of its pieces. Inner maxima come first.
    """

    def __init__(
        self, original: BasePoint, statement: Statement, contests: dict[Node, _Contest]
    ) -> None:
        vars(self).update(vars(original))
        self._original = original
        self._statement = statement
        self._contests = contests
        self._seen = {}
        self.pieces: list[Indices] = []
        for one in contests.values():
            self.pieces += [
                self.m + np.flatnonzero(one.owners == i) for i in range(one.entries.size)
            ]
            self.m += one.rows.size
        self.own = np.r_[: original.m, self.m : self.m + self.m_eq]
        maxima = np.concatenate([one.values for one in contests.values()])
        slopes = np.vstack([one.slopes for one in contests.values()])
        scale = np.nan_to_num(slopes @ original.scale, posinf=0)
        rounding = np.nan_to_num(slopes @ original.rounding, posinf=0) + ROUNDING * np.abs(maxima)
        self.moving = np.append(self.moving, self.x.size + np.arange(maxima.size))
        self.x = np.append(self.x, maxima)
        self.position = self.x[self.moving]
        self.lower = np.pad(self.lower, (0, maxima.size), constant_values=-np.inf)
        self.upper = np.pad(self.upper, (0, maxima.size), constant_values=np.inf)
        self.scale = np.append(self.scale, np.where(scale > 0, scale, 1.0))
        self.rounding = np.append(self.rounding, rounding)
        self.readings = self._readings(self.x, self._judged(self.x, self.raw))
        self.values = self.readings[: 1 + self.m + self.m_eq]

    def allowed(self, position: Array) -> Array:
        own, maxima = np.split(position, [self._original.moving.size])
        return np.append(self._original.allowed(own), maxima)

    def gradients_at(self, position: Array) -> Array | None:
        if not self.symbolic:
            return None
        from .._problems.expressions import jumps, probes_around  # it loads SymPy

        dx = self.spread(np.eye(position.size)).T
        if not np.array_equal(position, self.position):
            return self._worked_out(self.point(position), {}, dx).slope
        # A step or a `Piecewise` has no pieces, and leaves its function without a gradient.
        jets = [self._worked_out(x, {}, dx) for x in probes_around(self.x)]
        table = np.array([jet.slope for jet in jets])
        is_broken = jumps(table) | jumps(np.array([jet.value[:, None] for jet in jets]))
        return np.where(is_broken[:, None], np.nan, table[0])

    def known_gradients(self) -> dict[int, Array]:
        known = self._original.known_gradients()
        if not known:
            return {}
        dx = self.spread(np.eye(self.moving.size)).T
        slopes = self._worked_out(self.x, self.raw, dx).slope
        return {row: slopes[row] for row in (1 + self.own[np.subtract([*known], 1)]).tolist()}

    def of_run(self) -> Array:
        """The new variables are scattered about as far as the others, to show their slopes."""
        positions = self._original.of_run()
        shares = np.random.default_rng(0).uniform(-1, 1, (len(positions), len(self.pieces)))
        return self._extended(positions, shares * self._original.distances(positions)[:, None])

    def of_check(self) -> Array:
        positions = self._original.of_check()
        return self._extended(positions, np.zeros((len(positions), len(self.pieces))))

    def better(self, noise: float) -> tuple[Array, float] | None:
        return self._original.better(noise)

    def _extended(self, positions: Array, shares: Array) -> Array:
        new = slice(positions.shape[1], None)
        return np.hstack([positions, self.position[new] + shares * self.scale[new]])

    def _found(self, x: Array) -> Outputs | Exception:
        found = self._original.outputs(x[: self.n])
        if isinstance(found, Exception) or found.failure is not None:
            return found
        return self._judged(x, found.raw or {})

    def _judged(self, x: Array, raw: Mapping[str, Any]) -> Outputs:
        try:
            values = self._worked_out(x, raw, np.empty((x.size, 0))).value
        except ProblemError as flaw:
            return Outputs.failed(str(flaw))
        return Outputs.checked(values[0], *np.split(values[1:], [self.m]))._replace(raw=raw)

    def _worked_out(self, x: Array, raw: Mapping[str, Any], dx: Array) -> Jet:
        """f and the constraints, with their slopes by dx while the outputs stay as they are."""
        n = self.n
        gaps = []
        columns = iter(range(n, x.size))

        def substitute(node: Node, pieces: Jet, maximum: Jet) -> Jet:
            one = self._contests.get(node)
            if one is None:
                return maximum
            if pieces.size != one.size:
                raise ProblemError("an output has another length there")
            own = [next(columns) for _ in one.entries]
            stand_in = maximum.take(np.arange(maximum.size))
            stand_in.value[one.entries] = x[own]
            stand_in.slope[one.entries] = dx[own]
            rivals = pieces.take(one.rows)
            gaps.append(Jet(rivals.value - x[own][one.owners], rivals.slope - dx[own][one.owners]))
            return stand_in

        statement = self._statement
        readings, shapes = taken_from(raw, statement.readings)
        readings = [Jet(jet.value, np.zeros((jet.size, dx.shape[1]))) for jet in readings]
        variables = _variables_of(self)
        jets = evaluated(
            statement.functions,
            variables,
            x[:n],
            readings,
            dx[:n],
            shapes=shapes,
            substitute=substitute,
        )
        first_equality = 1 + len(statement.inequalities)
        return joined([*jets[:first_equality], *gaps, *jets[first_equality:]])

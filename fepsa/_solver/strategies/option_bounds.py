"""What each combination of options may yet reach, by one model of all the evaluations."""

import functools
import itertools
import math
from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from ..._numerics.option_model import OptionModel, UnderOptions
from ..._values.arrays import Array, Indices
from ..descent.descent import Descent

_MOST_COMBINATIONS = 48
"""With the next two, this keeps the model's own time to hundredths of a second an evaluation."""

_MOST_ROWS = 200
"""The evaluations that are fitted."""

_MOST_LIMITS = 30
"""The constraints that are fitted."""

_HUGE = 1e100
"""Larger values would overflow when they are squared and summed."""

_APART = 0.02
"""In scales: nearer points say the same."""

_FURTHEST = 4.0
"""In scales: a point further away says nothing."""

_HORIZON = 0.5
"""In scales for each variable: how far from its best point a combination's hope is sought."""

_STRIDE = 0.2
"""In the same unit: how far one evaluation goes towards that hope."""

_HOPE = 1.0
"""In standard errors: how much better than the model a combination may be."""

_CURIOSITY = 0.5
"""In standard errors: how much an evaluation leans towards what is not known."""

_PENALTY = 0.3
"""What violating a limit by its spread adds to f, in spreads, when points are compared."""

_FIRST_ROUNDS = 15
"""Of fitting the model's weights from nothing."""

_LATER_ROUNDS = 1
"""Of refitting them after an evaluation."""

_REFRESHED = 3
"""After each evaluation, at most so many of the best prospects are worked out again."""


class OptionBound(NamedTuple):
    """A point, and its f as it may be and as it is expected, each with a penalty on violations."""

    hope: float
    expected: float
    x: Array


class OptionBounds:
    """The combinations near the options of one point, whose evaluation must have succeeded."""

    def __init__(self, descent: Descent, centre: Array) -> None:
        self._descent = descent
        self._centre = centre
        self._context = descent.context
        self._space = descent.whole
        self._choices = descent.context.choices
        self._free = np.setdiff1d(self._space.free, self._choices)
        self._objective = OptionModel()
        self._constraints = OptionModel()
        self._limits = self._telling_limits()
        self._fit(_FIRST_ROUNDS)
        self._each = {self.key(x): self._best(x, _HOPE, _HORIZON) for x in self._starts()}

    def key(self, x: Array) -> bytes:
        return x[self._choices].tobytes()

    def learn(self) -> None:
        """Take in the evaluations that are new."""
        if self._fitted < len(self._descent.history):
            self._fit(_LATER_ROUNDS)

    def most_hopeful(self, without: Container[bytes]) -> OptionBound | None:
        """In the light of all that has been evaluated, and leaving out the options of keys."""
        self.learn()
        each = self._each
        fresh = list[bytes]()
        keys = [key for key in each if key not in without]
        while keys and len(fresh) < _REFRESHED:
            key = min(keys, key=lambda key: each[key].hope)
            if key in fresh:
                break
            each[key] = self._best(each[key].x, _HOPE, _HORIZON)
            fresh.append(key)
        return min((each[key] for key in fresh), key=lambda one: one.hope, default=None)

    def step(self, x: Array) -> OptionBound:
        """The next point to evaluate under the options of x."""
        return self._best(x, _CURIOSITY, _STRIDE)

    def expected(self, x: Array) -> OptionBound:
        """Where the options of x are expected to be best."""
        return self._best(x, 0.0, _STRIDE)

    def _starts(self) -> list[Array]:
        """The centre under every combination or, of many, under the likeliest near its own."""
        rng = self._context.rng
        limits = self._context.limits
        columns = self._choices
        counts = self._space.upper[columns].astype(int) + 1
        own = self._centre[columns]
        if math.prod(counts.tolist()) <= _MOST_COMBINATIONS:
            rows = np.array(list(itertools.product(*map(range, counts))), dtype=float)
        else:
            draws = rng.integers(counts, size=(10 * _MOST_COMBINATIONS, counts.size))
            is_drawn = rng.random(draws.shape) < 2 / counts.size
            rows = np.unique(np.vstack([own, np.where(is_drawn, draws, own)]), axis=0)
            values = [self._objective.under(row)(np.zeros(self._free.size))[0][0] for row in rows]
            rows = rows[np.argsort(values, kind="stable")[:_MOST_COMBINATIONS]]
        xs = np.tile(self._centre, (len(rows), 1))
        xs[:, columns] = rows
        return list(xs if limits is None else map(limits.variables.canonical, xs))

    def _scaled(self, x: Array) -> Array:
        return np.asarray(((x - self._centre) / self._space.scale)[..., self._free])

    def _samples(self) -> tuple[Array, Array]:
        """The latest points and their (f, c, c_eq), one in each small cell."""
        history = self._descent.history
        table = np.column_stack([history.f, history.c, history.c_eq])
        z = self._scaled(history.x)
        is_sound = (np.abs(z) <= _FURTHEST).all(axis=1) & ~self._descent.view.is_made_up(table)
        is_sound |= (history.x == self._centre).all(axis=1)
        rows = np.flatnonzero(is_sound & np.isfinite(table).all(axis=1))[::-1]
        table = np.clip(table, -_HUGE, _HUGE)
        cells = np.column_stack([np.round(z / _APART), history.x[:, self._choices]])[rows]
        rows = rows[np.sort(np.unique(cells + 0.0, axis=0, return_index=True)[1])]
        return history.x[rows[:_MOST_ROWS]], table[rows[:_MOST_ROWS]]

    def _telling_limits(self) -> Indices:
        """The columns of the limits that vary, as far as they come nearest to being violated."""
        limits = self._samples()[1][:, 1:]
        m = self._descent.history.c.shape[1]
        varying = np.flatnonzero(limits.std(axis=0) > 0)
        nearness = limits[:, varying].max(axis=0) / limits[:, varying].std(axis=0)
        return 1 + varying[np.lexsort((-nearness, varying < m))[:_MOST_LIMITS]]

    def _fit(self, rounds: int) -> None:
        self._fitted, (self._xs, table) = len(self._descent.history), self._samples()
        z = self._scaled(self._xs)
        options = self._xs[:, self._choices]
        self._objective.fit(z, options, table[:, :1], rounds)
        self._merits = table[:, 0]
        if self._limits.size:
            limits = table[:, self._limits]
            self._constraints.fit(z, options, limits, rounds)
            excess = self._excess(limits / self._constraints.spread)
            self._merits = self._merits + _PENALTY * self._objective.spread * excess

    @functools.cached_property
    def _is_equality(self) -> Any:
        return self._limits > self._descent.history.c.shape[1]

    def _excess(self, c: Array) -> Any:
        return np.maximum(np.where(self._is_equality, np.abs(c), c), 0.0).sum(axis=-1)

    def _best(self, start: Array, hope: float, reach: float) -> OptionBound:
        """The least f, less `hope` errors, near the best point that has the options of `start`."""
        options = start[self._choices]
        space = self._context.held(self._space, start)
        objective = self._objective.under(options)
        unit = self._objective.spread[0]
        limits = self._constraints.under(options) if self._limits.size else None

        def bound(z: Array) -> tuple[float, Array]:
            values, gradients, error, slope = objective(z)
            return (values[0] - hope * error) / unit, (gradients[0] - hope * slope) / unit

        x = start.copy()
        lower, upper = map(self._scaled, (space.lower, space.upper))
        if space.free.size:
            own = np.flatnonzero((self._xs[:, self._choices] == options).all(axis=1))
            base = self._xs[own[self._merits[own].argmin()]] if own.size else self._centre
            anchor = np.clip(self._scaled(base), lower, upper)
            square = reach**2 * space.free.size
            ball = {
                "type": "ineq",
                "fun": lambda z: 1 - (z - anchor) @ (z - anchor) / square,
                "jac": lambda z: -2 * (z - anchor) / square,
            }
            # At a point that was evaluated the error has no slope.
            first = self._scaled(start) + _APART * self._context.rng.standard_normal(anchor.size)
            bounds = (
                np.maximum(lower, anchor - square**0.5),
                np.minimum(upper, anchor + square**0.5),
            )
            constraints: Any = [ball, *(self._in_scipy(limits) if limits else [])]
            z = minimize(
                bound,
                np.clip(first, *bounds),
                jac=True,
                method="SLSQP",
                bounds=Bounds(*bounds),
                constraints=constraints,
                options={"maxiter": 20, "ftol": 1e-4},
            ).x
            x[self._free] = self._centre[self._free] + np.nan_to_num(z) * space.scale[self._free]
        x = space.project(x)
        known = self._context.limits
        if known and known.broken(x := known.restored(x, space, space.project, self._centre)):
            return OptionBound(np.inf, np.inf, start)
        z = self._scaled(x)
        values, _, error, _ = objective(z)
        excess = self._excess(limits(z)[0] / self._constraints.spread) if limits else 0.0
        return OptionBound(values[0] + unit * excess - hope * error, values[0] + unit * excess, x)

    def _in_scipy(self, limits: UnderOptions) -> list[dict[str, Any]]:
        @functools.lru_cache(maxsize=1)
        def room(key: bytes) -> tuple[Array, Array]:
            values, gradients, *_ = limits(np.frombuffer(key))
            return -values / self._constraints.spread, -gradients / self._constraints.spread[
                :, None
            ]

        return [
            {
                "type": kind,
                "fun": lambda z, rows=rows: room(z.tobytes())[0][rows],
                "jac": lambda z, rows=rows: room(z.tobytes())[1][rows],
            }
            for kind, rows in (("eq", self._is_equality), ("ineq", ~self._is_equality))
            if rows.any()
        ]

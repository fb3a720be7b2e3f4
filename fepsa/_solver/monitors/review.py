"""What is checked before a descent may converge: that each variable has a visible effect, and
that it has not merely stalled."""

from typing import NamedTuple

import numpy as np

from ..._components.diagnostics.noise import shows_noise
from ..._components.diagnostics.values import unmeasured_failures, yes_or_no_outputs
from ..._components.nearby import recent_samples, values_of
from ..._components.rules import RULES
from ..._components.view import RunView
from ..._evaluation.ledger import FAR_PROBE, PROBE, Request
from ..._values.arrays import Array
from ..._values.point import Point, rank
from ..._values.space import is_automatic
from ..descent.context import Asking
from ..descent.descent import Descent, Monitor

_LAST_STEPS = 8
"""The review comes once the step is within this factor of the smallest, ahead of the last poll."""

_LEAP = 0.1
"""In scales: after so long a move at its last step, a descent is in new ground and begins anew."""

_MOST_REFINEMENTS = 3
"""How often a run may find its scales too coarse. Theorem 1 needs the changes to end."""

_CRAWL = 40
"""In evaluations for each of n + 1. So slow a descent is in a narrow valley, where the poll fails
and a model with stale points sees no way on. It has converged only if a fresh start stays put."""

_NEARBY = 2.0**-10
"""In scaled coordinates: an effect that was seen this near the best point counts as seen there,
and a review holds while the best point stays this near."""

_FIRST_LOOK = 2.0**-16
_RUNGS = 4.0 ** np.arange(-4, 5)
"""In scaled coordinates: the lengths tried along a variable that has no effect, until it has."""

_DIAGONAL_RUNGS = (1 / 16, 0.5, 4.0)
_DIAGONALS = 4
"""The lengths at which such variables move together, and how many random ways at each."""

_ACTIVE = 100.0
"""A constraint matters if this many times a probe's change would reach its boundary."""

_TOO_STEEP = 1e3
_SHORTER = 2.0**-12
_FADED = 1 / 30
"""A slope of so many times f's whole range, per scale, means noise or too coarse a scale. A probe
this much shorter tells which: only in the second case does the change fade to this share."""

_POLE = 1e6
"""A rise of so many times the usual one comes from a pole or an overflow, not from f's range."""

_RESOLUTION = 2.0**-48

_BEYOND_EDGE = 0.3
"""At an edge about half of the nearby points are beyond it. Scattered failures are fewer."""


class Findings(NamedTuple):
    flat: tuple[int, ...] = ()
    is_noisy: bool = False
    scales: Array | None = None


class ReviewMonitor(Monitor):
    """Only a descent that leads needs a review, and only once about each point.

    Attributes:
        findings: Those of the last review.
        is_at_edge: Whether evaluations failed, or were refused, all around its point.
    """

    def __init__(self) -> None:
        self.findings = Findings()
        self.is_at_edge = False
        self._reviewed: tuple[Array, int] | None = None
        self._refinements = 0
        self._may_call_back = False

    def update(self, descent: Descent) -> Asking[bool]:
        view = descent.view
        if view.step >= _LAST_STEPS * view.min_step:
            return False
        if _has_leapt(view) or (self._is_due(descent) and (yield from self._review(descent))):
            return True
        return view.step < view.min_step and self._is_called_back(descent)

    def _review(self, descent: Descent) -> Asking[bool]:
        view = descent.view
        best = descent.view.best
        self.findings = yield from _Review(descent).examine()
        self._reviewed = best.x, np.isfinite(descent.made_up.ceilings).sum()
        self.is_at_edge = _is_at_edge(view)
        self._may_call_back = best.feasible
        may_rescale = is_automatic(descent.context.parts.scale)
        if (
            self.findings.scales is not None
            and may_rescale
            and self._refinements < _MOST_REFINEMENTS
            and RULES.refine_scales_at_end
        ):
            self._refinements = self._refinements + 1
            self._reviewed = None
            descent.start_at_best()
            is_new = descent.rescale(self.findings.scales)
        elif self._has_crawled(descent):
            descent.start_at_best()
            is_new = True
        else:
            is_new = self._is_due(descent)
        if view.best is not best and view.step < view.min_step:
            descent.poll_again()
        return is_new

    def _is_called_back(self, descent: Descent) -> bool:
        """Searches that ended elsewhere have not vouched for the best point, and start there."""
        if not (self._may_call_back and descent.is_led_by_searches and _leads(descent)):
            return False
        if (
            self.findings.is_noisy
            or not _searches_have_strayed(descent)
            or not RULES.call_searches_back
        ):
            return False
        self._may_call_back = False
        descent.start_at_best()
        return True

    def _has_crawled(self, descent: Descent) -> bool:
        """Edges and noise slow a descent too, and one without models is always slow."""
        if self.is_at_edge or self.findings.is_noisy or not descent.is_led_by_searches:
            return False
        return (
            len(descent.history) - descent.survival.first_row > _CRAWL * (descent.view.n + 1)
            and RULES.begin_anew_after_crawl
        )

    def _is_due(self, descent: Descent) -> bool:
        best = descent.view.best
        if not _leads(descent):
            return False
        if (
            self._reviewed is None
            or np.isfinite(descent.made_up.ceilings).sum() > self._reviewed[1]
        ):
            return True
        return bool(np.abs(descent.space.to_scaled(best.x - self._reviewed[0])).max() > _NEARBY)


class _Review:
    """It proposes points, and finds them in the history. One that is never told shows nothing."""

    def __init__(self, descent: Descent) -> None:
        self._view = descent.view
        self._space = descent.space
        self._survival = descent.survival
        self._best = descent.history[descent.view.best.index]

    def examine(self) -> Asking[Findings]:
        view = self._view
        free = self._space.free
        pairs = self._known_neighbours()
        unseen = [i for i in free.tolist() if i not in pairs]
        pairs |= yield from self._probe(unseen, _FIRST_LOOK)
        flat = [i for i, pair in pairs.items() if not _differ(*pair)]
        if flat:
            flat = yield from self._look_along(sorted(flat))
            if not self._has_gained:
                return Findings(tuple(flat))
        if self._has_gained or not view.best.feasible:
            return Findings()
        return (yield from self._check_resolution(pairs))

    @property
    def _has_gained(self) -> bool:
        best = self._view.best
        move = np.abs(self._space.to_scaled(best.x - self._best.x)).max()
        return rank(best) < rank(self._best) and bool(move > _NEARBY)

    def _known_neighbours(self) -> dict[int, tuple[Point, Point]]:
        """For each variable, a nearby pair of points that differ in it alone, and in an output."""
        history = self._view.history
        pairs = {}
        first = max(len(history) - 4 * self._view.n - 20, 0)
        recent = [one.best_feasible or one.best_infeasible for one in history.generations[-4:]]
        for row in dict.fromkeys([self._best.index, *(row for row in recent if row is not None)]):
            base = history[row]
            if np.abs(self._space.to_scaled(base.x - self._best.x)).max() > _NEARBY:
                continue
            moved = history.x[first:] != base.x
            for k in np.flatnonzero(moved.sum(axis=1) == 1).tolist():
                i = int(np.argmax(moved[k]))
                other = history[first + k]
                reach = max(_NEARBY * self._space.scale[i], 1.5 * self._space.granularity[i])
                if abs(other.x[i] - base.x[i]) <= reach and _differ(base, other):
                    pairs[i] = base, other
        return pairs

    def _probe(self, columns: list[int], length: float) -> Asking[dict[int, tuple[Point, Point]]]:
        """A step along each of these variables, to whichever side has more room."""
        x = self._best.x
        space = self._space
        signs = np.where(space.upper / 2 - x / 2 >= x / 2 - space.lower / 2, 1.0, -1.0)
        found = yield from self._evaluate(
            [self._along(i, signs[i] * length) for i in columns], PROBE
        )
        return {i: (self._best, p) for i, p in zip(columns, found, strict=True) if p is not None}

    def _look_along(self, columns: list[int]) -> Asking[list[int]]:
        """Go further along each variable until it has an effect, and return those that never do."""
        rays = [(i, sign) for i in columns for sign in (1, -1)]
        flat = set(columns)
        gaps: list[Array] = []
        for rung in _RUNGS:
            points = yield from self._evaluate(
                [self._along(i, s * rung) for i, s in rays], FAR_PROBE
            )
            for (i, sign), point in zip(rays.copy(), points, strict=True):
                if point is None or _differ(self._best, point):
                    rays.remove((i, sign))
                    if point is not None and point.failure is None:
                        flat.discard(i)
                    if rung > _RUNGS[0]:  # a better stair may lie between the last two rungs
                        gaps += [self._along(i, sign * rung * share) for share in (0.45, 0.7)]
            if self._has_gained:
                return []
        yield from self._evaluate(gaps, FAR_PROBE)
        for rung in _DIAGONAL_RUNGS if len(columns) > 1 else ():
            if not self._has_gained:
                yield from self._evaluate(self._diagonals(columns, rung), FAR_PROBE)
        return sorted(flat)

    def _diagonals(self, columns: list[int], length: float) -> list[Array]:
        """Points at which these variables all move, each away from a bound that it is on."""
        x = self._best.x
        space = self._space
        rng = self._view.rng
        shape = (_DIAGONALS, len(columns))
        signs = rng.choice([1.0, -1.0], shape)
        signs[0] = 1.0
        signs[1, 0] = -1.0
        signs[1, 1:] = 1.0  # a product takes each sign
        signs = np.where(x[columns] >= space.upper[columns], -1.0, signs)
        signs = np.where(x[columns] <= space.lower[columns], 1.0, signs)
        lengths = np.maximum(
            length * rng.uniform(0.5, 1, shape) * space.scale[columns], space.granularity[columns]
        )
        xs = np.tile(x, (_DIAGONALS, 1))
        xs[:, columns] += signs * lengths
        return list(space.project(xs))

    def _check_resolution(self, pairs: dict[int, tuple[Point, Point]]) -> Asking[Findings]:
        space = self._space
        history = self._view.history
        near = np.abs(space.to_scaled(history.x - self._view.start)).max(axis=1) <= 1
        rises = np.abs(history.f[near & np.isfinite(history.f)] - self._best.f)
        size = rises.max(initial=0.0)
        usual = np.quantile(rises, 0.75) if size else 0.0
        if size / _POLE > usual > 0 and RULES.discount_poles:
            size = min(size, max(usual, rises[0], abs(self._best.f)))
        scales = space.scale.copy()
        is_suspect = shows_noise(recent_samples(self._view))
        for i, (base, other) in pairs.items():
            if self._view.is_made_up(values_of(other)):
                continue
            move = other.x[i] - base.x[i]
            change = abs(other.f - base.f)
            with np.errstate(over="ignore"):
                is_steep = 0 < _TOO_STEEP * size * abs(move) < change * scales[i] < np.inf
            if not (is_steep or (is_suspect and 0 < change < np.inf)) or space.granularity[i]:
                continue
            is_suspect = False
            x = base.x.copy()
            left = change
            while left > _FADED * change:
                move = move * _SHORTER
                if abs(move) < _RESOLUTION * max(abs(base.x[i]), _SHORTER * scales[i]):
                    return Findings(is_noisy=True)
                x[i] = base.x[i] + move
                (point,) = yield from self._evaluate([x], PROBE)
                left = 0.0 if point is None or point.failure else abs(point.f - base.f)
            if 0 < size * abs(move) < left * scales[i] / _TOO_STEEP:
                scales[i] = size * abs(move) / left
        return Findings(scales=scales[space.free] if np.any(scales != space.scale) else None)

    def _along(self, column: int, length: float) -> Array:
        x = self._best.x.copy()
        space = self._space
        least = max(space.granularity[column], _RESOLUTION * abs(x[column]))
        x[column] += np.sign(length) * max(abs(length) * space.scale[column], least)
        return space.project(x)

    def _evaluate(self, xs: list[Array], origin: str) -> Asking[list[Point | None]]:
        yield from self._survival.evaluate(Request.each(xs, origin))
        return [self._view.history.find(x) for x in xs]


def _leads(descent: Descent) -> bool:
    best = descent.view.best
    basins = descent.basins.members
    return not basins or (best.h, best.f) < (basins[0].h, basins[0].f)


def _searches_have_strayed(descent: Descent) -> bool:
    """Whether the last point of each search that takes turns lies far from the best point."""
    view = descent.view
    components = descent.components
    history = descent.history
    names = {name for name, search in components.searches if not components.goes_first(search)}
    origins = history.origin
    last = {origins[row]: row for row in view.rows.tolist() if origins[row] in names}
    moves = (history.x[list(last.values())] - view.best.x) * (view.space.granularity == 0)
    return bool(last) and bool(np.abs(view.space.to_scaled(moves)).max(axis=1).min() > _LEAP)


def _has_leapt(view: RunView) -> bool:
    move = view.last_move
    return (
        not view.contractions
        and move is not None
        and bool(np.abs(move).max() > _LEAP)
        and RULES.begin_anew_after_leap
    )


def _is_at_edge(view: RunView) -> bool:
    """Whether many points beside the best one failed, or were refused, without saying how far."""
    samples = recent_samples(view)
    near = samples.values[
        np.abs(samples.z - view.space.to_scaled(view.best.x)).max(axis=1) < _NEARBY
    ]
    is_beyond = unmeasured_failures(near)
    is_beyond |= (near[:, yes_or_no_outputs(samples, view.history.c.shape[1])] > 0).any(axis=1)
    return bool(is_beyond.sum() > max(view.n + 1, _BEYOND_EDGE * len(near)))


def _differ(base: Point, other: Point) -> bool:
    """Whether f differs, or a constraint that matters, or one of the two failed."""
    before = values_of(base)
    after = values_of(other)
    if base.failure is not None or other.failure is not None:
        return not np.array_equal(before, after, equal_nan=True)
    changes = np.abs(after - before)
    is_slack = np.zeros(before.size, dtype=bool)
    is_slack[1 : base.c.size + 1] = (other.c <= 0) & (
        base.c / _ACTIVE < -changes[1 : base.c.size + 1]
    )
    return bool(np.any((changes > 0) & ~is_slack))

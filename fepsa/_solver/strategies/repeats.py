"""Spends a noisy run's budget: on a descent, on response surfaces, and on a fair last estimate."""

from collections.abc import Callable

import numpy as np

from ..._components.view import RunState, RunView
from ..._evaluation.history import History
from ..._evaluation.ledger import Ledger, Request
from ..._numerics.quadratics import Quadratics
from ..._numerics.step import trust_region_step
from ..._values.arrays import Array
from ..._values.keys import unused_key
from ..descent.intake import Asking
from ..results.status import Status
from .neighbourhood import Box, Estimate, Neighbourhood

CONFIDENCE = 0.95
"""A point is feasible if its inequalities hold with this chance."""

_MARGIN = 2.6
"""In standard errors: how far inside the inequalities a step aims, so that a last check passes."""

_DESCENT_SHARE, _LAST_SHARE = 0.5, 0.08
"""Of the budget: the most that the descent may take, and what the last repeats get."""

_FIRST_REPEATS, _FEWEST_LAST_REPEATS = 3, 4
"""The fewest values from which to estimate the noise, and the last point's objective."""

_ROUNDS = 16
"""The rounds grow until each takes this part of the budget that the descent left."""

_AT_CENTRE = 0.3
"""The share of a round's samples that repeat the centre, which pins down the constraints there."""

_FIRST_WIDTH, _WIDEST = 0.1, 1.0
"""In scales: the half-width of the box."""

_BEND, _TWIST = 30.0, 3.0
"""In noise levels: the quadratic and the cubic change over a half-width that the box aims at."""

_INERTIA = 0.3
"""In noise levels: the curvature added to f, so that noise alone does not move the centre."""

_RESIZING = (0.3, 1.6)
"""The least and the largest factor on a half-width in one round, whose estimates are rough."""

_LANDING_STEPS = 6
"""The most steps that go to meeting the constraints that have no noise."""


class Refinement:
    """Wraps a run's descents.

    Attributes:
        is_settled: Whether the last surface promised no gain beyond the noise.
        is_exact: Whether repeats showed no noise, so that the run went on as an ordinary one.
    """

    def __init__(
        self,
        state: RunState,
        ledger: Ledger,
        budget: int,
        target: float | None,
        after_round: Callable[[], Status | None],
    ) -> None:
        self._state, self._ledger, self._view = state, ledger, RunView(state)
        self._budget, self._target, self._after_round = budget, target, after_round
        self._boxes: list[Box] = []
        self._multipliers = np.zeros(0)
        self.is_settled = self.is_exact = False

    def estimate(self, history: History) -> Estimate | None:
        """At the last centre that has been evaluated, if the descent is over."""
        for box in reversed(self._boxes):
            if (point := history.find(box.x)) is not None and point.failure is None:
                return Neighbourhood(history, box).estimate()
        return None

    def evolve(self, descent: Asking[Status], *, explore: bool) -> Asking[Status]:
        state, ledger, status = self._state, self._ledger, None
        try:
            while (
                ledger.best is None
                or ledger.best.failure
                or ledger.is_waiting
                or not self._is_descent_over(explore)
            ):
                yield next(descent)
        except StopIteration as end:
            if (
                (status := end.value) is not Status.CONVERGED
                or not ledger.best
                or ledger.best.failure
            ):
                return Status(status)
        x, free = ledger.best.x, state.space.free
        space = state.space._pinned(state.choices, x)
        widths = np.zeros(x.size)
        widths[free] = np.maximum(_FIRST_WIDTH * space.scale, space.granularity)[free]
        self._boxes.append(Box(x, widths, len(state.history)))
        yield from self._sample(np.tile(x, (_FIRST_REPEATS, 1)))
        if (near := Neighbourhood(state.history, self._boxes[-1])).freedom and not near.noise.any():
            self._boxes, self.is_exact = [], True
            return status or (yield from descent)
        state.space = space
        return (yield from self._refine())

    def _is_descent_over(self, explore: bool) -> bool:
        """It is once the searches and a poll have failed: it would then follow the noise."""
        is_stalled = self._state.contractions > 0 and not explore
        return is_stalled or self._ledger.asked >= _DESCENT_SHARE * self._budget

    def _refine(self) -> Asking[Status]:
        state, ledger = self._state, self._ledger
        last = max(_FEWEST_LAST_REPEATS, int(_LAST_SHARE * self._budget))
        size = max(2 * self._view.n + 3, (self._budget - ledger.asked) // _ROUNDS)
        growing = 2 * self._view.n + 3
        while (left := self._budget - last - ledger.asked) > 2 and self._boxes[-1].moving.size:
            count = min(growing + -growing % state.batch_size, left)
            growing = min(size, int(1.2 * growing) + 1)
            failures, box = ledger.failures, self._boxes[-1]
            yield from self._sample(self._design(box, count))
            if (centre := state.history.find(box.x)) is None or centre.failure is not None:
                box = self._boxes.pop() and self._boxes.pop()
                self._boxes.append(box._replace(widths=self._allowed(box.widths / 2)))
                continue
            near = Neighbourhood(state.history, box)
            if self._has_reached_target(near.estimate()):
                break
            x = self._step(near, 1.0)
            widths = self._resized(near) * (0.6 if ledger.failures - failures > count / 4 else 1)
            self._boxes.append(Box(x, self._allowed(widths), len(state.history)))
            if (status := self._after_round()) is not None:
                return status
        yield from self._land()
        while ledger.asked < self._budget:
            yield from self._sample(
                np.tile(self._boxes[-1].x, (min(last, self._budget - ledger.asked), 1))
            )
            if (estimate := self.estimate(state.history)) and self._has_reached_target(estimate):
                return Status.TARGET
        return Status.MAX_EVALS

    def _land(self) -> Asking[None]:
        """An output without noise is held to its tolerance, which a surface alone cannot meet."""
        history = self._state.history
        for _ in range(_LANDING_STEPS):
            box = self._boxes[-1]
            if history.find(box.x) is None:
                yield from self._sample(box.x[None])
            if (point := history.find(box.x)) is None or point.failure is not None:
                del self._boxes[-1]
                continue
            near = Neighbourhood(history, box)
            excess = np.concatenate([point.c, np.abs(point.c_eq)]) - history.tolerances
            if not np.any((excess > 0) & (near.noise[1:] == 0)) or not box.moving.size:
                return
            self._boxes.append(Box(self._step(near, 0.0), box.widths, len(history)))

    def _has_reached_target(self, estimate: Estimate) -> bool:
        bound = estimate.values[0] + _MARGIN * estimate.standard_error
        return (
            self._target is not None and bound <= self._target and estimate.confidence >= CONFIDENCE
        )

    def _design(self, box: Box, count: int) -> Array:
        """Repeats of the centre, and mirrored pairs of random points in the box."""
        pairs = min(int((1 - _AT_CENTRE) * count + 1), count - 1) // 2
        u = self._state.rng.standard_normal((pairs, box.x.size)) * (box.widths > 0)
        u *= self._state.rng.uniform(0.6, 1, (pairs, 1)) / np.abs(u).max(axis=1, keepdims=True)
        around = self._view.snap(box.x + np.vstack([u, -u]) * box.widths)
        return np.vstack([np.tile(box.x, (count - 2 * pairs, 1)), around])

    def _sample(self, xs: Array) -> Asking[None]:
        """Evaluate each once more, and wait for all."""
        ledger, keys = self._ledger, dict[bytes, None]()
        for x in filter(self._view.allows, xs):
            keys[
                unused_key(x, lambda key: key in keys or key in ledger.pending or ledger.knows(key))
            ] = None
        while requests := [Request(key, "refinement") for key in keys if not ledger.knows(key)]:
            yield requests

    def _step(self, near: Neighbourhood, weight_of_f: float) -> Array:
        """The minimiser of the surfaces in the box, with a margin inside each inequality."""
        box, surface, space, m = (
            near.box,
            near.surface,
            self._state.space,
            self._state.history.c.shape[1],
        )
        k, n = surface.gradients.shape
        model = Quadratics(near.at_centre, surface.gradients, surface.hessians, np.arange(k), m)
        sizes, guess = (
            model.sizes,
            np.resize(self._multipliers, k) if self._multipliers.size else np.zeros(k),
        )
        allowance = near.errors[0] + np.abs(guess) @ near.errors
        inertia = max(_INERTIA * allowance, (1 - weight_of_f) * sizes[0]) * np.eye(n)
        model = model.with_objective(
            weight_of_f * model.gradients[0], weight_of_f * model.hessians[0] + inertia
        )
        limits = (
            np.maximum(box.offsets(space.lower), -1.0),
            np.minimum(box.offsets(space.upper), 1.0),
        )
        grid, s, shift = box.offsets(box.x + space.granularity), np.zeros(n), np.zeros(k)
        for _ in range(3):  # the margin and the cubic terms depend on where the step ends
            values, errors = surface.at(s)
            plain = surface.values + (surface.gradients + 0.5 * surface.hessians @ s) @ s
            shift[1:] = (values - plain)[1:]
            shift[1 : m + 1] += (_MARGIN * errors * near.errors * (near.noise > 0))[1 : m + 1]
            s, self._multipliers = trust_region_step(
                model.shifted(shift), sizes, limits, grid, (), guess
            )
        if weight_of_f:
            gain = np.append(1.0, self._multipliers[1:]) @ (surface.values - surface.at(s)[0])
            self.is_settled = bool(gain < allowance)
        x = box.x.copy()
        x[box.moving] += s * box.widths[box.moving]
        return snapped if self._view.allows(snapped := self._view.snap(x)) else box.x

    def _resized(self, near: Neighbourhood) -> Array:
        """As wide as the surfaces still fit: a wider box sees a slope through more noise."""
        surface, box, m = near.surface, near.box, self._state.history.c.shape[1]
        reach = np.abs(surface.gradients).sum(axis=1) + _MARGIN * near.errors
        matters = (surface.values > -reach) | (np.arange(reach.size) > m)
        matters[0] = True
        # An exact output is held to the error in it that would cost as much as the noise does.
        prices = np.abs(np.append(1.0, self._multipliers[1:]))
        levels = np.where(near.noise > 0, near.noise, prices @ near.noise / (prices + 1e-300))
        levels = np.where(matters & (levels > 0), levels, np.inf)[:, None]
        bend = (np.abs(np.einsum("kii->ki", surface.hessians)) / 2 / levels).max(axis=0)
        twist = (surface.twists / levels).max(axis=0)
        factors = np.minimum(
            (_BEND / (bend + 1e-9)) ** (1 / 2), (_TWIST / (twist + 1e-9)) ** (1 / 3)
        )
        misfit = (
            surface.misfit
            / levels[:, 0]
            / (1.2 + 2 / np.sqrt(min(near.freedom, surface.freedom.min())))
        )
        if (worst := misfit.max()) > 1:
            factors = np.minimum(factors, 0.8 / worst**0.25)
        widths = box.widths.copy()
        widths[box.moving] *= np.clip(factors, *_RESIZING)
        return widths

    def _allowed(self, widths: Array) -> Array:
        """A stepped variable is held once the box is narrower than its grid."""
        space = self._state.space
        widths = np.minimum(widths, np.minimum(_WIDEST * space.scale, space.upper - space.lower))
        return np.where(
            widths >= 0.7 * space.granularity, np.maximum(widths, space.granularity), 0.0
        )

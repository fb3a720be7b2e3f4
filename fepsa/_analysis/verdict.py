"""Whether a KKT point lies within the tolerance: yes, no, or that the error bars allow both."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from .._numerics.parabolas import Parabolas, best_move, further_points, parabolas_through
from .._values.arrays import Array
from .active_set import ActiveSet
from .derivatives import ROUNDING, Derivatives, Effort
from .length_scales import CheckTolerances, doubtful_scales
from .tangent import TangentSpace

_HIDDEN = 5
_HIDDEN_BY_ROUNDING = 32
"""A gain of up to this many times the noise counts as none, since no run could have found it."""

_ROUNDS = 5
"""The probes are turned and stretched this often, before the question is left open."""

_STEPS = 3
_SURELY_NEAR = 0.01
"""Newton's method must stay near for so many steps or, if one fails, within this share of tol."""

_SIDES = ((1, -1), (1, 0.45), (-1, 0.45))
"""Two probes go to both sides or, where a bound or a failure is in the way, to one."""

_DEGENERATE = (
    "The active constraints are degenerate here, as near the tip of a cusp, or their slopes are "
    "too blurred to tell apart, so nothing is claimed."
)
_BLURRED = (
    "The error bars allow both answers. More digits in the outputs, a smaller offset or exact "
    "gradients would narrow them, and a run that goes on from here may get clear of them."
)
_NO_LENGTH = (
    "A KKT point seems to be near, but nothing shows whether it is near enough. Pass scale, the "
    "size of a change that matters in each variable."
)


class Verdict(NamedTuple):
    """The answer, its measure, and what a reader needs to know of it."""

    is_kkt: bool | None
    residual: float | None = None
    remark: str | None = None


_OPEN = Verdict(None, remark=_BLURRED)


def decide(
    derivatives: Derivatives, binding: ActiveSet, scales: Array, tolerances: CheckTolerances
) -> Verdict:
    """The verdict where f and the constraints that bind are smooth."""
    longer = doubtful_scales(derivatives, scales, tolerances)
    if binding.violated.any():
        wider = ActiveSet.within(derivatives, longer, tolerances, binding.is_equality)
        return Verdict(False) if wider.violated.any() else Verdict(None, remark=_NO_LENGTH)
    tol = tolerances.tol
    residual = 0.0
    # A short step alone proves nothing: from the wall of a curved valley, the next is a long one.
    for _ in range(_STEPS if derivatives.effort is Effort.SEARCH else 1):
        model = _Model(derivatives, binding, (tol - residual) * scales, (tol - residual) * longer)
        verdict = model.decide()
        base = derivatives.base
        if verdict.is_kkt is None:
            return verdict
        residual += (tol - residual) * (verdict.residual or 0.0)
        if not verdict.is_kkt or np.all(np.abs(model.move) <= base.rounding):
            break
        if derivatives.effort is Effort.SEARCH:
            there = base.after(model.move)
            derivatives = derivatives.at(there) if there else derivatives
            if there is None or not derivatives.smooth[np.append(True, binding.active)].all():
                return Verdict(True, residual) if residual < tol * _SURELY_NEAR else _OPEN
    return Verdict(verdict.is_kkt, min(residual, 1.0))


class _Model:
    """The Lagrangian along the limits that hold. Its best point is `move` away: `near`, or `far`.

    The residual of its verdict is a share of `near`.
    """

    def __init__(self, derivatives: Derivatives, binding: ActiveSet, near: Array, far: Array):
        self._base = derivatives.base
        self._derivatives = derivatives
        self._tangent = tangent = TangentSpace(derivatives, binding)
        self._near, self._far = (np.array([near, far]) + self._base.rounding) / tangent.unit
        self._weights = tangent.weights[: tangent.noise.size]
        self.move = 0 * near
        self._blur = np.abs(self._weights) @ tangent.noise
        self._slack = max(-tangent.weights[tangent.held] @ tangent.values[tangent.held], 0.0)
        self._is_searched = derivatives.effort is Effort.SEARCH

    def decide(self) -> Verdict:
        tangent = self._tangent
        basis = self._tangent.basis()
        if self._is_searched or not len(basis):
            return self._judge(*self._from_derivatives(basis), self._blur)
        steps = np.maximum(self._derivatives.steps, 1e-4 * tangent.seen) / tangent.unit
        steps = np.minimum(steps * (1 + self._derivatives.is_noisy), 1)
        basis = basis / np.max(np.abs(basis) / steps, axis=1)[:, None]
        slope = tangent.weights @ tangent.slopes
        if len(basis) > 2:  # far from a solution, one direction shows it for less than all do
            down = -(basis @ slope) @ basis
            down *= np.abs(basis).max() / np.abs(down).max()
            bend = np.abs(self._weights @ tangent.bends[: self._weights.size]) * tangent.unit
            is_far = -slope @ down > 10 * bend @ down**2
            if is_far and (verdict := self._probe(down[None], 1)).is_kkt is False:
                return verdict
        return self._probe(basis, _ROUNDS)

    def _probe(self, basis: Array, rounds: int) -> Verdict:
        """Take more probes only while the error bars allow both answers."""
        verdict = _OPEN
        tangent = self._tangent
        most = 3 if self._derivatives.is_noisy else 100
        for _ in range(rounds):
            laid = [*filter(None, self._base.sampler.each(self._lay, basis))]
            if len(laid) < len(basis):
                break
            basis, nodes, changes = (np.array(part) for part in zip(*laid, strict=True))
            terms = np.abs(tangent.weights) @ np.abs(tangent.slopes) @ np.abs(basis.T)
            noise = np.append(self._blur + ROUNDING * terms.max(), tangent.noise[1:])
            noise += ROUNDING * np.abs(changes).max(axis=(0, 1))
            for crosses in (False, True)[: len(basis)]:
                points = further_points(len(basis), crosses=crosses)
                for u in (u for u in points if not self._is_open(u @ basis)):
                    u /= max(u.sum(), 1)  # between the probes, which are inside the bounds
                found = self._changes(points @ basis)
                model = parabolas_through(nodes, changes, points, found, noise)
                verdict = self._judge(basis, model, noise[0]) if model.is_known else _OPEN
                if verdict.is_kkt is not None:
                    return verdict
                if model.is_short(basis, noise[0]):
                    break
            better = model.better_basis(basis, noise[0], most)
            if better is None:
                break
            basis = better
        return verdict

    def _changes(self, moves: Array) -> Array:
        """Those of the Lagrangian, and of each constraint."""
        base = self._base
        rows = self._weights.size
        positions = map(base.allowed, base.position + moves * self._tangent.unit)
        changes = (base.table(positions)[:, :rows] - base.values) / self._tangent.sizes[:rows]
        return np.column_stack([changes @ self._weights, changes[:, 1:]])

    def _lay(self, row: Array) -> tuple[Array, float, Array] | None:
        for share, (sign, node) in itertools.product((1, 0.3, 0.1, 1e-3), _SIDES):
            moves = np.outer([1, node], share * sign * row)
            if all(map(self._is_open, moves)) and np.isfinite(found := self._changes(moves)).all():
                return moves[0], node, found
        return None

    def _is_open(self, move: Array) -> bool:
        """Whether it keeps the bounds, and known limits bend it only by their curvature."""
        position = self._base.position + move * self._tangent.unit
        size = np.abs(move).max()
        bent = np.abs(self._base.allowed(position) - position) / self._tangent.unit
        return self._base.is_inside(position) and bent.max() <= size * min(0.3, 1e-3 + 10 * size)

    def _from_derivatives(self, basis: Array) -> tuple[Array, Parabolas]:
        """After a search, or with the problem's gradients, all is known to within rounding."""
        tangent = self._tangent
        rows = self._weights.size
        weights = self._weights
        hessian, terms = np.zeros((2, tangent.unit.size, tangent.unit.size))
        for row in np.flatnonzero(weights * len(basis)).tolist():
            part = self._derivatives.hessian(row) / tangent.sizes[row] * tangent.unit * weights[row]
            hessian = hessian + part.T * tangent.unit
            terms = terms + np.abs(part.T * tangent.unit)
        sizes = np.sqrt(np.diag(np.abs(basis) @ terms @ np.abs(basis.T)))
        basis = basis * np.where(sizes > 0, sizes.max(initial=0) / sizes, 1.0)[:, None]
        slopes = np.vstack([tangent.weights @ tangent.slopes, tangent.slopes[1:rows]])
        errors = tangent.errors + ROUNDING * np.abs(tangent.slopes)
        r = self._base.rounding
        _, third, fourth = np.abs(self._derivatives.higher)  # by which rounding moves the slopes
        errors[:rows] += (third + fourth * r) * r**2 * tangent.unit / tangent.sizes[:rows, None]
        errors = np.vstack([2 * np.abs(tangent.weights) @ errors, errors[1:rows]]) @ np.abs(basis.T)
        blur = ROUNDING * np.abs(basis) @ terms @ np.abs(basis.T)
        return basis, Parabolas(slopes @ basis.T, errors, basis @ hessian @ basis.T, blur)

    def _judge(self, basis: Array, model: Parabolas, blur: float) -> Verdict:
        """Find the best move for the most and for the least that the error bars allow."""
        tangent = self._tangent
        rows = self._weights.size
        is_noisy = self._derivatives.is_noisy
        hidden = max(blur * (_HIDDEN if is_noisy else _HIDDEN_BY_ROUNDING), 1e-290)
        if is_noisy and self._base.better(1.5 * hidden * tangent.sizes[0]):
            return Verdict(False, np.inf)  # whatever the model says
        bends, turn = np.linalg.eigh(model.hessian)
        # A saddle passes, unless noise leaves only the gain to judge by.
        bends = np.maximum(bends, 0) if is_noisy else np.abs(bends)
        basis = turn.T @ basis
        slopes, errors, bend_errors = model.along(turn, bends)
        of_bounds = tangent.slopes[rows:] @ basis.T
        slopes = np.vstack([slopes, of_bounds])
        errors = np.vstack([errors, 0 * of_bounds])
        if self._is_searched:  # a slope within its rounding counts as none
            slopes = slopes * (np.abs(slopes) > errors)
            errors = 0 * errors
        errors[0] += tangent.weight_errors @ np.abs(slopes) * (not self._is_searched)
        # The other limits may stop a move. Each side of an equality is one.
        others = np.setdiff1d(np.flatnonzero(np.isfinite(tangent.values)), [0, *tangent.held])
        signs = np.repeat([1, -1], [others.size, tangent.is_equality[others].sum()])
        others = np.append(others, others[tangent.is_equality[others]])
        room = np.maximum(-tangent.values - tangent.slopes @ tangent.onto, 0)[others]
        widest = 1 / np.abs(basis).max(axis=1, initial=0)
        is_sure = ~tangent.unsure[others, None]

        def outcome(shift: Array, bends: Array, reach: Array, heeded: Any) -> tuple[Array, float]:
            slope = slopes[0] + shift * errors[0]
            walls = (signs[:, None] * slopes[others] + shift * errors[others]) * heeded
            u = best_move(slope / hidden, bends / hidden, walls, room, reach)
            return u, (self._slack - slope @ u - bends @ u**2 / 2) / hidden

        def distance(u: Array, allowed: Array) -> float:
            move = np.abs(u @ basis + tangent.onto)
            return float(np.max(move / (allowed + ROUNDING * move.max() + 1e-300)))

        beyond = 4 * np.fmin.reduce(self._far / np.abs(basis), axis=1)
        widest = np.maximum(widest, beyond)
        uphill = np.where(slopes[0] > 0, 1.0, -1.0)
        weakest = np.maximum(bends - bend_errors, 0)
        shifts = np.vstack([uphill, np.random.default_rng(0).choice([-1.0, 1.0], (3, len(basis)))])
        worst = [outcome(shift, weakest, widest, is_sure) for shift in (*shifts, *-shifts)]
        u = outcome(0 * uphill, bends, np.maximum(widest, 1e3 * beyond), is_sure)[0]
        self.move = (u @ basis + tangent.onto) * tangent.unit
        residual = distance(u, self._near)
        if all(
            (distance(u, self._near) <= 1 and (self._is_searched or np.all(np.abs(u) <= 1)))
            or (gain <= 1 and not self._is_searched)
            for u, gain in worst
        ):
            # Long probes may have met the walls of a curved valley, and passed over its dip.
            dips = self._changes((-uphill[:, None] * basis)[: len(basis) * is_noisy] / 3)
            dips = dips[np.all((dips <= -tangent.values[:rows])[:, others[others < rows]], axis=1)]
            return _OPEN if np.any(dips[:, 0] < -hidden / 2) else Verdict(True, min(residual, 1.0))
        shift = -uphill * np.fmin(np.abs(slopes[0]) / errors[0], 1)
        reach = np.maximum(beyond, 2) if self._is_searched else np.clip(beyond, 2, widest + 2)
        u, gain = outcome(shift, bends + bend_errors, reach, True)
        if distance(u, self._far) > 1 and (self._is_searched or gain > 1.5):
            move = 0.999 * np.clip(u @ basis, -tangent.room[0], tangent.room[1])
            # A gain that probes predict must also be shown, unless the way to it fails.
            shown = np.inf if self._is_searched else self._slack - self._changes(move[None])[0, 0]
            if shown > hidden or (np.isnan(shown) and not is_noisy):
                return Verdict(False, residual)
        if tangent.unsure.any():
            return Verdict(None, remark=_DEGENERATE)
        is_near = all(distance(u, self._far) <= 1 for u, _ in worst)
        return Verdict(None, remark=_NO_LENGTH) if is_near else _OPEN

"""Whether a KKT point lies within the tolerance: yes, no, or that the error bars allow both.

The test is a step of sequential quadratic programming. It minimises a quadratic model of the
Lagrangian along the limits that hold, and asks how far away that minimum is.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from .._numerics.parabolas import Parabolas, best_move, further_points, parabolas_through
from .._values.arrays import TINY, Array
from . import kkt
from .active_set import ActiveSet
from .derivatives import ROUNDING, Derivatives, Effort
from .length_scales import CheckTolerances, doubtful_scales
from .tangent import TangentSpace

_HIDDEN_BY_NOISE = 5
"""A gain of up to this many times the noise counts as none, since no run could have found it."""

_HIDDEN_BY_ROUNDING = 32
"""Where rounding is the only noise, a gain of up to this many times that counts as none."""

_CLEAR_GAIN = 1.5
"""To refute a point, a gain must be this many times what is hidden."""

_CHANGE_OF_PRICE = 10
"""Along a probe a multiplier may change by this factor. Off the limits, that looks like a gain."""

_NEWTON_STEPS = 3
"""Newton's method must stay near for so many steps."""

_SURELY_NEAR = 0.01
"""If one of those steps fails, the earlier ones must have stayed within this share of tol."""

_ROUNDS = 5
"""The probes are turned and stretched this often, before the question is left open."""

_STRETCH = 100
"""A probe grows by at most this factor in a round."""

_STRETCH_IN_NOISE = 3
"""Under noise the first probes are long already, and grow by at most this factor."""

_SHORTEST_PROBE = 1e-4
"""A first probe is at least this share of the length over which some output clearly changes."""

_DOWNHILL = 10
"""The way down is probed first if the slope along it is this many times the bend."""

_SHARES = (1, 0.3, 0.1, 1e-3)
"""A probe that does not fit is shortened to these shares of its length, in turn."""

_SIDES = ((1, -1), (1, 0.45), (-1, 0.45))
"""Two probes go to both sides or, where a bound or a failure is in the way, to one."""


class Verdict(NamedTuple):
    """The answer, its measure, and what a reader needs to know of it."""

    is_kkt: bool | None = None
    residual: float | None = None
    remark: str | None = None


_DEGENERATE = Verdict(
    remark="The active constraints are degenerate here, as near the tip of a cusp, or their slopes "
    "are too blurred to tell apart, so nothing is claimed."
)
_BLURRED = Verdict(
    remark="The error bars allow both answers. More digits in the outputs, a smaller offset or "
    "exact gradients would narrow them, and a run that goes on from here may get clear of them."
)
_NO_LENGTH = Verdict(
    remark="A KKT point seems to be near, but nothing shows whether it is near enough. Pass scale, "
    "the size of a change that matters in each variable."
)
AT_RULE = Verdict(
    remark="The point is on the edge of the rule in allowed, which has no slope and bars the way "
    "down. State that rule as a limit to get a verdict."
)


def decide(
    derivatives: Derivatives, binding: ActiveSet, scales: Array, tolerances: CheckTolerances
) -> Verdict:
    """The verdict where f and the constraints that bind are smooth."""
    # A True must hold at the measured lengths, and a False at these longer ones too.
    longer = doubtful_scales(derivatives, scales, tolerances)
    if not binding.is_feasible:
        wider = ActiveSet.within(derivatives, longer, tolerances, binding.is_equality)
        return _NO_LENGTH if wider.is_feasible else Verdict(False)
    tol = tolerances.tol
    start = derivatives.base
    is_precise = derivatives.effort is Effort.SEARCH
    residual = 0.0
    # A short step alone proves nothing: from the wall of a curved valley, the next is a long one.
    for _ in range(_NEWTON_STEPS if is_precise else 1):
        # The steps share the tolerance: each may use what the earlier ones left.
        left = tol - residual
        model = _ReducedLagrangian(derivatives, binding, left * scales, left * longer)
        verdict = model.decide()
        if verdict.is_kkt is None:
            return verdict
        residual += left * (verdict.residual or 0.0)
        has_arrived = all(np.abs(model.move) <= derivatives.base.rounding)
        if not verdict.is_kkt or has_arrived or not is_precise:
            break
        there = derivatives.base.after(model.move)
        if there:
            derivatives = derivatives.at(there)
        if not (there and derivatives.are_smooth(binding.active)):
            return Verdict(True, residual) if residual < tol * _SURELY_NEAR else _BLURRED
    if not verdict.is_kkt:
        down = kkt.descent_direction(binding) * binding.units
        if down.any() and start.is_ruled_out(tol * down / np.abs(down / start.scale).max()):
            return AT_RULE
    return Verdict(verdict.is_kkt, min(residual, 1.0))


class _ReducedLagrangian:
    """The Lagrangian along the limits that hold. Its best point is `move` away: `near`, or `far`.

    A *basis* has a row for each direction along those limits, and u counts in its rows. The
    residual of the verdict is a share of `near`.
    """

    def __init__(self, derivatives: Derivatives, binding: ActiveSet, near: Array, far: Array):
        self._base = base = derivatives.base
        self._derivatives = derivatives
        self._tangent = tangent = TangentSpace(derivatives, binding)
        self._near, self._far = (np.array([near, far]) + base.rounding) / tangent.unit
        # The Lagrangian is weights @ (f, c, c_eq), in which the bounds have no part.
        self._rows = base.values.size
        self._weights = tangent.weights[: self._rows]
        self._blur = float(np.abs(self._weights) @ tangent.noise)
        # To first order, f gains -multipliers @ c by moving onto the limits that hold.
        self._slack = max(-tangent.weights[tangent.held] @ tangent.values[tangent.held], 0.0)
        # After a search, or with the problem's gradients, all is known to within rounding.
        self._is_precise = derivatives.effort is Effort.SEARCH
        self._is_noisy = derivatives.is_noisy
        self.move = 0 * near

    def decide(self) -> Verdict:
        tangent = self._tangent
        basis = tangent.basis()
        if self._is_precise or not len(basis):
            return self._judge(*self._from_derivatives(basis), self._blur)
        # The first probes are as long as the steps of the differences, and twice that in noise.
        steps = np.maximum(self._derivatives.steps, _SHORTEST_PROBE * tangent.seen) / tangent.unit
        steps = np.minimum(steps * (1 + self._is_noisy), 1)
        basis /= np.max(np.abs(basis) / steps, axis=1)[:, None]
        if len(basis) > 2:  # far from a solution, one direction shows it for less than all do
            # Steepest descent in u, as long as the longest probe.
            down = -(basis @ tangent.gradient) @ basis
            down *= np.abs(basis).max() / np.abs(down).max()
            bend = np.abs(self._weights @ tangent.bends[: self._rows]) * tangent.unit
            if -tangent.gradient @ down > _DOWNHILL * bend @ down**2:
                verdict = self._probe(down[None], 1)
                if verdict.is_kkt is False:
                    return verdict
        return self._probe(basis, _ROUNDS)

    def _probe(self, basis: Array, rounds: int) -> Verdict:
        """Take more probes only while the error bars allow both answers."""
        verdict = _BLURRED
        tangent = self._tangent
        most = _STRETCH_IN_NOISE if self._is_noisy else _STRETCH
        for _ in range(rounds):
            laid = [*filter(None, self._base.sampler.each(self._lay, basis))]
            if len(laid) < len(basis):
                break
            basis, nodes, changes = map(np.array, zip(*laid, strict=True))
            # The terms of the Lagrangian cancel, but their rounding errors do not.
            terms = np.abs(tangent.weights) @ np.abs(tangent.slopes) @ np.abs(basis.T)
            noise = np.append(self._blur + ROUNDING * terms.max(), tangent.noise[1:])
            noise += ROUNDING * np.abs(changes).max(axis=(0, 1))
            blur = noise[0]
            # Try without the mixed terms first, which cost a point for each pair of rows.
            for crosses in (False, True)[: len(basis)]:
                points = further_points(len(basis), crosses=crosses)
                for u in points:
                    if not self._is_open(u @ basis):
                        u /= max(u.sum(), 1)  # between the probes, which are inside the bounds
                found = self._changes(points @ basis)
                model = parabolas_through(nodes, changes, points, found, noise)
                verdict = self._judge(basis, model, blur) if model.is_known else _BLURRED
                if verdict.is_kkt is not None:
                    return verdict
                if model.is_short(basis, blur):
                    break  # mixed terms would be lost in the noise too
            better = model.better_basis(basis, blur, most)
            if better is None:
                break
            basis = better
        return verdict

    def _changes(self, moves: Array) -> Array:
        """Those of the Lagrangian, and of each constraint."""
        base = self._base
        positions = map(base.allowed, base.position + moves * self._tangent.unit)
        changes = base.table(positions)[:, : self._rows] - base.values
        changes /= self._tangent.sizes[: self._rows]
        return np.column_stack([changes @ self._weights, changes[:, 1:]])

    def _lay(self, row: Array) -> tuple[Array, float, Array] | None:
        """Two probes along a row: the first, the second as a multiple of it, and their changes."""
        for share, (sign, node) in itertools.product(_SHARES, _SIDES):
            moves = np.outer([1, node], share * sign * row)
            if all(map(self._is_open, moves)):
                changes = self._changes(moves)
                if np.isfinite(changes).all():
                    return moves[0], node, changes
        return None

    def _is_open(self, move: Array) -> bool:
        """Whether it keeps the bounds, and known limits bend it only by their curvature."""
        base = self._base
        unit = self._tangent.unit
        position = base.position + move * unit
        size = np.abs(move).max()
        bent = np.abs(base.allowed(position) - position) / unit
        # Curvature shifts a point by O(size^2), and a limit across the way by O(size).
        return base.is_inside(position) and bent.max() <= size * min(0.3, 1e-3 + 10 * size)

    def _from_derivatives(self, basis: Array) -> tuple[Array, Parabolas]:
        """The model from the second derivatives, in a basis that is scaled to suit them."""
        tangent = self._tangent
        unit = tangent.unit
        rows = self._rows
        weights = self._weights
        # The Hessian of the Lagrangian, and the size of its terms. At a vertex none is needed.
        hessian, terms = np.zeros((2, unit.size, unit.size))
        for row in np.flatnonzero(weights * len(basis)).tolist():
            part = self._derivatives.hessian(row) / tangent.sizes[row] * unit * weights[row]
            part = part.T * unit
            hessian += part
            terms += np.abs(part)
        # With about the same curvature along each row, the small eigenvalues keep their digits.
        sizes = np.sqrt(np.diag(np.abs(basis) @ terms @ np.abs(basis.T)))
        basis = basis * np.where(sizes > 0, sizes.max(initial=0) / sizes, 1.0)[:, None]
        spans = np.abs(basis)
        slopes = np.vstack([tangent.gradient, tangent.slopes[1:rows]])
        errors = tangent.errors + ROUNDING * np.abs(tangent.slopes)
        # A shift r of x by rounding moves a slope by f''' r^2 + f'''' r^3, beyond the model.
        r = self._base.rounding
        _, third, fourth = np.abs(self._derivatives.higher)
        errors[:rows] += (third + fourth * r) * r**2 * unit / tangent.sizes[:rows, None]
        # The Lagrangian's are doubled, since the multipliers come from the same slopes.
        errors = np.vstack([2 * np.abs(tangent.weights) @ errors, errors[1:rows]]) @ spans.T
        # Terms that cancel leave a slope as large as that shift, or the move onto the limits, does.
        errors[0] += spans @ terms @ (r / unit + np.abs(tangent.onto))
        blur = ROUNDING * spans @ terms @ spans.T
        return basis, Parabolas(slopes @ basis.T, errors, basis @ hessian @ basis.T, blur)

    def _judge(self, basis: Array, model: Parabolas, blur: float) -> Verdict:
        """Find the best move for the most and for the least that the error bars allow."""
        tangent = self._tangent
        rows = self._rows
        is_noisy = self._is_noisy
        is_precise = self._is_precise
        # Gains are counted in units of the most that noise could hide.
        hidden = max(blur * (_HIDDEN_BY_NOISE if is_noisy else _HIDDEN_BY_ROUNDING), 1e-290)
        if is_noisy and self._base.better(_CLEAR_GAIN * hidden * tangent.sizes[0]):
            return Verdict(False, np.inf)  # whatever the model says

        # 1. Along the Hessian's axes the model is a sum of parabolas, slope * u + bend * u^2 / 2.
        bends, turn = np.linalg.eigh(model.hessian)
        # A saddle passes, unless noise leaves only the gain to judge by.
        bends = np.maximum(bends, 0) if is_noisy else np.abs(bends)
        basis = turn.T @ basis
        slopes, errors, bend_errors = model.along(turn, bends)
        of_bounds = tangent.slopes[rows:] @ basis.T
        slopes = np.vstack([slopes, of_bounds])
        errors = np.vstack([errors, 0 * of_bounds])
        if is_precise:  # a slope within its rounding counts as none
            slopes *= np.abs(slopes) > errors
            errors *= 0
        else:  # an error in a multiplier tilts the Lagrangian by that limit's slope
            errors[0] += tangent.weight_errors @ np.abs(slopes)

        # 2. The other limits are walls that may stop a move. Each side of an equality is one.
        others = np.setdiff1d(np.flatnonzero(np.isfinite(tangent.values)), [0, *tangent.held])
        equalities = others[tangent.is_equality[others]]
        signs = np.repeat([1, -1], [others.size, equalities.size])
        others = np.append(others, equalities)
        room = np.maximum(-tangent.values - tangent.slopes @ tangent.onto, 0)[others]
        is_sure = ~tangent.unsure[others, None]

        def outcome(shift: Array, bends: Array, reach: Array, heeded: Any) -> tuple[Array, float]:
            """The best u and its gain, if each slope is off by `shift` times its error."""
            slope = slopes[0] + shift * errors[0]
            walls = (signs[:, None] * slopes[others] + shift * errors[others]) * heeded
            u = best_move(slope / hidden, bends / hidden, walls, room, reach)
            return u, (self._slack - slope @ u - bends @ u**2 / 2) / hidden

        def distance(u: Array, allowed: Array) -> float:
            """The move's longest entry, as a share of what is allowed in that variable."""
            move = np.abs(u @ basis + tangent.onto)
            return float(np.max(move / (allowed + ROUNDING * move.max() + TINY)))

        # 3. The residual is the distance to the best point of the model as it stands.
        # Along each row, `beyond` is well past `far`, and `widest` spans a whole unit too.
        beyond = 4 * np.fmin.reduce(self._far / np.abs(basis), axis=1)
        widest = np.maximum(1 / np.abs(basis).max(axis=1, initial=0), beyond)
        uphill = np.where(slopes[0] > 0, 1.0, -1.0)
        u = outcome(0 * uphill, bends, np.maximum(widest, 1e3 * beyond), is_sure)[0]
        self.move = (u @ basis + tangent.onto) * tangent.unit
        residual = distance(u, self._near)

        # 4. True, if the point passes with the errors against it: steeper slopes and less bend.
        # Among walls the steepest need not be the worst, so some other signs are tried too.
        weakest = np.maximum(bends - bend_errors, 0)
        shifts = np.vstack([uphill, np.random.default_rng(0).choice([-1.0, 1.0], (3, len(basis)))])
        worst = [outcome(shift, weakest, widest, is_sure) for shift in (*shifts, *-shifts)]

        def passes(u: Array, gain: float) -> bool:
            is_near = distance(u, self._near) <= 1
            if is_precise:
                return is_near
            # Probes vouch only for a minimum between them, or for a gain that noise would hide.
            return (is_near and all(np.abs(u) <= 1)) or gain <= 1

        if all(itertools.starmap(passes, worst)):
            if is_noisy:
                # Long probes may have met the walls of a curved valley, and passed over its dip.
                dips = self._changes(-uphill[:, None] * basis / 3)
                is_kept = (dips <= -tangent.values[:rows])[:, others[others < rows]].all(axis=1)
                if any(dips[is_kept, 0] < -hidden / 2):
                    return _BLURRED
            return Verdict(True, min(residual, 1.0))

        # 5. False, if it fails with the errors in its favour: gentler slopes, more bend, and
        # every wall heeded.
        shift = -uphill * np.fmin(np.abs(slopes[0]) / errors[0], 1)
        reach = np.clip(beyond, 2, None if is_precise else widest + 2)
        u, gain = outcome(shift, bends + bend_errors, reach, True)
        is_far = distance(u, self._far) > 1
        if is_far and is_precise:
            return Verdict(False, residual)
        if is_far and gain > _CLEAR_GAIN:
            # A gain that probes predict must also be shown, unless the way to it fails.
            move = 0.999 * np.clip(u @ basis, -tangent.room[0], tangent.room[1])
            shown = self._slack - self._changes(move[None])[0, 0]
            off = np.abs(tangent.weights[tangent.held]) @ np.abs(tangent.values[tangent.held])
            if shown > hidden + _CHANGE_OF_PRICE * off or (np.isnan(shown) and not is_noisy):
                return Verdict(False, residual)

        # 6. Otherwise, say what keeps the question open.
        if tangent.unsure.any():
            return _DEGENERATE
        return _NO_LENGTH if all(distance(u, self._far) <= 1 for u, _ in worst) else _BLURRED

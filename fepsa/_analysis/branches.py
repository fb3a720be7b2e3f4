"""The verdict at a kink: whether the point is a KKT point for every choice of active pieces."""

import attrs
import numpy as np

from .._numerics.differences import EPSILON
from .._values.arrays import Array, Indices, Mask
from . import kkt
from .active_set import ActiveSet
from .derivatives import Derivatives, Effort
from .length_scales import CheckTolerances, length_scales
from .lifting import Lifted, lifted
from .verdict import Verdict, decide

_MOST_BRANCHES = 256
"""The choices of pieces grow exponentially with the kinks, and no more than this are tried."""

_WIDER = 10
"""A piece is heeded if a move of so many times the tolerance may let it win."""

_TOO_MANY = "Too many kinks meet here to try every choice of their pieces, so nothing is claimed."


def at_kinks(
    derivatives: Derivatives, binding: ActiveSet, scales: Array, tolerances: CheckTolerances
) -> "AtKinks | None":
    """None unless the problem has formulas, with pieces that tie or spoil a slope that matters."""
    matters = np.append(True, binding.active | binding.violated)
    reach = max(tolerances.tol, tolerances.active_tol) * np.maximum(scales, derivatives.base.scale)
    base = lifted(derivatives, matters, _WIDER * (reach + derivatives.is_noisy * derivatives.steps))
    # A search for steps may also stumble over a kink that is far away.
    is_rough = derivatives.effort is Effort.SEARCH and not derivatives.are_smooth(matters[1:])
    if is_rough and base is None:
        base = lifted(derivatives, matters, reach / EPSILON)
    if base is None:
        return None
    kinks = AtKinks(base, derivatives.at(base), _extended(tolerances, base))
    return kinks if is_rough or (kinks.kinked & matters).any() else None


class AtKinks:
    """What the active pieces show, in terms of the problem's own variables and constraints.

    Attributes:
        derivatives: Those of the smooth problem.
        binding: What binds in it, while no choice is made among pieces that tie.
        kinked: Which of f and the constraints rest on pieces that tie.
        is_priced: Whether one set of multipliers serves. It does not if the point is a KKT point
            only choice by choice.
    """

    def __init__(self, base: Lifted, derivatives: Derivatives, tolerances: CheckTolerances) -> None:
        self.derivatives = derivatives
        self.own = own = base.own
        self._tolerances = tolerances
        self._scales = length_scales(derivatives, tolerances)
        self._n = n = base.moving.size - len(base.pieces)
        binding = ActiveSet.within(derivatives, self._scales, tolerances)
        active = binding.active.copy()
        for pieces in base.pieces:  # the winner is active, whatever the rounding
            active[pieces[np.argmax(base.values[1 + pieces])]] = True
        violated = binding.violated & np.isin(np.arange(active.size), own)
        ties = [pieces[active[pieces]] for pieces in base.pieces]
        binding = attrs.evolve(binding, active=active, violated=violated)
        self._ties = _undecided(ties, binding, n)
        self.binding = _with_equal(binding, [pieces[0] for pieces in ties if len(pieces) == 1])
        self.active: Mask = active[own]
        self.violated: Mask = violated[own]

        # A maximum has a kink if its pieces tie, or if its winner has one further in.
        reads = (derivatives.gradients[:, n:] != 0) | ~derivatives.smooth[:, None]
        is_kinked = np.array([len(pieces) > 1 for pieces in ties])
        for i, pieces in enumerate(ties):
            is_kinked[i] |= (reads[1 + pieces] & is_kinked).any()
        self.kinked: Mask = (reads & is_kinked).any(axis=1)[np.append(0, 1 + own)]
        self.is_priced = False
        self.multipliers: tuple[Array, Array] | None = None
        self.descent: Array | None = None

    def decide(self) -> Verdict:
        """At a feasible point. It also finds the multipliers, or a way down."""
        binding = self.binding
        n = self._n
        if not self.derivatives.are_smooth(binding.active):
            return Verdict()
        verdict, branch = _search(
            self.derivatives, binding, self._ties, self._scales, self._tolerances
        )
        self.is_priced = branch is binding or not verdict.is_kkt
        if verdict.is_kkt is False:
            self.descent = kkt.descent_direction(branch)[:n] * branch.units[:n]
        elif verdict.is_kkt and self.is_priced:
            of_constraints, of_bounds = kkt.multipliers(binding.narrowed(self.derivatives))
            self.multipliers = of_constraints[self.own], of_bounds[:n]
        return verdict


def _undecided(ties: list[Indices], binding: ActiveSet, n: int) -> list[Indices]:
    """The ties that call for a choice. None is needed where a lower maximum does only good."""
    rows = np.vstack([binding.gradients * binding.active[:, None], binding.objective])
    is_held = np.append(binding.is_equality, False)
    found = []
    for i, pieces in reversed(list(enumerate(ties))):  # an outer maximum bears on the inner ones
        slopes = rows[:, n + i].copy()
        slopes[pieces] = 0.0
        if (slopes < 0).any() or slopes[is_held].any():
            is_held[pieces] = True
            found += [pieces] if len(pieces) > 1 else []
    return found


def _search(
    derivatives: Derivatives,
    root: ActiveSet,
    ties: list[Indices],
    scales: Array,
    tolerances: CheckTolerances,
) -> tuple[Verdict, ActiveSet]:
    """Branch and bound. Returns the verdict, and the branch that it rests on.

    A kink whose piece is not chosen yet keeps only its inequalities. That enlarges the feasible
    set, so a KKT point there is one for every choice.
    """
    pending = [(root, ties)]
    doubt = None
    worst = 0.0
    for _ in range(_MOST_BRANCHES):
        branch, undecided = pending.pop()
        verdict = decide(derivatives, branch.narrowed(derivatives), scales, tolerances)
        if verdict.is_kkt:
            worst = max(worst, verdict.residual or 0.0)
        elif undecided and (verdict.is_kkt is False or derivatives.effort is Effort.SEARCH):
            # Split the kink that the way down strays from most; its steepest piece is tried first.
            rates = branch.gradients @ kkt.descent_direction(branch)
            k = int(np.argmin([rates[pieces].max() for pieces in undecided]))
            others = undecided[:k] + undecided[k + 1 :]
            for piece in sorted(undecided[k], key=rates.__getitem__):
                pending.append((_with_equal(branch, [piece]), others))
        elif verdict.is_kkt is False:
            return verdict, branch
        else:
            doubt = verdict
        if not pending:
            return doubt or Verdict(True, worst), branch
    return Verdict(remark=_TOO_MANY), root


def _with_equal(binding: ActiveSet, rows: list[int]) -> ActiveSet:
    chosen = np.isin(np.arange(binding.active.size), rows)
    return attrs.evolve(binding, is_equality=binding.is_equality | chosen)


def _extended(tolerances: CheckTolerances, base: Lifted) -> CheckTolerances:
    """The same for the smooth problem. The new variables take their lengths from their pieces."""
    given = tolerances.given
    travel = tolerances.travel
    of_constants = np.zeros(base.values.size - 1)
    of_constants[base.own] = tolerances.of_constants

    def padded(values: Array, fill: float) -> Array:
        return np.append(values, np.full(base.moving.size - values.size, fill))

    return tolerances._replace(
        of_constants=of_constants,
        given=None if given is None else padded(given, 0.0),
        travel=travel and travel._replace(distances=padded(travel.distances, np.nan)),
    )

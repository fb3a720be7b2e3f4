"""The verdict at a kink: whether the point is a KKT point for every choice of active pieces."""

from typing import NamedTuple

import attrs
import numpy as np

from .._values.arrays import Array, Indices, Mask
from . import kkt
from .active_set import ActiveSet
from .base_point import BasePoint
from .derivatives import Derivatives, Effort
from .length_scales import CheckTolerances, length_scales
from .verdict import Verdict, decide

_MOST_BRANCHES = 256
"""The choices of pieces grow exponentially with the kinks, and no more than this are tried."""

_TOO_MANY = "Too many kinks meet here to try every choice of their pieces, so nothing is claimed."


class AtKinks(NamedTuple):
    """What the active pieces show, in terms of the problem's own variables and constraints."""

    verdict: Verdict
    kinked: Mask  # over f and the constraints
    active: Mask
    violated: Mask
    multipliers: tuple[Array, Array] | None
    descent: Array | None


def at_kinks(base: BasePoint, step: float, tolerances: CheckTolerances) -> AtKinks | None:
    """None unless the problem is in SymPy, with pieces that tie where it matters."""
    if base.symbolic is None or not base.moving.size:
        return None
    from .lifting import Lifting  # it loads SymPy

    lifting = Lifting(base.symbolic)
    if not lifting.pieces:
        return None
    lifted = lifting.base_point(base)
    n = base.moving.size
    own = np.r_[: base.m, lifted.m : lifted.m + base.m_eq]
    tolerances = _extended(tolerances, own, lifted)
    derivatives = Derivatives(lifted, step, True, Effort.SEARCH)
    scales = length_scales(derivatives, tolerances)
    binding = ActiveSet.within(derivatives, scales, tolerances)
    active = binding.active.copy()
    for pieces in lifting.pieces:  # the piece that gives the value is active, whatever the rounding
        active[pieces[np.argmax(lifted.values[1 + pieces])]] = True
    violated = binding.violated & np.isin(np.arange(active.size), own)
    ties = [pieces[active[pieces]] for pieces in lifting.pieces]
    kinked = lifting.outputs_with(np.array([len(pieces) > 1 for pieces in ties]))
    matters = np.append(True, (active | violated)[own])
    if not (kinked & matters).any():
        return None

    binding = attrs.evolve(binding, active=active, violated=violated)
    binding = _with_equal(binding, [pieces[0] for pieces in ties if len(pieces) == 1])
    verdict = Verdict(None if binding.is_feasible else False)
    multipliers = None
    descent = None
    if binding.is_feasible and derivatives.are_smooth(active):
        undecided = [pieces for pieces in ties if len(pieces) > 1]
        verdict, branch = _search(derivatives, binding, undecided, scales, tolerances)
        if verdict.is_kkt is False:
            descent = kkt.descent_direction(branch)[:n] * branch.units[:n]
        elif verdict.is_kkt and branch is binding:  # else they differ from branch to branch
            of_constraints, of_bounds = kkt.multipliers(binding)
            multipliers = of_constraints[own], of_bounds[:n]
    return AtKinks(verdict, kinked, active[own], violated[own], multipliers, descent)


def _search(
    derivatives: Derivatives,
    root: ActiveSet,
    ties: list[Indices],
    scales: Array,
    tolerances: CheckTolerances,
) -> tuple[Verdict, ActiveSet]:
    """Branch and bound. Returns the verdict, and the branch that it rests on.

    A kink whose piece is not chosen yet keeps only its inequalities. That enlarges the feasible
    set, so a KKT point there is one for every choice. Convex kinks are thus settled all at once.
    """
    pending = [(root, ties)]
    doubt = None
    worst = 0.0
    for _ in range(_MOST_BRANCHES):
        branch, undecided = pending.pop()
        verdict = decide(derivatives, branch, scales, tolerances)
        if verdict.is_kkt:
            worst = max(worst, verdict.residual or 0.0)
        elif undecided:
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


def _extended(tolerances: CheckTolerances, own: Indices, lifted: BasePoint) -> CheckTolerances:
    """The same for the smooth problem. The new variables take their lengths from their pieces."""
    given = tolerances.given
    travel = tolerances.travel
    of_constants = np.zeros(lifted.values.size - 1)
    of_constants[own] = tolerances.of_constants

    def padded(values: Array, fill: float) -> Array:
        return np.append(values, np.full(lifted.moving.size - values.size, fill))

    return tolerances._replace(
        of_constants=of_constants,
        given=None if given is None else padded(given, 0.0),
        travel=travel and travel._replace(distances=padded(travel.distances, np.nan)),
    )

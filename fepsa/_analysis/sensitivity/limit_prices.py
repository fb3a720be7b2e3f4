"""The prices of the limits and bounds, from the multipliers of a check."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ..._values.arrays import Array, Indices, Mask
from ..active_set import ActiveSet, with_bounds
from ..criticality import CriticalityTest
from ..derivatives import divisors, lengths
from ..tangent import TangentSpace
from ..verdict import AT_RULE

_DEPENDENT = 1e-6
"""A limit whose unit normal is this near to the span of the others has no price of its own."""

_INVOLVED = 1e-3
"""A limit takes part in such a dependence from this share of it on."""

_LOOSER = 10
"""A limit that depends on those that hold the point may have so many times their slack."""

_SETTLED = 0.05
"""Its total price stands if no choice among the multipliers changes it by more than this share."""


class Prices(NamedTuple):
    """One for each constraint, lower bound and upper bound, and then for each group of them.

    NaN is what is unknown, and `shared` has the places of those that bind together.
    """

    values: Array
    errors: Array
    shared: Indices


def limit_prices(test: CriticalityTest, groups: Indices) -> Prices:
    """`groups` has a number for each constraint and bound, which those of one limit share."""
    kinks = test.kinks
    derivatives = (kinks or test).derivatives
    binding = (kinks or test).binding
    if kinks or binding.is_dependent(_DEPENDENT):
        binding = binding.narrowed(derivatives, _LOOSER)
    m = binding.active.size
    # The tangent space has the multipliers of unit normals. Undo that scaling.
    tangent = TangentSpace(derivatives, binding)
    sizes = np.append(np.ones(m), np.tile(tangent.unit, 2)) * tangent.sizes[1:] / tangent.sizes[0]
    multipliers = tangent.weights[1:] / sizes
    prices = multipliers.copy()
    binds = binding.limit_is_active
    is_measured = derivatives.are_smooth(binding.active) and (not kinks or kinks.is_priced)
    if not (is_measured and binding.is_feasible) or test.verdict is AT_RULE:
        prices[:] = np.nan
    for row, slopes in derivatives.base.known_gradients().items():
        if binds[row - 1] and slopes[derivatives.confined].any():
            prices[row - 1] = np.nan
    # A limit costs nothing if it has room, or if it is kept and no variable changes it.
    is_constant = ~(derivatives.gradients.any(axis=1) | (derivatives.noise > 0))[1:]
    is_free = (is_constant & ~binding.violated) | (~binding.active & binding.is_feasible)
    prices[:m][is_free & derivatives.smooth[1:]] = 0.0
    binds[:m] &= ~is_constant

    # The pieces of a kink, and the bounds of its variable, are no limits of the user's.
    axes = m + np.arange(test.binding.units.size)
    own = np.r_[kinks.own if kinks else np.arange(m), axes, axes + binding.units.size]

    def with_totals(each: Array | Mask) -> Array:
        return np.append(each[own], np.bincount(groups, each[own]))

    prices = with_totals(prices)
    errors = with_totals(tangent.weight_errors[1:] / sizes)
    # Where the verdict is in doubt, a limit that binds and was not seen to hold has a small price.
    is_doubtful = (derivatives.is_noisy or not test.verdict.is_kkt) & (with_totals(binds) > 0)
    is_hidden = np.where(prices == 0, is_doubtful, errors > np.abs(prices))
    is_shared = _shared(binding, multipliers)[own] & is_measured
    for group in np.unique(groups[is_shared]):
        members = np.isin(np.arange(multipliers.size), own[groups == group])
        total = own.size + group
        errors[total] += _leeway(binding, multipliers, members)
        is_hidden[total] |= errors[total] > _SETTLED * abs(prices[total])
        if members.sum() == 1 and not is_hidden[total]:
            is_shared &= groups != group
    shared = np.flatnonzero(is_shared)
    is_hidden[shared] = True
    return Prices(np.where(is_hidden, np.nan, prices) + 0.0, errors, shared)


def _shared(binding: ActiveSet, multipliers: Array) -> Mask:
    """The limits whose normals depend on each other, if any of them has a multiplier."""
    normals = with_bounds(binding.gradients) * binding.limit_is_active[:, None]
    turn, values, _ = np.linalg.svd(normals / divisors(normals)[:, None], full_matrices=False)
    # The left null space holds the combinations that cancel. It is what the range leaves.
    is_shared = 1 - lengths(turn[:, values > _DEPENDENT]) ** 2 > _INVOLVED**2
    is_shared &= normals.any(axis=1)
    return np.asarray(is_shared & multipliers[is_shared].any())


def _leeway(binding: ActiveSet, multipliers: Array, members: Mask) -> float:
    """By how much the sum of some multipliers can differ, among all that balance f as well."""
    active = binding.limit_is_active
    normals = with_bounds(binding.gradients, binding.units)[active]
    sizes = divisors(normals)
    # The unknowns are the multipliers of unit normals, as shares of the largest.
    weights = multipliers[active] * sizes
    unit = np.abs(weights).max()
    normals /= sizes[:, None]
    pull = weights / unit @ normals
    balance = LinearConstraint(normals.T, pull - _DEPENDENT, pull + _DEPENDENT)
    signs = Bounds(np.where(binding.limit_is_equality[active], -np.inf, 0))
    worth = members[active] / sizes
    ends = [milp(side * worth / worth.max(), constraints=balance, bounds=signs) for side in (1, -1)]
    # They are the least sum and minus the greatest. One that has no bound has no value.
    span = -sum(-np.inf if end.fun is None else end.fun for end in ends)
    return float(span * worth.max() * unit)

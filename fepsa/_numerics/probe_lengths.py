"""Chooses a step length for each variable from how probes along its axis changed the outputs.

A length is right if it changes the outputs by a fair *share* of their own sizes. An output may
mislead: one near 0, as on a boundary, makes every step look long, and one with an offset makes
every step look short. Comparing the variables, and two probes of one variable, exposes both.
"""

from typing import NamedTuple

import numpy as np

from .._values.arrays import Array

_TOO_LITTLE = 0.003
"""A first probe stands if it changes some output by at least this share of that output's size."""

_AIM = 0.25
"""The share at which a corrected probe aims."""

_TOO_MUCH = 100.0
"""A change of more than so many sizes does not let a first probe stand."""

_OUT_OF_LINE = 1e4
"""Nor does it stand if it changes another output by so many sizes, and more than other variables
do."""

_NEAR_ZERO = 1e7
"""A linear output that every variable changes by this many times its value has no size."""

_TRUSTED = 2.0**10
"""A length is inferred from a probe whose share is within this factor of the aim."""

_TOLERATED = 16.0
"""A first probe whose share is within this factor of the aim is not corrected at all."""

_LONGEST_LEAP = 2.0**12
"""A probe is at most this many times as long as the last, since a simulation may be fragile."""

_BENT = 4.0
"""An output is far from linear between two probes if its slopes differ by this factor."""

_OFFSET = 10.0
"""Where every variable bends an output, its size is at most this many times its linear change."""

_FEW = 10
"""Beyond so many variables, each is expected to do its part of an output's change, and no more."""

_QUANTILE = 0.75
"""Of the outputs' shares, the one that counts. Many outputs hardly feel a given variable."""

_LEVELS_OFF = 0.3
"""Outputs that grow by a lower power than this have levelled off, and no longer step will help."""

_STILL_LINEAR = 1.7
"""If an output grows by a lower power than this between two probes, the shorter shows its slope."""


class Probe(NamedTuple):
    """A signed move along an axis, and the change in each output; 0 where that is unknown."""

    move: float
    changes: Array

    @property
    def length(self) -> float:
        return abs(self.move)


class ProbeLength(NamedTuple):
    """The length that the evidence points to, and whether it needs no further probe."""

    length: float
    is_final: bool


class Yardstick:
    """The outputs' sizes, from their values at the start and every variable's probes."""

    def __init__(self, values: Array, axes: list[list[Probe]]) -> None:
        firsts = np.abs([probes[0].changes for probes in axes])
        linear = np.max([_linear_change(probes) for probes in axes], axis=0)
        ordered = np.sort(np.where(firsts > 0, firsts, np.inf), axis=0)
        movers = (firsts > 0).sum(0)
        self._gentlest = np.where(movers > 0, ordered[0], 0.0)
        self._sizes: Array = np.minimum(
            np.abs(values) / np.maximum(movers / _FEW, 1), _OFFSET * linear
        )
        self._typical = ordered[np.maximum(movers - 1, 0) // 2, np.arange(values.size)]

    def choose(self, probes: list[Probe]) -> ProbeLength | None:
        """Judge one variable's probes, the first first. None if they changed nothing."""
        first = probes[0]
        sizes = self._sizes_for(probes)
        limits = sizes if probes[1:] else np.maximum(sizes, self._gentlest)
        # 1. A first probe that changes some output by a fair share stands, nearly as it is.
        shares = self._shares(first, sizes)
        fair = shares[(shares >= _TOO_LITTLE) & (shares <= _TOO_MUCH)]
        if fair.size and not np.any((np.abs(first.changes) > _OUT_OF_LINE * limits) & (sizes > 0)):
            share = float(fair[np.argmin(np.abs(np.log(fair / _AIM)))])
            excess = share / np.clip(share, _AIM / _TOLERATED, _AIM * _TOLERATED)
            return ProbeLength(first.length / excess ** (1.0 if excess < 1 else 0.5), True)
        # 2. Otherwise take the share as a power of the length, through the probe nearest the aim.
        seen = sorted(
            (probe.length, float(np.exp(np.quantile(np.log(shares), _QUANTILE))))
            for probe in probes
            if (shares := self._shares(probe, sizes)).size
        )
        if not seen:
            return None
        nearest = min(range(len(seen)), key=lambda k: abs(np.log(seen[k][1] / _AIM)))
        length, share = seen[nearest]
        if share < _AIM and nearest and _power(seen[nearest - 1], seen[nearest]) < _LEVELS_OFF:
            shorter, its_share = seen[nearest - 1]
            # The output levels off, so take the length at which a straight line gets as far.
            return ProbeLength(shorter * share / its_share, True)
        power = 1.0 if share < _AIM else 2.0
        if share > _AIM and nearest + 1 < len(seen):
            power = max(1.0, _power(seen[nearest], seen[nearest + 1]))
        aimed = length * float(np.clip((_AIM / share) ** (1 / power), 1e-9, _LONGEST_LEAP))
        # 3. From near enough, that length is final. From further, it is the next probe.
        if len(probes) > 1 and 1 / _TRUSTED <= share / _AIM <= (
            _TRUSTED if power < 1.1 else _TOO_MUCH
        ):
            if share < _AIM and nearest + 1 < len(seen) and seen[nearest + 1][1] > _AIM:
                # Between a straight line and the power law through both, which is right if near.
                through = length * (_AIM / share) ** (1 / _power(*seen[nearest : nearest + 2]))
                is_near = seen[nearest + 1][0] < _TRUSTED * length
                aimed = through if is_near else float(np.sqrt(through * aimed))
            return ProbeLength(aimed, True)
        below = max((one for one, share in seen if share < _AIM), default=0.0)
        above = min((one for one, share in seen if share > _AIM), default=np.inf)
        if 0 < below < above < np.inf and not 2 * below <= aimed <= above / 2:
            aimed = float(np.sqrt(below * above))
        return ProbeLength(aimed, False)

    def suits_f(self, probe: Probe) -> bool:
        """Whether it changes the first output by a fair share."""
        return bool(_TOO_LITTLE * self._sizes[0] < abs(probe.changes[0]) <= self._sizes[0])

    def _sizes_for(self, probes: list[Probe]) -> Array:
        """A small value does not count against a step over which its output is still linear."""
        short, long = (pick(probes, key=lambda probe: probe.length) for pick in (min, max))
        if short is probes[0]:
            return self._sizes
        linear = _linear_change(probes)
        shows_slope = (
            np.abs(long.changes / short.changes) < (long.length / short.length) ** _STILL_LINEAR
        )
        is_near_zero = np.isinf(linear) & (self._gentlest > _NEAR_ZERO * self._sizes)
        sizes: Array = np.where(is_near_zero, self._gentlest, self._sizes)
        sizes = np.maximum(sizes, np.where(np.isinf(linear), 0.0, linear * shows_slope))
        # One that only this variable changes, and linearly, says nothing beside the others.
        is_moot = (self._sizes == 0) | (
            is_near_zero & (self._gentlest == np.abs(probes[0].changes))
        )
        return np.asarray(sizes * (~is_moot | np.all(is_moot | (long.changes == 0))))

    def _shares(self, probe: Probe, sizes: Array) -> Array:
        """Of the outputs that have a size or, failing those, beside other variables' changes."""
        changes = np.abs(probe.changes)
        judged = (changes > 0) & (sizes > 0)
        if not judged.any():
            judged = (changes > 0) & np.isfinite(self._typical)
            sizes = self._typical
        return np.asarray(np.clip(changes[judged] / sizes[judged], 1e-200, 1e200))


def _power(one: tuple[float, float], other: tuple[float, float]) -> float:
    return (
        float(np.log(other[1] / one[1]) / np.log(other[0] / one[0])) if other[0] > one[0] else 1.0
    )


def _linear_change(probes: list[Probe]) -> Array:
    """How far each output changes before it bends: inf if it has not yet, 0 if it never changed."""
    found, slopes, least = np.zeros((3, probes[0].changes.size))
    for probe in sorted(probes, key=lambda probe: probe.length):
        slope = probe.changes / probe.move
        is_first = (slopes == 0) & (slope != 0)
        slopes = np.where(is_first, slope, slopes)
        found = np.where(is_first, np.inf, found)
        least = np.where(is_first, np.abs(probe.changes), least)
        bend = np.abs(slope / slopes - 1)  # a parabola's slope doubles at length / bend
        is_bent = np.isinf(found) & ((bend > _BENT) | (np.abs(slope) * _BENT < np.abs(slopes)))
        reach = np.abs(slopes) * probe.length / bend
        found = np.where(is_bent, np.where(bend > _BENT, reach, np.abs(probe.changes)), found)
    return np.asarray(np.maximum(found, least))

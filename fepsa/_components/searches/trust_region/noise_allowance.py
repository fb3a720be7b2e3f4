"""What a search knows of the noise in the outputs."""

import numpy as np

from ...._numerics.rounding import rounding_of
from ...._values.arrays import Array
from ...diagnostics.noise import noise_between_repeats
from ...nearby import values_of
from ...rules import RULES
from ...view import RunView
from . import tuning
from .failures import Failures, Proposing
from .region import Region
from .stencil import stencil_length, stencil_steps


class Noise:
    """Once it has a level, fits are regressions and steps are judged with an allowance.

    Attributes:
        level: The size of each output's noise, or None while the outputs look exact.
    """

    def __init__(self, view: RunView) -> None:
        self.level = noise_between_repeats(view, lambda row: values_of(view.history[row]))
        self._patience = tuning.DROWNED_STEPS * (view.n + 1)
        self._drowned_steps = 0.0
        self._measured_at = 0.0
        if self.level is not None and abs(view.best.f) > tuning.FAR_ABOVE_NOISE * self.level[0]:
            self._measured_at = abs(view.best.f)

    @property
    def drowns_progress(self) -> bool:
        """Whether so many steps have promised less than the noise that the method should end."""
        return self._drowned_steps > self._patience

    def is_stale(self, f: float) -> bool:
        """Whether f has fallen so far that noise in proportion to it would have shrunk."""
        return abs(f) < self._measured_at / tuning.FALL_FOR_NEW_NOISE

    def note_promise(self, gain: float, allowance: float) -> None:
        self._drowned_steps += 1 if gain < allowance else -min(self._drowned_steps / 2, 1)

    def forget_promises(self) -> None:
        self._drowned_steps = 0.0

    def measure(
        self, failures: Failures, region: Region, slopes: Array, bends: Array, length: float
    ) -> Proposing[bool]:
        """Say whether noise explains these second differences over steps of this length.

        It does if the outputs are rounded that coarsely, or if they jump over a step so short
        that a smooth output would hardly change. An output with no suspicious bend has inf.
        """
        self._measured_at = 0.0
        rounding = rounding_of(region.coordinates.samples().values)
        has_few_digits = slopes * length < tuning.FEW_DIGITS * rounding
        if np.any(np.isfinite(bends) & has_few_digits) and RULES.rounding_is_noise:
            self.level = rounding
            return True
        short = stencil_length(rounding, slopes, tuning.NOISE_STEP)
        for step in stencil_steps(region, region.z, short)[: tuning.NOISE_TRIES]:
            (point,) = yield from failures.evaluate(
                region.coordinates.point_at(region.z + step)[None]
            )
            if point is not None:
                change = np.abs(values_of(point) - values_of(region.centre))
                smooth = short * slopes
                # It is noise if no slope explains it, or hardly does and it explains the bends.
                least = np.clip(
                    tuning.SHARE_OF_BENDS * bends, *np.outer(tuning.BEYOND_SLOPE, smooth)
                )
                if not np.any(change > least):
                    return False
                self.level = change
                f = abs(region.centre.f)
                self._measured_at = f if f > tuning.FAR_ABOVE_NOISE * change[0] else 0.0
                return True
        return False

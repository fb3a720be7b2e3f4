"""What a search knows of outputs that smooth models keep missing, as they do across a kink."""

import numpy as np

from ...._numerics.fitting import points_per_fit, undetermined_share
from ...._values.arrays import Array, Mask
from ...._values.point import Point
from ...diagnostics.values import success_at
from ...nearby import values_of
from ...rules import RULES
from ...view import RunView
from . import tuning
from .failures import Failures, Proposing
from .region import Region, Trial

_POINTS = 5
"""On a line, with its ends. They give three second differences, and so one fourth."""


class RoughnessTest:
    """It watches the models' errors, and tests a suspicious step with three points along it.

    Attributes:
        suspicion: How persistently steps have missed each output by more than a smooth one would.
        evidence: Above 0 if the rough lines point to kinks, and not to ripples or jumps.
    """

    def __init__(self, view: RunView, outputs: int) -> None:
        self.suspicion = np.zeros(outputs)
        self._view = view
        self._missed: tuple[Array, Array] | None = None
        self._lines = self.evidence = 0

    @property
    def is_test_due(self) -> bool:
        due = tuning.FIRST_TEST + tuning.LATER_TESTS * self._lines
        return self._missed is not None and self.suspicion.max() >= due

    def note(self, centre: Point, trial: Trial, errors: Array, *, may_test: bool) -> None:
        """Update the suspicion from a step's errors, as `Trial.errors` gives them."""
        # A smooth output's error shrinks with the step. That of f does so less, near its minimum.
        allowed = np.full(errors.size, max(tuning.LEAST_SURPRISE, 2 * trial.length))
        allowed[0] *= tuning.LEEWAY_OF_F
        surprising = (errors > allowed) & (trial.length < tuning.LONGEST_TELLING_STEP)
        # A model that lacks points misses a smooth output too, so its misses tell less.
        view = self._view
        points = min(view.rows.size, points_per_fit(view.n))
        undetermined = undetermined_share(view.n, points)
        weight = (1 - undetermined) ** 2 if RULES.doubt_kinks_in_many_variables else 1.0
        forgiven = tuning.FORGIVENESS**weight * self.suspicion
        self.suspicion = np.where(surprising, self.suspicion + weight, forgiven)
        self._missed = (centre.x, trial.x) if may_test and surprising.any() else None

    def acquit(self, output: int) -> None:
        self.suspicion[output] = 0.0

    def test_line(
        self, failures: Failures, region: Region, slopes: Array
    ) -> Proposing[tuple[Array, float] | None]:
        """Evaluate along the last step that missed, and say how rough each output is there.

        That is its largest second difference, or inf if it is smooth, and the points' spacing.
        The result is None if no output is rough.
        """
        assert self._missed is not None
        start, end = self._missed
        self._missed = None
        view = self._view
        self._lines += 1
        if not view.space.granularity[start != end].any():
            line = view.snap(np.linspace(start, end, _POINTS))
            line[0] = start
            line[-1] = end
            yield from failures.evaluate(line[1:-1])
            points = [point for x in line if (point := success_at(view, x))]
            if len({point.index for point in points}) == len(line):
                bends = np.diff([values_of(point) for point in points], 2, axis=0)
                move = region.offset_of(end) - region.offset_of(start)
                spacing = region.radius * float(np.abs(move).max()) / (_POINTS - 1)
                shares = bends / (slopes * spacing)
                rough = self._are_rough(shares)
                if rough.any():
                    is_kink = bool(_cross_one_kink(shares[:, rough]).all())
                    self._weigh(is_kink or not RULES.tell_ripples_from_kinks)
                    return np.where(rough, np.abs(bends).max(axis=0), np.inf), spacing
        self.suspicion *= tuning.FORGIVENESS
        return None

    def _weigh(self, is_kink: bool) -> None:
        self.evidence += 1 if is_kink else -tuning.AGAINST_KINKS
        self.suspicion *= 1.0 if is_kink else tuning.AFTER_RIPPLES

    def _are_rough(self, bends: Array) -> Mask:
        """Along a smooth line second differences change evenly; a kink makes one or two jump."""
        jump = np.abs(bends[0] - 2 * bends[1] + bends[2])
        largest = np.abs(bends).max(axis=0)
        rough = (jump > np.maximum(0.5 * largest, tuning.LEAST_JUMP)) & (
            self.suspicion > tuning.SOME_SUSPICION
        )
        # A fit that keeps missing a straight line spans a kink beside it.
        is_certain = self.suspicion >= tuning.CERTAIN
        has_tested = self._lines >= 2 + self._view.n // tuning.VARIABLES_PER_LINE
        if has_tested and is_certain.any() and RULES.missed_straight_line_is_kink:
            rough |= (largest < tuning.SMALL_SHARE) & is_certain
        return np.asarray(rough)


def _cross_one_kink(bends: Array) -> Mask:
    """A kink of a maximum adds to one second difference, or to two in a row, and spares an end."""
    spared = np.minimum(bends[0], bends[2])
    close = tuning.ALIKE * np.abs(bends).max(axis=0) + tuning.STRAIGHT
    adds_to_two = (np.abs(spared) < close) & (bends[1] > spared)
    return np.asarray((np.abs(bends[1] - spared) < close) | adds_to_two)

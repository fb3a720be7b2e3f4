"""Finds out whether a problem is easier to model in the logarithms of its positive variables."""

from typing import NamedTuple

import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..nearby import values_of
from .chart import Chart
from .region import Region
from .trial import Trial

_CLEAR_LEAD = 2.0


class _Prediction(NamedTuple):
    outputs: Array
    log_factor: float
    """The most that a positive variable's logarithm changes."""


class LogarithmicRival:
    """Predicts each step in the other chart too, and takes over once it has done clearly better."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self._rival: Region | None = None
        if region.chart.logs is None and (chart := Chart.logarithmic(region.view.space)):
            self._rival = Region(region.view, chart)
        self._prediction: _Prediction | None = None
        self._lead = 0.0

    def predict(self, trial: Trial) -> None:
        """Call this before the step is evaluated."""
        region, rival, self._prediction = self._region, self._rival, None
        if rival is None or region.centre.failure is not None:
            return
        move = rival.chart.of(trial.x) - rival.chart.of(region.centre.x)
        if (log_factor := float(np.abs(move[rival.chart.logs]).max())) < 0.05:
            return  # too short for the charts to differ
        rival.centre, rival.radius = region.centre, float(np.abs(move).max())
        rival.noise = region.noise
        outputs = rival.smooth_model()[0].at(move / rival.radius)
        self._prediction = _Prediction(outputs, log_factor)

    def compare(self, trial: Trial, point: Point) -> None:
        """Score both predictions, and make the rival the region's successor if it has won."""
        region, prediction, found = self._region, self._prediction, values_of(point)
        if prediction is None or self._rival is None:
            return
        ours = region.misses.shares(trial, prediction.outputs, found) + 0.01
        theirs = region.misses.shares(trial, trial.predicted, found) + 0.01
        edges = np.clip(np.log(theirs / ours), -2, 2)
        edge = np.clip(edges.sum() / np.sqrt(np.count_nonzero(edges) or 1), -1, 1)
        self._lead = max(self._lead + float(edge), -_CLEAR_LEAD)
        # A wild miss after a variable changed by a large factor is the mark of a power law.
        if self._lead > _CLEAR_LEAD or (theirs.max() > 3 and prediction.log_factor > 1):
            region.recentre()
            self._rival.restart(region.centre, min(self._rival.radius, 1.0))
            self._rival.is_informed = True
            region.successor = self._rival

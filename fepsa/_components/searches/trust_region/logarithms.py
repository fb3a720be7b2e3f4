"""Finds out whether a problem is easier to model in the logarithms of its positive variables."""

import numpy as np

from ...._values.point import Point
from ...nearby import values_of
from ...rules import RULES
from ...surrogates import QuadraticSurrogate
from ...view import RunView
from . import tuning
from .curvature import Curvature
from .fit import fit_model
from .method import TrustRegion
from .model_coordinates import Coordinates
from .region import Region, Trial


def logarithmic(view: RunView) -> Coordinates | None:
    """The coordinates that suit power laws, if any variable is fit for them."""
    space = view.space
    logs = (
        (space.lower > 0)
        & (space.upper / tuning.WIDE_BOUNDS >= space.lower)
        & (space.granularity == 0)
    )
    return Coordinates(view, logs[space.free]) if logs[space.free].any() else None


class Logarithms:
    """Predicts each step in logarithms too, and keeps the score.

    Attributes:
        radius: The length of the last step, in logarithms.
    """

    def __init__(self, method: TrustRegion, coordinates: Coordinates) -> None:
        self._method = method
        self.coordinates = coordinates
        self._curvature = Curvature(method.view.n, method.curvature.slopes.size)
        self._lead = self.radius = 0.0

    def predict_better(self, trial: Trial, point: Point) -> bool:
        """Score a step from the present centre, and say whether logarithms lead clearly."""
        method = self._method
        coordinates = self.coordinates
        centre = self._method.region.centre
        move = coordinates.of(trial.x) - coordinates.of(centre.x)
        log_factor = float(np.abs(move[coordinates.logs]).max())
        if centre.failure is not None or log_factor < tuning.LEAST_LOG_MOVE:
            return False
        self.radius = float(np.abs(move).max())
        region = Region(coordinates, centre, self.radius, self._curvature.shape)
        samples = coordinates.samples()
        method.failures.screen(samples, region, locate=False)
        samples.values[samples.rows >= point.index] = np.nan
        noisy = method.noise.level is not None
        model, _ = fit_model(
            method.view,
            QuadraticSurrogate(),
            samples,
            region,
            self._curvature,
            noisy=noisy,
            flat=method.failures.switches,
        )
        self._curvature.learn_curvature(model, region)

        found = values_of(point)
        ours = trial.errors(model.at(move / region.unit), found, centre.c.size) + tuning.SMALL_SHARE
        theirs = trial.errors(trial.predicted, found, centre.c.size) + tuning.SMALL_SHARE
        edges = np.clip(np.log(theirs / ours), -2, 2)
        edge = np.clip(edges.sum() / np.sqrt(np.count_nonzero(edges) or 1), -1, 1)
        self._lead = max(self._lead + float(edge), -tuning.CLEAR_LEAD)
        is_wild_miss = theirs.max() > tuning.POWER_LAW_MISS and log_factor > 1
        is_power_law = is_wild_miss and RULES.logarithms_after_wild_miss
        return bool((self._lead > tuning.CLEAR_LEAD or is_power_law) and RULES.logarithms)

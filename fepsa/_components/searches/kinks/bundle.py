"""The stencils that a search has taken, and the pieces of the outputs that have kinks."""

import numpy as np

from ...._numerics.composite import Composite, within
from ...._numerics.pieces import Cut, PiecewiseModel, with_pieces
from ...._numerics.quadratics import Quadratics
from ...._numerics.rounding import rounding_of
from ...._values.arrays import TINY
from ...._values.point import Point
from ...nearby import values_of
from ...rules import RULES
from ..trust_region.failures import Proposing
from ..trust_region.method import TrustRegion
from ..trust_region.model_coordinates import is_new
from ..trust_region.region import Trial
from ..trust_region.stencil import stencil_length, take_cut
from ..trust_region.tuning import AWAY, CERTAIN
from . import tuning


class Bundle:
    """A *cut* is a stencil's gradients. Each piece of a kinked output is fitted to its own cuts."""

    def __init__(self, method: TrustRegion) -> None:
        self._method = method
        self._cuts: list[Cut] = []
        self._kinked: dict[int, PiecewiseModel] = {}
        self._credit: dict[int, float] = {}
        self._smooth: Quadratics | None = None
        self._length = 0.0
        self._lands_on_kinks = False
        self.has_new_piece = False  # from the last stencil

    @property
    def has_suspects(self) -> bool:
        return bool(self._kinked)

    @property
    def has_kinks(self) -> bool:
        """Whether the stencils have shown a second piece of some output."""
        return any(len(pieces) > 1 for pieces in self._kinked.values())

    def begin(self) -> Proposing[bool]:
        """Check the smooth model by a stencil at the centre, and say whether one could be had."""
        method = self._method
        smooth = method.fit(method.sample()).quadratics
        region = method.region
        if isinstance(smooth, Composite) and within(smooth.kinks, np.ones(region.z.size)).kink.size:
            return False  # a stencil would find a kink that the formulas show exactly
        if not (yield from self.cut_at(region.centre)):
            return False
        errors = np.linalg.norm(self._cuts[-1].gradients * region.unit - smooth.gradients, axis=1)
        is_in_reach = smooth.values > -2 * smooth.sizes
        is_in_reach[0] = True
        self._suspect(is_in_reach & (errors > tuning.CONTRADICTION * smooth.sizes))
        return True

    def model(self) -> Quadratics:
        method = self._method
        self._suspect(method.kinks.suspicion >= CERTAIN)
        self._smooth = method.fit(method.sample()).quadratics
        region = method.region
        samples = method.region.coordinates.samples()
        for pieces in self._kinked.values():
            pieces.refit(samples.z, samples.values, region.z, region.unit)
        return with_pieces(self._smooth, self._kinked, region.z, region.unit)

    def score(self, trial: Trial, point: Point) -> None:
        """Compare the last model's pieces with the smooth model, before the region moves."""
        method = self._method
        found = values_of(point)
        assert self._smooth is not None
        smooth = self._smooth.at(method.region.offset_of(point.x))
        error = np.abs(found - trial.predicted)
        least = tuning.NO_ERROR * trial.change
        edges = np.clip(np.log((np.abs(found - smooth) + least) / (error + least)), -1, 2)
        # The pieces of an objective are often sums, so one may stay exact as another changes.
        self._lands_on_kinks |= any(
            len(pieces) > 1
            and (k == 0 or np.all(error < tuning.ON_KINK * self._length * method.curvature.slopes))
            for k, pieces in self._kinked.items()
        )
        for k in list(self._kinked):
            self._credit[k] = min(self._credit[k] + edges[k] - tuning.RENT, tuning.MOST_CREDIT)
            if self._credit[k] < 0 and RULES.drop_useless_pieces:
                del self._kinked[k]
                method.kinks.acquit(k)

    def cut_near(self, point: Point) -> Proposing[None]:
        """`cut_at`, but off a kink, where a stencil would mix the gradients of two pieces."""
        if self._lands_on_kinks and RULES.stencil_off_the_kink:
            point = (yield from self._on_stalest_piece(point, least_tied=2)) or point
        self._method.recentre()
        yield from self.cut_at(point)

    def refresh_stalest_piece(self) -> Proposing[bool]:
        """Take a stencil beside the centre on an active piece that has none near, if any."""
        base = yield from self._on_stalest_piece(self._method.region.centre, least_tied=1)
        return base is not None and (yield from self.cut_at(base))

    def cut_at(self, base: Point) -> Proposing[bool]:
        """Take a stencil, and say whether it could be had."""
        method = self._method
        coordinates = self._method.region.coordinates
        self.has_new_piece = False
        # A stencil's own values are too close together to show how they are rounded.
        rounding = rounding_of(method.tame(coordinates.samples()).values)
        self._length = max(self._length, stencil_length(rounding, method.curvature.slopes))
        cut = yield from take_cut(method.failures, method.region, base, self._length)
        if cut is None:
            return False
        method.ignore_own_points()
        self._cuts = [*self._cuts[-tuning.KEPT_CUTS :], cut]
        for pieces in self._kinked.values():
            is_apart = yield from self._is_apart(pieces, cut)
            self.has_new_piece |= pieces.add(cut, is_apart=is_apart)
        return True

    def _is_apart(self, pieces: PiecewiseModel, cut: Cut) -> Proposing[bool]:
        """Whether a kink lies between the cut and the one that it seems to continue."""
        partner = pieces.doubtful_partner(cut)
        if partner is None or not RULES.test_doubtful_piece:
            return False
        halfway = self._method.region.coordinates.point_at((cut.z + partner.z) / 2)
        (middle,) = yield from self._method.failures.evaluate(halfway[None])
        return not (middle and pieces.is_smooth_between(cut, partner, values_of(middle)))

    def _suspect(self, outputs: np.ndarray) -> None:
        """Give pieces to those of f and the inequalities that are marked and have none."""
        for k in np.flatnonzero(outputs[: self._method.region.centre.c.size + 1]).tolist():
            if k not in self._kinked:
                self._kinked[k] = PiecewiseModel(k)
                self._credit[k] = tuning.FIRST_CREDIT
                for cut in self._cuts:
                    self._kinked[k].add(cut)

    def _on_stalest_piece(self, point: Point, least_tied: int) -> Proposing[Point | None]:
        """Evaluate beside the point, on the active piece whose last stencil is furthest away."""
        method = self._method
        coordinates = self._method.region.coordinates
        z = coordinates.of(point.x)
        clearance = tuning.CLEARANCE * self._length
        furthest = AWAY * method.floor + tuning.FRESH * clearance
        found = None
        for k, pieces in self._kinked.items():
            values = pieces.values_at(z)
            slopes = pieces.slopes_at(z)
            error = abs(values.max() - values_of(point)[k]) if least_tied == 1 else 0.0
            tolerance = clearance * method.curvature.slopes[k] + error
            tied = np.flatnonzero(values >= values.max() - tolerance)
            if tied.size < least_tied or (k and values.max() < -tolerance):
                continue
            for number in tied.tolist():
                away = pieces.distance_to_cut(number, z)
                if away > furthest:
                    # Along d this piece pulls ahead of the others that are tied with it.
                    lead = slopes[number] - slopes[tied[tied != number]]
                    d = np.linalg.lstsq(lead, np.ones(len(lead)))[0] if len(lead) else 1 + 0 * z
                    length = max(clearance, tuning.NEARER * away)
                    furthest = away
                    found = z + d * (length / max(np.abs(d).max(), TINY))
        if found is None:
            return None
        x = coordinates.point_at(found)
        if not is_new(method.view, x) or (least_tied == 1 and not RULES.refresh_stale_pieces):
            return None
        return (yield from method.failures.evaluate(x[None]))[0]

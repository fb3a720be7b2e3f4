"""The stencils of one descent, and the pieces of the outputs that have kinks."""

from collections.abc import Generator

import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..nearby import values_of
from .pieces import Pieces, with_pieces
from .quadratics import Quadratics
from .region import Region
from .stencil import Cut, stencil_length, take_cut
from .trial import Trial

_KEPT_CUTS = 20
_FIRST_CREDIT, _MOST_CREDIT, _RENT = 3.0, 5.0, 0.3
"""Pieces earn credit by predicting better than one quadratic, and go when they have none."""


class Bundle:
    def __init__(self, region: Region) -> None:
        self._region = region
        self._cuts: list[Cut] = []
        self._kinked: dict[int, Pieces] = {}
        self._credit: dict[int, float] = {}
        self._smooth: Quadratics | None = None
        self._length = 0.0
        self._lands_on_kinks = False

    @property
    def has_kinks(self) -> bool:
        return bool(self._kinked)

    def model(self) -> Quadratics:
        region = self._region
        suspected = region.kinked | (region.misses.suspicion >= 3)
        for k in np.flatnonzero(suspected[: region.inequalities + 1]).tolist():
            if k not in self._kinked:
                self._kinked[k], self._credit[k] = Pieces(k), _FIRST_CREDIT
                for cut in self._cuts:
                    self._kinked[k].add(cut)
        samples = region.chart.samples(region.view)
        for pieces in self._kinked.values():
            pieces.refit(samples, region.z, region.radius, region.surrogate.metric)
        self._smooth, _ = region.smooth_model()
        return with_pieces(self._smooth, self._kinked, region.z, region.radius)

    def score(self, trial: Trial, point: Point) -> None:
        """Compare the last model's pieces with its smooth rival, before the region moves."""
        region, found = self._region, values_of(point)
        assert self._smooth is not None
        smooth = self._smooth.at((region.chart.of(point.x) - region.z) / region.radius)
        error, least = np.abs(found - trial.predicted), 1e-6 * trial.change
        edges = np.clip(np.log((np.abs(found - smooth) + least) / (error + least)), -1, 2)
        # The pieces of an objective are often sums, so one may stay exact as another changes.
        self._lands_on_kinks |= 0 in self._kinked or (
            any(len(pieces) > 1 for pieces in self._kinked.values())
            and bool(np.all(error < 30 * self._length * region.misses.slopes))
        )
        for k in list(self._kinked):
            self._credit[k] = min(self._credit[k] + edges[k] - _RENT, _MOST_CREDIT)
            if self._credit[k] < 0:
                del self._kinked[k]
                region.kinked[k], region.misses.suspicion[k] = False, 0.0

    def cut_near(self, point: Point) -> Generator[Array, None, bool | None]:
        """`cut_at`, but off a kink, where a stencil would mix the gradients of two pieces."""
        if self._lands_on_kinks:
            point = (yield from self._on_stalest_piece(point, least_tied=2)) or point
        self._region.recentre()
        return (yield from self.cut_at(point))

    def refresh_stalest_piece(self) -> Generator[Array, None, bool]:
        """Take a stencil beside the centre on an active piece that has none near, if any."""
        base = yield from self._on_stalest_piece(self._region.centre, least_tied=1)
        return base is not None and (yield from self.cut_at(base)) is not None

    def cut_at(self, base: Point) -> Generator[Array, None, bool | None]:
        """Take a stencil, and say whether it shows a new piece; None if it could not be had."""
        region = self._region
        # A stencil's own values are too close together to show how they are rounded.
        self._length = max(self._length, stencil_length(region))
        if (cut := (yield from take_cut(region, base, self._length))) is None:
            return None
        self._cuts = [*self._cuts[-_KEPT_CUTS:], cut]
        is_new = False
        for pieces in self._kinked.values():
            is_apart = False
            if (partner := pieces.doubtful_partner(cut)) is not None:
                if region.is_new(x := region.point_at((cut.z + partner.z) / 2)):
                    yield x[None]
                middle = region.success_at(x)
                is_apart = middle is None or not pieces.is_smooth_between(cut, partner, middle)
            is_new |= pieces.add(cut, is_apart=is_apart)
        return is_new

    def _on_stalest_piece(
        self, point: Point, least_tied: int
    ) -> Generator[Array, None, Point | None]:
        """Evaluate beside the point, on the active piece whose last stencil is furthest away."""
        region = self._region
        z, clearance = region.chart.of(point.x), 100 * self._length
        furthest, found = 10 * region.floor + 3 * clearance, None
        for k, pieces in self._kinked.items():
            values, slopes = pieces.values_at(z), pieces.slopes_at(z)
            error = abs(values.max() - values_of(point)[k]) if least_tied == 1 else 0.0
            tolerance = clearance * region.misses.slopes[k] + error
            tied = np.flatnonzero(values >= values.max() - tolerance)
            if tied.size < least_tied or (k and values.max() < -tolerance):
                continue
            for number in tied.tolist():
                if (away := pieces.distance_to_cut(number, z)) > furthest:
                    lead = slopes[number] - slopes[tied[tied != number]]
                    d = np.linalg.lstsq(lead, np.ones(len(lead)))[0] if len(lead) else 1 + 0 * z
                    length = max(clearance * max(1, np.abs(z).max()), 0.01 * away)
                    furthest, found = away, z + d * (length / max(np.abs(d).max(), 1e-300))
        if found is None or not region.is_new(x := region.point_at(found)):
            return None
        yield x[None]
        return region.success_at(x)

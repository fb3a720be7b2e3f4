"""A trust-region search that models kinks, from the gradients of short stencils."""

from collections.abc import Generator, Iterator

import attrs
import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..models.pieces import Cut, Pieces, with_pieces
from ..models.quadratics import Model
from ..models.region import Region, Verdict, region_of
from ..nearby import Samples, recent_samples, values_of
from ..view import RunView
from .search import Search

_H = 1e-7


@attrs.frozen
class KinkSearch(Search):
    def patience(self, view: RunView) -> int:
        return 20 * (view.n + 1)

    def propose(self, view: RunView) -> Array:
        with np.errstate(all="ignore"):
            return next(view.memory(self, lambda: _Bundle(view).proposals()))


class _Bundle:
    def __init__(self, view: RunView) -> None:
        self.view = view
        self.cuts: list[Cut] = []
        self.kinked: dict[int, Pieces] = {}

    def proposals(self) -> Iterator[Array]:
        view = self.view
        none = np.empty((0, view.space.lower.size))
        while True:
            region = region_of(view)
            if (
                region.noise is None
                and region.centre.failure is None
                and 1
                and region._hopeless < 3
            ):
                yield from self._descend(region)
            rested = view.best
            yield none
            while (
                region.radius <= region.floor
                and np.abs(view.space.to_scaled(view.best.x - rested.x)).max() < 10 * region.floor
            ):
                yield none

    def _descend(self, region: Region) -> Iterator[Array]:
        view = self.view
        region.recentre()
        region.radius = max(region.radius * 2.0, 100 * region.floor)
        if (yield from self._cut_at(region, region.centre)) is None:
            return
        refreshed = 0
        while region.radius > region.floor * 0.1 and region._hopeless < 3:
            model = self._model(region)
            trial = region.plan(model)
            if trial is None:
                base = self._stalest(region, model, region.z, 0.0)
                refreshed += 1
                if base is None or refreshed > view.n + 1:
                    break
                yield base[None]
                if (point := view.history.find(base)) is not None and point.failure is None:
                    yield from self._cut_at(region, point)
                continue
            region.trial = trial
            x: Array | None = trial.x
            while x is not None:
                yield x[None]
                last, x = x, region.retry()
            if region.trial is None:
                continue
            radius = region.radius
            verdict = region.judge()
            if verdict is Verdict.GOOD or (verdict is Verdict.FAIR and 0):
                continue
            point = view.history.find(last)
            miss = np.abs(values_of(point) - trial.predicted) / region.slopes
            if (
                miss.max() < 30 * _H
                and (base := self._stalest(region, model, view.space.to_scaled(last), 0.0))
                is not None
            ):
                yield base[None]
                if (other := view.history.find(base)) is not None and other.failure is None:
                    point = other
            is_new = yield from self._cut_at(region, point)
            if verdict is Verdict.POOR:
                region.radius *= 0.9 if is_new else 0.6
        region.radius = min(region.radius, region.floor)

    def _model(self, region: Region) -> Model:
        smooth, _ = region.smooth_model()
        for k in np.flatnonzero(region.suspicion[: region.inequalities + 1] >= 1.0).tolist():
            if k not in self.kinked:
                self.kinked[k] = Pieces(k)
                for cut in self.cuts:
                    self.kinked[k].add(cut)
        samples = recent_samples(self.view)
        for pieces in self.kinked.values():
            pieces.refit(samples, region.z, region.radius, region.surrogate.metric)
        return with_pieces(smooth, self.kinked, region.z, region.radius)

    def _stalest(self, region: Region, model: Model, z: Array, miss: float) -> Array | None:
        """A point beside z on the active piece whose last stencil is furthest away."""
        s = (z - region.z) / region.radius
        values = model.pieces.at(s)
        slopes = (model.pieces.gradients + model.pieces.hessians @ s) / region.radius
        best, found = 10 * region.floor + 300 * _H, None
        for k, pieces in self.kinked.items():
            rows = np.arange(model.firsts[k], model.firsts[k] + len(pieces.pieces))
            top = values[rows].max()
            if k and top < -100 * _H * region.slopes[k]:
                continue
            tied = rows[values[rows] > top - 100 * _H * region.slopes[k]]
            for row in tied:
                piece = pieces.pieces[row - rows[0]]
                away = min(np.abs(cut.stencil.z[0] - z).max() for cut in piece.cuts)
                if away > best:
                    others = slopes[row] - slopes[tied[tied != row]]
                    d = (
                        np.linalg.lstsq(others, np.ones(len(others)))[0]
                        if len(others)
                        else np.ones(z.size)
                    )
                    best, found = (
                        away,
                        z
                        + d
                        * (
                            max(100 * _H * max(1, np.abs(z).max()), 0.01 * away)
                            / max(np.abs(d).max(), 1e-300)
                        ),
                    )
        if found is None:
            return None
        return x if region.is_new(x := region.point_at(found)) else None

    def _cut_at(self, region: Region, base: Point) -> Generator[Array, None, bool | None]:
        view, space = self.view, self.view.space
        z = space.to_scaled(base.x)
        steps = (
            _H
            * np.maximum(np.abs(z), 1)
            * np.where(z + 4 * _H * np.maximum(np.abs(z), 1) < space.to_scaled(space.upper), 1, -1)
        )
        missing, found = np.flatnonzero(region.grid == 0).tolist(), [base]
        for stretch in (1.0, -1.0, 2.0, 3.0, -2.0):
            xs = region.point_at(z + np.diag(steps * stretch)[missing])
            if any(map(region.is_new, xs)):
                yield xs
            points = [view.history.find(x) for x in xs]
            good = [p is not None and p.failure is None and p.index != base.index for p in points]
            found += [p for p, ok in zip(points, good, strict=True) if ok and p is not None]
            if not (missing := [i for i, ok in zip(missing, good, strict=True) if not ok]):
                break
        if missing or len(found) == 1:
            return None
        stencil = Samples(
            space.to_scaled(np.array([p.x for p in found])), np.array([values_of(p) for p in found])
        )
        gradients = np.linalg.lstsq(stencil.z[1:] - z, stencil.values[1:] - stencil.values[0])[0].T
        cut = Cut(stencil, gradients)
        self.cuts = [*self.cuts[-10:], cut]
        region._seen = len(view.history)
        return any([pieces.add(cut) for pieces in self.kinked.values()])

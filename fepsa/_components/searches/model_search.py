"""A trust-region search on quadratic models of f and every constraint."""

import attrs
import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..models.quadratics import Model, Quadratics
from ..models.region import Region, Verdict, region_of
from ..nearby import values_of
from ..view import RunView
from .search import Search


@attrs.define
class _Progress:
    resting_at: Point | None = None
    probe: tuple[Point, Array] | None = None
    is_smooth_nearby: bool = False
    threshold: float = 0.0


@attrs.frozen
class ModelSearch(Search):
    def opening(self, view: RunView) -> Array:
        space = view.space
        z = space.to_scaled(view.start)
        r = np.maximum(view.step * 1.0, space.to_scaled(space.granularity))
        room_up, room_down = space.to_scaled(space.upper) - z, z - space.to_scaled(space.lower)
        steps = np.where((room_up >= r) | (room_up >= room_down), r, -r)
        return space.from_scaled(z + np.diag(steps))

    def patience(self, view: RunView) -> int:
        return 20 * (view.n + 1)

    def propose(self, view: RunView) -> Array:
        with np.errstate(all="ignore"):
            x = self._next(view, region_of(view), view.memory(self, _Progress))
        return np.empty((0, view.space.lower.size)) if x is None else np.atleast_2d(x)

    def _next(self, view: RunView, region: Region, progress: _Progress) -> Array | None:
        if progress.resting_at is not None:
            move = np.abs(view.space.to_scaled(view.best.x - progress.resting_at.x)).max()
            if move < 10 * region.floor and region.radius <= region.floor:
                return None
            region.recentre()
            if region.radius <= region.floor:
                last = np.abs(view.last_move).max()
                if last < 10 * region.floor:
                    return None
                region.centre, region.radius = view.best, min(last, 1.0)
            progress.resting_at = None
        if (x := region.retry()) is not None:
            return x
        verdict = region.judge()
        if progress.probe is not None:
            base, x = progress.probe
            progress.probe = None
            if (point := view.history.find(x)) is not None and point.failure is None:
                change = np.abs(values_of(point) - values_of(base))
                if (change > 1e-4 * region.slopes).any():
                    region.noise = 1.0 * change
                    region.radius = max(region.radius, 0.1)
                else:
                    progress.is_smooth_nearby = True
        if region.noise is None and region.suspicion.max() >= 2.5 + progress.threshold:
            if not progress.is_smooth_nearby:
                z = region.z
                z[0] += (
                    1e-7
                    * max(1, abs(z[0]))
                    * (1 if region.box()[1][0] > 0 else -1)
                    * (1 + view.rng.random() * 0)
                )
                if region.is_new(x := region.point_at(z)):
                    progress.probe = region.centre, x
                    return x
            progress.threshold += 3
            progress.resting_at = view.best
            return None
        while region.radius > region.floor:
            rows, doubt = region.smooth_model()
            lower, upper = region.box()
            width = np.minimum(upper - lower, region.shape)
            doubts, axes = np.linalg.eigh(doubt * width * width[:, None])
            u = axes[:, -1] * width
            if doubts[-1] > 1e9 and (x := self._survey(region, rows, u, 1.0)) is not None:
                return x
            if verdict is Verdict.POOR:
                verdict = Verdict.NONE
                if doubts[-1] > 3.0 and (x := self._survey(region, rows, u, 0.2)) is not None:
                    region.radius *= 1.0
                    return x
                region.radius *= 0.5
                continue
            trial = region.plan(Model(rows, np.arange(rows.values.size)))
            if region.recentre():
                continue
            if trial is not None:
                region.trial = trial
                return trial.x
            if doubts[-1] > 30.0 and (x := self._survey(region, rows, u, 0.2)) is not None:
                return x
            region.radius *= 0.1
        progress.resting_at = view.best
        return None

    def _survey(self, region: Region, rows: Quadratics, u: Array, share: float) -> Array | None:
        if region.noise is not None or region.grid.any():
            share = 1.0
        u = u * share
        options = np.clip([u, -u], *region.box())
        scores = [region.merit(rows.at(s)) for s in options]
        reach = np.abs(options @ u)
        best = int(np.argmin(scores)) if reach.min() > 0.7 * reach.max() else int(np.argmax(reach))
        for s in (options[best], options[1 - best], 0.7 * options[best]):
            if region.is_new(x := region.point_at(region.z + region.radius * s)):
                return x
        return None

"""Geometry steps: points that are evaluated for what they teach the model, and not to gain."""

import numpy as np

from ...._numerics.fitting import UNKNOWN, undetermined_share
from ...._values.arrays import Array
from ...._values.cones import unit_rows
from ...diagnostics.values import success_at
from ...nearby import stencil_step, steps_inside_bounds
from ...view import RunView
from . import tuning
from .fit import Model
from .method import TrustRegion
from .region import Region, Trial


def first_stencil(view: RunView, region: Region) -> Array:
    """Steps along the pattern's leading directions, as many as span, where no point serves yet."""
    space = view.space
    n = view.n
    x = region.centre.x
    z = space.to_scaled(x)
    rows = view.rows
    known = space.to_scaled(view.history.x[rows]) - z
    is_near = np.abs(known).max(axis=1) <= max(region.radius, tuning.EXPLORED_RADIUS)
    earlier = is_near & (rows < region.centre.index)
    known = known[is_near]
    is_explored = earlier.any() and np.linalg.matrix_rank(unit_rows(known), tuning.INDEPENDENT) == n
    if is_explored or len(known) > 2 * (n + view.batch_size):
        return np.empty((0, x.size))
    directions = view.directions()
    count = n
    while count < len(directions) and np.linalg.matrix_rank(directions[:count]) < n:
        count += 1
    steps = steps_inside_bounds(view, x, stencil_step(view), unit_rows(directions))
    is_served = np.asarray((unit_rows(steps) @ unit_rows(known).T > tuning.PARALLEL).any(axis=1))
    wanted = int(np.count_nonzero(~is_served[:count]))
    wanted += -wanted % view.batch_size  # later directions fill the last batch
    return view.snap(space.from_scaled(z + steps[~is_served][:wanted]))


class Geometry:
    """The directions in which one model knows the slopes least, and points along them."""

    def __init__(self, method: TrustRegion, model: Model) -> None:
        self._method = method
        self._region = method.region
        self._model = model.quadratics
        lower, upper = self._region.box()
        self._width = np.minimum(upper - lower, 1.0)
        variances, axes = np.linalg.eigh(model.covariance * self._width * self._width[:, None])
        self._variance = float(variances[-1])  # of the least known slope, in unknown curvatures
        self._least_known = (axes.T * self._width)[::-1]
        self._used = 0

    @property
    def is_blind(self) -> bool:
        """Whether no point has moved along some direction."""
        return self._variance > tuning.BLIND * UNKNOWN

    @property
    def is_poor(self) -> bool:
        """Whether one more point is worth its cost. A batch has brought its points already."""
        view = self._method.view
        can_help = view.batch_size == 1 and undetermined_share(view.n) < tuning.HOPELESS_GEOMETRY
        return can_help and self._variance > tuning.VARIANCE_AFTER_POOR_STEP

    def about_centre(self, distance: float) -> list[Array]:
        """A batch of points at this many radii from the centre; if negative, on the worse side."""
        return self._around(np.zeros(self._width.size), distance, self._method.view.batch_size)

    def beside(self, trial: Trial, count: int) -> list[Array]:
        """Points that give the slopes at the end of the step."""
        if not count:
            return []
        region = self._region
        return self._around(
            region.offset_of(trial.x), tuning.BESIDE * trial.length / region.radius, count
        )

    def told_in_place_of(self, trial: Trial, beside: list[Array]) -> Trial | None:
        """The step if it is told, or else the step to a point just beside it that is."""
        method = self._method
        region = self._region
        if method.view.history.find(trial.x) is not None:
            return trial
        for x in beside:
            s = region.offset_of(x)
            is_near = (
                region.length_of(s - region.offset_of(trial.x)) < 2 * tuning.BESIDE * trial.length
            )
            if is_near and success_at(method.view, x):
                return trial._replace(x=x, predicted=self._model.at(s))
        return None

    def _around(self, s: Array, distance: float, count: int) -> list[Array]:
        view = self._method.view
        points = []
        n = s.size
        flip = distance < 0
        distance = abs(distance)
        if self._method.noise.level is not None or self._region.grid.any():
            distance = 1.0  # a short step would show nothing
        for number in range(self._used, self._used + count):
            for attempt in range(tuning.GEOMETRY_TRIES):
                u = self._least_known[number % n]
                if attempt or number >= n:  # that point has failed or is taken
                    u = tuning.MOST_OF * u + view.rng.standard_normal(n) * self._width / np.sqrt(
                        2 * n
                    )
                x = self._region.point_at(self._better_side(s, distance * u, flip))
                if self._method.is_untried(x):
                    points.append(x)
                    break
        self._used += count
        return points

    def _better_side(self, s: Array, u: Array, flip: bool) -> Array:
        """Of s + u and s - u: the one of better merit, unless the bounds cut one short."""
        sides = np.clip([s + u, s - u], *self._region.bounds())
        reach = np.abs((sides - s) @ u)
        if reach.min() <= tuning.MOST_OF * reach.max():
            return np.asarray(sides[np.argmax(reach)])
        edges = self._method.failures.edges
        if edges.constraints:
            costs = [-edges.chance_of_passing(side) for side in sides]
        else:
            costs = [self._method.merit(self._model.at(side)) for side in sides]
        return np.asarray(sides[int((costs[1] < costs[0]) != flip)])

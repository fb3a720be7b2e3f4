"""A trust-region search on quadratic models of f and every constraint."""

from typing import NamedTuple

import attrs
import numpy as np

from ..._values.arrays import Array
from ..._values.point import Point
from ..nearby import recent_samples, values_of
from ..view import RunView
from .fitting import fit_quadratics
from .search import Search
from .subproblem import Quadratics, minimise, violation


@attrs.frozen
class ModelSearch(Search):
    def opening(self, view: RunView) -> Array:
        space = view.space
        z = space.to_scaled(view.start)
        r = view.step * 1.0
        room_up, room_down = space.to_scaled(space.upper) - z, z - space.to_scaled(space.lower)
        steps = np.where((room_up >= r) | (room_up >= room_down), r, -r)
        return space.from_scaled(z + np.diag(steps))

    def patience(self, view: RunView) -> int:
        return 20 * (view.n + 1)

    def propose(self, view: RunView) -> Array:
        with np.errstate(all="ignore"):
            return view.memory(self, lambda: _Region(view)).propose()


class _Trial(NamedTuple):
    x: Array
    s: Array
    gain: float


class _Region:
    def __init__(self, view: RunView) -> None:
        self.view = view
        space = view.space
        self.lower, self.upper = space.to_scaled(space.lower), space.to_scaled(space.upper)
        self.centre = view.history.find(view.start)
        if self.centre is None or self.centre.failure is not None:
            self.centre = view.best
        self.radius = view.step * 1.0
        k = values_of(self.centre).size
        self.m = self.centre.c.size
        self.hessians = np.zeros((k, view.n, view.n))
        self.multipliers = np.zeros(k - 1)
        self.weights = np.ones(k)
        self.penalty = 0.0
        self.seen = len(view.history)
        self.trial: _Trial | None = None
        self.failed = False
        self.retired = False
        self.retries = 0
        self.last_best = view.best
        self.fresh = True
        self.metric = np.eye(view.n)
        self.importance = np.ones(k)

    def merit(self, values: Array) -> float:
        return values[0] + self.penalty * violation(values * self.weights, self.m)

    def propose(self) -> Array:
        view, space = self.view, self.view.space
        none = np.empty((0, space.lower.size))
        z = space.to_scaled(self.centre.x)
        if self.retired:
            move = np.abs(space.to_scaled(view.best.x - self.last_best.x)).max()
            if move < 10 * view.min_step:
                return none
            self.centre, self.radius, self.retired = view.best, min(move, 1.0), False
            self.seen = len(view.history)
        if (trial := self.trial) is not None:
            self.trial = None
            point = view.history.find(trial.x)
            length = np.abs(trial.s / self.box).max()
            if point is None or point.failure is not None:
                self.retries += 1
                if self.retries <= 3:
                    share = (0.99, 0.9, 0.6)[self.retries - 1]
                    x = view.snap(space.from_scaled(z + trial.s * share))
                    self.trial = _Trial(x, trial.s * share, trial.gain * share)
                    return x[None]
                self.radius = length / 2
            else:
                ratio = (
                    self.merit(values_of(self.centre)) - self.merit(values_of(point))
                ) / trial.gain
                if ratio > 0.7:
                    self.radius = max(0.5 * self.radius, 2.0 * length)
                elif ratio > 0.1:
                    self.radius = max(0.5 * self.radius, 1.0 * length)
                else:
                    self.failed = True
                    self.radius = max(0.25 * self.radius, 1.0 * length)
            self.retries = 0
        for row in range(self.seen, len(view.history)):
            point = view.history[row]
            if point.failure is None and self.merit(values_of(point)) < self.merit(
                values_of(self.centre)
            ):
                self.centre = point
        self.seen = len(view.history)
        samples = recent_samples(view)
        samples = samples.take(np.flatnonzero(np.isfinite(samples.values).all(axis=1)))
        z, v = space.to_scaled(self.centre.x), values_of(self.centre)
        n = view.n
        offsets = samples.z - z
        distance = np.einsum("ij,ij->i", offsets @ self.metric, offsets)
        order = np.argsort(distance, kind="stable")
        order = order[distance[order] > 0][: int(1 * min((n + 1) * (n + 2) // 2 + n, 6 * n + 10))]
        offsets, changes = offsets[order], samples.values[order] - v
        floor = view.min_step
        while self.radius > floor * 1:
            r = self.radius
            try:
                fit = fit_quadratics(
                    offsets / r, changes, self.hessians * r * r, self.metric, self.importance
                )
            except np.linalg.LinAlgError:
                break
            if not (np.abs(fit.hessians).max() < 1e140 and np.abs(fit.gradients).max() < 1e140):
                self.hessians[:] = 0
                self.radius /= 4
                continue
            self.hessians = fit.hessians / (r * r)
            box = np.diag(self.metric) ** -0.5
            self.box = box
            lower, upper = (
                np.maximum((self.lower - z) / r, -box),
                np.minimum((self.upper - z) / r, box),
            )
            width = np.minimum(upper - lower, box)
            doubts, axes = np.linalg.eigh(fit.doubt * width * width[:, None])
            model = Quadratics(v, fit.gradients, fit.hessians, self.m)
            sizes = model.sizes()

            def geometry():
                u = axes[:, -1] * 0.2 * width
                options = np.clip([u, -u], lower, upper)
                scores = [self.merit(model.at(s)) for s in options]
                reach = np.abs(options @ u)
                best = (
                    int(np.argmin(scores))
                    if reach.min() > 0.7 * reach.max()
                    else int(np.argmax(reach))
                )
                for s in (options[best], options[1 - best], 0.7 * options[best]):
                    x = view.snap(space.from_scaled(z + r * s))
                    if view.history.find(x) is None:
                        return x[None]
                return none

            if doubts[-1] > 1e6 and len(x := geometry()):
                return x
            if self.failed:
                self.failed = False
                if doubts[-1] > 3.0:
                    self.radius *= 1.0
                    if len(x := geometry()):
                        return x
                self.radius *= 0.5
                continue
            step = minimise(model, sizes, lower, upper, self.multipliers)
            self.multipliers = step.multipliers
            near = np.concatenate(
                [
                    [1.0],
                    np.where(v[1 : self.m + 1] > -sizes[1 : self.m + 1], 1.0, 0.01),
                    np.ones(v.size - 1 - self.m),
                ]
            )
            self.importance = near / sizes
            if 1:
                if 1 == 3:
                    imp = (
                        np.concatenate([[1.0], np.abs(step.multipliers)]) / sizes[0]
                        + 0.1 * self.importance
                    )
                else:
                    imp = self.importance
                stack = (fit.hessians * imp[:, None, None]).reshape(-1, n)
                total = stack.T @ stack
                if 1 == 1:
                    total = np.diag(np.diag(total))
                w, V = np.linalg.eigh(total)
                if w[-1] > 1e-16:
                    w = (np.maximum(w, 0) / w[-1]) ** (0.5 * 1.0)
                    w = w / w.mean() + 0.1
                    rate = 1.0 / (n + 1)
                    self.metric = (1 - rate) * self.metric + rate * (V * (w / w.mean())) @ V.T
            self.weights = r / sizes
            x = view.snap(space.from_scaled(z + r * step.s))
            s = space.to_scaled(x) - z
            predicted = model.at(s / r)
            cut = violation(v * self.weights, self.m) - violation(predicted * self.weights, self.m)
            needed = 1.5 * np.linalg.norm(step.multipliers / self.weights[1:])
            if cut > 0 and not step.is_feasible:
                needed = max(needed, 2.0 * (predicted[0] - v[0]) / cut, 1.0 * sizes[0] / r)
            elif cut > 1e-3 * r:
                needed = max(needed, 2.0 * (predicted[0] - v[0]) / cut)
            self.penalty = max(needed, 0.5 * self.penalty, 1.0 * sizes[0] / r)
            if self.fresh:
                self.fresh = False
                if 1:
                    self.seen = max(self.centre.index, len(view.history) - n)
                    self.trial = None
                    return self.propose()
            gain = self.merit(v) - self.merit(predicted)
            length = np.abs(s).max()
            restores = not self.centre.feasible and cut > 0.5 * violation(v * self.weights, self.m)
            worthwhile = gain > 1e-13 * abs(v[0]) and length > max(0.0 * r, 0.1 * floor)
            if (worthwhile or (restores and gain > 0)) and view.history.find(x) is None:
                self.trial = _Trial(x, s, gain)
                return x[None]
            if doubts[-1] > 30.0 and len(x := geometry()):
                return x
            self.radius *= 0.1
        self.retired, self.last_best = True, view.best
        return none

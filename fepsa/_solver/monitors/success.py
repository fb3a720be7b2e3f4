"""The one owner of `success`: it tests the best point before a descent may converge."""

import numpy as np

from ..._components.diagnostics.values import unmeasured_failures, yes_or_no_outputs
from ..._components.nearby import recent_samples
from ..._components.view import RunView
from ..._evaluation.history import History
from ..._evaluation.ledger import FAR_PROBE, PROBE, Request
from ..._values.arrays import Array, Indices
from ..._values.point import Point, rank
from ..descent.context import Asking
from ..descent.descent import Descent, Monitor
from ..success.examine import Finding, examine
from ..success.surroundings import Readings, Subject, Surroundings
from .scales import ScaleMonitor

_PATIENCE = 10
"""Times n + 1: after a test has passed, gains that do not matter may prolong a descent so long."""

_NEARBY = 2.0**-10
"""In scales: a point this near the best one is beside it. Nobody asked to go further."""

_BEYOND_EDGE = 0.3
"""At an edge about half of the nearby points are beyond it. Scattered failures are fewer."""

_HUGE = 1e150
"""Stands for an infinite margin, so that its changes are 0 and not NaN."""

_OPEN = (
    "The test for success could not tell whether f still falls from x. If x is on a kink, such as "
    "that of a maximum, state that as a formula."
)
_NOT_KEPT = "The test for success found a better point, but the filter did not go on from it."
_NOT_POLLED = (
    "The step fell to the smallest because the mutations of y* failed. Those of x were not all "
    "tried there, so nothing is claimed."
)


class SuccessMonitor(Monitor):
    """A point that the test refutes is left behind: the descent begins anew, with new scales.

    Only a descent that leads is tested. Without `look_further` nothing is evaluated, and the last
    poll must have been about the best point.

    Attributes:
        finding: That of the last test that found no better point.
        is_at_edge: Whether evaluations failed, or were refused, all around its point.
        doubt: Why that point is no success, if it is none.
    """

    reason = "the test for success found a better point"

    def __init__(self, scales: ScaleMonitor | None) -> None:
        self._scales = scales
        self.finding = Finding(np.empty(0))
        self.is_at_edge = False
        self.doubt: str | None = None
        self._tested: Point | None = None
        self._near: Surroundings | None = None
        self._refuted: set[int] = set()
        self._sizes: Array | None = None  # the scales for the result, if later ones chase f to 0
        self._ceilings = 0
        self._last_row = 0

    def vouches_for(self, point: Point, history: History) -> bool:
        """Whether it is the point that has passed, or is no better by a gain that matters."""
        # Failures may have blocked every way only because the simulation was down.
        has_worked = any(row not in history.failures for row in range(self._last_row, len(history)))
        return self._covers(point) and self.doubt is None and has_worked

    def update(self, descent: Descent) -> Asking[bool]:
        view = descent.view
        if not _leads(descent):
            return False
        best = descent.history[view.best.index]
        waited = len(descent.history) - self._last_row
        if self._near and waited > _PATIENCE * (view.n + view.batch_size) and self._covers(best):
            descent.end()
        if not descent.is_ending:
            return False
        if not descent.context.parts.look_further:
            self._note_poll(descent)
            return False
        ceilings = int(np.isfinite(descent.made_up.ceilings).sum())
        if self._covers(best) and ceilings <= self._ceilings:
            if view.step < view.min_step and self._sizes is not None:
                descent.rescale(self._sizes[descent.space.free])
                self._sizes = None
            return False

        probes = _Probes(descent, best)
        with np.errstate(all="ignore"):
            near = Surroundings(probes.subject())
        finding = yield from probes.drive(near)
        # A filter with a ranking of its own may come back to a refuted point for ever.
        if near.better is not None and best.index not in self._refuted:
            self._refuted.add(best.index)
            self._tested = None
            descent.start_at_best()
            if self._scales:
                if near.is_near_zero and self._sizes is None:
                    self._sizes = descent.space.scale
                guess = np.maximum(finding.scales, np.abs(near.better - best.x))
                yield from self._scales.measure_anew(descent, guess[descent.space.free])
            return True

        self.finding = finding
        self.doubt = _OPEN if finding.is_open else None
        if near.better is not None:
            self.doubt = _NOT_KEPT
        self.is_at_edge = _is_at_edge(view)
        self._tested = best
        self._near = near
        self._ceilings = ceilings
        self._last_row = len(descent.history) - 1
        if view.best.index != best.index and view.step < view.min_step:
            descent.poll_again()
        return False

    def _covers(self, point: Point) -> bool:
        tested = self._tested
        near = self._near
        if tested is None or tested.feasible != point.feasible:
            return False
        if near is None:
            return True
        is_beside = np.all(np.abs(point.x - tested.x) <= _NEARBY * near.space.scale)
        return bool(is_beside) and not near.refutes(point.x, _readings_of(point, tested))

    def _note_poll(self, descent: Descent) -> None:
        history = descent.history
        if descent.step < descent.min_step and history.generations:
            polled = history.generations[-1].locally_optimal
            self.doubt = None if history.feasible[list(polled)].any() else _NOT_POLLED
            self._tested = descent.view.best


class _Probes:
    """Makes the test's evaluations through a descent. An infeasible point is tested for its h."""

    def __init__(self, descent: Descent, best: Point) -> None:
        self._descent = descent
        self._view = descent.view
        self._best = best
        self._switches = yes_or_no_outputs(recent_samples(descent.view), best.c.size)

    def subject(self) -> Subject:
        view = self._view
        best = self._best
        values = _readings_of(best, best)
        return Subject(
            x=best.x,
            values=values,
            inequalities=best.c.size if best.feasible else 0,
            tolerances=view.history.tolerances[: values.size - 1],
            space=view.space,
            spacing=view.spacing,
            place=self._place,
            known=self._readings(view.rows),
            accuracy=view.min_step,
        )

    def drive(self, near: Surroundings) -> Asking[Finding]:
        test = examine(near, self._view.rng)
        readings = None
        while True:
            try:
                with np.errstate(all="ignore"):  # lengths meet 0 and infinity by design
                    xs = test.send(readings) if readings else next(test)
            except StopIteration as end:
                finding: Finding = end.value
                return finding
            except (ValueError, RuntimeError):  # from linear algebra, as on values that overflow
                return Finding(near.space.scale, is_open=True)
            readings = yield from self._evaluate(xs)

    def _place(self, x: Array) -> Array:
        """Unlike `view.snap` it owes nothing to the pattern. Where no point is allowed, x stays."""
        space = self._view.space
        limits = self._descent.context.limits
        x = space.project(x)
        if limits is not None:
            x = limits.restored(x, space, space.project, self._best.x)
        return x if np.isfinite(x).all() and self._view.allows(x) else self._best.x

    def _evaluate(self, xs: Array) -> Asking[Readings]:
        history = self._view.history
        # One that is untold is asked for until it is told, since the test cannot do without it.
        while not all(map(history.find, xs)):
            wanted = [x for x in xs if history.find(x) is None]
            moves = np.abs(self._view.space.to_scaled(wanted - self._best.x)).max(axis=1)
            requests = [
                Request(x.tobytes(), FAR_PROBE if move > _NEARBY else PROBE)
                for x, move in zip(wanted, moves, strict=True)
            ]
            yield from self._descent.survival.evaluate(requests, repeat_pending=True)
        return self._readings(np.array([point.index for point in map(history.find, xs) if point]))

    def _readings(self, rows: Indices) -> Readings:
        """A made-up value, or a refusal that does not say how far, is no better than a failure."""
        history = self._view.history
        if not self._best.feasible:
            h = np.where(np.isfinite(history.h[rows]), history.h[rows], np.nan)
            return Readings(history.x[rows], h[:, None])
        values = np.column_stack([history.f[rows], history.c[rows], history.c_eq[rows]])
        is_beyond = ~np.isfinite(values[:, 0]) | self._view.is_made_up(values)
        is_beyond |= (values[:, self._switches] > 0).any(axis=1)
        values = np.nan_to_num(values, posinf=_HUGE, neginf=-_HUGE)
        values[is_beyond] = np.nan
        return Readings(history.x[rows], values)


def _readings_of(point: Point, tested: Point) -> Array:
    if not tested.feasible:
        return np.array([point.h])
    return np.concatenate([[point.f], np.maximum(point.c, -_HUGE), point.c_eq])


def _leads(descent: Descent) -> bool:
    basins = descent.basins.members
    return not basins or rank(descent.view.best) < rank(basins[0])


def _is_at_edge(view: RunView) -> bool:
    """Whether many points beside the best one failed, or were refused, without saying how far."""
    samples = recent_samples(view)
    distances = np.abs(samples.z - view.space.to_scaled(view.best.x)).max(axis=1)
    near = samples.values[distances < _NEARBY]
    is_beyond = unmeasured_failures(near)
    is_beyond |= (near[:, yes_or_no_outputs(samples, view.history.c.shape[1])] > 0).any(axis=1)
    return bool(is_beyond.sum() > max(view.n + 1, _BEYOND_EDGE * len(near)))

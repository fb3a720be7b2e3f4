"""What a search knows of failed evaluations: scattered ones, regions, and hard constraints."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

from ...._values.arrays import Array, Indices
from ...._values.point import Point
from ...diagnostics.values import clipped_outputs, has_values, success_at, yes_or_no_outputs
from ...nearby import Samples, recent_samples
from ...rules import RULES
from ...view import RunView
from . import tuning
from .edges import Edges
from .model_coordinates import is_new
from .region import Region, Trial

_T = TypeVar("_T")
Proposing: TypeAlias = Generator[Array, None, _T]
"""A generator that yields points to evaluate, finds them in the history, and returns a result."""


class Failures:
    """It drops failed samples, retries a failed step, and adds side constraints.

    Attributes:
        edges: The model of where evaluations fail, or a yes-or-no constraint says no.
        switches: Which of (f, c) are such constraints.
        newest: The last row that `evaluate` has given.
    """

    def __init__(self, view: RunView, centre: Point) -> None:
        self._view = view
        self.edges = Edges(view)
        self.find_switches(centre)
        self.newest = -1
        self._in_a_row = 0
        self._highest = np.full(1, -np.inf)

    @property
    def is_outdated(self) -> bool:
        """Whether some objective that was taken at face value has turned out to mark a failure."""
        return bool(self._view.is_made_up(self._highest))

    def evaluate(self, xs: Array) -> Proposing[list[Point | None]]:
        """Ask for these points if any is new, and return each, or None where it failed."""
        if any(is_new(self._view, x) for x in xs):
            yield xs
        points = [success_at(self._view, x) for x in xs]
        self.newest = max([self.newest, *(point.index for point in points if point)])
        return points

    def refusals(self, point: Point) -> int:
        """How many yes-or-no constraints it violates."""
        return int(np.count_nonzero(point.c[self.switches - 1] > 0))

    def find_switches(self, centre: Point) -> None:
        """A limit that reads 0 wherever it holds has no slope at a centre where it holds."""
        samples = recent_samples(self._view)
        inequalities = self._view.history.c.shape[1]
        clipped = clipped_outputs(samples, inequalities)
        silent = clipped[centre.c[clipped - 1] <= 0]
        if silent.size and not RULES.clipped_limit_is_edge:
            silent = silent[:0]
        self.switches: Indices = np.union1d(yes_or_no_outputs(samples, inequalities), silent)

    def screen(self, samples: Samples, region: Region, *, locate: bool = True) -> None:
        """Locate the edges, and take out of the samples what no smooth model can fit."""
        self._highest[0] = np.nanmax(samples.values[:, 0], initial=self._highest[0])
        if locate:
            self.edges.locate(samples, self.switches, region)
        known = samples.values[:, self.switches]
        samples.values[:, self.switches] = 0 * known + region.centre.c[self.switches - 1]

    def retry(self, trial: Trial, centre: Point) -> Proposing[Trial]:
        """Shorten a step that failed and ask again, in case the failure was a scattered one."""
        view = self._view
        for share in tuning.RETRIES:
            point = view.history.find(trial.x)
            if point is None or has_values(self._view, point) or self.edges.constraints:
                break
            x = view.snap(centre.x + share * (trial.x - centre.x))
            if not is_new(view, x):
                break
            if not RULES.retry_failed_step:
                break
            yield x[None]
            trial = trial.shortened(x, share)
        return trial

    def note_success(self) -> None:
        self._in_a_row = 0

    def note_failure(self, point: Point) -> float:
        """Learn from a step that failed for good, and return the factor to shrink the region by."""
        self._in_a_row += 1
        is_unmeasured = not has_values(self._view, point) or point.failure is None
        self.edges.has_failing_region |= not has_values(self._view, point)
        if self.edges.constraints and (is_unmeasured or self.refusals(point)):
            bits = min(max(self._in_a_row - 1, 1) / (self._view.n + 1), 1.0)
            if self._in_a_row > 2 and not RULES.shrink_faster_in_a_row:
                bits = 1 / (self._view.n + 1)
            return float(tuning.SHRINK_AT_EDGE**bits)
        return tuning.SHRINK_AT_SURPRISE if is_unmeasured else tuning.SHRINK_AT_HARD_CONSTRAINT

"""Counts a solver's distinct evaluations of one case, and ends the run by the protocol."""

import time

import numpy as np

from .cases import as_seen, is_solved, load, tolerances_of, units_of

PROCESSOR_SECONDS = 90


class Finished(BaseException):
    """The case is solved or its budget is spent. No solver's `except Exception` stops this."""


def _raise_finished(meter):
    raise Finished


class Meter:
    """The black box itself. `finish(meter)` ends the run, and must not return.

    `x0`, `lower` and `upper` are as the solver sees them, and `box` is the clean problem.
    """

    def __init__(self, case, *, budget=None, stop_when_solved=True, finish=_raise_finished):
        self._finish = finish
        self.case = case
        self.budget = budget or case.budget
        self.box = box = load(case)
        self.tolerances = tolerances_of(case, box)
        self._origin, self._unit = units_of(case)
        self.x0, self.lower, self.upper = (
            self._origin + self._unit * x for x in (box.x0, box.lower, box.upper)
        )
        self.stop_when_solved = stop_when_solved
        self.solved_at = None
        self.seconds_in_function = 0.0
        self._seen = {}
        self._start = box.outputs(box.x0)
        _, c, c_eq = as_seen(case, box, self._start, box.x0, *self._start)
        self.n_inequalities, self.n_equalities = c.size, c_eq.size
        self._started = time.process_time()

    @property
    def evaluations(self):
        return len(self._seen)

    @property
    def seconds(self):
        return time.process_time() - self._started

    def clean(self, x):
        """The clean problem's point. A bound stays that bound, whatever the rounding."""
        own = (x - self._origin) / self._unit
        inside = np.clip(own, self.box.lower, self.box.upper)
        return np.where((self.lower <= x) & (x <= self.upper), inside, own)

    def __call__(self, x):
        x = np.array(x, dtype=float) + 0.0
        if self.box.integrality is not None:
            x = np.where(self.box.integrality, np.round(x), x) + 0.0
        key = x.tobytes()
        if self.seconds > PROCESSOR_SECONDS:
            self._finish(self)
        if key not in self._seen:
            if self.evaluations >= self.budget:
                self._finish(self)
            before = time.process_time()
            with np.errstate(all="ignore"):
                x = self.clean(x)
                true = self.box.outputs(x)
                self._seen[key] = as_seen(self.case, self.box, self._start, x, *true)
                solved = is_solved(self.case, self.box, self.tolerances, x, *true)
            self.seconds_in_function += time.process_time() - before
            if solved and self.solved_at is None:
                self.solved_at = self.evaluations
                if self.stop_when_solved:
                    self._finish(self)
        return self._seen[key]

    def residuals(self, x):
        """One evaluation of a fit, for a solver that takes the residuals."""
        self(x)
        with np.errstate(all="ignore"):
            return self.box.residuals(self.clean(np.array(x, dtype=float) + 0.0))

"""Sizes each constraint's tolerance, once the history shows how large that constraint is."""

import numpy as np

from ..descent.context import Asking
from ..descent.descent import Descent, Monitor


class ToleranceMonitor(Monitor):
    reason = "the tolerances were revised"

    def update(self, descent: Descent) -> Asking[bool]:
        yield from ()  # it needs no evaluation
        view = descent.view
        ledger = descent.context.ledger
        near = None
        history = ledger.history
        if not ledger.tolerances.has_begun:
            is_early = len(history) <= view.n and view.step >= view.min_step
            if view.best.failure is not None or is_early:
                return False
            near = np.abs(view.space.to_scaled(history.x - view.start)).max(axis=1) <= 1
        if not ledger.tolerances.measure(history, near):
            return False
        was_feasible = history.feasible
        ledger.rejudge()
        has_changed = not np.array_equal(was_feasible, history.feasible)
        if has_changed:
            descent.rejudge()
        return has_changed

"""Tells when a descent gains so slowly that the budget is better spent on another start."""

from ..._components.diagnostics.patience import Patience
from ..._components.diagnostics.values import has_cliffs
from ..._components.rules import RULES
from ..._components.searches.whole_box.landscape import has_landscape
from .plain import Plain

_SLIGHT = 0.01
"""A gain matters if it is this share of f, or of the run's whole gain."""

_CATCHING_UP = 0.15
"""Behind a better basin, it must also be this share of the way there."""

_PATIENCE = 5
"""Times n + 1: how long a descent may go without such a gain."""

_PATIENCE_WITH_BEST = 40
"""The best descent gets this unless it is among cliffs, since it has a fair chance to converge."""


class Creep:
    """It watches feasible descents in a box. Elsewhere a new start is too unlikely to do better.

    Args:
        plain: Leads the descent.
        factor: On the patience.
    """

    def __init__(self, plain: Plain, factor: int) -> None:
        self._plain = plain
        self._factor = factor
        self._stall: Patience | None = None
        self.is_over = False

    def __call__(self) -> bool:
        descent = self._plain.descent
        assert descent is not None
        view = descent.view
        if not (descent.is_alive and view.n and has_landscape(view.space, view.best)):
            return False
        now = descent.context.ledger.asked
        f = view.best.f
        if self._stall is None:
            self._stall = Patience(view.best, now)
            self._first_f = float(view.history.f[view.history.feasible][:1].max(initial=f))
        behind = f - view.basins.feasible[0].f if view.basins.feasible else -1.0
        least_gain = max(_SLIGHT * min(abs(f), self._first_f - f), _CATCHING_UP * behind)
        waited = self._stall.waited(view.best, now, least_gain=least_gain)
        waited_each = waited / self._factor / (view.n + 1)
        if waited_each > _PATIENCE:
            is_slow = behind >= 0 or waited_each > _PATIENCE_WITH_BEST or has_cliffs(view)
            self.is_over = is_slow and RULES.set_creeping_descent_aside
        return self.is_over

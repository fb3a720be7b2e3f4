"""Tells when a descent gains so slowly that the budget is better spent on another start."""

from ..._components.nearby import has_cliffs
from ..._components.rules import RULES
from ..._components.searches.whole_box.landscape import has_landscape
from .plain import Plain

_SLIGHT = 0.01
_CATCHING_UP = 0.15
"""A gain matters if it is the first share of f, or of the run's whole gain, and the second share of
the way to a better basin."""

_PATIENCE = 5
_OF_SMOOTH_LEADER = 40
"""Times n + 1: how long it may go without such a gain. The best descent gets the second unless it
is among cliffs, since it then has a fair chance to converge."""


class Creep:
    """It watches feasible descents in a box. Elsewhere a new start is too unlikely to do better.

    Args:
        plain: Leads the descent.
        factor: On the patience.
    """

    def __init__(self, plain: Plain, factor: int) -> None:
        self._plain = plain
        self._factor = factor
        self._first = self._mark = self._marked_at = 0.0
        self.is_over = False

    def __call__(self) -> bool:
        descent = self._plain.descent
        assert descent is not None
        view = descent.view
        history = descent.history
        now = descent.context.ledger.asked
        if not (descent.is_alive and view.n and has_landscape(view.space, view.best)):
            return False
        f = view.best.f
        if not self._marked_at:
            self._first = float(history.f[history.feasible][:1].max(initial=f))
            self._mark = f
            self._marked_at = now
        behind = f - view.basins.feasible[0].f if view.basins.feasible else -1.0
        if f < self._mark - max(_SLIGHT * min(abs(f), self._first - f), _CATCHING_UP * behind):
            self._mark = f
            self._marked_at = now
        waited = (now - self._marked_at) / self._factor / (view.n + 1)
        if waited > _PATIENCE:
            self.is_over = behind >= 0 or waited > _OF_SMOOTH_LEADER or has_cliffs(view)
        self.is_over = self.is_over and RULES.set_creeping_descent_aside
        return self.is_over

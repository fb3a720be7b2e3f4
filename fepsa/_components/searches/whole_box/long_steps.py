"""A search that leaps to where a model of the whole box expects more than the descent gains."""

import attrs
import numpy as np

from ...._values.arrays import Array
from ...rules import RULES
from ...view import RunView
from ..search import PASS, Search
from .landscape import Landscape, has_landscape
from .plateau import LOOKS, Plateau

_WINDOW = 3
_BURST = 3
_PATIENCE = 4
"""Times n + 1: the evaluations over which the others' gain is judged, the most leaps in a row, and
the most without an improvement."""

_IN_MOTION = 0.3
_STENCIL = 1e-5
"""This share of a step's usual change in f counts as gain, since a descent may be well on its way
through infeasible points. A move of less than the second, in scales, only measures a slope."""

_TRUST = 5.0
_KEPT = 0.1
_SLIGHT = 1e-5
"""A promise counts fivefold at first, since a leap also teaches. A gain of the second share of it
keeps it. One below the third share of f's spread is not worth a leap."""

_DOUBT = 0.05
_MISSES = 5
"""The trust falls to this share with every n + 1 broken promises, or every five. A kept one takes
back half of the fall."""

_LEAST_SHARE = 0.1
"""Beyond one burst, broken promises may cost this share of the others' evaluations."""


@attrs.frozen
class LongSteps(Search):
    """Tries far points, to leave a poor basin or to cross a cliff.

    With `explore`, bounds on every variable and no equality, it models the whole box. It cuts in
    whenever that model expects more than the other searches have lately gained. In any run that has
    found no feasible point and no way towards one, it walks far and at random. Otherwise it
    passes.
    """

    def patience(self, view: RunView) -> int:
        return (_PATIENCE if view.best.feasible else LOOKS) * (view.n + 1)

    def goes_first(self, view: RunView) -> bool:
        if view.is_brief:
            return False
        if view.best.feasible or view.basins.feasible:
            return view.is_exploring and has_landscape(view.space, view.best)
        return self._plateau(view).is_reached()

    def propose(self, view: RunView) -> Array:
        if view.best.feasible and self.goes_first(view):
            return view.memory(self, lambda: _Promises(view)).leaps()
        if view.is_brief or view.best.feasible or view.basins.feasible:
            return PASS
        plateau = self._plateau(view)  # after a contraction, short steps can cut h no further
        return (
            plateau.remote_points()
            if (view.contractions and RULES.walk_after_contraction) or plateau.is_reached()
            else PASS
        )

    def _plateau(self, view: RunView) -> Plateau:
        return view.memory(self, lambda: Plateau(view))


class _Promises:
    """What the model has promised and kept in one descent, beside what other points have gained."""

    def __init__(self, view: RunView) -> None:
        self._view = view
        self._landscape = Landscape(view)
        self._seen = len(view.history)
        self._f = view.best.f
        self._gains: list[float] = []
        self._rows: list[int] = []
        self._due = _WINDOW * (view.n + 1)
        self._burst = 0
        self._promise = self._misses = 0.0

    def leaps(self) -> Array:
        self._catch_up()
        size = self._view.n + 1
        others = len(self._gains)
        burst = self._burst
        if not burst and others < self._due:
            return PASS
        # A fit takes time, so a long descent asks for fewer.
        self._due = others + max(size // 2 + 1, others // 20)
        self._burst = 0
        if burst >= _BURST * size or self._misses > _BURST * size + _LEAST_SHARE * others:
            return PASS
        if self._is_measuring_slopes() and RULES.leaps_wait_for_stencils:
            return PASS
        found = self._landscape.most_promising(self._view.best)
        if found is None:
            return PASS
        trust = _TRUST * _DOUBT ** (self._misses / min(size, _MISSES))
        if not trust * found.promise > self._rate() + _SLIGHT * found.spread:
            return PASS
        if not RULES.leap_by_model_of_box:
            return PASS
        self._promise = found.promise
        self._burst = burst + len(found.xs)
        return found.xs

    def _catch_up(self) -> None:
        history = self._view.history
        best = self._view.best
        rows = range(self._seen, len(history))
        gain = self._f - best.f
        self._seen = len(history)
        self._f = best.f
        if not self._burst:
            self._gains += [gain / len(rows) for _ in rows]
            self._rows += rows
        elif gain > _KEPT * self._promise:
            self._misses /= 2
        else:
            self._misses += max(len(rows), 1)

    def _is_measuring_slopes(self) -> bool:
        """A search that pays for exact slopes gains seldom, but much, so it is not interrupted."""
        view = self._view
        z = view.space.to_scaled(view.history.x[self._rows[-_WINDOW * (view.n + 1) :]])
        moves = np.abs(np.diff(z, axis=0)).max(axis=1)
        return not view.contractions and bool(np.any(moves <= _STENCIL))

    def _rate(self) -> float:
        """What the other searches are taken to gain for each evaluation."""
        history = self._view.history
        window = _WINDOW * (self._view.n + 1)
        rows = self._rows[-window:]
        gain = float(np.mean(self._gains[-window:]))
        if self._view.contractions or not RULES.motion_counts_as_gain:
            return gain
        with np.errstate(all="ignore"):
            changes = np.nan_to_num(np.abs(np.diff(history.f[rows])), posinf=0.0)
            return gain + _IN_MOTION * float(np.median(changes))

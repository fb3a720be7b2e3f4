"""A search that leaps to where a model of the whole box expects more than the descent gains."""

import attrs
import numpy as np

from ...._values.arrays import Array
from ...rules import RULES
from ...view import RunView
from ..search import PASS, Search
from . import tuning
from .landscape import Landscape, has_landscape
from .plateau import Plateau


@attrs.frozen
class LongSteps(Search):
    """Tries far points, to leave a poor basin or to cross a cliff.

    With `explore`, bounds on every variable and no equality, it models the whole box. It cuts in
    whenever that model expects more than the other searches have lately gained. In any run that has
    found no feasible point and no way towards one, it walks far and at random. Otherwise it
    passes.
    """

    def patience(self, view: RunView) -> int:
        return (tuning.PATIENCE if view.best.feasible else tuning.LOOKS) * (view.n + 1)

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
        is_stuck = view.contractions > 0 and RULES.walk_after_contraction
        return plateau.remote_points() if is_stuck or plateau.is_reached() else PASS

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
        self._due = tuning.WINDOW * (view.n + 1)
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
        self._due = others + max(size // 2 + 1, others // tuning.EVALUATIONS_PER_FIT)
        self._burst = 0
        if (
            burst >= tuning.BURST * size
            or self._misses > tuning.BURST * size + tuning.SHARE_OF_MISSES * others
        ):
            return PASS
        if self._is_measuring_slopes() and RULES.leaps_wait_for_stencils:
            return PASS
        found = self._landscape.most_promising(self._view.best)
        if found is None:
            return PASS
        trust = tuning.TRUST * tuning.DOUBT ** (self._misses / min(size, tuning.MISSES))
        if not trust * found.promise > self._rate() + tuning.SLIGHT_PROMISE * found.spread:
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
        elif gain > tuning.KEPT_PROMISE * self._promise:
            self._misses /= 2
        else:
            self._misses += max(len(rows), 1)

    def _is_measuring_slopes(self) -> bool:
        """A search that pays for exact slopes gains seldom, but much, so it is not interrupted."""
        view = self._view
        z = view.space.to_scaled(view.history.x[self._rows[-tuning.WINDOW * (view.n + 1) :]])
        moves = np.abs(np.diff(z, axis=0)).max(axis=1)
        return not view.contractions and bool(np.any(moves <= tuning.STENCIL))

    def _rate(self) -> float:
        """What the other searches are taken to gain for each evaluation."""
        history = self._view.history
        window = tuning.WINDOW * (self._view.n + 1)
        rows = self._rows[-window:]
        gain = float(np.mean(self._gains[-window:]))
        if self._view.contractions or not RULES.motion_counts_as_gain:
            return gain
        with np.errstate(all="ignore"):
            changes = np.nan_to_num(np.abs(np.diff(history.f[rows])), posinf=0.0)
            return gain + tuning.IN_MOTION * float(np.median(changes))

"""Calls the components, and checks what they return against their interfaces' rules."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any, TypeGuard

import numpy as np

from ..._components.aggregators import ConstraintAggregator
from ..._components.fronts.guide import Aim, FrontView, Guide
from ..._components.searches.search import Search
from ..._components.view import RunView
from ..._evaluation.generations import Generation
from ..._values.arrays import Array, describe, read_only, real_array
from ..._values.cones import MANY_VARIABLES, spans_by_structure, unreachable_direction
from ..._values.errors import ProblemError, broken_rule
from ..._values.point import Point
from ..._values.population import Population, population_of
from ..composition import Composition

_REMEMBERED_PATTERNS = 1024
_REMEMBERED_BYTES = 2**26
"""Patterns that recur are tested once, as long as they fit in both limits."""

_LAX = "Solver(strict=False)"


class CheckedComponents:
    def __init__(self, parts: Composition, view: RunView) -> None:
        self._parts = parts
        self._view = view
        kinds = [type(search).__name__ for search in parts.searches]
        self.searches = [
            (f"{kind} {count + 1}" if (count := kinds[:i].count(kind)) else kind, parts.searches[i])
            for i, kind in enumerate(kinds)
        ]
        """Each with the name that its points have as their origin."""
        roles = (
            parts.aggregator,
            parts.pattern,
            parts.step_policy,
            parts.filter,
            parts.acceptance,
            parts.selection,
            parts.stopping,
            parts.explorer,
            parts.guide,
            *parts.searches,
        )
        self._observers = {id(one): one.observe for one in roles if one is not None}.values()
        self._verified: dict[bytes, Array] = {}
        self._verified_bytes = 0
        self._last: tuple[object, Array] | None = None

    def observe(self, generation: Generation) -> None:
        """A component that has several roles is called once."""
        for observe in self._observers:
            observe(self._view, generation)

    def aggregate(self, violations: Array) -> Array:
        return checked_aggregate(self._parts.aggregator, violations)

    def rank(self, point: Point) -> Any:
        return self._parts.filter.rank_key(self._view, point)

    def survivors(self) -> tuple[Population, Point]:
        """The next population and its best point, both by the filter's own ranking."""
        chooser = self._parts.filter
        candidates = self._view.candidates
        returned = chooser.survivors(self._view)
        if not isinstance(returned, Iterable):
            raise broken_rule(
                chooser, f"must return points of view.candidates, got {describe(returned)}"
            )
        kept = {id(point): point for point in returned}
        survivors = [point for point in candidates if id(point) in kept]
        if len(survivors) != len(kept):
            raise broken_rule(chooser, "returned something that is not in view.candidates")
        key = self.rank
        try:
            population = population_of(survivors, key)
            best = min(candidates, key=key)
        except TypeError as error:
            complaint = f"must return keys that can be compared from rank_key: {error}"
            raise broken_rule(chooser, complaint) from error
        if not survivors:
            raise broken_rule(chooser, f"must keep the best candidate, or some other with {_LAX}")
        kept_best = min(population.incumbents, key=key)
        if self._parts.strict and key(best) < key(kept_best):
            raise broken_rule(
                chooser, f"must keep the best candidate, but dropped {best}; {_LAX} allows that"
            )
        if self._parts.strict and _has_lost_ground(self._view.population, population, key):
            raise broken_rule(
                chooser,
                "must keep y* or a better infeasible point unless a feasible point joins X, "
                f"but dropped {self._view.population.best_infeasible}; {_LAX} allows that",
            )
        return population, kept_best

    def has_improved(self) -> bool:
        view = self._view
        acceptance = self._parts.acceptance
        if view.population == view.previous:
            return False
        answer = acceptance.improves(view)
        if not isinstance(answer, bool | np.bool_):
            raise broken_rule(
                acceptance, f"must return True or False from improves, got {describe(answer)}"
            )
        return bool(answer)

    def parents(self) -> list[Point]:
        selection = self._parts.selection
        members = set(map(id, self._view.population.members))
        returned = selection.parents(self._view)
        parents = list(returned) if isinstance(returned, Iterable) else []
        if not parents or not members.issuperset(map(id, parents)):
            raise broken_rule(
                selection,
                f"must return one or more of view.population.members, got {describe(returned)}",
            )
        return parents

    def reason_to_stop(self) -> str | None:
        rule = self._parts.stopping
        if rule is None or (reason := rule.reason(self._view)) is None:
            return None
        if not isinstance(reason, str) or not reason.strip():
            raise broken_rule(
                rule, f"must return a sentence or None from reason, got {describe(reason)}"
            )
        return f"{type(rule).__name__} stopped the run: {reason.strip().removesuffix('.')}."

    def stretched_directions(self) -> Array:
        """D_t, with each variable's entries times the step policy's factor for it."""
        policy = self._parts.step_policy
        directions = self.directions()
        factors = _numbers(policy, "variable_factors", policy.variable_factors(self._view))
        if factors.shape not in ((), (self._view.n,)) or not np.all(
            (factors > 0) & (factors < math.inf)
        ):
            raise broken_rule(
                policy,
                f"must return 1 or {self._view.n} positive, finite numbers from variable_factors, "
                f"got {describe(factors.tolist())}",
            )
        return directions if np.all(factors == 1) else read_only(directions * factors)

    def directions(self) -> Array:
        """D_t. The same directions as last time come as the same array."""
        pattern = self._parts.pattern
        n = self._view.n
        returned = pattern.select(self._view)
        if n <= MANY_VARIABLES or not _is_frozen(returned):
            return self._remembered(self._shaped(_numbers(pattern, "select", returned)))
        # Even reading a large pattern takes longer than a generation should.
        if self._last is None or self._last[0] is not returned:
            self._last = returned, self._spanning(self._shaped(returned))
        return self._last[1]

    def _shaped(self, directions: Array) -> Array:
        n = self._view.n
        if directions.ndim != 2 or directions.shape[1] != n or not len(directions):
            raise broken_rule(
                self._parts.pattern,
                f"must return directions of shape (k, {n}), got shape {directions.shape}",
            )
        return directions

    def _spanning(self, directions: Array) -> Array:
        if not np.isfinite(directions).all():
            raise broken_rule(self._parts.pattern, "must return finite directions")
        if not self._parts.strict:
            return directions
        if self._view.n > MANY_VARIABLES and spans_by_structure(directions):  # it makes no copy
            return directions
        missed = unreachable_direction(directions)
        if missed is not None:
            raise broken_rule(
                self._parts.pattern,
                "returned directions that do not span positively: "
                f"none makes headway along {missed.round(6)}; {_LAX} allows that",
            )
        return directions

    def _remembered(self, directions: Array) -> Array:
        key = directions.tobytes()
        if key not in self._verified:
            self._spanning(directions)
            self._verified_bytes += len(key)
            is_full = len(self._verified) == _REMEMBERED_PATTERNS
            if is_full or self._verified_bytes > _REMEMBERED_BYTES:
                self._verified = {}
                self._verified_bytes = len(key)
            self._verified[key] = read_only(np.frombuffer(key).reshape(directions.shape))
        return self._verified[key]

    def initial_step(self) -> float:
        return self._step("initial", self._parts.step_policy.initial(self._view))

    def smallest_step(self) -> float:
        policy = self._parts.step_policy
        view = self._view
        smallest = self._step("smallest", policy.smallest(view))
        if not view.population.members and smallest > view.step:  # it would converge untried
            raise broken_rule(
                policy, f"must not begin below its smallest step: {view.step} is below {smallest}"
            )
        return smallest

    def expanded_step(self) -> float:
        policy = self._parts.step_policy
        old = self._view.step
        step = self._step("expand", policy.expand(self._view))
        if step < old and self._parts.strict:
            raise broken_rule(
                policy, f"must not shrink the step in expand: {old} to {step}; {_LAX} allows that"
            )
        return step

    def contracted_step(self) -> float:
        policy = self._parts.step_policy
        old = self._view.step
        step = self._step("contract", policy.contract(self._view))
        if step >= old and self._parts.strict:
            raise broken_rule(
                policy, f"must shrink the step in contract: {old} to {step}; {_LAX} allows that"
            )
        return step

    def step_for(self, parent: Point) -> float:
        return self._step("step_for", self._parts.step_policy.step_for(self._view, parent))

    def proposal(self, search: Search) -> Array:
        return self._points(search, "propose", search.propose(self._view))

    def opening(self, search: Search) -> Array:
        return self._points(search, "opening", search.opening(self._view))

    def patience(self, search: Search) -> int:
        patience = search.patience(self._view)
        if not isinstance(patience, numbers.Integral) or patience < 1:
            raise broken_rule(
                search, f"must return a positive integer from patience, got {patience!r}"
            )
        return int(patience)

    def goes_first(self, search: Search) -> bool:
        return _truth(search, "goes_first", search.goes_first(self._view))

    def needs_scales(self) -> bool:
        return any(
            _truth(search, "needs_scales", search.needs_scales(self._view))
            for _, search in self.searches
        )

    def _step(self, hook: str, step: object) -> float:
        if not isinstance(step, float | numbers.Real) or not 0 < float(step) < math.inf:
            raise broken_rule(
                self._parts.step_policy,
                f"must return a positive, finite step from {hook}, got {step!r}",
            )
        return float(step)

    def _points(self, search: Search, hook: str, returned: object) -> Array:
        n = self._view.space.lower.size
        points = _numbers(search, hook, returned)
        if not points.size:
            return np.empty((0, n))
        if points.ndim not in (1, 2) or points.shape[-1] != n:
            raise broken_rule(
                search, f"must return points of shape (k, {n}) from {hook}, got {points.shape}"
            )
        if not np.isfinite(points).all():
            raise broken_rule(search, f"must return finite points from {hook}")
        return self._view.snap(points.reshape(-1, n))


def checked_aggregate(aggregator: ConstraintAggregator, violations: Array) -> Array:
    h = _numbers(aggregator, "aggregate", aggregator.aggregate(violations))
    if h.shape != (len(violations),):
        raise broken_rule(
            aggregator, f"must return h of shape ({len(violations)},), got shape {h.shape}"
        )
    if not (h >= 0).all():
        raise broken_rule(aggregator, f"must return h >= 0, got {h[~(h >= 0)][0]}")
    return h


def checked_aim(guide: Guide, view: FrontView) -> Aim:
    aim = guide.aim(view)
    k = view.objectives.shape[1]
    if not isinstance(aim, Aim):
        raise broken_rule(guide, f"must return an Aim, got {describe(aim)}")
    if (
        aim.reference.shape != (k,)
        or not np.all(aim.reference > -np.inf)
        or np.isinf(aim.reference).all()
    ):
        raise broken_rule(
            guide, f"must give a reference of {k} numbers, one of them finite, got {aim.reference}"
        )
    if aim.widths.shape != (k,) or not np.all((aim.widths > 0) & (aim.widths < np.inf)):
        raise broken_rule(guide, f"must give {k} positive widths, got {aim.widths}")
    n = view.space.lower.size
    if aim.start is not None and (aim.start.shape != (n,) or not np.isfinite(aim.start).all()):
        raise broken_rule(guide, f"must give a start of {n} finite numbers, got {aim.start}")
    return aim


def _is_frozen(array: object) -> TypeGuard[Array]:
    """Whether it is an array of doubles that nothing can write to, directly or through its base."""
    if type(array) is not np.ndarray or array.dtype != float or array.flags.writeable:
        return False
    return array.base is None or _is_frozen(array.base)


def _has_lost_ground(old: Population, new: Population, key: Callable[[Point], Any]) -> bool:
    """Whether y* got worse for nothing. Regaining it would count as a success, without end."""
    if not old.infeasible or not set(new.feasible) <= set(old.feasible):
        return False
    return not new.infeasible or key(old.infeasible[0]) < key(new.infeasible[0])


def _numbers(component: object, hook: str, returned: object) -> Array:
    try:
        return real_array(returned, hook)
    except ProblemError:
        raise broken_rule(
            component, f"must return an array of numbers from {hook}, got {describe(returned)}"
        ) from None


def _truth(component: object, hook: str, answer: object) -> bool:
    if not isinstance(answer, bool | np.bool_):
        raise broken_rule(
            component, f"must return True or False from {hook}, got {describe(answer)}"
        )
    return bool(answer)

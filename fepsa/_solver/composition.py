"""The components and settings that a solver composes."""

from collections.abc import Iterable

import attrs

from .._components.acceptance import Acceptance, SimpleDecrease
from .._components.aggregators import ConstraintAggregator, SquaredL2
from .._components.filters import Filter, LenientFilter
from .._components.fronts.guide import Guide
from .._components.fronts.widest_gap import WidestGap
from .._components.patterns.adaptive import AdaptivePattern
from .._components.patterns.pattern import PatternSet
from .._components.searches.kinks.kink_search import KinkSearch
from .._components.searches.search import Search
from .._components.searches.trust_region.model_search import ModelSearch
from .._components.searches.whole_box.breeding import BasinBreeding
from .._components.searches.whole_box.long_steps import LongSteps
from .._components.selection import IncumbentsFirst, Selection
from .._components.steps import GeometricStep, StepPolicy
from .._components.stopping import StoppingRule
from .._evaluation.tolerances import AUTOMATIC, check_tolerance
from .._values.arrays import Numbers
from .._values.space import ScaleLike, is_automatic
from .._values.validators import check_instance, instance, integer


def _read_searches(searches: Iterable[Search]) -> tuple[Search, ...]:
    if not isinstance(searches, Iterable):
        raise TypeError(f"searches must be a tuple of Search objects, got {searches!r}")
    searches = tuple(searches)
    for search in searches:
        check_instance("each of searches", search, Search)
    return searches


@attrs.frozen(eq=False, kw_only=True)
class Composition:
    """`Solver`'s fields, apart from its methods so that the loop need not import its driver."""

    aggregator: ConstraintAggregator = attrs.field(
        default=SquaredL2(), validator=instance(ConstraintAggregator)
    )
    pattern: PatternSet = attrs.field(default=AdaptivePattern(), validator=instance(PatternSet))
    step_policy: StepPolicy = attrs.field(default=GeometricStep(), validator=instance(StepPolicy))
    filter: Filter = attrs.field(default=LenientFilter(), validator=instance(Filter))
    searches: tuple[Search, ...] = attrs.field(
        default=(ModelSearch(), KinkSearch(), LongSteps()), converter=_read_searches
    )
    explorer: Search = attrs.field(default=BasinBreeding(), validator=instance(Search))
    offspring: int | None = attrs.field(
        default=None, validator=attrs.validators.optional(integer(1))
    )
    opportunistic: bool = True
    initial_population: int = attrs.field(default=1, validator=integer(1))
    scale: ScaleLike = attrs.field(default="auto", validator=lambda _, __, v: is_automatic(v))
    feasibility_tol: Numbers = attrs.field(default=AUTOMATIC, validator=check_tolerance)
    acceptance: Acceptance = attrs.field(default=SimpleDecrease(), validator=instance(Acceptance))
    selection: Selection = attrs.field(default=IncumbentsFirst(), validator=instance(Selection))
    stopping: StoppingRule | None = attrs.field(
        default=None, validator=attrs.validators.optional(instance(StoppingRule))
    )
    look_further: bool = True
    guide: Guide = attrs.field(default=WidestGap(), validator=instance(Guide))
    strict: bool = attrs.field(default=True, validator=instance(bool))

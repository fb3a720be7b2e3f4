"""Checks to run on a problem or a component of your own, for instance in its tests.

Each check returns None, or raises an error that names the class and the rule that it breaks. Most
components are tried in short runs on awkward problems: with no feasible point, with failures, with
fixed and integer variables. Each run is then repeated in turns with another, which shows state
kept outside `view.memory` and randomness from outside `view.rng`.
"""

from ._testing import (
    check_acceptance,
    check_aggregator,
    check_filter,
    check_guide,
    check_pattern,
    check_problem,
    check_search,
    check_selection,
    check_step_policy,
    check_stopping_rule,
    check_surrogate,
)

__all__ = [
    "check_acceptance",
    "check_aggregator",
    "check_filter",
    "check_guide",
    "check_pattern",
    "check_problem",
    "check_search",
    "check_selection",
    "check_step_policy",
    "check_stopping_rule",
    "check_surrogate",
]

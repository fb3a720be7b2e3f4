"""What a noisy run has concluded of one point."""

from typing import Any, NamedTuple

from ..._values.arrays import Array


class Estimate(NamedTuple):
    """The true (objectives, c, c_eq) at the point of a row, and the chance that it is feasible.

    Attributes:
        standard_errors: Those of the objectives.
        outputs: The named outputs that go with the values.
    """

    row: int
    values: Array
    standard_errors: Array
    violations: Array
    confidence: float
    is_feasible: bool
    outputs: dict[str, Any]

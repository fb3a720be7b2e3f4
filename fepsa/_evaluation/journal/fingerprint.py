"""What tells one problem from another without evaluating either."""

import attrs
import numpy as np

from ..._problems.posed import Posed
from ..._values.space import Space


@attrs.frozen
class Fingerprint:
    """A problem's shape, which must match, and its name, which a harmless edit can change."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    granularity: tuple[float, ...]
    constraints: int | None
    name: str
    variables: tuple[str, ...] | None = None

    @classmethod
    def of(cls, posed: Posed, space: Space) -> "Fingerprint":
        name, constraints = posed.simulation._journal_name()
        lower, upper, steps = (v.tolist() for v in (space.lower, space.upper, space.granularity))
        names = None if posed.goal.identity is None else tuple(posed.variables(len(lower)).kinds)
        return cls(tuple(lower), tuple(upper), tuple(steps), constraints, name, names)

    def difference_from(self, stored: "Fingerprint") -> str | None:
        """How the stored problem's shape differs from this one's, if it does."""
        if len(stored.lower) != len(self.lower):
            return f"it has {len(stored.lower)} variables, and this one {len(self.lower)}"
        if stored.variables is None and self.variables is not None:
            return "it holds one objective and the constraints, and this one needs the outputs"
        if self.variables is None and stored.variables is not None:
            return "it holds outputs by name or several objectives; pass it as known= instead"
        if stored.variables and self.variables:  # each row is placed by name, whatever the ranges
            is_same = set(stored.variables) == set(self.variables)
            return None if is_same else f"its variables are {', '.join(stored.variables)}"
        for what, theirs, ours in (
            ("lower bound", stored.lower, self.lower),
            ("upper bound", stored.upper, self.upper),
            ("grid step", stored.granularity, self.granularity),
        ):
            for i in np.flatnonzero(np.not_equal(theirs, ours)):
                return f"the {what} of x[{i}] is {theirs[i]} there, and {ours[i]} here"
        counts = stored.constraints, self.constraints
        if None not in counts and counts[0] != counts[1]:
            return f"it has {counts[0]} constraints, and this one {counts[1]}"
        return None

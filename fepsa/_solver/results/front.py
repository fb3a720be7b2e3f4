"""What a run towards several objectives returns."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._evaluation.history import History, table_of
from ..._problems.named.derived import CappedProblem
from ..._problems.problem import Problem
from ..._values.arrays import Array, Indices, real_array
from ..._values.conversion import suggestion
from ..._values.names import Names, shortened
from .estimate import Estimate
from .result import REASONS
from .status import Status
from .summary import tabulated

if TYPE_CHECKING:
    import pandas as pd


_MARGIN = 0.1
"""The default reference of the hypervolume lies this share of the front's extent beyond it."""


@attrs.frozen(eq=False, kw_only=True)
class Pick:
    """One point of a front, and the problem whose solution it approximates.

    `Solver().solve(pick.problem, pick.variables, known=front.history)` goes on from it.

    Attributes:
        x: The point, as in `Front.x`.
        fun: Its objectives.
        variables: Its variables by name.
        outputs: Its outputs by name.
        problem: The chosen objective, under the problem's limits and the caps. It is None if the
            front came from a pickle.
    """

    x: Array
    fun: Array
    variables: dict[str, Any]
    outputs: dict[str, Any]
    problem: Problem | None = attrs.field(repr=False)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Front:
    """The feasible points that were evaluated and that no other beats in every objective.

    They are ordered from the best in the first objective to the worst. If no point is feasible,
    they are the five least violating ones. With `noisy=True` they are the points that the run has
    repeated, and are judged by their estimated values.

    Attributes:
        rows: Their rows in the history.
        feasible: Whether they are feasible.
        status: Why the run stopped.
        nfev: How many evaluations the run asked for and got.
        history: Every evaluation.
        solver: As for a `Result`.
        seed: As for a `Result`.
    """

    rows: Indices
    feasible: bool
    status: Status
    nfev: int
    history: History
    _problem: Problem | None
    solver: Any = None
    seed: int | None = None
    _estimates: list[Estimate] | None = None
    _reason: str | None = None

    def __reduce__(self) -> tuple["partial[Front]", tuple[()]]:
        fields = {one.alias: getattr(self, one.name) for one in attrs.fields(type(self))}
        fields.update(problem=None, solver=None)  # they may hold lambdas
        return partial(type(self), **fields), ()

    def __len__(self) -> int:
        return self.rows.size

    @property
    def x(self) -> Array:
        """The points, one a row. Those of a `SimulationProblem` are in the solver's coordinates."""
        return self.history.x[self.rows]

    @property
    def fun(self) -> Array:
        """The objectives in the user's signs, with a row for each point."""
        return self._minimised * self._names.signs

    @property
    def standard_error(self) -> Array | None:
        """With `noisy=True`, that of each entry of `fun`, which is then a mean of fresh values."""
        return (
            np.array([one.standard_errors for one in self._estimates]) if self._estimates else None
        )

    @property
    def confidence(self) -> Array | None:
        """With `noisy=True`, the chance that the true constraints hold at each point."""
        return np.array([one.confidence for one in self._estimates]) if self._estimates else None

    @property
    def maxcv(self) -> Array:
        """The largest constraint violation at each point."""
        if self._estimates:
            return np.array([one.violations.max(initial=0.0) for one in self._estimates])
        return self.history.maxcv[self.rows]

    @property
    def objectives(self) -> tuple[str, ...]:
        """The name of each column of `fun`."""
        return self._names.objectives

    @property
    def variables(self) -> list[dict[str, Any]]:
        """Each point's variables by name."""
        return list(map(table_of(self.history).variables_at, self.rows.tolist()))

    @property
    def outputs(self) -> list[dict[str, Any]]:
        """Each point's outputs by name."""
        return list(map(table_of(self.history).outputs_at, self.rows.tolist()))

    @property
    def message(self) -> str:
        """Why the run stopped and what it found, in words."""
        reason = (
            "No new point is left to try."
            if self.status is Status.CONVERGED
            else self._reason or REASONS[self.status]
        )
        if self._estimates == [] and len(self):
            reason += " The run ended before it repeated a point, so these may be lucky values."
        if not len(self):
            first = next(iter(self.history.failures.values()), None)
            lack = (
                f"Every evaluation failed; the first because {first}."
                if first
                else "Nothing was evaluated."
            )
            return f"{reason} {lack}"
        if not self.feasible and self._estimates:
            return f"{reason} The noise leaves it open whether any of these points is feasible."
        if not self.feasible:
            return f"{reason} No feasible point was found; these are the least violating ones."
        return reason

    def to_pandas(self) -> "pd.DataFrame":
        """The front's rows of the history's table. It needs the `pandas` extra.

        With `noisy=True` a row is a point's first evaluation, and the columns fun0, fun1, ...,
        standard_error0, ... and confidence follow.
        """
        table = self.history.to_pandas().iloc[self.rows]
        errors = self.standard_error
        if errors is None:
            return table
        pairs = ("fun", self.fun), ("standard_error", errors)
        columns = {f"{name}{i}": one for name, values in pairs for i, one in enumerate(values.T)}
        return table.assign(**columns, confidence=self.confidence)

    def hypervolume(self, reference: ArrayLike | None = None) -> float:
        """The volume between the front and a point that is worse in every objective.

        The default reference lies a tenth of the front's extent beyond its worst values, so give
        one to compare two fronts. It needs the `front` extra.
        """
        try:
            import moocore
        except ImportError as error:
            raise ImportError("hypervolume needs moocore: pip install 'fepsa[front]'") from error
        signs = np.array(self._names.signs)
        values = self._minimised
        if reference is not None and real_array(reference, "reference").shape != signs.shape:
            raise ValueError(f"expected a reference of {signs.size} numbers, got {reference!r}")
        if not self.feasible:
            return 0.0
        if reference is None:
            corner = values.max(axis=0) + _MARGIN * np.ptp(values, axis=0)
        else:
            corner = signs * real_array(reference, "reference")
        return float(moocore.hypervolume(values, ref=corner))

    def pick(self, objective: Any, caps: Mapping[Any, float] | None = None) -> Pick:
        """The point that is best in one objective, among those within caps on the others.

        Args:
            objective: Its number, its name, or its formula.
            caps: For other objectives, the worst value that will do: the most for one that is
                minimised, and the least for one that is maximised.
        """
        column = self._column(objective)
        limits = {self._column(key): float(cap) for key, cap in (caps or {}).items()}
        if not self.feasible:
            raise ValueError("the front has no feasible point to pick")
        signs = self._names.signs
        values = self._minimised
        is_allowed = np.ones(len(self), dtype=bool)
        for i, cap in limits.items():
            is_within = is_allowed & (values[:, i] <= signs[i] * cap)
            if not is_within.any():
                raise ValueError(
                    f"no point of the front meets the cap of {cap:g} on {self.objectives[i]}; "
                    f"the nearest has {signs[i] * values[is_allowed, i].min():.7g}"
                )
            is_allowed = is_within
        best = np.argmin(np.where(is_allowed, values[:, column], np.inf))
        row = int(self.rows[best])
        return Pick(
            x=self.history.x[row].copy(),
            fun=self.fun[best],
            variables=table_of(self.history).variables_at(row),
            outputs=table_of(self.history).outputs_at(row),
            problem=self._problem and CappedProblem(self._problem, column, limits),
        )

    def __repr__(self) -> str:
        failed = len(self.history.failures)
        fun = self.fun
        ranges = (
            f"{name} from {column.min():.7g} to {column.max():.7g}"
            for name, column in zip(self.objectives, fun.T, strict=True)
        )
        return tabulated(
            {
                "status": str(self.status),
                "message": self.message,
                "points": f"{len(self)} ({'feasible' if self.feasible else 'not feasible'})",
                "fun": "\n".join(ranges) if len(self) else "",
                "nfev": f"{self.nfev} ({failed} failed)" if failed else str(self.nfev),
            }
        )

    @property
    def _minimised(self) -> Array:
        if self._estimates:
            return np.array([one.values[: len(self.objectives)] for one in self._estimates])
        return table_of(self.history).minimised[self.rows]

    @property
    def _names(self) -> Names:
        return table_of(self.history).names

    def _column(self, objective: Any) -> int:
        names = self.objectives
        if isinstance(objective, int | np.integer) and 0 <= objective < len(names):
            return int(objective)
        name = shortened(str(objective))
        if name in names:
            return names.index(name)
        raise ValueError(
            f"{objective!r} is not an objective; {suggestion(objective, names, 'objectives')}"
        )
